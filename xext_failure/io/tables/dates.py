"""Reads the date of each row, however it is spelt and over however many columns."""

import datetime
import re
import unicodedata
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xext_failure.grid.time.decoding import decode
from xext_failure.io.tables.headers import role_of
from xext_failure.io.tables.table import DATE_ORDERS, Table

# How the months begin in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    "jan ene gen|feb fev|mar mrz maa mrt|apr avr abr|may mai mei mag|jun juin giu|"
    "jul juil lug|aug aou ago|sep set|oct okt ott out|nov|dec dez dic"
)
_MONTH_OF = {start: i + 1 for i, starts in enumerate(_MONTHS.split("|")) for start in starts.split()}
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
_WORD = r"[^\W\d_]{3,}"
_FIELD, _GAP = (
    rf"(\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?",
    r"(?:[-/., 年月]+(?:de )?|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))",
)
_DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{_FIELD}{_GAP}{_FIELD}(?:{_GAP}{_FIELD})?[.日]?"
    rf"(?:[t_, ]+(?:{_CLOCK}|(\d\d)))?"
)
_DIGITS = re.compile(
    r"((?:1[5-9]|2[0-4])\d\d)(0[1-9]|1[0-2])(?:([0-3]\d)(?:[t _]?([0-2]\d):?(\d\d)?:?(\d\d)?z?)?)?"
)
_PARTS = ("year", "month", "day", "day of year", "hour", "minute")
_EXCEL_DAYS, _EXCEL_ORIGIN = (10_000, 80_000), np.datetime64("1899-12-30", "us")

Fields = tuple[
    int, int, int, str, float, str
]  # three numbers, their possible orders, seconds, and a time zone


def month_named(word: str) -> int | None:
    plain = unicodedata.normalize("NFKD", word.lower()).encode("ascii", "ignore").decode()
    return _MONTH_OF.get(plain[:4]) or _MONTH_OF.get(plain[:3])


def looks_like_date(text: str) -> bool:
    """Digits alone, which may be anything, do not."""
    return not re.fullmatch(r"[\d]*[.,]?\d*|\d+[., ]\d{3}[.,]\d+", text) and _fields(text) is not None


def time_columns(table: Table) -> dict[str, str]:
    """The columns that make up the date, by their part in it."""
    cells = table.cells
    found: dict[str, str] = {}
    for name in cells:
        role, filled = role_of(name), cells[name].dropna()
        first = str(next((value for value in filled if value != ""), ""))
        if re.fullmatch(_CLOCK, first.lower()):
            found.setdefault("clock", name)
        elif cells[name].dtype.kind == "M" or looks_like_date(first):
            found.setdefault("date" if "date" not in found else f"also {name}", name)
        elif role == "time" or (role in _PARTS and len(first) in (6, 8) and _DIGITS.fullmatch(first)):
            found.setdefault("number" if "number" not in found else f"also {name}", name)
        elif role in _PARTS:
            found.setdefault(role, name)
    if "date" not in found and "number" in found and not {"year", "month"} <= found.keys():
        found["date"] = found.pop("number")
    elif "number" in found and "clock" not in found and "hour" not in found:
        found["hour"] = found.pop("number")
    return found if found.keys() & {"date", "year"} else {}


def dates_of(table: Table, columns: Mapping[str, str], order: str | None) -> NDArray[Any]:
    """Each row's date, or its year if the table gives no more. NaT marks a date that does not exist."""
    cells = table.cells
    if "date" in columns:
        dates = _of_one_column(table, cells[columns["date"]], order)
    else:
        part = {role: _counts(table, cells[columns[role]]) for role in _PARTS[:4] if role in columns}
        if part.keys() == {"year"}:
            return _years(part["year"])
        if "month" in part:
            dates = _from_parts(part["year"], part["month"], part.get("day", np.ones(len(cells))))
        else:
            days = part.get("day of year", part.get("day", 1)) - 1
            dates = _from_parts(part["year"], *np.ones((2, len(cells)))) + _after(86400 * days)
    if dates.dtype.kind != "M" or (dates != dates.astype("M8[D]"))[~np.isnat(dates)].any():
        return dates
    if "clock" in columns:
        codes, texts = pd.factorize(cells[columns["clock"]].astype(str).str.lower())
        clocks = [re.fullmatch(_CLOCK, text) for text in texts]
        return dates + _after(
            np.array([_seconds(*one.groups()[:4]) if one else np.nan for one in clocks])[codes]
        )
    hours, minutes = (_counts(table, cells[columns[r]]) if r in columns else np.zeros(1) for r in _PARTS[4:])
    if hours.max() > 24:  # as in 0630
        hours, minutes = np.divmod(hours, 100)
    return dates + _after(3600 * hours + 60 * minutes)


def _after(seconds: Any) -> NDArray[Any]:
    return np.rint(seconds * 1e6).astype("m8[us]")


def _years(years: NDArray[Any]) -> NDArray[Any]:
    return years.astype(np.int64) if (years % 1 == 0).all() else years


def _counts(table: Table, column: pd.Series) -> NDArray[np.float64]:
    codes, texts = pd.factorize(column.astype(str), use_na_sentinel=False)
    plain = [str(month_named(str(text)) or text).replace(",", ".") for text in texts]
    values = np.asarray(pd.to_numeric(plain, errors="coerce"), float)[codes]
    if np.isnan(values).any():
        line = column.index[np.isnan(values).argmax()]
        raise table.fault(
            line, f"{column.loc[[line]].iloc[0]!r} is no {column.name}: correct it, or remove the row"
        )
    return values


def _from_parts(year: NDArray[Any], month: NDArray[Any], day: NDArray[Any]) -> NDArray[Any]:
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("M8[M]")
    dates = months.astype("M8[D]") + (day - 1).astype(np.int64).astype("m8[D]")
    exists = (month >= 1) & (month <= 12) & (dates.astype("M8[M]") == months)
    return np.where(exists, dates, np.datetime64("NaT", "D")).astype("M8[us]")


def _of_one_column(table: Table, column: pd.Series, order: str | None) -> NDArray[Any]:
    if column.dtype.kind == "M" and column.dt.tz is None:
        return column.to_numpy("M8[us]")
    codes, found = pd.factorize(column, use_na_sentinel=False)
    texts = [re.sub(r"^(\d+)\.0$", r"\1", str(value)) for value in found]
    fields = [_fields(text) for text in texts]
    if all(re.fullmatch(r"-?\d+[.,]?\d*", text) for text in texts) and (
        None in fields or not all(map(str.isdigit, texts))
    ):
        return _of_numbers(table, column)
    if None in fields:
        row = np.argmax(codes == fields.index(None))
        problem = f"{column.iloc[row]!r} is not a date: write it like 1981-01-31, or remove the row"
        raise table.fault(column.index[row], problem)
    *numbers, orders, seconds, zones = map(np.array, zip(*filter(None, fields), strict=True))
    local = _in_order(table, column, codes, np.array(numbers), orders, order) + _after(seconds)
    if not any(zones) or np.isnat(local).any():
        return local[codes]
    if not all(zones):
        row = np.argmax(zones[codes] == "")
        raise table.fault(
            column.index[row], f"{column.iloc[row]!r} lacks the time zone that other dates have"
        )
    zoned = decode(np.char.add(np.datetime_as_string(local), zones).astype(object), {})
    assert zoned is not None
    return zoned.dates().astype("M8[us]")[codes]


def _of_numbers(table: Table, column: pd.Series) -> NDArray[Any]:
    """Years, a spreadsheet's count of days, or Unix time."""
    values = _counts(table, column)
    if values.min() >= 1000 and values.max() < 3000:
        return _years(values)
    if values.min() > 0 and _EXCEL_DAYS[0] < values.max() < _EXCEL_DAYS[1]:
        return _EXCEL_ORIGIN + _after(np.rint(values * 86400))
    if np.ptp(values) > 3e7 and np.abs(values).max() < 1e13 and (values % 60 == 0).all():
        return np.datetime64(0, "us") + _after(values / (1000 if np.abs(values).max() > 1e10 else 1))
    odd = [_fields(f"{value:.0f}") is None for value in values]
    row = int(np.argmax(odd))
    raise table.fault(column.index[row], f"{column.iloc[row]!r} is not a date: write it like 1981-01-31")


def _fields(text: str) -> Fields | None:
    text = text.lower()
    if digits := _DIGITS.fullmatch(text):
        seconds = _seconds(digits[4], digits[5], digits[6], None)
        return int(digits[1]), int(digits[2]), int(digits[3] or 1), "ymd", seconds, ""
    if not (found := _DATE.fullmatch(text)):
        return None
    parts = [part for part in found.groups()[:3] if part]
    numbers = [int(part) if part.isdigit() else month_named(part) for part in parts]
    kinds = "".join("m" if not part.isdigit() else "y" if len(part) > 2 else "." for part in parts)
    if None in numbers or (len(parts) == 2 and kinds == ".."):
        return None
    if len(parts) == 2:  # a month
        is_year_first = kinds[0] == "y" or kinds[1] == "m"
        numbers, kinds = [*numbers[:: 1 if is_year_first else -1], 1], "ymd"
    orders = " ".join(order for order in DATE_ORDERS if re.fullmatch(kinds, order))
    hour, minute, second, half, zone, bare_hour = found.groups()[3:]
    zone = (
        "+00:00"
        if zone in ("z", "utc", "gmt")
        else f"{zone[:3]}:{zone[3:].lstrip(':') or '00'}"
        if zone
        else ""
    )
    first, middle, last = (number or 0 for number in numbers)
    return (
        (first, middle, last, orders, _seconds(hour or bare_hour, minute, second, half), zone)
        if orders
        else None
    )


def _seconds(hour: str | None, minute: str | None, second: str | None, half: str | None) -> float:
    hours = int(hour or 0) % 12 + 12 * (half == "p") if half else int(hour or 0)
    is_valid = hours <= 24 and int(minute or 0) < 60
    return (
        3600 * hours + 60 * int(minute or 0) + float((second or "0").replace(",", "."))
        if is_valid
        else np.nan
    )


def _in_order(
    table: Table,
    column: pd.Series,
    codes: NDArray[Any],
    numbers: NDArray[Any],
    orders: NDArray[Any],
    given: str | None,
) -> NDArray[Any]:
    """Dates that could be read in several orders all take the one in which all of them exist."""
    readings = {}
    for order in [given] if given else DATE_ORDERS:
        own = np.where(np.char.find(orders, " ") < 0, orders, order)
        if given or (np.char.find(orders, own) >= 0).all():
            year, month, day = (np.choose(np.char.find(own, letter), numbers) for letter in "ymd")
            readings[order] = _from_parts(_with_century(year), month, day), year
    fewest = min(np.isnat(dates).sum() for dates, _ in readings.values())
    best = {order: one for order, one in readings.items() if np.isnat(one[0]).sum() == fewest}
    (order, (dates, year)), *others = best.items()
    for other, (rival, _) in others:
        if (differ := (dates != rival) & ~np.isnat(dates))[codes].any():
            row = np.argmax(differ[codes])
            raise table.fault(
                column.index[row],
                f"the date {column.iloc[row]!r} is ambiguous, and no other shows which number is the day and "
                f"which the month: set date_order='{order}' or date_order='{other}'",
            )
    if (year < 100).any() and not fewest:
        span = f"{dates.min().astype('M8[Y]')} to {dates.max().astype('M8[Y]')}"
        warnings.warn(f"{table.name} has years of two digits, which are read as {span}", stacklevel=2)
    return dates


def _with_century(year: NDArray[Any]) -> NDArray[Any]:
    """Years of two digits make the shortest record that they can, which ends by this year."""
    short = np.unique(year[year < 100])
    if not short.size:
        return year
    now = datetime.date.today().year
    last = (
        now - (now - short[np.argmax(np.diff(short, append=short[0] + 100))]) % 100
        if short.size < 100
        else now
    )
    return np.where(year < 100, last - (last - year) % 100, year)
