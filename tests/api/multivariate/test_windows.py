"""Windows, seasons and ensembles in joint calls."""

import numpy as np
import pytest
import xarray as xr

from xext_failure import open_dataset, simulate
from xext_failure.estimators.joint.methods import JOINT_METHODS

# Every family of copula_pot is symmetric, which a series and its running maximum are not.
CAN_BE_LOPSIDED = [{"method": method} for method in JOINT_METHODS if method != "copula_pot"]


@pytest.fixture(scope="module")
def independent():
    return simulate.dataset(simulate.gaussian(0), 41, 14610)


@pytest.fixture(scope="module")
def delayed(independent):
    return independent.assign(y=independent.x.shift(time=2)).isel(cell=slice(15))


def ask(data, **options):
    return data.xext.failure_probability("x", "y", return_period=(10, 10), **options)


@pytest.mark.parametrize("window", ["3D", ("0D", "2D"), "10D"])
@pytest.mark.parametrize("options", [*CAN_BE_LOPSIDED, {"margins": "extremal_index"}], ids=str)
def test_a_delayed_copy_returns_the_period(delayed, window, options):
    assert ask(delayed, window=window, **options).joint_return_period.median() == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("window", ["3D", ("0D", "2D"), "7D"])
@pytest.mark.parametrize("memory", [0, 0.7, 0.95])
def test_so_does_one_with_any_persistence(memory, window):
    x = simulate.dataset(simulate.gaussian(0), 15, 14610, memory=(memory, 0)).x
    found = ask(xr.Dataset({"x": x, "y": x.shift(time=2)}), window=window)
    assert found.joint_return_period.median() == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("files", ["w5e5/*_obs*.nc", "stations/nora10.nc"])
def test_so_do_real_series(shared, files):
    for name, x in open_dataset(str(shared / "data" / files)).load().data_vars.items():
        found = ask(xr.Dataset({"x": x, "y": x.shift(time=2)}), window="3D")
        assert found.joint_return_period.median() == pytest.approx(10, rel=0.2), name


@pytest.mark.parametrize("steps", [1, 7])
def test_a_window_adds_the_chance_meetings_and_takes_nothing_away(steps):
    model, p = simulate.gaussian(0.6), 3e-4
    data = simulate.dataset(model, 30, 14610, memory=(0, 0))
    plain, found = (
        data.xext.failure_probability("x", "y", probability=p, window=one).probability
        for one in (None, steps)
    )
    assert (found >= plain).all()
    assert found.median() == pytest.approx(p - (p - model.joint(p, p)) * (1 - p) ** (2 * steps), rel=0.25)


@pytest.mark.parametrize("window", [None, "1D", ("3D", "0D")])
def test_a_window_that_misses_the_delay_does_not(delayed, window):
    assert ask(delayed, window=window).joint_return_period.median() > 50


@pytest.mark.parametrize("window", ["1D", "3D", ("0D", "7D"), "15D"])
def test_independent_series_are_not_amplified(independent, window):
    found, plain = ask(independent, window=window), ask(independent)
    assert 2 / 3 < found.amplification.median() < 1.5
    xr.testing.assert_equal(
        found[["level_x", "level_y", "probability_x"]], plain[["level_x", "level_y", "probability_x"]]
    )


@pytest.mark.parametrize("method", JOINT_METHODS)
def test_frequent_windows_agree_with_a_rolling_maximum(method):
    data = simulate.dataset(simulate.gaussian(0.5), 3, 7305)
    widest = data.y.rolling(time=4, min_periods=1).max().shift(time=-2)  # one step before, two after
    found = data.xext.failure_probability("x", "y", level=(2.5, 3), window=(1, 2), method=method)
    np.testing.assert_allclose(found.probability_y, (widest > 3).mean("time"), rtol=0.04)
    np.testing.assert_allclose(found.probability, ((data.x > 2.5) & (widest > 3)).mean("time"), rtol=0.15)


def test_no_window_reaches_across_a_gap_or_a_member(independent):
    # y repeats x two days later, but the day between is never observed.
    data = independent.isel(cell=slice(9))
    data = data.assign(y=data.x.shift(time=2)).isel(time=slice(2, None))
    for gappy in (
        data.where(np.arange(data.time.size) % 4 < 2),
        data.isel(time=np.arange(data.time.size) % 4 < 2),
    ):
        assert ask(gappy, window="2D").joint_return_period.median() > 100
    assert ask(data, window="2D").joint_return_period.median() < 12

    members = independent.isel(cell=slice(30), time=slice(400)).rename(cell="member").copy(deep=True)
    members.x[:, -1], members.y[:, 0] = 20, 20
    found = members.xext.backtest("x", "y", probability=0.0055, window=(0, 1), pool="member")
    assert found.observed.item() < 5


def test_selecting_months_is_the_same_as_asking_for_them(independent):
    data = independent.isel(cell=slice(3))
    winter = data.sel(time=data.time.dt.month.isin([12, 1, 2]))
    for options in ({}, {"window": "3D"}, {"margins": "gev"}, {"ci": "percentile", "n_boot": 20}):
        asked = ask(data, months=[12, 1, 2], **options)
        xr.testing.assert_equal(asked, ask(winter, **options))
    np.testing.assert_allclose(asked.exceedances_per_year / asked.probability, 90.25)


def test_ten_members_shrink_the_spread():
    data = simulate.dataset(simulate.survival_clayton(0.7), 600, 3653)
    ensemble = data.coarsen(cell=10).construct(cell=("site", "member"))
    single, pooled = (
        np.log(one.xext.failure_probability("x", "y", level=(6, 6), **options).probability)
        for one, options in ((data, {}), (ensemble, {"pool": "member"}))
    )
    spread = [np.diff(one.quantile([0.16, 0.84])).item() for one in (single, pooled)]
    assert spread[0] / spread[1] == pytest.approx(np.sqrt(10), rel=0.3)
