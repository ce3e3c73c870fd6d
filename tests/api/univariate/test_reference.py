"""The public calls against R's evd, ismev, texmex and lmom."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from xext_failure import Status

PERIODS = [10, 100]


@pytest.fixture
def table(shared):
    return lambda case: pd.read_csv(shared / "reference" / case["file"])


@pytest.fixture
def series(table):
    return lambda case: xr.DataArray(table(case)[case["column"]].to_numpy(float), dims="time")


def assert_fit(found, polished, names):
    assert found.neg_log_likelihood == pytest.approx(polished["nll"], abs=1e-6)
    for ours, theirs in names.items():
        assert found[ours] == pytest.approx(polished[theirs], abs=0.01 * polished["se"][theirs])


def limits(found, name="return_level"):
    return np.stack([found[f"{name}_lower"], found[f"{name}_upper"]], axis=-1)


def at_periods(case, key):
    return [case["return_levels"][str(period)][key] for period in PERIODS]


@pytest.mark.parametrize("name", ["portpirie", "fremantle"])
@pytest.mark.parametrize("ci", ["delta", "profile"])
def test_gev(expected, series, name, ci):
    case = expected["gev"][name]
    found = series(case).xext.return_level(PERIODS, method="gev", obs_per_year=1, ci=ci)
    assert_fit(found, case["polished"], {"mu": "loc", "sigma": "scale", "xi": "shape"})
    rising = name == "fremantle"  # by 2 mm a year (Coles 2001, section 6.3.1)
    assert (found.status, found.n_years) == (Status.nonstationary * rising, case["n"])
    assert_allclose(found.return_level, at_periods(case, "level"), rtol=1e-6)
    assert_allclose(limits(found), at_periods(case, f"{ci}95"), rtol=1e-5)
    shape, error = case["polished"]["shape"], 1.959964 * case["polished"]["se"]["shape"]
    wanted = case["shape_profile95"] if ci == "profile" else [shape - error, shape + error]
    assert_allclose(limits(found, "xi"), wanted, atol=1e-5)


@pytest.mark.parametrize("name", ["portpirie", "fremantle"])
def test_gev_by_lmoments(expected, series, name):
    case = expected["gev"][name]
    found = series(case).xext.return_level(PERIODS, method="gev_lmoments", obs_per_year=1)
    exact = case["lmoments"]["exact_root"]
    assert_allclose(
        [found.mu, found.sigma, found.xi], [exact[k] for k in ("loc", "scale", "shape")], rtol=1e-7
    )
    assert_allclose(found.return_level, list(case["lmoments"]["return_levels"].values()), rtol=1e-6)


@pytest.mark.parametrize(("ci", "key"), [("delta", "delta95_with_rate"), ("profile", "profile95")])
def test_gpd(expected, series, ci, key):
    case = expected["gpd"]["rain"]
    # R's T-year level is passed by one step in 365 T; these periods of the annual maximum mean the same.
    periods = [1 / (1 - (1 - 1 / (365 * period)) ** 365) for period in PERIODS]
    found = series(case).xext.return_level(periods, method="gpd", threshold_value=30, obs_per_year=365, ci=ci)
    assert_fit(found, case["polished"], {"sigma": "scale", "xi": "shape"})
    assert (found.status, found.n_exceedances) == (0, case["n_exceed"])
    assert_allclose(found.return_level, at_periods(case, "level"), rtol=1e-6)
    assert_allclose(limits(found), at_periods(case, key), rtol=1e-5)
    if ci == "profile":
        assert_allclose(limits(found, "xi"), case["shape_profile95"], atol=1e-5)


@pytest.mark.parametrize("name", ["wooster", "rain"])
def test_extremal_index_and_declustering(expected, series, name):
    data = series(expected["extremal_index"][name])
    for case in expected["extremal_index"][name]["thresholds"]:
        options = {"threshold_value": case["threshold"], "obs_per_year": 365}
        index = data.xext.fit(method="extremal_index", **options)
        assert index.extremal_index == pytest.approx(case["theta_evd"], rel=1e-12)
        found = data.xext.return_level(100, method="decluster", ci="delta", **options)
        assert (found.n_exceedances, found.n_clusters) == (case["n_exceed"], case["decluster"]["n_clusters"])
        polished = case["gpd_cluster_maxima"]["polished"]
        if polished["se"]["shape"] is None:
            assert found.status & Status.shape_at_bound
            assert found.status & Status.unreliable_interval
            continue
        assert_fit(found, polished, {"sigma": "scale", "xi": "shape"})
        if case["gpd_cluster_maxima"]["regular"]:
            assert found.xi_upper - found.xi == pytest.approx(1.959964 * polished["se"]["shape"], rel=1e-4)


@pytest.mark.parametrize("name", ["fremantle_year", "fremantle_soi", "fremantle_year_soi"])
def test_gev_with_covariates(expected, table, name):
    case = expected["gev_covariate"][name]
    data = table(case).set_index("year").to_xarray()
    covariates = [data[column] for column in case["covariates"]]
    found = data.sea_level.xext.return_level(
        PERIODS, method="gev", covariates=covariates, at=case["levels_at"], ci="delta"
    )
    slopes = {f"mu_{column}": f"loc_{column}" for column in case["covariates"]}
    assert_fit(found, case["polished"], {"mu": "loc0", "sigma": "scale", "xi": "shape", **slopes})
    test = case["lr_test_vs_stationary"]
    assert_allclose([found.likelihood_ratio, found.p_value], [test["statistic"], test["p"]], rtol=1e-5)
    assert_allclose(found.return_level, at_periods(case, "level"), rtol=1e-6)
    assert_allclose(limits(found), at_periods(case, "delta95"), rtol=1e-5)
    for ours, theirs in slopes.items():
        assert found[f"{ours}_upper"] - found[ours] == pytest.approx(
            1.959964 * case["polished"]["se"][theirs], rel=1e-4
        )


@pytest.mark.parametrize(
    ("path", "name", "tail"),
    [
        ("w5e5/pr_obs-hist_fine_1979-2014.nc", "pr", "upper"),
        ("w5e5/sfcWind_obs-hist_fine_1979-2014.nc", "sfcWind", "upper"),
        ("w5e5/tas_obs-hist_fine_1979-2014.nc", "tas", "upper"),
        ("w5e5/hurs_obs-hist_fine_1979-2014.nc", "hurs", "lower"),
        ("ncep-iberia/NCEP_pr.nc", "pr", "upper"),
        ("ncep-iberia/NCEP_2T.nc", "2T", "upper"),
        ("ncep-iberia/NCEP_SLP.nc", "SLP", "lower"),
    ],
)
def test_a_tenth_of_real_years_pass_the_ten_year_level(shared, path, name, tail):
    data, sign = xr.load_dataset(shared / "data" / path)[name], 1 if tail == "upper" else -1
    maxima = (sign * data).groupby("time.year").max()
    for options in ({}, {"threshold": "auto"}, {"method": "gev"}):
        level = data.xext.return_level(10, tail=tail, **options).return_level
        assert 0.06 <= (maxima > sign * level).mean() <= 0.14, options
