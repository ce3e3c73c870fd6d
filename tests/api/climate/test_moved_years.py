"""Covariates on the default margin, and on the other methods that move each year to one climate."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from tests.api.climate.tools import GMST, WARMING, YEARS, each_step, heat, noise, rain, score, weather
from xext_failure import Status

AT = {**WARMING, "at": {"gmst": 1.2}}


@pytest.mark.parametrize(("law", "trend"), [(heat, None), (heat, "shift"), (rain, None), (rain, "scale")])
def test_levels_follow_the_true_climate(law, trend):
    data, at = weather(40)[law.__name__], np.array([0, 1.2])
    found = data.xext.return_level(20, trend=trend, at={"gmst": at}, **WARMING).return_level
    error = (found.mean("cell") - law(score(20), at)) / (law(score(20), at) - law(score(2), at))
    assert abs(error).max() < 0.2
    stationary = data.xext.return_level(20).return_level.mean()
    assert abs(stationary - law(score(20), 1.2)) > 2 * abs(found.mean("cell")[1] - law(score(20), 1.2))


def test_rain_that_neither_shifts_nor_scales():
    """Warming shifts what drives this rain. A line through the bands would overstate the change."""

    def law(z, gmst):
        return np.maximum(-special.log_ndtr(-z - 0.6 * gmst) - 0.6, 0) ** 1.3

    z = noise(24).rename(cell="member")
    at = {"gmst": [0.2, 1.0]}
    fit = law(z, each_step(GMST, z)).xext.fit(pool="member", **WARMING)
    found = fit.xext.return_level(100, at=at).return_level
    truth = law(score(100), found.at_gmst)
    assert found[1] / found[0] - 1 == pytest.approx(float(truth[1] / truth[0]) - 1, rel=0.1)


@pytest.mark.parametrize(("freq", "cells"), [("3h", 3), ("MS", 60), ("YS", 3000)])
def test_slopes_at_any_step_and_with_two_covariates(freq, cells):
    z = noise(cells, freq)
    nino = xr.DataArray(np.random.default_rng(1).standard_normal(YEARS.size), {"year": YEARS}, name="nino")
    data = heat(z, each_step(GMST, z)) - each_step(nino, z)
    fit = data.xext.fit(covariates=[GMST, nino], trend="shift")
    assert (fit.status & Status.failures == 0).all()
    assert_allclose([fit.shift_gmst.mean(), fit.shift_nino.mean()], [2, -1], rtol=0.1)
    assert (fit.log_scale_gmst == 0).all()


@pytest.mark.parametrize("trend", ["shift", "scale"])
@pytest.mark.parametrize("method", ["auto", "decluster", "gev_lmoments", "acer"])
def test_adding_a_trend_adds_it_to_the_answer(method, trend):
    data = weather(2).heat

    def warmed(values, gmst):
        return values + 3 * gmst if trend == "shift" else values * 1.1**gmst

    before, after = (
        one.xext.return_level(50, method=method, trend=trend, **AT).return_level
        for one in (data, warmed(data, each_step(GMST, data)))
    )
    assert_allclose(after, warmed(before, 1.2), rtol=3e-3)


def test_units_tail_and_the_covariates_origin_do_not_matter():
    data = weather(2).heat
    usual = data.xext.return_level(50, **AT).return_level
    other = (-1.8 * data - 32).xext.return_level(
        50, tail="lower", covariates=100 * GMST + 1400, at={"gmst": 1520}
    )
    assert_allclose(other.return_level, -1.8 * usual - 32, rtol=1e-6)


def test_a_covariate_without_effect_has_a_fair_test():
    assert 0.02 < (noise(600, "MS").xext.fit(**WARMING).p_value < 0.05).mean() < 0.09


def test_a_saved_fit_answers_any_climate(tmp_path):
    data, asked = weather(2).rain, {"at": {"gmst": [0, 1.2, 3]}}
    data.xext.fit(**WARMING).to_netcdf(tmp_path / "fit.nc")
    saved = xr.load_dataset(tmp_path / "fit.nc")
    direct = data.xext.return_level([10, 100], **WARMING, **asked)
    assert_array_equal(saved.xext.return_level([10, 100], **asked).return_level, direct.return_level)
    back = saved.xext.return_period(direct.return_level, **asked).return_period
    assert_allclose(back / back.nominal_period, 1)


@pytest.mark.parametrize("method", ["auto", "gev"])
def test_a_far_climate_is_flagged(method):
    fit = weather(1).heat.xext.fit(method=method, **WARMING)
    flags = [fit.xext.return_level(10, at={"gmst": one}).status.item() for one in (-1.5, -1, 2, 2.5)]
    assert flags == [Status.extrapolated_climate, 0, 0, Status.extrapolated_climate]


def test_limits_allow_for_the_error_of_the_trend():
    z = noise(100, "MS")
    options = {"method": "gev_lmoments", "at": {"gmst": [float(GMST.mean()), 2]}, **WARMING}
    found = heat(z, each_step(GMST, z)).xext.return_level(5, ci="percentile", n_boot=100, **options)
    width = (found.return_level_upper - found.return_level_lower).mean("cell")
    assert width[1] > 2 * width[0]
    truth = heat(score(5, 12), found.at_gmst)
    assert ((found.return_level_lower < truth) & (truth < found.return_level_upper)).mean(
        "cell"
    ).min() >= 0.88


def test_a_predictive_level_is_more_cautious_far_from_the_record():
    fit, at = weather(2).heat.xext.fit(**WARMING), {"gmst": [0.4, 2]}
    extra = fit.xext.return_level(100, at=at, predictive=True) - fit.xext.return_level(100, at=at)
    assert (extra.return_level[1] > 1.5 * extra.return_level[0]).all()


def test_members_and_cells_may_have_their_own_covariate(no_compute):
    z = noise(6, "MS").rename(cell="member")
    own = (GMST * (1 + z.member)).rename("gmst")
    data, options = heat(z, each_step(own, z)).chunk(member=2), {"covariates": own, "trend": "shift"}
    each = data.xext.fit(**options).compute(scheduler="synchronous")
    assert_array_equal(
        each.shift_gmst[4],
        data[4].compute(scheduler="synchronous").xext.fit(covariates=own[:, 4], trend="shift").shift_gmst,
    )
    pooled = data.xext.fit(pool="member", **options).compute(scheduler="synchronous")
    assert pooled.shift_gmst == pytest.approx(2, rel=0.1)
    assert pooled.status == 0


def test_part_years_do_not_make_a_trend():
    z = noise(4)
    data = (z + 10 * np.cos(2 * np.pi * z.time.dt.dayofyear / 365.25)).sel(time=slice("1971-06", "2020-01"))
    assert abs(data.xext.fit(trend="shift", **WARMING).shift_gmst).max() < 0.3


def test_months_without_rain_stay_without_in_a_lower_tail():
    z = noise(3, "MS")
    data = rain(z + 2.2, each_step(GMST, z))
    fit = data.xext.fit(tail="lower", method="gev_lmoments", **WARMING)
    assert_array_equal(fit.trend_level, 0)
    assert_array_equal(fit.shift_gmst, 0)


def test_rounded_values_make_no_bias_and_no_trend():
    data = rain(noise(30), 0).round()
    found, steady = data.xext.return_level(100, **AT), data.xext.return_level([2, 100]).return_level
    assert abs((found.return_level - steady[1]).mean() / (steady[1] - steady[0]).mean()) < 0.04
    coarse = (2 * noise(10)).round().xext.fit(**WARMING).status
    assert (coarse & Status.heavy_ties).all()
    assert not (coarse & Status.nonstationary).any()


def test_cells_that_cannot_have_a_trend_get_a_status():
    data = noise(5, "MS")
    data[1], data[2], data[3, 12 * 12 :] = np.nan, 1.0, np.nan
    found = data.xext.return_level(10, ci="percentile", n_boot=20, **AT)
    expected = [0, Status.no_data, Status.constant, Status.too_few_extremes, 0]
    assert_array_equal(found.status & Status.failures, expected)
    assert_array_equal(
        found.return_level_upper[4],
        data[4].xext.return_level(10, ci="percentile", n_boot=20, **AT).return_level_upper,
    )
    assert data[0].xext.fit(covariates={"a": GMST, "b": 2 * GMST}).status == Status.outside_assumptions
    assert (data[0] - 2).xext.fit(trend="scale", **WARMING).status & Status.outside_assumptions


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trend": "stretch"}, "choose from auto, shift, scale"),
        ({"covariates": None, "at": None, "trend": "shift"}, "without covariates="),
        ({"scale_covariates": GMST}, "only to gev"),
        ({"scale_covariates": GMST, "method": "gev", "trend": "scale"}, "changes already"),
        ({"ci": "profile"}, "choose from percentile"),
        ({"ci": "percentile", "bootstrap": "stationary"}, "whole years"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        noise(1, "MS").xext.return_level(10, **AT | options)
