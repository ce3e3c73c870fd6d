"""What must hold for every joint method."""

import numpy as np
import pytest
import xarray as xr

from xext_failure import Status, simulate
from xext_failure.estimators.joint.methods import JOINT_METHODS

every_method = pytest.mark.parametrize("method", JOINT_METHODS)
CHANCES = ["probability", "probability_x", "probability_y", "eta", "joint_return_period", "amplification"]


@pytest.fixture(scope="module")
def data():
    return simulate.dataset(simulate.gaussian(0.6), 6, 7305)


def ask(data, **options):
    return data.xext.failure_probability("x", "y", **{"return_period": (10, 20), **options})


@every_method
def test_units_change_no_probability(data, method):
    converted = data.assign(x=data.x / 86400, y=100 * data.y + 101325)
    before, after = ask(data, method=method), ask(converted, method=method)
    xr.testing.assert_allclose(before[[*CHANCES, "status"]], after[[*CHANCES, "status"]], rtol=1e-5, atol=0)
    np.testing.assert_allclose(after.level_x, before.level_x / 86400, rtol=1e-6)


@every_method
def test_chunks_order_and_scheduler_change_no_bit(data, method):
    whole = ask(data, method=method)
    for chunks, scheduler in (({"cell": 1}, "threads"), ({"cell": 4, "time": 1000}, "synchronous")):
        chunked = ask(data.transpose().chunk(chunks), method=method).compute(scheduler=scheduler)
        xr.testing.assert_identical(chunked, whole)
    xr.testing.assert_identical(ask(data.isel(cell=2), method=method), whole.isel(cell=2))


@every_method
def test_a_lower_tail_is_the_upper_tail_of_the_negative(data, method):
    upper, lower = (
        ask(data, method=method),
        ask(data.assign(y=-data.y), method=method, tail=("upper", "lower")),
    )
    xr.testing.assert_equal(upper.assign(level_y=-upper.level_y), lower)


@every_method
def test_results_agree_with_each_other(data, method):
    r = ask(data, method=method)
    assert (r.probability <= np.minimum(r.probability_x, r.probability_y)).all()
    assert ((r.eta <= 1) & (r.joint_return_period >= 20 - 1e-9)).all()
    np.testing.assert_allclose(r.exceedances_per_year, 365.25 * r.probability)
    np.testing.assert_allclose(r.amplification * r.probability_x * r.probability_y, r.probability)
    yearly = 1 - (1 - r.probability) ** (365.25 * r.extremal_index)
    np.testing.assert_allclose(1 / r.joint_return_period, yearly, rtol=1e-6)
    np.testing.assert_array_equal(r.level_y, data.y.xext.return_level(20).return_level)


@every_method
@pytest.mark.parametrize("chances", [(0.08, 0.05), (0.3, 0.6)])
def test_frequent_targets_agree_with_the_count(data, method, chances):
    levels = [-np.log(p) for p in chances]
    found = data.xext.failure_probability("x", "y", level=levels, method=method)
    np.testing.assert_allclose(found.probability_x, (data.x > levels[0]).mean("time"), rtol=0.03)
    counted = ((data.x > levels[0]) & (data.y > levels[1])).mean("time")
    np.testing.assert_allclose(found.probability, counted, rtol=0.15)


@pytest.mark.parametrize("margins", ["decluster", "extremal_index", "gpd", "gev", "gev_lmoments", "acer"])
@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_a_variable_with_itself_returns_its_own_period(margins, memory):
    data = simulate.dataset(simulate.gaussian(0), 15, 14610, memory=(memory, 0))
    for method in ("auto", "empirical"):
        found = data.xext.failure_probability(
            "x", "x", return_period=(50, 50), margins=margins, method=method
        )
        assert found.joint_return_period.median() == pytest.approx(50, rel=0.15)


@pytest.mark.parametrize("margins", ["decluster", "extremal_index", "gev"])
def test_the_three_kinds_of_target_are_one(data, margins):
    first = ask(data, margins=margins)
    for target in (
        {"level": (first.level_x, first.level_y)},
        {"probability": (first.probability_x, first.probability_y)},
    ):
        again = data.xext.failure_probability("x", "y", margins=margins, **target)
        xr.testing.assert_allclose(again, first, rtol=1e-7, atol=0)


def test_the_chance_per_step_is_true_for_long_clusters():
    data = simulate.dataset(simulate.gaussian(0), 60, 14610, memory=(0.95, 0))
    found = data.xext.failure_probability("x", "y", return_period=(5, 5))
    assert 0.8 < np.exp(np.log(found.probability_x) + found.level_x).median() < 1.3


def test_lists_add_dimensions(data):
    found = ask(data, return_period=([10, 50], 20), threshold=[0.9, 0.95], method="empirical")
    single = ask(data, return_period=(50, 20), threshold=0.95, method="empirical")
    xr.testing.assert_equal(found.sel(target_x=50, threshold=0.95, drop=True), single)
    assert (found.probability.diff("threshold") != 0).all()


def test_a_threshold_value_is_its_quantile(data):
    values = tuple(data[name].quantile(0.93, "time").drop_vars("quantile") for name in "xy")
    by_value, by_order = (
        ask(data, threshold_value=values, method="gpd"),
        ask(data, threshold=0.93, method="gpd"),
    )
    xr.testing.assert_allclose(by_value[CHANCES], by_order[CHANCES], rtol=0.05, atol=0)


def test_a_level_past_the_end_point_is_flagged(data):
    found = (-np.exp(-data / 2)).xext.failure_probability("x", "y", level=(1, -0.1))
    assert ((found.probability == 0) & (found.status & Status.level_past_end_point > 0)).all()


def test_an_axis_without_dates_gives_chances_only(data):
    bare = data.drop_vars("time")
    found = bare.xext.failure_probability("x", "y", probability=(1e-3, 1e-3))
    assert "joint_return_period" not in found
    xr.testing.assert_equal(
        found.probability, data.xext.failure_probability("x", "y", probability=1e-3).probability
    )
    assert ask(bare, obs_per_year=365.25).joint_return_period.notnull().all()


def test_no_call_computes(data, no_compute):
    lazy = data.chunk(cell=2, time=2000)
    dike = lazy.x.max("time")
    results = [
        *(ask(lazy, method=method) for method in JOINT_METHODS),
        ask(lazy, window="2D", ci="percentile", kendall=True),
        lazy.xext.failure_probability("x", "y", level=(dike, 7), threshold_value=(dike / 3, 3)),
        lazy.xext.tail_dependence("x", "y"),
        lazy.xext.return_curve("x", "y", [10, 100]),
        lazy.xext.fit("x", "y").xext.failure_probability(return_period=10),
        lazy.xext.backtest("x", "y", method=["auto", "gpd"]),
    ]
    assert all(variable.chunks is not None for result in results for variable in result.data_vars.values())


def test_results_say_how_they_were_made(data):
    found = ask(data.assign(x=data.x.assign_attrs(units="m")), method="gpd", threshold=0.92)
    assert {
        "method": "gpd",
        "eta": "ml_gpd",
        "threshold": 0.92,
        "margins": "auto",
    }.items() <= found.attrs.items()
    assert (found.level_x.units, found.joint_return_period.units) == ("m", "year")
    assert all(variable.long_name for variable in found.data_vars.values())
