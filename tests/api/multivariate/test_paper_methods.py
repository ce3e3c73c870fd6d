"""What the conditional, copula and exponent measure methods, and failure sets, all promise."""

import numpy as np
import pytest
import xarray as xr

from xext_failure import simulate
from xext_failure.api.multivariate.failure_set_probability import failure_set_probability
from xext_failure.series.status import Status

METHODS = ["conditional", "copula_pot", "exponent_measure"]


def corner(method):
    return lambda data, **options: data.xext.failure_probability(
        "x", "y", return_period=(5, 5), method=method, **options
    )


def failure_set(method):
    def call(data, **options):
        side = -1 if options.get("tail") == "lower" else 1
        return failure_set_probability(
            data, "x", "y", weights=(1, 1), level=13 * side, method=method, **options
        )

    return call


CALLS = {name: corner(name) for name in METHODS}
CALLS |= {f"set {name}": failure_set(name) for name in ("auto", "copula_pot", "exponent_measure")}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@pytest.fixture(scope="module")
def data():
    models = [simulate.MODELS[name] for name in ("logistic", "gaussian 0.5", "survival clayton")]
    return xr.concat([simulate.dataset(model, 2, 7305, seed) for seed, model in enumerate(models)], "cell")


@every_call
def test_is_lazy(data, call, no_compute):
    assert call(data.chunk(cell=2)).probability.chunks


@every_call
@pytest.mark.parametrize("options", [{}, {"window": "2D"}, {"ci": "percentile", "n_boot": 10}])
def test_chunks_do_not_change_a_bit(data, call, options):
    data = data.assign(x=data.x.where((data.cell > 0) | (data.x.time.dt.year > 1984)))
    xr.testing.assert_identical(call(data, **options), call(data.chunk(cell=1), **options).compute())


@every_call
def test_lower_tails_mirror_upper_ones(data, call):
    np.testing.assert_array_equal(call(-data, tail="lower").probability, call(data).probability)


@every_call
def test_pooling_and_intervals(data, call):
    result = call(data.isel(cell=[0, 1]), pool="cell", ci="percentile", n_boot=40)
    assert 0 < result.probability_lower < result.probability < result.probability_upper < 1e-2


@every_call
@pytest.mark.parametrize("options", [{}, {"window": "1D"}])
def test_bad_cells_get_a_status(data, call, options):
    good = data.x.values[0]
    few = [np.where(np.arange(good.size) % 999 < k / 7, good + 1, 0) for k in (1, 2)]
    one = np.where(np.arange(good.size) == 9, 1.0, 0)
    bad = [
        good * np.nan,
        good * 0,
        good * 0 + 3,
        *few,
        one,
        np.minimum(good, 3),
        np.where(good > 7, np.inf, good),
    ]
    series = xr.DataArray([good, *bad], dims=("cell", "time"), coords={"time": data.time})
    partner = data.y.isel(cell=0)
    for x, y in ((series, partner), (partner, series)):
        result = call(xr.Dataset({"x": x, "y": y}), **options)
        assert (result.status[1:] != 0).all()
        np.testing.assert_array_equal(result.probability.isnull(), result.status & Status.failures != 0)
        alone = call(xr.Dataset({"x": x, "y": y}).isel(cell=0), **options)
        assert result.probability[0] == alone.probability


@pytest.mark.parametrize("method", METHODS)
def test_a_variable_with_itself_keeps_its_return_period(data, method):
    result = corner(method)(data.assign(y=data.x))
    np.testing.assert_allclose(result.joint_return_period, 5, rtol=0.1)


@pytest.mark.parametrize("method", METHODS)
def test_opposite_variables_get_nothing_and_a_status(data, method):
    result = corner(method)(data.assign(y=-np.log(-np.expm1(-data.x))))
    assert (result.status != 0).all()
    assert not (result.probability > 1e-5).any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("chances", [(0.08, 0.08), (0.3, 0.05), (0.6, 0.7)])
def test_agrees_with_the_count_where_events_are_plenty(data, method, chances):
    result = data.xext.failure_probability("x", "y", probability=chances, method=method)
    high = [
        data[v] > data[v].quantile(1 - p, "time").values[:, None] for v, p in zip("xy", chances, strict=True)
    ]
    np.testing.assert_allclose(result.probability, (high[0] & high[1]).mean("time"), rtol=0.02)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "conditional", "constrained": "no"}, "True or False"),
        ({"method": "conditional", "eta": "ml_gpd"}, "only to empirical"),
        ({"method": "gpd", "constrained": False}, "only to conditional"),
        ({"copula": "gumbel"}, "only to copula_pot"),
        ({"method": "copula_pot", "copula": "frank"}, "choose from survival_clayton"),
        ({"method": "copula_pot", "copula_parameter": 2}, "needs its family"),
        ({"method": "copula_pot", "copula": "gumbel", "copula_parameter": 0.5}, "greater than 1"),
        ({"method": "copula_pot", "copula": "gaussian", "copula_parameter": 1}, "less than 1"),
    ],
)
def test_wrong_options_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        data.xext.failure_probability("x", "y", return_period=(10, 10), **options)


@pytest.mark.parametrize(("name", "dependent"), [("logistic", True), ("gaussian 0.3", False)])
def test_the_exponent_measure_is_right_or_flagged(name, dependent):
    model = simulate.MODELS[name]
    data, truth = simulate.dataset(model, 30, 14610), model.joint(3e-4, 3e-4)
    plain, scaled = (
        data.xext.failure_probability("x", "y", probability=(3e-4, 3e-4), method="exponent_measure", eta=eta)
        for eta in (None, "ml_gpd")
    )
    flagged = (plain.status & Status.asymptotic_independence != 0).mean()
    ratio = plain.probability.median() / truth
    assert (flagged < 0.15 and 0.8 < ratio < 1.25) if dependent else (flagged == 1 and ratio > 10)
    assert 1 / 1.5 < scaled.probability.median() / truth < 1.5
    assert not (scaled.status & Status.asymptotic_independence).any()
