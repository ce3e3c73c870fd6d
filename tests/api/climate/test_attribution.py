"""The attribution of an event, alone or compound."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xext_failure as xf
from tests.api.climate.tools import GMST, YEARS, each_step, heat_period, noise, weather
from xext_failure import Status

CLIMATES = {"covariates": GMST, "counterfactual": {"gmst": 0}}


def test_the_ratio_and_the_change_against_the_truth():
    found = weather(30).heat.xext.attribution(2020, level=35, **CLIMATES).median()
    assert found.probability_ratio == pytest.approx(heat_period(35, 0) / heat_period(35, 1.2), rel=0.2)
    assert found.intensity_change == pytest.approx(2.4, rel=0.1)


@pytest.mark.parametrize("method", ["auto", "gumbel", "lognormal"])
def test_it_agrees_with_levels_and_periods(method):
    data, options = weather(3).rain, {"covariates": GMST, "method": method, "trend": "scale"}
    found = data.xext.attribution(2015, counterfactual={"gmst": 0}, **options)
    assert_array_equal(found.event_level, data.sel(time="2015").max("time"))
    now, then = {"gmst": float(GMST.sel(year=2015))}, {"gmst": 0}
    period, other = (
        data.xext.return_period(found.event_level, at=at, **options).return_period for at in (now, then)
    )
    assert_allclose(found.return_period, period)
    assert_allclose(found.probability_ratio, other / period)
    level = data.xext.return_level(
        found.return_period.drop_vars(["event", "counterfactual_gmst"]), at=then, **options
    ).return_level
    assert_allclose(found.intensity_change, found.event_level - level, rtol=1e-6)
    assert_allclose(found.relative_intensity_change, found.event_level / level - 1, rtol=1e-6)


def test_a_winter_counts_for_the_year_in_which_it_ends():
    data = weather(2).heat
    found = data.xext.attribution([2010, 2020], months=[12, 1, 2], tail="lower", **CLIMATES)
    assert_array_equal(
        found.event_level.sel(event=2020), data.sel(time=slice("2019-12", "2020-02")).min("time")
    )
    assert (found.probability_ratio < 1).all()
    assert (found.intensity_change > 0).all()


@pytest.mark.parametrize("freq", ["YS", "MS", None])
def test_a_resampled_winter_is_the_winter_of_its_months(freq):
    data = noise(2, "MS").rename("snow")
    dates = xr.date_range("1970", "2021-12", freq=freq or "YS")
    index = xr.DataArray(np.random.default_rng(0).normal(size=dates.size), {"time": dates}, name="nao")
    index = index if freq else index.groupby("time.year").mean()
    options = {"covariates": index, "counterfactual": {"nao": 0}, "method": "gumbel"}
    winters = xf.prepare(data.to_dataset(), resample="DJF", how="max").snow
    found = winters.xext.attribution(2020, **options)
    monthly = data.sel(time=slice("1971-03", "2020-11")).xext.attribution(2020, months=[12, 1, 2], **options)
    assert_array_equal(found.event_level, data.sel(time=slice("2019-12", "2020-02")).max("time"))
    assert_allclose(found.factual_nao, monthly.factual_nao)
    assert_allclose(found.probability_ratio, monthly.probability_ratio, rtol=1e-6)


def test_a_winter_with_a_covariate_of_the_same_winters():
    data = xr.Dataset({"snow": noise(1, "MS")[0], "nao": noise(1, "MS", 1)[0]})
    winters = xf.prepare(data, resample="DJF", how="mean")
    for snow in (winters.snow, winters.snow[5:]):
        found = snow.xext.attribution(2020, covariates=winters.nao, counterfactual={"nao": 0})
        assert_allclose(found.factual_nao, data.nao.sel(time=slice("2019-12", "2020-02")).mean(), atol=0.05)


def test_lists_and_a_covariate_that_keeps_its_value(no_compute):
    data = weather(2).heat.chunk(cell=1)
    nino = xr.DataArray(np.sin(YEARS), {"year": YEARS}, name="nino")
    options = {"covariates": [GMST, nino], "level": [34, 35, 36]}
    found = data.xext.attribution(2018, counterfactual={"gmst": [0, 0.5]}, **options)
    assert found.probability_ratio.dims == ("level", "counterfactual_gmst", "cell")
    at = {"gmst": float(GMST.sel(year=2018)), "nino": np.sin(2018)}
    spelt = data.xext.attribution(at=at, counterfactual=at | {"gmst": 0.5}, **options)
    assert_allclose(
        *(
            one.compute(scheduler="synchronous")
            for one in (found.probability_ratio[:, 1], spelt.probability_ratio)
        )
    )


def test_an_event_that_a_climate_cannot_reach():
    data = xr.DataArray(np.random.default_rng(0).beta(3, 3, YEARS.size), {"year": YEARS}) + GMST
    options = {"method": "gev", "covariates": GMST, "ci": "percentile"}
    new = data.xext.attribution(2020, counterfactual={"gmst": 0}, **options)
    assert np.isinf(new.probability_ratio) & np.isinf(new.return_period_counterfactual)
    assert new.status == Status.level_past_end_point
    assert 1 <= new.return_period_lower <= new.return_period < np.inf
    assert new.intensity_change_lower < 1.2 < new.intensity_change_upper
    gone = data.xext.attribution(level=1.9, at={"gmst": 0}, counterfactual={"gmst": 1.2}, **options)
    assert gone.probability_ratio == gone.probability_ratio_lower == 0
    never = data.xext.attribution(2020, level=9, counterfactual={"gmst": 0}, **options)
    assert np.isnan(never.probability_ratio) & np.isfinite(never.intensity_change)
    assert never.status == Status.level_past_end_point


@pytest.mark.parametrize("method", ["auto", "gev"])
def test_without_an_effect_the_limits_hold_one(method):
    found = noise(100, "MS").xext.attribution(2020, method=method, ci="percentile", n_boot=100, **CLIMATES)
    assert 0.9 <= ((found.probability_ratio_lower <= 1) & (found.probability_ratio_upper >= 1)).mean() < 1
    assert abs(np.log(found.probability_ratio).median()) < 0.1


def test_a_cell_without_the_events_year():
    data = noise(3, "MS")
    data[1, -12:], data[2, -6:] = np.nan, np.nan
    assert_array_equal(
        data.xext.attribution(2020, **CLIMATES).status & ~Status.below_threshold,
        [0, Status.no_data, Status.much_missing_data],
    )
    assert_allclose(data.xext.attribution(2020, level=2, **CLIMATES).factual_gmst, 1.2)
    assert_allclose(data[:, :-24].xext.attribution(2020, level=2, **CLIMATES).factual_gmst, 1.2)


def test_a_compound_event_agrees_with_its_parts():
    data = weather(2)
    found = data.xext.joint_attribution("heat", "rain", 2019, **CLIMATES)
    alone = data.rain.xext.attribution(2019, **CLIMATES)
    for name in ("event_level", "probability_ratio", "intensity_change"):
        assert_allclose(found[f"{name}_y"], alone[name], rtol=1e-6)
    at = {"gmst": [float(GMST.sel(year=2019)), 0]}
    levels = found.event_level_x, found.event_level_y
    periods = data.xext.failure_probability(
        "heat", "rain", level=levels, covariates=GMST, at=at
    ).joint_return_period
    assert_allclose(found.probability_ratio, periods[:, 1] / periods[:, 0])


def test_a_compound_event_of_given_rarity():
    data, options = weather(2), {"ci": "percentile", "n_boot": 20, **CLIMATES}
    found = data.xext.joint_attribution("heat", "rain", 2019, return_period=(20, 5), **options)
    assert_allclose([found.return_period_x, found.return_period_y], [[20, 20], [5, 5]])
    levels = found.event_level_x, found.event_level_y
    xr.testing.assert_allclose(
        found, data.xext.joint_attribution("heat", "rain", 2019, level=levels, **options)
    )


def test_a_compound_event_that_a_climate_cannot_reach():
    bounded = xr.DataArray(
        np.random.default_rng(0).beta(3, 3, (2, YEARS.size)), {"v": ["a", "b"], "year": YEARS}
    )
    data = (bounded + GMST * xr.DataArray([1, 0], dims="v")).to_dataset("v")
    options = {"margins": "gev", "covariates": GMST, "level": (1.9, 0.6), "ci": "percentile", "n_boot": 50}
    new = data.xext.joint_attribution("a", "b", 2020, counterfactual={"gmst": 0}, **options)
    assert np.isinf(new.probability_ratio) & np.isinf(new.joint_return_period_counterfactual)
    assert 1 <= new.joint_return_period_lower <= new.joint_return_period < np.inf
    gone = data.xext.joint_attribution("a", "b", at={"gmst": 0}, counterfactual={"gmst": 1.2}, **options)
    assert gone.probability_ratio == 0
    assert new.status & gone.status & Status.level_past_end_point


@pytest.mark.parametrize("lag", [0, 1])
def test_a_simultaneous_event_is_one_that_happened(lag):
    data = weather(1).round()
    day = int((data.time.dt.year < 2019).sum()) + 100
    data.heat[0, [day, day + 50]], data.rain[0, [day + lag, day + 90]] = [38, 39], [45, 50]
    found = data.xext.joint_attribution(
        "heat", "rain", 2019, simultaneous=True, window=lag or None, **CLIMATES
    )
    assert_array_equal([found.event_level_x, found.event_level_y], [[38], [45]])


def test_the_limits_of_a_compound_event_show_a_real_change_only():
    data, options = weather(3), {"level": (30, 20), "ci": "percentile", "n_boot": 40, **CLIMATES}
    assert (data.xext.joint_attribution("heat", "rain", 2020, **options).probability_ratio_lower > 1).all()
    gmst = each_step(GMST, data)
    steady = xr.Dataset({"heat": data.heat - 2 * gmst, "rain": data.rain / 1.2**gmst})
    found = steady.xext.joint_attribution("heat", "rain", 2020, **options)
    assert ((found.probability_ratio_lower < 1) & (found.probability_ratio_upper > 1)).sum() >= 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counterfactual": None}, "compares two climates"),
        ({"covariates": None}, "compares two climates"),
        ({"counterfactual": {"co2": 280}}, r"counterfactual=\{'gmst'"),
        ({"event": None}, "give the event's year"),
        ({"event": 2030}, "runs from 1971 to 2020"),
        ({"event": 2030, "level": 2}, "no value for 2030"),
        ({"covariates": GMST.where(GMST.year < 2020)}, "no value for 2020"),
        ({"event": 2010.5}, "takes a year"),
        ({"level": 2, "return_period": 10}, "not both"),
        ({"pool": "cell"}, "give level="),
    ],
)
def test_wrong_events_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        noise(2, "MS").xext.attribution(**{"event": 2020, **CLIMATES, **options})
