"""OR, Kendall and conditional probabilities, and return curves."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

from xext_failure import open_dataset, simulate
from xext_failure.estimators.joint.events.kendall import kendall_probability

P1, P2 = 0.002, 0.004


def kendall_of_logistic(either, r):
    """1 - K(t) for an extreme-value copula, where K(t) = t - (1 - τ) t log t and τ = 1 - 1/r."""
    return either + (1 - either) * np.log1p(-either) / r


@pytest.mark.parametrize("r", [1.0, 1.3, 2.5])
@pytest.mark.parametrize("either", [0.3, 0.01, 1e-4])
def test_the_kendall_integral_on_an_exact_surface(r, either):
    model = simulate.logistic(r)
    found = kendall_probability(lambda a, b: {"probability": model.joint(a, b)}, np.array([[either]]))
    assert found.item() == pytest.approx(kendall_of_logistic(either, r), rel=0.01)


@pytest.mark.parametrize(("r", "method"), [(1.0, "auto"), (1.4, "auto"), (2.5, "auto"), (2.5, "copula_pot")])
def test_against_exact_copula_values(r, method):
    model = simulate.logistic(r) if r > 1 else simulate.gaussian(0)
    data = simulate.dataset(model, 15, 29220, memory=(0, 0))
    found = data.xext.failure_probability("x", "y", probability=(P1, P2), kendall=True, method=method)
    both = model.joint(P1, P2)
    either = P1 + P2 - both
    exact = {
        "probability_y_given_x": both / P1,
        "probability_or": either,
        "probability_kendall": kendall_of_logistic(either, r),
        "joint_return_period": 1 / (1 - (1 - both) ** 365.25),
        "or_return_period": 1 / (1 - (1 - either) ** 365.25),
        "kendall_return_period": 1 / (1 - (1 - kendall_of_logistic(either, r)) ** 365.25),
    }
    for name, value in exact.items():
        assert found[name].median() == pytest.approx(value, rel=0.03 if "or" in name.split("_") else 0.15), (
            name
        )
    assert (found.or_return_period <= found.kendall_return_period).all()
    assert (found.kendall_return_period <= found.joint_return_period).all()


def test_or_spans_from_one_variable_to_two():
    data = simulate.dataset(simulate.gaussian(0), 5, 14610, memory=(0.8, 0.8))
    same, apart = (data.xext.failure_probability("x", y, return_period=10).or_return_period for y in "xy")
    np.testing.assert_allclose(same, 10, rtol=0.03)
    np.testing.assert_allclose(apart, 1 / (1 - 0.9**2), rtol=0.03)


def assert_round_trip(data, x, y, **options):
    curve = data.xext.return_curve(x, y, [2, 10, 200], n_points=15, **options)
    sign = -1 if "tail" in options else 1
    assert (curve.level_x.diff("point") >= 0).all()
    assert (sign * curve.level_y.diff("point") <= 0).all()
    assert (curve.level_x.diff("return_period") >= 0).all()
    for level in ((curve.level_x, curve.level_y), (curve.design_x, curve.design_y)):
        back = data.xext.failure_probability(x, y, level=level, **options).joint_return_period
        assert (abs(back / curve.return_period - 1) < 0.02).all()
    return curve


@pytest.mark.parametrize(
    "options", [{}, {"window": "2D"}, {"tail": ("upper", "lower")}, {"method": "copula_pot"}], ids=str
)
def test_a_curve_returns_its_period(options):
    assert_round_trip(simulate.synthetic_grid(2, 2).round(1), "rain", "wind", **options)


def test_a_curve_of_waves_and_wind(shared):
    data = open_dataset(shared / "data" / "stations" / "nora10.nc").load()
    curve = assert_round_trip(data, "hs", "wind").sel(return_period=10)
    alone = data.hs.xext.return_level(10).return_level
    assert 0.85 * alone < curve.design_x < alone


def test_the_curve_and_design_point_of_a_normal_pair():
    model = simulate.gaussian(0.6)
    first, second = simulate.sample(model, 15, 29220, memory=(0, 0))
    data = xr.Dataset(
        {"x": (("cell", "t"), -special.ndtri(first)), "y": (("cell", "t"), -special.ndtri(second))}
    )
    curve = data.xext.return_curve("x", "y", 10, obs_per_year=365).median("cell")
    daily = 1 - 0.9 ** (1 / 365)
    for x, y in zip(curve.level_x[::10], curve.level_y[::10], strict=True):
        assert model.joint(special.ndtr(-x.item()), special.ndtr(-y.item())) == pytest.approx(daily, rel=0.25)
    # Along a curve of a symmetric normal pair, the density peaks on the diagonal.
    assert abs(curve.design_x - curve.design_y) < 0.4


def test_a_curve_needs_a_smooth_method():
    data = simulate.dataset(simulate.gaussian(0), 1, 3000)
    with pytest.raises(ValueError, match="use auto or copula_pot"):
        data.xext.return_curve("x", "y", 10, method="empirical")
    with pytest.raises(ValueError, match="give the curve's return_period="):
        data.xext.return_curve("x", "y")


def test_without_one_condition_the_period_is_that_of_the_other():
    data = simulate.dataset(simulate.gaussian(0.7), 12, 7305, memory=(0.9, 0))
    for x, y in ("xy", "yx"):
        alone = data[x].xext.return_level(20).return_level
        levels = xr.DataArray(np.linspace(0, 12, 97), dims="other")
        period = data.xext.failure_probability(x, y, level=(alone, levels)).joint_return_period
        np.testing.assert_allclose(period.isel(other=0), 20, rtol=1e-3)
        assert (period.shift(other=1).fillna(0) <= period * (1 + 1e-9)).all()


def test_the_design_event_is_no_drizzle():
    data = simulate.dataset(simulate.gaussian(0.2), 8, 14610)
    data["x"] = np.maximum(data.x - 0.7, 0) ** 1.5  # the density of this rain is infinite at 0
    curve = data.xext.return_curve("x", "y", 10)
    assert ((data.x > curve.design_x).mean("time") < 0.11).all()
