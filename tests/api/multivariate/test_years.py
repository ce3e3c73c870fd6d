"""From steps to years: periods agree with counts of years, with each other, and with the window."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

DAYS = {"obs_per_year": 365}


def weather(rng, years, rho, memories):
    first = rng.standard_normal((years * 365,))
    second = rho * first + np.sqrt(1 - rho**2) * rng.standard_normal(first.size)
    return [lfilter([np.sqrt(1 - m**2)], [1, -m], z) for m, z in zip(memories, (first, second), strict=True)]


def heat_and_drought(rng, years):
    x, y = weather(rng, years, 0.8, (0.8, 0.98))
    season = np.cos(2 * np.pi * np.arange(x.size) / 365 + np.pi)
    return 3 * x + 10 * season, y + season


def shared_years(rng, years):
    shift = 0.6 * rng.standard_normal(years).repeat(365)
    return [one + shift for one in weather(rng, years, 0.5, (0.6, 0.6))]


def opposite_years(rng, years):
    (x, y), shift = weather(rng, years, 0.0, (0.5, 0.5)), rng.standard_normal(years).repeat(365)
    return x + shift, y - shift


def records(climate, count, years):
    rng = np.random.default_rng(0)
    values = np.array([climate(rng, years) for _ in range(count)])
    return xr.Dataset({name: (("record", "time"), values[:, i]) for i, name in enumerate("xy")})


def counted(data, level_x, level_y):
    """The AND and OR periods, from the share of all years that have the event."""
    x, y = ((one > level).values.reshape(-1, 365) for one, level in ((data.x, level_x), (data.y, level_y)))
    with np.errstate(divide="ignore"):
        return 1 / (x & y).any(axis=1).mean(), 1 / (x | y).any(axis=1).mean()


def levels(data, *periods):
    maxima = (data[name].values.reshape(-1, 365).max(axis=1) for name in "xy")
    return tuple(np.quantile(one, 1 - 1 / period) for one, period in zip(maxima, periods, strict=True))


@pytest.mark.parametrize("climate", [heat_and_drought, shared_years])
def test_a_long_record_gives_its_count_of_years(climate):
    data = records(climate, 1, 1000)
    for periods in ((2, 2), (5, 1.5), (1.5, 5), (4, 4)):
        level = levels(data, *periods)
        found, (both, either) = (
            data.xext.failure_probability("x", "y", level=level, **DAYS),
            counted(data, *level),
        )
        assert_allclose(found.joint_return_period, both, rtol=0.25)
        assert_allclose(found.or_return_period, either, rtol=0.1)


def test_a_slow_partner_does_not_lengthen_the_period():
    data = records(heat_and_drought, 50, 40)
    found = data.xext.failure_probability("x", "y", return_period=(2, 2), **DAYS)
    assert_allclose(found.joint_return_period.median(), counted(data, *levels(data, 2, 2))[0], rtol=0.2)


@pytest.mark.parametrize("climate", [shared_years, opposite_years])
def test_the_or_period_follows_the_years(climate):
    data = records(climate, 50, 40)
    found = data.xext.failure_probability("x", "y", return_period=(3, 3), **DAYS)
    assert_allclose(found.or_return_period.median(), counted(data, *levels(data, 3, 3))[1], rtol=0.05)


def test_a_wider_window_is_never_rarer():
    data = records(heat_and_drought, 12, 30)
    found = {
        window: data.xext.failure_probability("x", "y", return_period=(10, 10), window=window, **DAYS)
        for window in (None, (0, 1), 1, (2, 0), 3)
    }
    for narrow, wide in ((None, (0, 1)), ((0, 1), 1), (1, 3), ((2, 0), 3), (None, (2, 0))):
        assert (found[wide].joint_return_period <= found[narrow].joint_return_period * (1 + 1e-9)).all()
        assert (found[wide].probability >= found[narrow].probability * (1 - 1e-9)).all()


@pytest.mark.parametrize("period", [1.2, 1 / (1 - np.exp(-1)), 1.9])
def test_the_calls_agree_on_short_periods(period):
    data = records(heat_and_drought, 3, 20)
    risk = data.xext.failure_probability("x", "y", return_period=period, **DAYS)
    curve = data.xext.return_curve("x", "y", period, **DAYS)
    for name in "xy":
        level = data[name].xext.return_level(period, **DAYS).return_level
        assert_allclose(risk[f"level_{name}"], level)
        assert_allclose(risk[f"return_period_{name}"], period)
        assert_allclose(curve[f"level_{name}"].max("point"), level, rtol=0.01)
