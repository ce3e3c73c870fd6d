"""The public calls against R's evd, on the samples that evd_values.R draws too."""

from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

EVD = pd.read_csv(Path(__file__).with_name("evd_values.csv"), index_col=["case", "name"])["value"]
Z = stats.norm.ppf(0.975)
GPD = {"sigma": "scale", "xi": "shape"}
GEV = {"mu": "loc", **GPD}


def uniforms(n, seed):
    states = accumulate(range(n), lambda state, _: 48271 * state % 2147483647, initial=seed)
    return np.array(list(states)[1:]) / 2147483647


def storms(n, seed, memory, shape):
    shocks = -1 / np.log(uniforms(n, seed))
    frechet = accumulate(shocks, lambda last, shock: max(memory * last, (1 - memory) * shock))
    return stats.genextreme.ppf(np.exp(-1 / np.array(list(frechet))), -shape, 10, 2)


def series(values):
    return xr.DataArray(values, dims="time")


def standard_error(found, name):
    return float(found[f"{name}_upper"] - found[f"{name}_lower"]) / (2 * Z)


def assert_same_fit(found, evd, names):
    assert found.status == 0
    assert found.neg_log_likelihood == pytest.approx(evd["nll"], abs=1e-6)
    for ours, theirs in names.items():
        assert found[ours] == pytest.approx(evd[theirs], abs=1e-3 * evd[f"se.{theirs}"]), ours
    assert standard_error(found, "xi") == pytest.approx(evd["se.shape"], rel=1e-3)


def assert_same_level(found, level, evd, events, steps, worth=1):
    """The delta method on evd's GPD, of values that are each `worth` so many, and a binomial count."""
    point = np.array([evd["scale"], evd["shape"], events])
    variance = np.diag([evd["se.scale"] ** 2, evd["se.shape"] ** 2, 0]) / worth
    variance[0, 1] = variance[1, 0] = evd["covariance"] / worth
    variance[2, 2] = events * (1 - events / steps)
    slope = optimize.approx_fprime(point, lambda at: level(*at), 1e-6)
    assert found.return_level == pytest.approx(level(*point), rel=1e-5)
    assert standard_error(found, "return_level") == pytest.approx(np.sqrt(slope @ variance @ slope), rel=1e-3)


@pytest.mark.parametrize("shape", [-0.2, 0, 0.25])
def test_gev(shape):
    evd, maxima = EVD[f"gev {shape}"], series(stats.genextreme.ppf(uniforms(80, 20240101), -shape, 10, 2))
    delta, profile = (
        maxima.xext.return_level(50, method="gev", obs_per_year=1, ci=ci) for ci in ("delta", "profile")
    )
    assert_same_fit(delta, evd, GEV)
    assert delta.return_level == pytest.approx(evd["level"], rel=1e-5)
    assert standard_error(delta, "return_level") == pytest.approx(evd["se.level"], rel=1e-3)
    assert_allclose([profile.return_level_lower, profile.return_level_upper], evd[["lower", "upper"]], 1e-5)


def test_gev_with_a_trend():
    evd, warming = EVD["trend"], np.linspace(-1, 1, 80)
    maxima = series(stats.genextreme.ppf(uniforms(80, 19990707), -0.1, 10 + 1.5 * warming, 2))
    found = maxima.xext.return_level(
        50,
        method="gev",
        obs_per_year=1,
        covariates=[series(warming).rename("warming")],
        at={"warming": 2},
        ci="delta",
    )
    assert_same_fit(found, evd, {**GEV, "mu_warming": "locwarming"})
    assert standard_error(found, "mu_warming") == pytest.approx(evd["se.locwarming"], rel=1e-3)
    assert_allclose([found.likelihood_ratio, found.p_value], evd[["ratio", "p"]], rtol=1e-5)
    level = stats.genextreme.isf(1 / 50, -evd["shape"], evd["loc"] + 2 * evd["locwarming"], evd["scale"])
    assert found.return_level == pytest.approx(level, rel=1e-5)


@pytest.mark.parametrize("shape", [-0.15, 0.2])
def test_gpd(shape):
    evd, values = EVD[f"gpd {shape}"], series(stats.genpareto.ppf(uniforms(4000, 31415926), shape, 10, 2))
    # evd's 50-year level is passed by one step in 5000; this period of the annual maximum means the same.
    period = 1 / (1 - (1 - 1 / 5000) ** 100)
    delta, profile = (
        values.xext.return_level(period, method="gpd", threshold_value=15, obs_per_year=100, ci=ci)
        for ci in ("delta", "profile")
    )
    assert_same_fit(delta, evd, GPD)
    assert delta.n_exceedances == evd["exceedances"]
    assert delta.return_level == pytest.approx(evd["level"], rel=1e-5)
    assert_allclose([profile.return_level_lower, profile.return_level_upper], evd[["lower", "upper"]], 1e-5)

    def level(scale, shape, exceedances):
        return stats.genpareto.isf(4000 / 5000 / exceedances, shape, 15, scale)

    assert_same_level(delta, level, evd, evd["exceedances"], 4000)


@pytest.mark.parametrize("memory", [0.3, 0.7])
def test_cluster_maxima(memory):
    evd, values = EVD[f"peaks {memory}"], series(storms(6000, 27182818, memory, 0.1))
    found = values.xext.return_level(5, method="decluster", threshold_value=16, obs_per_year=200, ci="delta")
    assert_same_fit(found, evd, GPD)
    assert found.n_clusters == evd["clusters"]

    def level(scale, shape, clusters):
        return stats.genpareto.ppf(0.8 ** (30 / clusters), shape, 16, scale)

    assert_same_level(found, level, evd, evd["clusters"], 6000)


@pytest.mark.parametrize("memory", [0.3, 0.7])
def test_extremal_index(memory):
    evd, values = EVD[f"storms {memory}"], series(storms(6000, 27182818, memory, 0.1))
    found = values.xext.return_level(
        5, method="extremal_index", threshold_value=16, obs_per_year=200, ci="delta"
    )
    assert found.n_exceedances == evd["exceedances"]
    assert found.extremal_index == pytest.approx(evd["theta"], rel=1e-9)
    independent = 6000 * evd["theta"]

    def level(scale, shape, events):
        return stats.genpareto.isf((1 - 0.8 ** (30 / independent)) * independent / events, shape, 16, scale)

    assert_same_level(found, level, evd, evd["theta"] * evd["exceedances"], 6000, worth=evd["theta"])


@pytest.mark.parametrize("quantile", [0.9, 0.95])
def test_chi_and_chibar(quantile):
    x = uniforms(3000, 16180339)
    pair = xr.Dataset({"x": series(x), "y": series(np.maximum(x, uniforms(3000, 14142135)) ** 2)})
    found = pair.xext.tail_dependence("x", "y", threshold=quantile)
    assert_allclose([found.chi, found.chibar], EVD[f"pair {quantile}"][["chi", "chibar"]], rtol=1e-9)
