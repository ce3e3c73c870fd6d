"""Finds a time axis and numbers its steps, so that two records can be matched step by step."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xext_failure.grid.time.decoding import YEAR_DAYS, counts_time, decode, is_written_date

DAY = 86400
_TIME_NAMES = ("time", "valid_time", "xtime", "times", "t", "date", "year", "datetime", "dates")
_CALENDARS = {"gregorian": "standard", "proleptic_gregorian": "standard", "365_day": "noleap"}
_CALENDARS |= {"366_day": "all_leap"}


class SeveralTimesError(ValueError):
    """More than one dimension of a variable could be its time."""


@dataclass(frozen=True)
class Stamps:
    """The dates of a time axis, in the axis's own order."""

    seconds: NDArray[np.int64]  # since 1970-01-01 in the axis's calendar
    year: NDArray[np.int64]
    month: NDArray[np.int64]  # 1 to 12
    day: NDArray[np.int64]  # 1 to 31
    calendar: str  # one name for each set of synonyms

    @property
    def year_days(self) -> float:
        return YEAR_DAYS.get(self.calendar, 365.25)

    def __getitem__(self, rows: Any) -> "Stamps":
        return Stamps(self.seconds[rows], self.year[rows], self.month[rows], self.day[rows], self.calendar)


@dataclass(frozen=True)
class Step:
    """The spacing of a record: a whole number of months, or else a number of seconds."""

    seconds: float  # the mean length, for months
    months: int = 0
    first_month: int = 0  # 0 to 11: where the years begin, for annual peaks on their own dates

    def matches(self, other: "Step") -> bool:
        return self.months == other.months and abs(self.seconds / other.seconds - 1) < 0.02

    def __str__(self) -> str:
        if self.months:
            count, unit = (self.months // 12, "year") if self.months % 12 == 0 else (self.months, "month")
            return f"{count} {unit}{'s' * (count != 1)}"
        units = (("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))
        unit, size = next((unit, size) for unit, size in units if self.seconds >= size)
        return f"{self.seconds / size:.4g} {unit}{'s' * (self.seconds != size)}"


def holds_dates(values: xr.DataArray | xr.Variable) -> bool:
    """Whether an array holds numpy or cftime dates. A lazy array of objects is not read to find out."""
    if values.dtype.kind == "M":
        return True
    readable = values.dtype == object and values.size > 0 and values.chunks is None
    return readable and isinstance(values.values.flat[0], cftime.datetime)


def find_time(data: xr.DataArray, dim: Hashable | None = None) -> tuple[Hashable, xr.DataArray | None]:
    """Return the time dimension of a variable, and its dates if it has any."""
    label = repr(data.name) if data.name is not None else "the data"
    if dim is not None and dim not in data.dims:
        raise ValueError(f"dim={dim!r} is not a dimension of {label}; choose from {list(data.dims)}")
    if dim is None:
        found = _time_candidates(data)
        if len(found) != 1:
            problem = f"several time axes, {found}" if found else "no time axis"
            raise (SeveralTimesError if found else ValueError)(
                f"{label} has {problem}: name one of {list(data.dims)} with dim=, "
                "and give obs_per_year= if it has no dates"
            )
        dim = found[0]
    return dim, dates_along(data, dim)


def dates_along(data: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """The dates of a dimension, from the best coordinate that holds any, decoded."""
    coords = data.coords.variables
    along = (name for name, values in coords.items() if values.dims == (dim,))
    for name in sorted(along, key=lambda name: preference(name, coords[name])):
        values = coords[name]
        if holds_dates(values) and isinstance(values.dtype, np.dtype):  # else they have a time zone
            return data.coords[name]
        is_named = is_named_time(name, values.attrs)
        if not (is_named or may_hold_dates(values)):
            continue
        with suppress(ValueError, OverflowError):
            is_zoned = values.dtype.kind == "M"
            labels = values.to_index().astype(object) if is_zoned else values
            instants = decode(np.asarray(labels), values.attrs, is_named)
            # The date beside each hour does not date the steps.
            if instants and (counts_time(values.attrs) or distinct(instants.micros).size > 0.5 * values.size):
                return xr.DataArray(instants.dates(), dims=[dim], name=name)
    return None


def preference(name: Hashable, values: xr.Variable) -> tuple[bool, ...]:
    """Sorts coordinates with dates, best first. WRF's `Times` are exact, and its `XTIME` is float32."""
    is_start = values.attrs.get("standard_name") == "forecast_reference_time"
    return is_start, name not in values.dims, name not in ("valid_time", "Times"), name != "time"


def is_named_time(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    return (
        str(name).lower() in _TIME_NAMES or attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
    )


def may_hold_dates(values: xr.Variable) -> bool:
    """Whether an array holds dates in any form, by its units or its first element."""
    if holds_dates(values) or (values.dtype.kind in "iuf" and counts_time(values.attrs)):
        return True
    readable = values.dtype.kind in "OSUT" and values.size > 0 and values.chunks is None
    return readable and is_written_date(values.values.flat[0])


def dates_stored_as_data(data: xr.Dataset) -> list[Hashable]:
    """The data variables that say when the steps are, such as WRF's `Times`."""
    return [
        name
        for name, values in data.data_vars.variables.items()
        if values.ndim == 1
        and ("time" in str(name).lower() or str(name).lower() in _TIME_NAMES)
        and (may_hold_dates(values) or values.dtype.kind in "OS")
    ]


def _time_candidates(data: xr.DataArray) -> list[Hashable]:
    along = [c for c in data.coords.values() if c.ndim == 1]
    by_evidence = (
        [c.dims[0] for c in along if c.name == c.dims[0] and holds_dates(c)],
        [c.dims[0] for c in along if _is_marked_as_time(c)],
        [dim for dim in data.dims if str(dim).lower() in _TIME_NAMES],
        [c.dims[0] for c in along if may_hold_dates(c.variable)],
    )
    for found in by_evidence:
        if found:
            unique = list(dict.fromkeys(found))
            return [dim for dim in unique if data.sizes[dim] > 1] or unique
    return []


def _is_marked_as_time(coordinate: xr.DataArray) -> bool:
    attrs = coordinate.attrs
    return (
        attrs.get("axis") == "T"
        or attrs.get("standard_name") == "time"
        or (counts_time(attrs) and coordinate.dtype.kind in "iuf")
    )


def read_stamps(dates: NDArray[Any]) -> Stamps:
    """Split numpy or cftime dates into their fields, to the nearest second."""
    if dates.dtype.kind == "M":
        if np.isnat(dates).any():
            raise ValueError("the time axis has missing dates (NaT): drop those steps first")
        seconds = (dates.astype("datetime64[ms]").astype(np.int64) + 500) // 1000
        days = (seconds // DAY).astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        count = months.astype(np.int64)
        return Stamps(
            seconds, count // 12 + 1970, count % 12 + 1, (days - months).astype(np.int64) + 1, "standard"
        )
    calendar = dates[0].calendar
    fields = np.array(
        [
            (d.toordinal(), d.hour * 3600 + d.minute * 60 + d.second, d.microsecond, d.year, d.month, d.day)
            for d in dates
        ],
        dtype=np.int64,
    ).T
    epoch = cftime.datetime(1970, 1, 1, calendar=calendar).toordinal()
    seconds = (fields[0] - epoch) * DAY + fields[1] + (fields[2] >= 500_000)
    return Stamps(seconds, fields[3], fields[4], fields[5], _CALENDARS.get(calendar, calendar))


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """`np.unique`, whose hashing is far slower than a sort on an axis that is mostly in order."""
    ordered = np.sort(values, kind="stable")
    return np.delete(ordered, 1 + np.flatnonzero(np.diff(ordered) == 0))


def infer_step(stamps: Stamps) -> Step:
    """The usual spacing of the dates, whatever their order, repeats and gaps."""
    gaps: NDArray[Any] = np.diff(distinct(stamps.seconds))
    if gaps.size == 0:
        raise ValueError("the time axis has fewer than two dates, which is too short to fit")
    typical = float(np.quantile(gaps, 0.5, method="lower"))
    month = stamps.year_days * DAY / 12
    months = round(typical / month)
    if months > 6 and gaps.size > 2 and (starts := year_starts(stamps)):
        return Step(12 * month, 12, starts[0])
    if months and abs(typical - months * month) <= 2.6 * DAY:
        return Step(months * month, months)
    regular = gaps[(gaps > 0.6 * typical) & (gaps < 1.4 * typical)]
    if typical > 1.4 * DAY:
        return Step(float(regular.mean()))
    # Dates stored as floats jitter around a step that divides the day.
    even = DAY / max(round(DAY / regular.mean()), 1)
    return Step(even if abs(even / regular.mean() - 1) < 0.01 else typical)


def year_starts(stamps: Stamps) -> list[int]:
    """The months, 0 to 11, at which years may begin so that most hold one date and none two. Best first."""
    months = (stamps.year * 12 + stamps.month - 1)[np.unique(stamps.seconds, return_index=True)[1]]
    # Calendar years come first, and then the commonest water years.
    gaps = {first: np.diff((months - first) // 12) for first in (0, 9, 6, 3, 8, 10, 11, 7, 5, 4, 2, 1)}
    fitting = [first for first, own in gaps.items() if own.all() and (own == 1).mean() > 0.6]
    return sorted(fitting, key=lambda first: np.count_nonzero(gaps[first] > 1))


def number_steps(stamps: Stamps, step: Step) -> NDArray[np.int64]:
    """Number the step that each date falls in: 00:00 and 12:00 of a day are the same daily step.

    The numbers count from a fixed origin, so two records with one step and calendar share them. Uneven steps
    (twice a month, say) have no such origin and count from the first date.
    """
    if step.months:
        return (stamps.year * 12 + stamps.month - 1 - step.first_month) // step.months
    times, position = np.unique(stamps.seconds, return_inverse=True)
    gaps = np.diff(times) / step.seconds
    if step.seconds > DAY and np.abs(gaps - np.rint(gaps)).max(initial=0) > 1e-3:
        return np.concatenate([[0], np.cumsum(np.rint(gaps))]).astype(np.int64)[position]
    jitter = 0.05 if step.seconds < DAY else 0.0
    return np.floor(stamps.seconds / step.seconds + jitter).astype(np.int64)
