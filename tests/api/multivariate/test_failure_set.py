import numpy as np
import pytest
import xarray as xr

from xext_failure import simulate
from xext_failure.api.multivariate.failure_set_probability import failure_set_probability
from xext_failure.estimators.joint.events import boundary
from xext_failure.series.status import Status


@pytest.fixture(scope="module")
def data():
    return simulate.dataset(simulate.logistic(1.5), 4, 7305)


def run(data, **options):
    return failure_set_probability(data, "x", "y", **options)


@pytest.mark.parametrize(
    ("rule", "both", "exact"),
    [
        (lambda x, y: x + y > 14, np.multiply, 15 * np.exp(-14)),
        (lambda x, y: x + y > 1, np.multiply, 2 * np.exp(-1)),
        (lambda x, y: 0.5 * x + y > 9, np.multiply, 2 * np.exp(-9) - np.exp(-18)),
        (lambda x, y: 0.5 * x + y > 9, np.minimum, np.exp(-6)),
        (lambda x, y: (x > 7.3) & (y > 4.1), np.multiply, np.exp(-11.4)),
        (lambda x, y: (x > 7.3) | (y > 9), np.multiply, np.exp(-7.3) + np.exp(-9) - np.exp(-16.3)),
        (lambda x, y: x > 11, np.multiply, np.exp(-11)),
        (lambda x, y: y > 11, np.minimum, np.exp(-11)),
        (lambda x, y: x > -1, np.multiply, 1),
        (lambda x, y: x > 99, np.multiply, 0),
    ],
)
def test_the_traced_edge_gives_the_exact_mass(rule, both, exact):
    edge = boundary.trace(lambda a, b: rule(-np.log(a), -np.log(b)), 1)
    assert boundary.mass(edge, both).item() == pytest.approx(exact, rel=0.01, abs=0)


def sum_truth(model, level):
    """P(x + y > level), by the midpoint rule over x and the noise that makes y."""
    x, noise = np.meshgrid(*[(np.arange(400) + 0.5) * 0.05] * 2)
    with np.errstate(all="ignore"):
        y = -np.log(model.second(np.exp(-x), np.exp(-noise)))
    return np.exp(-x - noise)[x + y > level].sum() * 0.05**2


@pytest.mark.parametrize("name", ["independent", "gaussian 0.5", "logistic", "survival clayton"])
def test_sum_or_and_sets_are_near_the_truth(name):
    model = simulate.MODELS[name]
    data, level = simulate.dataset(model, 30, 14610), 12.01 if name == "independent" else 16.01
    either = np.exp(-9) + np.exp(-8.5) - model.joint(np.exp(-9), np.exp(-8.5))
    for rule, truth in [
        (lambda x, y: x + y > level, sum_truth(model, level)),
        (lambda x, y: (x > 9) | (y > 8.5), either),
        (lambda x, y: (x > 7) & (y > 6), model.joint(np.exp(-7), np.exp(-6))),
    ]:
        assert 1 / 1.5 < run(data, fails=rule).probability.median() / truth < 1.5


@pytest.mark.parametrize("options", [{}, {"method": "copula_pot"}, {"window": "2D"}])
def test_corners_and_single_variables_agree_with_the_other_calls(data, options):
    corner = data.xext.failure_probability("x", "y", level=(7.5, 8), **options)
    both = run(data, fails=lambda x, y: (x > 7.5) & (y > 8), **options)
    either = run(data, fails=lambda x, y: (x > 7.5) | (y > 8), **options)
    alone = run(data, fails=lambda x, y: x > 7.5, **options)
    np.testing.assert_allclose(both.probability, corner.probability, rtol=0.01)
    np.testing.assert_allclose(either.probability, corner.probability_or, rtol=0.01)
    np.testing.assert_allclose(either.probability_y, corner.probability_y, rtol=0.01)
    np.testing.assert_allclose(alone.return_period, corner.return_period_x, rtol=0.01)


def test_frequent_failures_are_counted(data):
    result, failed = run(data, weights=(0.3, 1), level=4), 0.3 * data.x + data.y > 4
    np.testing.assert_array_equal(result.n_failures, failed.sum("time"))
    np.testing.assert_allclose(result.probability, failed.mean("time"))


def test_a_dike_for_each_cell(data):
    dike = xr.DataArray([9, 10, np.nan, 11], dims="cell")
    result = run(
        data.chunk(cell=3), fails=lambda x, y, dike: 0.3 * x + y > dike, args={"dike": dike}
    ).compute()
    table = run(data, weights=(0.3, 1), level=[9, 10, 11]).probability
    assert (table.diff("level") < 0).all()
    expected = [table.sel(cell=0, level=9), table.sel(cell=1, level=10), np.nan, table.sel(cell=3, level=11)]
    np.testing.assert_array_equal(result.probability, expected)
    assert result.status[2] & Status.no_data


def test_a_lazy_result_keeps_the_rule_as_it_was(data):
    lazy = [run(data.chunk(), fails=lambda x, y: x + y > h).probability for h in (12, 14)]  # noqa: B023
    np.testing.assert_array_equal(
        xr.concat(lazy, "h"), run(data, weights=(1, 1), level=[12, 14]).probability.T
    )


def test_a_lower_tail_keeps_its_own_sign(data):
    mixed = run(data.assign(y=1000 - data.y), weights=(1, -1), level=-985, tail=("upper", "lower"))
    np.testing.assert_allclose(mixed.probability, run(data, weights=(1, 1), level=15).probability, rtol=1e-3)


@pytest.mark.parametrize(
    "rule",
    [
        lambda x, y: x - y > 3,
        lambda x, y: x + y < 0.1,
        lambda x, y: (x > 5) & (x < 7),
        lambda x, y: (x > 9) | (abs(y - 1.234) < 0.002),
    ],
)
def test_a_rule_that_is_not_increasing_is_flagged(data, rule):
    result = run(data, fails=rule)
    assert result.probability.isnull().all()
    assert (result.status & Status.outside_assumptions).all()


@pytest.mark.parametrize("method", ["auto", "copula_pot", "exponent_measure"])
def test_a_set_past_the_end_points_has_a_status(data, method):
    result = run(-np.exp(-data / 3), weights=(1, 1), level=5, method=method)
    assert (result.probability == 0).all()
    assert (result.status & Status.level_past_end_point).all()


def test_ferreiras_scaling_is_flagged_only_where_it_overstates():
    data = simulate.dataset(simulate.gaussian(0.0), 20, 14610)
    both, either = (lambda x, y: (x > 7) & (y > 6)), (lambda x, y: (x > 8) | (y > 8))
    assert (run(data, fails=both, method="exponent_measure").status & Status.asymptotic_independence).all()
    plain = run(data, fails=either, method="exponent_measure")
    assert not (plain.status & Status.asymptotic_independence).any()
    assert plain.probability.median() == pytest.approx(2 * np.exp(-8), rel=0.25)
    scaled = run(data, fails=both, method="exponent_measure", eta="hill_gpd")
    assert 1 / 1.5 < scaled.probability.median() / np.exp(-13) < 1.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "give the rule"),
        ({"weights": (1, 1)}, "give the rule"),
        ({"weights": (1, -1), "level": 3}, "not an increasing rule"),
        ({"weights": (0, 0), "level": 3}, "not both 0"),
        ({"weights": (1, 1), "level": 3, "method": "conditional"}, "only handles corner sets"),
        ({"fails": np.greater, "level": 3}, "does not apply"),
        ({"fails": lambda x, y: x + y}, "not true or false"),
        ({"fails": lambda x, y: x > 1 and y > 1}, "Write &"),
        ({"fails": lambda x, y, dike: x > dike}, "dike"),
        ({"fails": lambda x, y: x > xr.DataArray([1, 2, 3], dims="cell")}, "in args="),
        ({"fails": lambda x, y: x > np.arange(3)}, "in args="),
    ],
)
def test_wrong_rules_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        run(data, **options)
