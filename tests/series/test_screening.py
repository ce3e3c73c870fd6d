"""Undeclared fills are left out or flagged, storms are kept, and running totals are flagged."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter

from xext_failure import Status

RNG = np.random.default_rng(0)
DAYS, HOURS = xr.date_range("1981", periods=7305), xr.date_range("1981", periods=6 * 8766, freq="h")
SCREENS = Status.invalid_values | Status.suspect_values | Status.running_total


def red(size, phi):
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], RNG.standard_normal(size))


WAVES, COLD = np.exp(0.4 * red(DAYS.size, 0.7) + 0.5), 10 + 8 * red(DAYS.size, 0.7)
RAIN = RNG.gamma(0.7, 8, DAYS.size) * (RNG.random(DAYS.size) < 0.4)
SHOWERS = pd.Series(np.maximum(red(HOURS.size, 0.9) - 1, 0) ** 1.5, HOURS)
THREE = [10, 3000, 7000]


def level(values, dates=DAYS, **options):
    data = xr.DataArray(np.asarray(values, "f4"), {"time": dates})
    return data.xext.return_level(20, method=options.pop("method", "gpd"), **options)


def spoiled(values, rows, fill):
    values = values.copy()
    values[rows] = fill
    return values


@pytest.mark.parametrize("tail", ["upper", "lower"])
@pytest.mark.parametrize(
    ("values", "rows", "fill"),
    [
        *((WAVES, THREE, fill) for fill in (99, 99.9, 99.99, 999, 9999999, 9.999e20, 9e9, -99, -9.99, 32767)),
        (WAVES, slice(500, 530), 99),
        (WAVES, [10], 999),
        (WAVES, [*THREE, 20, 30, 40], [99] * 3 + [99.9] * 3),
        (WAVES / 1e4, THREE, 0.0099),
        (COLD, THREE, -99),
        (COLD, [10], -99.9),
        (COLD, [*THREE, 20, 30, 40], [99] * 3 + [-99] * 3),
        (RAIN, THREE, -9),
    ],
)
def test_runs_of_nines_are_left_out(values, rows, fill, tail):
    found, twin = (level(spoiled(values, rows, one), tail=tail) for one in (fill, np.nan))
    assert found.status == twin.status | Status.invalid_values
    np.testing.assert_array_equal(found.return_level, twin.return_level)


@pytest.mark.parametrize(
    ("values", "rows", "value", "flag"),
    [
        (RAIN * 80 / RAIN.max(), [10], 99.9, 0),
        (RAIN * 30 / RAIN.max(), [10], 99, Status.suspect_values),
        (RAIN * 400 / RAIN.max(), [10], 999, Status.suspect_values),
        (RAIN * 80 / RAIN.max(), THREE, 99.9, Status.suspect_values),
        (RAIN, [10], 20 * RAIN.max(), 0),
        (WAVES / 2, [10], 9, 0),
        (WAVES, THREE, 8888, Status.suspect_values),
        (WAVES, [10], 1.234e12, Status.suspect_values),
    ],
)
def test_what_may_be_a_storm_is_kept(values, rows, value, flag):
    found = level(spoiled(values, rows, value))
    assert found.status & SCREENS == flag
    assert found.n_exceedances == level(spoiled(values, rows, 0.98 * value)).n_exceedances
    assert not found.return_level <= level(values).return_level


def since(amounts, start):
    return amounts.groupby(start).cumsum()


SUN = pd.Series(np.maximum(np.sin((HOURS.hour - 6.5) * np.pi / 12), 0) * RNG.uniform(1, 2, HOURS.size), HOURS)
DAILY, SIX_HOURLY = pd.Series(RAIN, DAYS), SHOWERS.resample("6h").sum()
MIDNIGHT = since(SHOWERS, (HOURS - pd.Timedelta("1h")).floor("D"))
TOTALS = {
    "since midnight": MIDNIGHT,
    "negative": -MIDNIGHT,
    "with packing noise": MIDNIGHT + RNG.uniform(0, 1e-4 * MIDNIGHT.max(), HOURS.size),
    "with gaps": MIDNIGHT.where(RNG.random(HOURS.size) > 0.1),
    "sunshine": since(SUN, HOURS.floor("D")),
    "four steps a day": since(SIX_HOURLY + 0.5, SIX_HOURLY.index.floor("D")),
    "two steps a day": since(SIX_HOURLY, SIX_HOURLY.index.floor("12h")),
    "since the run began": DAILY.cumsum(),
    "since the month began": since(DAILY, DAYS.to_period("M")),
    "since the year began": since(DAILY, DAYS.year),
}
AMOUNTS = {
    "showers": SHOWERS,
    "sunshine": SUN,
    "sunshine in four steps": SUN[1::6],
    "sunshine in two steps": SUN[::12],
    "a day's rain copied to its hours": DAILY[:2200].resample("h").ffill(),
    "a running sum": SHOWERS.rolling(24).sum(),
    "pressure": pd.Series(101325 + 900 * red(HOURS.size, 0.9999), HOURS),
    "a river": pd.Series(lfilter([1], [1, -0.95], RAIN**2), DAYS),
    "a trend": pd.Series(COLD + np.arange(DAYS.size) / 10, DAYS),
}


@pytest.mark.parametrize("name", TOTALS)
def test_running_totals_are_flagged(name):
    assert level(TOTALS[name], TOTALS[name].index).status & Status.running_total


@pytest.mark.parametrize("name", AMOUNTS)
def test_other_series_are_not(name):
    assert not level(AMOUNTS[name], AMOUNTS[name].index).status & SCREENS


def test_a_coarser_step_among_nan_is_flagged():
    values = np.where((DAYS.year < 1985) & (np.arange(DAYS.size) % 2 == 0), np.nan, WAVES)
    assert level(values).status == Status.much_missing_data


@pytest.mark.parametrize("rows", [np.arange(100, 140), np.arange(100, 200, 3)])
def test_one_storm_that_holds_all_exceedances(rows):
    values = spoiled(RNG.random(DAYS.size) / 2, rows, 1 + RNG.exponential(size=rows.size))
    assert level(values, method="extremal_index", threshold_value=1).status & Status.short_record
