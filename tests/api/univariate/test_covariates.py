"""The GEV with covariates."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from xext_failure import Status

YEARS = np.arange(1951, 2021)
GMST = xr.DataArray(((YEARS - 1951) / 60) ** 2, {"year": YEARS}, name="gmst")
BOTH = {"method": "gev", "covariates": GMST, "scale_covariates": GMST}


def maxima(cells, shift=2.0, stretch=0.3):
    noise = stats.genextreme.rvs(0.1, size=(cells, YEARS.size), random_state=0)
    return 30 + shift * GMST + np.exp(stretch * GMST) * xr.DataArray(noise, {"year": YEARS}, ("cell", "year"))


def test_location_and_log_scale_against_a_plain_search():
    data = maxima(3)
    found = data.xext.return_level(50, at={"gmst": 1.5}, **BOTH)
    for x, (_, cell) in zip(data.T.values, found.to_dataframe().iterrows(), strict=True):

        def law(p, gmst):
            return stats.genextreme(-p[4], p[0] + p[1] * gmst, np.exp(p[2] + p[3] * gmst))

        def nll(p, x=x):
            return -stats.genextreme.logpdf(
                x, -p[4], p[0] + p[1] * GMST.values, np.exp(p[2] + p[3] * GMST.values)
            ).sum()

        ours = cell[["mu", "mu_gmst", "log_sigma", "log_sigma_gmst", "xi"]].to_numpy(float)
        assert cell.neg_log_likelihood == pytest.approx(nll(ours), abs=1e-9)
        assert (
            cell.neg_log_likelihood
            <= optimize.minimize(nll, [30, 2, 0, 0.3, 0.01], method="Nelder-Mead").fun + 1e-9
        )
        assert cell.return_level == pytest.approx(law(ours, 1.5).isf(1 / 50))
        assert cell.p_value == pytest.approx(stats.chi2.sf(cell.likelihood_ratio, 2))


def test_the_test_holds_its_level_and_has_power():
    assert 0.03 < (maxima(1000, 0, 0).xext.fit(**BOTH).p_value < 0.05).mean() < 0.09
    assert (maxima(100).xext.fit(**BOTH).p_value < 0.05).mean() > 0.9


@pytest.mark.parametrize("ci", ["percentile", "profile"])
def test_limits_cover_the_true_level(ci):
    truth = 32 + np.exp(0.3) * stats.genextreme.isf(1 / 50, 0.1)
    found = maxima(150).xext.return_level(50, at={"gmst": 1}, ci=ci, **BOTH)
    assert 0.9 <= ((found.return_level_lower < truth) & (truth < found.return_level_upper)).mean() < 1


def test_periods_invert_levels_along_a_series_of_covariate_values():
    data = maxima(2)
    level = data.xext.return_level([10, 100], at={"gmst": GMST}, **BOTH).return_level
    assert level.dims == ("return_period", "at_year", "cell")
    one = data.xext.return_level([10, 100], at={"gmst": float(GMST.sel(year=2000))}, **BOTH).return_level
    assert_array_equal(level.sel(at_year=2000), one)
    back = data.xext.return_period(level, at={"gmst": GMST}, **BOTH).return_period
    assert_allclose(back / back.nominal_period, 1)


def test_the_lower_tail_and_other_units():
    data, options = maxima(3), {"method": "gev", "ci": "profile"}
    usual = data.xext.return_level(50, covariates=GMST, at={"gmst": 1}, **options)
    other = (-data).xext.return_level(
        50, covariates=100 * GMST + 1e5, at={"gmst": 1e5 + 100}, tail="lower", **options
    )
    assert_allclose(other.return_level_lower, -usual.return_level_upper, rtol=1e-6)
    assert_allclose(100 * other.mu_gmst_upper, -usual.mu_gmst_lower, rtol=1e-5)


def test_covariates_along_years_months_or_the_steps_agree(daily):
    data, yearly = daily(), GMST[::-1]
    usual = data.groupby("time.year").max().xext.fit(method="gev", covariates=yearly).mu_gmst
    months, starts = (xr.date_range("1970", "2015", freq=freq) for freq in ("MS", "YS"))
    for time in (data.time.values, months, starts):
        covariate = yearly.sel(year=xr.DataArray(time, {"time": time}).dt.year)
        assert_allclose(data.xext.fit(method="gev", covariates=covariate).mu_gmst, usual, rtol=1e-6)
    assert_allclose(data.xext.fit(method="gev", covariates={"gmst": yearly}).mu_gmst, usual, rtol=1e-6)


def test_a_season_takes_the_mean_of_its_own_months(daily):
    data, months = daily(), xr.date_range("1981", "2010-12", freq="MS")
    index = xr.DataArray(np.random.default_rng(0).normal(size=months.size), {"time": months}, name="nao")
    found = data.xext.fit(method="gev", months=[7], covariates=index)
    july = data[:, data.time.dt.month == 7].groupby("time.year").max()
    assert_allclose(
        found.mu_nao,
        july.xext.fit(method="gev", covariates=index[6::12].groupby("time.year").mean()).mu_nao,
        rtol=1e-6,
    )


def test_pooled_members_may_each_have_their_own_covariate(no_compute):
    data = maxima(6).rename(cell="member").chunk(member=2)
    for covariate in (GMST, (GMST + xr.DataArray(np.zeros(6), dims="member")).rename("gmst")):
        fit = data.xext.fit(method="gev", covariates=covariate, pool="member").compute(
            scheduler="synchronous"
        )
        assert fit.n_years == 6 * YEARS.size
        assert fit.mu_gmst == pytest.approx(2, abs=0.4)


def test_cells_that_cannot_have_a_slope_get_a_status():
    data = maxima(5).T.copy()
    data[1], data[2], data[3, 12:] = np.nan, 1.0, np.nan
    found = data.xext.return_level(10, at={"gmst": 1}, ci="profile", **BOTH)
    assert_array_equal(
        found.status & Status.failures, [0, Status.no_data, Status.constant, Status.too_few_extremes, 0]
    )
    twice = data[0].xext.fit(method="gev", covariates={"a": GMST, "b": 2 * GMST})
    assert twice.status == Status.outside_assumptions
    assert data[0].xext.fit(method="gev", covariates=0 * GMST).status & Status.failures


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "decluster", "scale_covariates": GMST}, "only to gev"),
        ({"at": None}, r"at=\{'gmst'"),
        ({"at": {"year": 2000}}, r"at=\{'gmst'"),
        ({"covariates": GMST[:40]}, "no value for 1991"),
        ({"covariates": GMST.rename(None)}, "one-word name"),
        ({"covariates": GMST.values}, "DataArrays"),
        ({"covariates": "co2"}, "no coordinate 'co2'"),
        ({"covariates": GMST.rename(year="step")}, "must lie along"),
        ({"covariates": GMST.expand_dims(run=2)}, "which the data lack"),
        ({"scale_covariates": 2 * GMST}, "two different"),
    ],
)
def test_wrong_covariates_are_refused(daily, options, message):
    with pytest.raises(ValueError, match=message):
        daily(1).xext.return_level(10, **{"method": "gev", "covariates": GMST, "at": {"gmst": 1}, **options})
