"""From probabilities per step to return periods, on series whose events are known exactly."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import ndimage, stats

from xext_failure import simulate

YEAR = 360
PUBLISHED = {"method": "empirical", "margins": "decluster"}
named_and_default = pytest.mark.parametrize("options", [PUBLISHED, {}], ids=["published", "default"])


def storms(shared_length, own_length, cells=24, years=50):
    """Moving maxima: half of each variable's extreme steps come from storms that both share."""
    rng = np.random.default_rng(0)

    def lasting(length):
        shocks = 1 / rng.exponential(size=(cells, years * YEAR))
        return ndimage.maximum_filter1d(shocks, length) / length

    shared = lasting(shared_length)
    return xr.Dataset(
        {name: (("cell", "time"), np.log(np.fmax(shared, lasting(own_length)))) for name in "xy"}
    )


def rate(period):
    return -np.log1p(-1 / period)


def intervals_estimator(extreme):
    waits = np.diff(np.flatnonzero(extreme))
    return min(2 * (waits - 1).sum() ** 2 / (waits.size * ((waits - 1) * (waits - 2)).sum()), 1)


@named_and_default
@pytest.mark.parametrize(("shared_length", "own_length"), [(3, 1), (1, 3)])
def test_joint_events_last_as_long_as_the_shared_storms(shared_length, own_length, options):
    """Each variable alone has θ = 2/3, and the two together 1/3 or 1."""
    data = storms(shared_length, own_length)
    found = data.xext.failure_probability("x", "y", return_period=5, obs_per_year=YEAR, **options)
    found = found.median("cell")
    shared = own_length / (shared_length + own_length)  # of one variable's events
    assert found.extremal_index == pytest.approx(1 / shared_length, rel=0.2)
    assert rate(found.joint_return_period) == pytest.approx(shared * rate(5), rel=0.25)
    assert rate(found.or_return_period) == pytest.approx((2 - shared) * rate(5), rel=0.12)


@pytest.mark.parametrize("targets", [(1e-3, 1e-3), (1e-4, 2e-2), (2e-2, 1e-4)])
def test_the_joint_index_by_intervals_moves_to_that_of_the_rarer_variable(targets):
    data = storms(3, 1, cells=1).isel(cell=0)
    data["y"] = np.fmax(data.y, data.y.shift(time=5) - 1)  # so that the two differ in θ
    found = data.xext.failure_probability(
        "x", "y", probability=targets, method="empirical", margins="extremal_index", obs_per_year=YEAR
    )
    x, y = data.x.values, data.y.values
    lower = np.minimum(stats.rankdata(x, "max"), stats.rankdata(y, "max"))
    share = np.sqrt(np.mean(x > np.quantile(x, 0.95)) * np.mean(y > np.quantile(y, 0.95)))
    joint = intervals_estimator(lower > np.quantile(lower, 1 - share))
    rarer = x if targets[0] < targets[1] else y
    own = max(intervals_estimator(rarer > np.quantile(rarer, 0.95)), joint)
    weight = np.log(max(targets)) / np.log(min(targets))
    assert found.extremal_index == pytest.approx(joint**weight * own ** (1 - weight), rel=1e-6)


@pytest.mark.parametrize("options", [{"method": "copula_pot", "margins": "decluster"}, {}], ids=str)
def test_repeating_each_step_leaves_the_exact_periods(options):
    model, p, r = simulate.logistic(2), 1e-3, 2
    data = simulate.dataset(model, 20, 60 * 120, memory=(0, 0)).drop_vars("time")
    thrice = data.isel(time=np.arange(data.sizes["time"]).repeat(3))
    found = thrice.xext.failure_probability(
        "x", "y", probability=p, kendall=True, obs_per_year=3 * 120, **options
    ).median("cell")
    either = 2 * p - model.joint(p, p)
    exact = {
        "joint": model.joint(p, p),
        "or": either,
        "kendall": either + (1 - either) * np.log1p(-either) / r,
    }
    for name, probability in exact.items():
        assert rate(found[f"{name}_return_period"]) == pytest.approx(120 * probability, rel=0.15), name


@pytest.mark.parametrize("targets", [(0.002, 0.004), (0.1, 0.2)])
def test_independent_steps_make_independent_trials(targets):
    data = simulate.dataset(simulate.logistic(1.5), 3, 4000, memory=(0, 0)).drop_vars("time")
    found = data.xext.failure_probability(
        "x", "y", probability=targets, method="copula_pot", margins="gpd", kendall=True, obs_per_year=12
    )
    for kind, name in (
        ("joint", "probability"),
        ("or", "probability_or"),
        ("kendall", "probability_kendall"),
    ):
        assert_allclose(1 / found[f"{kind}_return_period"], 1 - (1 - found[name]) ** 12, rtol=1e-9)


@named_and_default
def test_or_and_conditional_probabilities_in_a_window_agree_with_the_count(options):
    data = simulate.dataset(simulate.gaussian(0.5), 3, 7305)
    x, y = data.x > 2.5, data.y.rolling(time=5, center=True, min_periods=1).max() > 3
    found = data.xext.failure_probability("x", "y", level=(2.5, 3), window=2, **options)
    assert_allclose(found.probability_or, (x | y).mean("time"), rtol=0.05)
    assert_allclose(found.probability_y_given_x, (x & y).sum("time") / x.sum("time"), rtol=0.12)


@named_and_default
def test_two_levels_that_are_mostly_passed_must_meet(options):
    x = simulate.dataset(simulate.gaussian(0), 2, 7305).x
    opposed = xr.Dataset({"x": x, "y": -x})
    found = opposed.xext.failure_probability("x", "y", probability=(0.995, 0.012), **options)
    assert (found.probability >= 0.995 + 0.012 - 1 - 1e-12).all()


def test_two_thresholds_meet_at_their_geometric_mean():
    data = simulate.dataset(simulate.gaussian(0.6), 2, 6000)
    options = {"probability": (2e-4, 9e-4), "method": "empirical", "eta": "hill_empirical", "margins": "gpd"}
    apart, one = (
        data.xext.failure_probability("x", "y", threshold=threshold, **options).probability
        for threshold in ((0.84, 0.96), 0.92)
    )
    assert_allclose(apart, one, rtol=1e-9)
