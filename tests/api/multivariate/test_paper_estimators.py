"""Cai et al.'s estimators against R's values and a plain transcription of their equations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from xext_failure import Status, simulate

P1, P2 = 2e-4, 9e-4


def gpd_fit(excess):
    def cost(theta):
        return min(stats.genpareto.nnlf((theta[0], 0, np.exp(theta[1])), excess), 1e12)

    start = [0.3, np.log(np.median(excess))]
    found = optimize.minimize(cost, start, method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-11}).x
    return found[0], np.exp(found[1])


def by_rank(x):
    return 1 - stats.rankdata(x) / (x.size + 1)


def by_gpd(x):
    u = np.quantile(x, 0.9)
    xi, sigma = gpd_fit(x[x > u] - u)
    return np.where(x > u, np.mean(x > u) * stats.genpareto.sf(x - u, xi, 0, sigma), by_rank(x))


def plain_eta(x, y, name):
    kind, scale = name.split("_")
    survival = by_gpd if scale == "gpd" else by_rank
    t = 1 / np.maximum(survival(x), survival(y))
    u = np.quantile(t, 0.9)
    return min(np.log(t[t > u] / u).mean() if kind == "hill" else gpd_fit(t[t > u] - u)[0], 1)


def plain_scaled_count(x, y, eta, survival):
    c0 = np.hypot(P1, P2)
    return (c0 / 0.1) ** (1 / eta) * np.mean((survival(x) < 0.1 * P1 / c0) & (survival(y) < 0.1 * P2 / c0))


def plain_structure(x, y, eta):
    t, k = np.sort(np.minimum(1 / by_rank(x), P2 / P1 / by_rank(y))), x.size // 10
    return k / x.size * (P1 * t[x.size - k - 1]) ** (1 / eta)


def plain_structure_gpd(x, y):
    t = np.minimum(1 / by_rank(x), P2 / P1 / by_rank(y))
    u = np.quantile(t, 0.9)
    gamma, sigma = gpd_fit(t[t > u] - u)
    waits = np.diff(np.flatnonzero(t > u))
    theta = min(2 * (waits - 1).sum() ** 2 / (waits.size * ((waits - 1) * (waits - 2)).sum()), 1)
    moved = u + sigma * (1 - theta**gamma) / (gamma * theta**gamma)
    return np.mean(t > moved) * stats.genpareto.sf(1 / P1 - moved, gamma, 0, sigma / theta**gamma)


@pytest.fixture(scope="module", params=[None, 2], ids=["distinct", "rounded"])
def pair(request):
    data = simulate.dataset(simulate.gaussian(0.6), 1, 6000, seed=1).isel(cell=0)
    return data if request.param is None else data.round(request.param)


@pytest.mark.parametrize("eta", ["hill_empirical", "ml_empirical", "hill_gpd", "ml_gpd"])
def test_equations_7_8_and_10(pair, eta):
    x, y = pair.x.values, pair.y.values
    index = plain_eta(x, y, eta)
    assert pair.xext.tail_dependence("x", "y").eta.sel(estimator=eta) == pytest.approx(index, rel=1e-5)
    plain = {
        "empirical": plain_scaled_count(x, y, index, by_rank),
        "gpd": plain_scaled_count(x, y, index, by_gpd),
        "structure": plain_structure(x, y, index),
    }
    for method, probability in plain.items():
        found = pair.xext.failure_probability("x", "y", probability=(P1, P2), method=method, eta=eta)
        assert found.probability == pytest.approx(probability, rel=1e-4), method
        assert found.eta == pytest.approx(index, rel=1e-5)


def test_equation_11(pair):
    found = pair.xext.failure_probability("x", "y", probability=(P1, P2), method="structure_gpd")
    assert found.probability == pytest.approx(plain_structure_gpd(pair.x.values, pair.y.values), rel=1e-4)


@pytest.mark.parametrize("quantile", ["0.9", "0.95"])
def test_eta_and_chi_match_r(shared, expected, quantile):
    case = expected["bivariate"]["wavesurge"]
    data = pd.read_csv(shared / "reference" / case["file"]).to_xarray()
    found = data.xext.tail_dependence("wave", "surge", dim="index", threshold=float(quantile))
    eta, chi = case["eta"][quantile]["ties_average"], case["chi"][quantile]["evd_ties_average"]
    assert found.eta.sel(estimator="hill_empirical") == pytest.approx(eta["hill"], rel=1e-9)
    assert found.eta.sel(estimator="ml_empirical") == pytest.approx(
        min(eta["gpd"]["polished"]["shape"], 1), abs=1e-5
    )
    assert found.chi == pytest.approx(chi["chi"]["value"], rel=1e-9)
    assert found.chibar == pytest.approx(chi["chibar"]["value"], rel=1e-9)


def test_the_papers_recipe_for_the_chance_per_step():
    data = simulate.dataset(simulate.gaussian(0.5), 3, 6000)
    theta = data.x.xext.return_level(100, method="extremal_index").extremal_index
    found = data.xext.failure_probability("x", "y", return_period=(100, 10), margins="extremal_index")
    np.testing.assert_allclose(found.probability_x, 1 - (1 - 1 / 100) ** (1 / (365.25 * theta)))


def test_eta_over_one_is_clipped_with_a_flag():
    data = simulate.dataset(simulate.survival_clayton(3), 20, 3000)
    found = data.xext.failure_probability("x", "y", probability=(1e-4, 1e-3), method="empirical")
    assert (found.eta == 1).sum() > 3
    assert (found.eta <= 1).all()
    assert (found.status.where(found.eta == 1, drop=True).astype(int) & Status.clipped_to_bound).all()


def test_a_probability_of_zero_says_why():
    data = simulate.dataset(simulate.gaussian(-0.9), 3, 3000)
    found = data.xext.failure_probability("x", "y", probability=(1e-3, 1e-3), method="empirical")
    assert (found.probability == 0).all()
    assert np.isinf(found.joint_return_period).all()
    assert (found.status & Status.no_joint_events).all()
