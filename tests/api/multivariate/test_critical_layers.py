import numpy as np
import pytest
import xarray as xr
from scipy import stats

from benchmarks import paper_critical_layers as paper
from xext_failure import Status
from xext_failure.api.multivariate.critical_layer_level import critical_layer_level

GUMBEL = paper.MODELS["Gumbel, Pareto"]
NAMES = ["x0", "x1", "x2"]


@pytest.fixture(scope="module")
def gauges():
    return paper.draw(GUMBEL, 1, 2000).isel(record=0)


@pytest.mark.parametrize("variables", [2, 3, 5])
@pytest.mark.parametrize("name", paper.MODELS)
def test_median_is_within_15_percent_of_the_exact_level(name, variables):
    found = paper.study(paper.MODELS[name], 2000, 1 / 2000, records=200, variables=variables)
    assert found["level: median"] == pytest.approx(1, abs=0.15)
    assert found["univariate: median"] == pytest.approx(1, abs=0.25)
    assert found["share with a value"] > 0.9


@pytest.mark.parametrize("name", paper.MODELS)
def test_the_exact_level_is_the_quantile_on_the_simulated_layer(name):
    model = paper.MODELS[name]._replace(quantile=lambda u: u)
    u = paper.draw(model, 1, 400_000).to_array().values[:, 0]
    on_layer = np.abs(model.inverse(model.generator(u).sum(axis=0)) - 0.6) < 0.01
    assert (u[0, on_layer] > paper.exact_level(model, 0.2, 0.6)).mean() == pytest.approx(0.2, abs=0.03)


def test_matches_a_transcription_of_the_equations(gauges):
    n, p, alpha, ks = 2000, 1e-4, 0.9, range(26, 101)
    found = critical_layer_level(gauges, NAMES, probability=p, alpha=alpha, threshold=0.95)
    ranks, top = stats.rankdata(gauges.to_array(), axis=1), np.sort(gauges.x0.values)[::-1]
    gamma = np.mean([np.log(top[:k] / top[k]).mean() for k in ks])
    pairs = [np.minimum(ranks[i], ranks[j]) for i, j in ((0, 1), (0, 2), (1, 2))]
    rho = np.log(2) / np.log(2 - np.mean([(least > n - k).sum() / k for least in pairs for k in ks]))
    assert (found.xi[0], found.rho) == (pytest.approx(gamma), pytest.approx(rho))
    k = np.linspace(n / 16, n / 4, 16)
    k_u = n * (1 - alpha ** ((1 - (1 - k / n) ** 0.5) ** (1 / rho)))
    assert k_u[-1] < 100
    level = np.mean(top[k_u.astype(int)] * (k / (n * p)) ** (gamma / rho))
    assert found.return_level[0] == pytest.approx(level)
    alone = stats.gmean([top[k] * (k / (n * p)) ** gamma for k in ks])
    assert found.univariate_level[0] == pytest.approx(alone)


def test_halving_the_probability_scales_as_in_the_papers_table(gauges):
    found = critical_layer_level(gauges, NAMES, probability=[2e-4, 1e-4])
    step = found.return_level.sel(probability=1e-4) / found.return_level.sel(probability=2e-4)
    np.testing.assert_allclose(step, 2 ** (found.xi / found.rho).isel(probability=0))


def test_identical_variables_sit_at_their_alpha_quantile(gauges):
    found = critical_layer_level(gauges.assign(x1=gauges.x0), NAMES[:2], probability=1e-4, alpha=0.9)
    assert found.rho == np.inf
    np.testing.assert_allclose(found.return_level, gauges.x0.quantile(0.9), rtol=0.01)


@pytest.mark.parametrize(
    "quantile",
    [
        stats.expon.ppf,
        stats.norm.ppf,
        lambda u: u,
        lambda u: (1 - u) ** -0.5 + 280,
        lambda u: (1 - u) ** -0.5 - 50,
    ],
)
def test_a_tail_that_is_no_power_law_gets_a_status(quantile):
    found = critical_layer_level(
        paper.draw(GUMBEL._replace(quantile=quantile), 50, 2000), NAMES, probability=1e-4
    )
    outside = found.status & Status.outside_assumptions > 0
    assert outside.mean() > 0.95
    assert found.return_level.where(outside).isnull().all()


def test_a_layer_beyond_the_record_gets_a_status(gauges):
    assert (
        critical_layer_level(gauges, NAMES, probability=1e-4, alpha=0.9999).status == Status.too_few_extremes
    )


def test_intervals_cover_the_exact_level():
    model = paper.MODELS["Joe, Fréchet"]
    found = critical_layer_level(
        paper.draw(model, 60, 2000), NAMES, probability=5e-4, ci="percentile", n_boot=100
    )
    truth, found = paper.exact_level(model, 5e-4), found.dropna("record")
    assert ((found.return_level_lower < truth) & (truth < found.return_level_upper)).mean() > 0.85
    assert (found.return_level_upper / found.return_level_lower).median() < 1.6


def test_units_that_differ_become_a_coordinate(gauges):
    mixed = xr.Dataset(
        {"rain": gauges.x0.assign_attrs(units="mm"), "flow": gauges.x1.assign_attrs(units="m3 s-1")}
    )
    found = critical_layer_level(mixed, ["rain", "flow"], probability=1e-4)
    assert "units" not in found.return_level.attrs
    assert found.variable_units.values.tolist() == ["mm", "m3 s-1"]


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        ("x0", {}, "two or more"),
        (["x0"], {}, "two or more"),
        (["x0", "x0"], {}, "different"),
        (["x0", "rain"], {}, "not the name of a variable"),
        (NAMES, {"alpha": 90}, "less than 1"),
        (NAMES, {"threshold": (0.9, 0.9, 0.9)}, "share one k"),
        (NAMES, {"ci": "delta"}, "does not apply"),
    ],
)
def test_refuses(gauges, names, options, message):
    with pytest.raises(ValueError, match=message):
        critical_layer_level(gauges, names, probability=1e-4, **options)
