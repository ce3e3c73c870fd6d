"""Axes that count years: whole ones, or decimal ones such as 1981.003."""

import re

import numpy as np
import xarray as xr

from xext_failure.grid.time.decoding import SECOND, Instants, month_starts
from xext_failure.grid.time.stamps import DAY, Stamps, distinct, read_stamps

_NAMES = ("year", "years", "yr", "decimal_year", "decimal_years", "decyear")


def is_in_years(axis: xr.DataArray) -> bool:
    """By its name or its unit, or by its values if it is called time and has no unit."""
    if axis.dtype.kind not in "iuf":
        return False
    name, units = str(axis.name).lower(), str(axis.attrs.get("units", "")).lower().replace(" ", "_")
    if name == "time" and not units and axis.size:
        return bool(axis.values.min() > 1500 and axis.values.max() < 2400 and (axis.values % 1 > 0).any())
    return name in _NAMES or re.sub(r"_a\.?d\.?$", "", units) in _NAMES


def is_annual(axis: xr.DataArray) -> bool:
    """Whether an axis has one step a year."""
    if not is_in_years(axis):
        return axis.name == "year"
    gaps = np.abs(np.diff(np.sort(axis.values.astype(float))))
    return gaps.size == 0 or (0.5 < np.quantile(gaps, 0.25) < 1.5)


def decimal_years(axis: xr.DataArray) -> Stamps | None:
    """The dates of an axis with several evenly spaced steps a year, or None."""
    if axis.dtype.kind != "f" or not is_in_years(axis) or not np.isfinite(axis.values).all():
        return None
    years = axis.values.astype(float)
    each = distinct(years)
    gaps = np.diff(each)
    if each.size < max(0.9 * years.size, 3) or not 1 <= each[0] < each[-1] < 1e4:
        return None
    # Rounding jitters the gaps, so count steps, and take their length from the whole record.
    steps = np.rint(gaps / gaps[gaps < 1.6 * np.median(gaps)].mean())
    per_year = steps.sum() / (each[-1] - each[0])
    count = np.r_[0, np.cumsum(steps)].astype(np.int64)[np.searchsorted(each, years)]
    if steps.min() < 1 or per_year < 1.5:
        return None
    if abs(12 / per_year - round(12 / per_year)) < 0.01 * round(12 / per_year):
        months = np.floor(12 * each[0] + 0.07) + count * round(12 / per_year)
        return read_stamps(Instants(month_starts(months, "proleptic_gregorian")).dates())
    a_day = round(per_year / 365.25)
    days = per_year / a_day if a_day and abs(per_year / a_day - 363) < 4 else 365.25
    calendar = "360_day" if days < 362.5 else "noleap" if days < 365.12 else "proleptic_gregorian"
    length = DAY / a_day if days != 365.25 else days * DAY / per_year
    first = np.floor(each[0] % 1 * per_year + 0.25)
    start = month_starts(12 * np.floor(each[:1]), calendar)
    return read_stamps(
        Instants(start + np.rint((first + count) * length).astype(np.int64) * SECOND, calendar).dates()
    )
