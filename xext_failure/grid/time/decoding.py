"""Reads dates in the forms that files hold them: as counts since an origin, as digits and as text."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import Any

import cftime
import numpy as np
import pandas as pd
from numpy.typing import NDArray

SECOND = 10**6  # instants are counted in microseconds
HOUR, WHOLE_DAY = 3600 * SECOND, 86400 * SECOND
YEAR_DAYS = {"noleap": 365.0, "all_leap": 366.0, "360_day": 360.0}  # and 365.25 in the others
_EPOCH = "microseconds since 1970-01-01"
_NUMPY_REACH = 292 * 365 * WHOLE_DAY  # of dates in nanoseconds, either side of 1970
_LONGEST = 2**62

_LENGTHS = {
    word: length
    for length, words in {
        1e-3: "nanosecond ns",
        1: "microsecond microsec us",
        1000: "millisecond millisec msec ms",
        SECOND: "second sec s",
        60 * SECOND: "minute min",
        HOUR: "hour hr h",
        WHOLE_DAY: "day d",
        7 * WHOLE_DAY: "week",
        365 * WHOLE_DAY: "common_year",
    }.items()
    for singular in words.split()
    for word in (singular, f"{singular}s")
}
_MONTHS = {"month": 1, "mon": 1, "year": 12, "yr": 12, "a": 12}
_CALENDARS = {
    alias: name
    for name, aliases in {
        "standard": "standard gregorian mixed none",
        "proleptic_gregorian": "prolepticgregorian proleptic iso8601",
        "noleap": "noleap 365 365day 365days",
        "all_leap": "allleap 366 366day 366days",
        "360_day": "360 360day 360days thirtydaymonths",
        "julian": "julian",
    }.items()
    for alias in aliases.split()
}
_COUNTED = re.compile(r"\s*(\d+)?\s*(\w+)\s+(?:since\s+|(?:after|from|ref|@)\s+(?=\d))(.*)", re.IGNORECASE)
_ORIGIN = re.compile(
    r"(-?\d{1,4})(?:[-/]?(\d{1,2})(?:[-/]?(\d{1,2}))?)?(?![\d/]|-\d+-)"
    r"(?:[ T_]+(\d{1,2})(?::?(\d{1,2})(?::?(\d{1,2}(?:\.\d*)?))?)?)?"
    r"\s*(?:UTC|GMT)?\s*(?:([+-])(\d{1,2})(?::?(\d\d))?)?"
)
_WRITTEN = re.compile(r"\d{4}[-/]\d\d?([-/]\d\d?([ T_].*)?)?|\d\d?[-/.]\d\d?[-/.]\d{4}( .*)?")
_ZONE = r"(:\d\d(?:\.\d+)?) ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$"
_DIGITS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}


@dataclass(frozen=True)
class Instants:
    """Dates as plain numbers, which cost the same in every calendar."""

    micros: NDArray[np.int64]  # since 1970-01-01 in the calendar
    calendar: str = "proleptic_gregorian"

    @classmethod
    def of(cls, dates: NDArray[Any]) -> "Instants":
        """From numpy or cftime dates."""
        if dates.dtype.kind == "M":
            return cls(dates.astype("datetime64[us]").astype(np.int64))
        calendar = dates.flat[0].calendar
        return cls(np.asarray(cftime.date2num(dates, _EPOCH, calendar), np.int64), calendar)

    def dates(self) -> NDArray[Any]:
        """numpy's dates where they will do, and cftime's elsewhere."""
        is_gregorian = self.calendar in ("standard", "proleptic_gregorian")
        if is_gregorian and np.abs(self.micros).max(initial=0) < _NUMPY_REACH:
            return (self.micros * 1000).view("datetime64[ns]")
        return np.asarray(cftime.num2date(self.micros, _EPOCH, self.calendar))


def counts_time(attrs: Mapping[Any, Any]) -> bool:
    """Whether a variable's units say that its numbers are dates."""
    units = str(attrs.get("units", ""))
    return " as %Y" in units or bool(_COUNTED.match(units))


def duration_of(units: Any) -> float | None:
    """The microseconds in a unit such as "hours"."""
    return _LENGTHS.get(str(units).strip().lower())


def is_written_date(value: Any) -> bool:
    """Whether one element is a date as text, or one of Python's or pandas'."""
    text = value.decode(errors="replace") if isinstance(value, bytes) else value
    return isinstance(text, date | pd.Period) or (
        isinstance(text, str) and bool(_WRITTEN.fullmatch(text.strip()))
    )


def decode(values: NDArray[Any], attrs: Mapping[Any, Any], is_time: bool = False) -> Instants | None:
    """The dates in an array, or None if it holds none. Units that promise dates and fail raise a ValueError.

    `is_time` says that the array is known to be time, so that digits such as 19810131 count as dates.

    >>> str(decode(np.array([19810131.5]), {"units": "day as %Y%m%d.%f"}).dates()[0])[:16]
    '1981-01-31T12:00'
    """
    if values.size == 0:
        return None
    if values.dtype.kind == "M" or isinstance(values.flat[0], cftime.datetime):
        return Instants.of(values)
    if values.dtype.kind in "iuf" and counts_time(attrs):
        if not np.isfinite(values).all():
            raise ValueError("some dates are missing: drop those steps")
        units, calendar = str(attrs["units"]), _calendar(attrs)
        return _absolute(values, units, calendar) if " as %Y" in units else _counted(values, units, calendar)
    with suppress(ValueError, TypeError, OverflowError):
        if is_written_date(values.flat[0]):
            return _written(values)
        if (is_time and "units" not in attrs) or "YYYY" in str(attrs.get("units")).upper():
            return _from_digits(values)
    return None


def _calendar(attrs: Mapping[Any, Any]) -> str:
    given = attrs.get("calendar") or attrs.get("calendar_type") or "standard"
    if (name := _CALENDARS.get(re.sub(r"[\s_-]", "", str(given).lower()))) is None:
        raise ValueError(
            f"the calendar {given!r} is not one of CF's: set it to one such as 'standard' or 'noleap'"
        )
    return name


@lru_cache(maxsize=4096)
def _midnight(year: int, month: int, day: int, calendar: str) -> int:
    if year <= 0 and calendar in ("standard", "julian"):
        raise ValueError(f"the {calendar} calendar has no year {year}: set it to 'proleptic_gregorian'")
    days = cftime.datetime(year, month, day, calendar=calendar).toordinal()
    return (days - cftime.datetime(1970, 1, 1, calendar=calendar).toordinal()) * WHOLE_DAY


def month_starts(months: NDArray[Any], calendar: str) -> NDArray[np.int64]:
    """The instants at which months begin, which are counted from January of the year 0."""
    each, inverse = np.unique(months.astype(np.int64), return_inverse=True)
    starts = [_midnight(month // 12, month % 12 + 1, 1, calendar) for month in each.tolist()]
    return np.array(starts, np.int64)[inverse].reshape(months.shape)


def _counted(counts: NDArray[Any], units: str, calendar: str) -> Instants:
    multiple, word, rest = _COUNTED.match(units).groups()  # type: ignore[union-attr]
    origin, length = _ORIGIN.match(rest.strip()), duration_of(word)
    months = _MONTHS.get(word.lower().removesuffix("s"))
    if origin is None or not (length or months):
        raise ValueError(f"the units {units!r} are not of the form 'days since 1950-01-01': correct them")
    year, month, day = (int(field or 1) for field in origin.groups()[:3])
    if length is None:
        # Months have no fixed length, so they are counted off on the calendar, unless the steps are finer.
        passed = counts.astype(float) * int(multiple or 1) * (months or 1)
        whole = np.floor(passed + 0.07)  # a twelfth of a year may be written as 0.08
        if np.unique(whole).size == np.unique(passed).size and np.abs(passed).max() < 1e6:
            return Instants(month_starts(12 * year + month - 1 + whole, calendar), calendar)
        counts, length, multiple = np.rint(passed * YEAR_DAYS.get(calendar, 365.25) * 120), 60 * SECOND, 1
    hour, minute, second = (float(field or 0) for field in origin.groups()[3:6])
    start = _midnight(year, month, day, calendar) + round(((hour * 60 + minute) * 60 + second) * SECOND)
    if length < 1:
        counts, length = counts // 1000, 1
    length = int(length) * int(multiple or 1)
    if np.abs(counts.astype(float)).max() * length > _LONGEST / 2:
        raise ValueError("some dates are missing: drop those steps")
    whole = counts if counts.dtype.kind in "iu" else np.floor(counts)
    local = (
        start
        + whole.astype(np.int64) * length
        + np.rint((counts - whole).astype(float) * length).astype(np.int64)
    )
    zone = int(f"{origin[7] or '+'}1") * (int(origin[8] or 0) * 60 + int(origin[9] or 0)) * 60 * SECOND
    return Instants(_zoned(local, local - zone) if zone else local, calendar)


def _absolute(values: NDArray[Any], units: str, calendar: str) -> Instants:
    """cdo's "day as %Y%m%d.%f", and its forms for months and years."""
    whole = np.floor(values).astype(np.int64)
    digits = whole if "%d" in units else whole * 100 + 1 if "%m" in units else whole * 10000 + 101
    month, day = digits // 100 % 100, digits % 100
    if ((month < 1) | (month > 12) | (day < 1) | (day > 31)).any():
        raise ValueError(f"some numbers are no dates of the form {units!r}: correct them")
    seconds = np.rint((values - whole) * 86400).astype(np.int64) * ("%d" in units)
    starts = month_starts(digits // 10000 * 12 + month - 1, calendar)
    return Instants(starts + (day - 1) * WHOLE_DAY + seconds * SECOND, calendar)


def _zoned(local: NDArray[np.int64], utc: NDArray[np.int64]) -> NDArray[np.int64]:
    """Hours are matched in UTC. A day keeps the date that it has in its own time zone."""
    gaps = np.diff(np.unique(local if local.ndim == 1 else local[..., 0]))
    are_days = gaps.size and gaps.min() >= 23 * HOUR
    return local if are_days and (utc % WHOLE_DAY).any() else utc


def _written(values: NDArray[Any]) -> Instants:
    flat = values.ravel()
    if isinstance(flat[0], pd.Period):
        return Instants(_micros(pd.PeriodIndex(flat).to_timestamp()).reshape(values.shape))
    if isinstance(flat[0], pd.Timestamp) and flat[0].tz is not None:
        with suppress(ValueError, TypeError):  # several zones are read as text
            aware = pd.DatetimeIndex(flat)
            return Instants(_zoned(_micros(aware.tz_localize(None)), _micros(aware)).reshape(values.shape))
    text = pd.Index(flat.astype(str)).str.strip().str.replace("_", " ").str.replace("/", "-")
    if re.match(r"\d{4}", text[0]):
        utc = _micros(pd.to_datetime(text.str.replace(" UTC", "Z"), format="ISO8601", utc=True))
        if re.search(_ZONE, text[0]):
            utc = _zoned(
                _micros(pd.to_datetime(text.str.replace(_ZONE, r"\1", regex=True), format="ISO8601")), utc
            )
        return Instants(utc.reshape(values.shape))
    clock = ("", " %H:%M", " %H:%M:%S")[min(text[0].count(":"), 2)]
    text = text.str.replace(".", "-")
    readings = [
        pd.to_datetime(text, format=form + clock, errors="coerce") for form in ("%d-%m-%Y", "%m-%d-%Y")
    ]
    (only,) = (dates for dates in readings if not dates.hasnans)  # day and month must be told apart
    return Instants(_micros(only).reshape(values.shape))


def _from_digits(values: NDArray[Any]) -> Instants | None:
    numbers = values.astype(float).ravel()
    if not (np.isfinite(numbers).all() and (numbers == np.rint(numbers)).all()):
        return None
    text = numbers.astype(np.int64).astype(str)
    form = _DIGITS.get(len(text[0]))
    if (
        form is None
        or text.size < 2
        or not all(len(one) == len(text[0]) and "15" < one < "26" for one in text)
    ):
        return None
    return Instants(_micros(pd.to_datetime(text, format=form)).reshape(values.shape))


def _micros(dates: pd.DatetimeIndex) -> NDArray[np.int64]:
    return np.asarray(dates.as_unit("us").asi8)  # type: ignore[attr-defined]
