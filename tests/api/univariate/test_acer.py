"""ACER against a plain transcription of Naess (2011), and against known tails."""

import numpy as np
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize

from benchmarks import paper_acer
from xext_failure import Status, simulate

YEARS, STEPS = 12, 200
YEARLY = {"obs_per_year": STEPS}


@pytest.fixture(scope="module")
def pair():
    data = simulate.dataset(simulate.gaussian(0.6), 1, YEARS * STEPS, memory=(0.7, 0.5))
    return data.isel(cell=0).drop_vars("time").round(1)


def events(x, y, level_x, level_y, k):
    """Equations 19-21 and 7, counted in each year."""
    above_x, above_y = (
        sliding_window_view(np.reshape(v.values, (YEARS, STEPS)) > level, k, axis=1)
        for v, level in ((x, level_x), (y, level_y))
    )
    c = ~(above_x | above_y)[..., :-1].any(axis=2)
    a, b = above_x[..., -1] & c, above_y[..., -1] & c
    return [event.sum(axis=1) for event in (a, b, a & b, c)]


def assert_band(found, name, rates):
    half = 1.959964 * rates.std(ddof=1) / np.sqrt(YEARS)
    wanted = [rates.mean(), max(rates.mean() - half, 0), rates.mean() + half]
    assert_allclose([found[name + side] for side in ("", "_lower", "_upper")], wanted, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("form", ["conditional", "modified"])
def test_one_variable(pair, form):
    found = pair.x.xext.acer(4, level=[3.0, 1.0, 2.05, 99.0], form=form, **YEARLY)
    for k in range(1, 5):
        for level in found.level.values:
            a, _, _, c = events(pair.x, pair.y, level, np.inf, k)
            here = found.sel(order=k, level=level)
            assert (here.n_exceedances, here.n_conditions) == (a.sum(), c.sum())
            assert_band(here, "acer", a / (c if form == "conditional" else STEPS - k + 1))


@pytest.mark.parametrize("form", ["conditional", "modified"])
def test_two_variables(pair, form):
    found = pair.xext.joint_acer("x", "y", [1, 3], level=([3.0, 1.5, 5.0], [2.0, 4.5]), form=form, **YEARLY)
    for (k, level_x, level_y), here in found.to_dataframe(["order", "level_x", "level_y"]).iterrows():
        *counts, c = events(pair.x, pair.y, level_x, level_y, k)
        steps = STEPS - k + 1
        rates = [count / (c if form == "conditional" else steps) for count in counts]
        for name, count, rate in zip(("alpha", "beta", "gamma"), counts, rates, strict=True):
            assert here[f"n_{name}"] == count.sum()
            assert_band(here, name, rate)
        either = (rates[0] + rates[1] - rates[2]).mean()
        assert here.maxima_cdf == pytest.approx(np.exp(-steps * either), rel=1e-9)
        a, _, _, c = events(pair.x, pair.y, level_x, np.inf, k)
        alone = (a / (c if form == "conditional" else steps)).mean()
        assert here.maxima_cdf_y_given_x == pytest.approx(min(np.exp(-steps * (either - alone)), 1), rel=1e-9)


def test_no_condition_reaches_across_a_gap():
    data = xr.DataArray(np.tile([0, 5, 0, np.nan, 5, 0, 0, 5, 5, 0], 20), dims="time")
    found = data.xext.acer(level=1, obs_per_year=10)
    assert_array_equal(found.n_exceedances, [80, 40])
    assert_allclose(found.acer, [4 / 9, 2 / 3])


def test_laid_out_levels_follow_the_tail_and_the_chunks_change_nothing(daily, no_compute):
    data = daily(5)
    data[1], data[2] = np.nan, 0.0
    data[3] = 0.0
    data[3, 100] = 1.0
    found = data.xext.acer(3)
    assert_array_equal(found.status, [0, Status.no_data, Status.constant, Status.too_few_extremes, 0])
    assert found.level[0, 0] == pytest.approx(float(data[0].quantile(0.9)))
    assert found.n_exceedances[0, -1, 0] == 4
    lower = (-data).chunk(cell=2).xext.acer(3, tail="lower").compute(scheduler="synchronous")
    assert_array_equal(lower.acer, found.acer)
    assert_array_equal(lower.level, -found.level)
    both = xr.Dataset({"x": data, "y": daily(5, seed=1)})
    lazy = both.chunk(cell=2).xext.joint_acer("x", "y", n_levels=5)
    xr.testing.assert_identical(
        lazy.compute(scheduler="synchronous"), both.xext.joint_acer("x", "y", n_levels=5)
    )
    assert lazy.gamma.dims == ("order", "point_x", "point_y", "cell")


def test_the_known_case():
    level = paper_acer.records(200).xext.return_level(100, method="acer", obs_per_year=100).return_level
    assert level.median() == pytest.approx(4.80, rel=0.03)


def test_the_tail_is_the_weighted_least_squares_fit():
    for data in paper_acer.records(3):
        fit = data.xext.return_level(100, method="acer", order=1, threshold_value=2.3, obs_per_year=100)
        levels = np.linspace(2.3, np.sort(data)[-4] - 1e-9, 40)
        found = data.xext.acer([1], level=levels, obs_per_year=100).isel(order=0)
        found = found.isel(level=found.acer_lower > 0)
        x, y, root = (
            found.level.values,
            np.log(found.acer.values),
            1 / np.log(found.acer_upper / found.acer_lower).values,
        )
        log_q, a, b, c = optimize.least_squares(
            lambda p, x=x, y=y, root=root: root * (p[0] - p[1] * (x - p[2]) ** p[3] - y),
            [0, 1, 1.5, 1.5],
            bounds=([-np.inf, 0, float(data.min()), 0], [np.inf, np.inf, 2.3, 5]),
        ).x
        wanted = b + ((log_q - np.log(-np.log(0.99) / 100)) / a) ** (1 / c)
        assert fit.return_level == pytest.approx(wanted, rel=2e-3)


def test_the_heavy_form_follows_a_pareto_tail():
    data = xr.DataArray(np.random.default_rng(0).pareto(4, (60, 14600)), dims=("cell", "time"))
    found = data.xext.return_level(100, method="acer", tail_form="heavy", obs_per_year=365)
    assert found.return_level.median() == pytest.approx((1 - 0.99 ** (1 / 365)) ** -0.25 - 1, rel=0.15)
    assert (found.xi > 0).mean() > 0.5


@pytest.mark.parametrize("name", ["gaussian 0.5", "logistic", "inverted logistic"])
def test_joint_probabilities(name):
    model = simulate.MODELS[name]
    found = simulate.dataset(model, 40, 14610).xext.failure_probability(
        "x", "y", probability=(3e-4, 1e-3), method="acer"
    )
    assert abs(np.log(found.probability.median() / model.joint(3e-4, 1e-3))) < np.log(1.6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "whole number"),
        ({"order": 150}, "from 1 to 100"),
        ({"form": "exact"}, "conditional, modified"),
        ({"level": 2, "threshold": 0.9}, "when level= is given"),
        ({"threshold": "auto"}, "quantile"),
    ],
)
def test_wrong_arguments_are_refused(pair, options, message):
    with pytest.raises(ValueError, match=message):
        pair.x.xext.acer(**options, **YEARLY)
