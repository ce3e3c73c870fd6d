"""Finds a time axis and numbers its steps, so that two records can be matched step by step."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

DAY = 86400
_TIME_NAMES = ("time", "valid_time", "xtime", "times", "t", "date", "year")
_CALENDARS = {"gregorian": "standard", "proleptic_gregorian": "standard", "365_day": "noleap"}
_CALENDARS |= {"366_day": "all_leap"}
_YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0}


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
        return _YEAR_DAYS.get(self.calendar, 365.25)

    def __getitem__(self, rows: Any) -> "Stamps":
        return Stamps(self.seconds[rows], self.year[rows], self.month[rows], self.day[rows], self.calendar)


@dataclass(frozen=True)
class Step:
    """The spacing of a record: a whole number of months, or else a number of seconds."""

    seconds: float  # the mean length, for months
    months: int = 0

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
            raise ValueError(
                f"{label} has {problem}: name one of {list(data.dims)} with dim=, "
                "and give obs_per_year= if it has no dates"
            )
        dim = found[0]
    along = sorted((c for c in data.coords.values() if c.dims == (dim,)), key=lambda c: c.name != dim)
    for coordinate in along:
        dates = _decoded(coordinate)
        if holds_dates(dates):
            return dim, dates
    return dim, None


def _time_candidates(data: xr.DataArray) -> list[Hashable]:
    along = [c for c in data.coords.values() if c.ndim == 1]
    by_evidence = (
        [c.dims[0] for c in along if c.name == c.dims[0] and holds_dates(c)],
        [c.dims[0] for c in along if _is_marked_as_time(c)],
        [dim for dim in data.dims if str(dim).lower() in _TIME_NAMES],
        [c.dims[0] for c in along if holds_dates(c)],
    )
    for found in by_evidence:
        if found:
            unique = list(dict.fromkeys(found))
            return [dim for dim in unique if data.sizes[dim] > 1] or unique
    return []


def _is_marked_as_time(coordinate: xr.DataArray) -> bool:
    attrs = coordinate.attrs
    return attrs.get("axis") == "T" or attrs.get("standard_name") == "time" or _has_time_units(coordinate)


def _has_time_units(coordinate: xr.DataArray) -> bool:
    return " since " in str(coordinate.attrs.get("units", "")) and coordinate.dtype.kind in "iuf"


def _decoded(coordinate: xr.DataArray) -> xr.DataArray:
    """Decode a coordinate that was opened with `decode_times=False`."""
    if not _has_time_units(coordinate):
        return coordinate
    try:
        dates = cftime.num2date(
            coordinate.values, coordinate.attrs["units"], coordinate.attrs.get("calendar", "standard")
        )
    except ValueError:
        return coordinate
    return xr.DataArray(dates, dims=coordinate.dims, name=coordinate.name)


def read_stamps(dates: NDArray[Any]) -> Stamps:
    """Split numpy or cftime dates into their fields, to the nearest second."""
    if dates.dtype == object and not isinstance(dates[0], cftime.datetime):  # they have a time zone
        dates = pd.to_datetime(dates, utc=True).tz_localize(None).to_numpy()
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
    if months and abs(typical - months * month) <= 2.6 * DAY:
        return Step(months * month, months)
    regular = gaps[(gaps > 0.6 * typical) & (gaps < 1.4 * typical)]
    if typical > 1.4 * DAY:
        return Step(float(regular.mean()))
    # Dates stored as floats jitter around a step that divides the day.
    even = DAY / max(round(DAY / regular.mean()), 1)
    return Step(even if abs(even / regular.mean() - 1) < 0.01 else typical)


def number_steps(stamps: Stamps, step: Step) -> NDArray[np.int64]:
    """Number the step that each date falls in: 00:00 and 12:00 of a day are the same daily step.

    The numbers count from a fixed origin, so two records with one step and calendar share them. Uneven steps
    (twice a month, say) have no such origin and count from the first date.
    """
    if step.months:
        return (stamps.year * 12 + stamps.month - 1) // step.months
    times, position = np.unique(stamps.seconds, return_inverse=True)
    gaps = np.diff(times) / step.seconds
    if step.seconds > DAY and np.abs(gaps - np.rint(gaps)).max(initial=0) > 1e-3:
        return np.concatenate([[0], np.cumsum(np.rint(gaps))]).astype(np.int64)[position]
    jitter = 0.05 if step.seconds < DAY else 0.0
    return np.floor(stamps.seconds / step.seconds + jitter).astype(np.int64)
