"""Reads the date of each row, over however many columns it is spread."""

import datetime
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xext_failure.grid.time.decoding import decode
from xext_failure.io.tables.headers import role_of
from xext_failure.io.tables.spellings import DIGITS, looks_like_date, month_named, seconds_of, spelling_of
from xext_failure.io.tables.table import DATE_ORDERS, Table

_SPLIT_YEAR = re.compile(r"\d{4}[-/](\d\d){1,2}")  # such as the water year 1981/82
_PARTS = ("year", "month", "day", "day of year", "hour", "minute")
_EXCEL_DAYS, _EXCEL_ORIGIN = (10_000, 80_000), np.datetime64("1899-12-30", "us")


def time_columns(table: Table) -> dict[str, str]:
    """The columns that date the rows, by their part in it. Those that repeat a part are listed too."""
    found: dict[str, str] = {}
    for name in sorted(table.cells, key=lambda name: role_of(name) != "time"):
        if part := _part_of(name, table.cells[name]):
            part = "minute" if part == "month" and {"month", "hour"} <= found.keys() else part  # both are mm
            found[f"also {name}" if part in found else part] = name
    if (number := found.pop("number", None)) is not None:
        if "date" not in found and not {"year", "month"} <= found.keys():
            found["date"] = number
        elif not found.keys() & {"clock", "hour"} and _holds_hours(table.cells[number]):
            found["hour"] = number
        elif _only_rises(table.cells[number]):  # the same dates as a count
            found["number"] = number
    return found if found.keys() & {"date", "year"} else {}


def _part_of(name: str, column: pd.Series) -> str | None:
    role, first = role_of(name), str(next((value for value in column.dropna() if value != ""), ""))
    if role == "station":
        return None
    if seconds_of(first) is not None:
        return "clock"
    if column.dtype.kind == "M" or looks_like_date(first):
        return "date"
    if role == "time" or (role in _PARTS and len(first) in (6, 8) and DIGITS.fullmatch(first)):
        return "number"
    if role == "hour" and not _holds_hours(column):  # a station of that name
        return None
    return role if role in _PARTS else None


def _holds_hours(column: pd.Series) -> bool:
    """From 0 to 24, or as in 0630."""
    values = pd.to_numeric(pd.Series(column.unique()), errors="coerce").dropna()
    are_digits = (values % 1 == 0) & values.between(0, 2400) & (values % 100 < 60)
    return bool(values.size and (are_digits.all() or (values.between(0, 24).all() and values.size <= 97)))


def _only_rises(column: pd.Series) -> bool:
    return bool((pd.to_numeric(column, errors="coerce").diff() >= 0).mean() > 0.95)


def dates_of(table: Table, columns: Mapping[str, str], order: str | None) -> NDArray[Any]:
    """Each row's date, or its year if the table gives no more. NaT marks a date that does not exist."""
    cells = table.cells
    if "date" in columns:
        dates = _of_one_column(table, cells[columns["date"]], order)
    else:
        part = {role: _counts(table, cells[columns[role]]) for role in _PARTS[:4] if role in columns}
        if part["year"].max() < 100 and len(part) > 1:
            part["year"] = _with_century(part["year"])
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
        codes, texts = pd.factorize(cells[columns["clock"]].astype(str), use_na_sentinel=False)
        return dates + _after(np.array([seconds_of(str(text)) for text in texts], float)[codes])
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
    texts = [text.removesuffix(".0") if text[:-2].isdigit() else text for text in map(str, found.tolist())]
    if all(map(_SPLIT_YEAR.fullmatch, texts)) and any(int(text[-2:]) > 12 for text in texts):
        return np.array([int(text[:4]) for text in texts])[codes]
    spellings = [spelling_of(text) for text in texts]
    are_numbers = all(re.fullmatch(r"-?\d+[.,]?\d*", text) for text in texts)
    if are_numbers and (None in spellings or not all(map(str.isdigit, texts))):
        return _of_numbers(table, column)
    if None in spellings:
        row = np.argmax(codes == spellings.index(None))
        problem = f"{column.iloc[row]!r} is not a date: write it like 1981-01-31, or remove the row"
        raise table.fault(column.index[row], problem)
    *numbers, orders, seconds, zones = map(np.array, zip(*filter(None, spellings), strict=True))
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
    odd = [spelling_of(f"{value:.0f}") is None for value in values]
    row = int(np.argmax(odd))
    raise table.fault(column.index[row], f"{column.iloc[row]!r} is not a date: write it like 1981-01-31")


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
    before_longest_gap = short[np.argmax(np.diff(short, append=short[0] + 100))]
    last = now - (now - before_longest_gap) % 100 if short.size < 100 else now
    return np.where(year < 100, last - (last - year) % 100, year)
