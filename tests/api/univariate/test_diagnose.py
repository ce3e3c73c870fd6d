import itertools

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from benchmarks import diagnostics as study
from xext_failure import Status
from xext_failure.api.univariate.diagnose import diagnose
from xext_failure.estimators.checks import serial

YEARLY = {"obs_per_year": 100}


def record(values):
    return xr.DataArray(values, dims=("cell", "time")[-np.ndim(values) :])


@pytest.fixture(scope="module")
def series():
    return record(np.random.default_rng(3).exponential(size=4000))


@pytest.mark.parametrize("name", study.NULLS)
def test_each_test_holds_its_level(name):
    cells = 600
    p = study.p_values(study.NULLS[name], cells, "decluster")
    for level in (0.05, 0.5):
        error = np.sqrt(level * (1 - level) * (1 / cells + 1 / 4000))
        np.testing.assert_allclose(study.rejection_rates(p, level), level, atol=3.5 * error)


@pytest.mark.parametrize(
    ("name", "power"),
    [
        ("peak sizes correlated, 0.3", {"ljung_box": 0.35, "cramer_von_mises": 0.65, "acf_envelope": 0.5}),
        ("scale quadruples at 0.98", {"goodness_of_fit": 0.85, "threshold_stability": 0.85}),
        ("drift of σ", {"trend": 0.75}),
        ("two kinds of year, gev", {"goodness_of_fit": 0.9}),
    ],
)
def test_each_test_finds_its_own_fault_and_no_other(name, power):
    for test, rate in study.rejection_rates(
        study.p_values(study.ALTERNATIVES[name], 200, "decluster")
    ).items():
        assert rate > power[test] if test in power else rate < 0.12


def test_statistics_match_plain_formulas(series):
    found = diagnose(series, method="gpd", **YEARLY)
    x, statistic = series.values, found.statistic.to_series()
    excess = x[x > float(found.threshold)] - float(found.threshold)
    k, centred, lags = excess.size, stats.zscore(stats.rankdata(excess)), np.arange(1, 11)
    acf = np.array([centred[h:] @ centred[:-h] / k for h in lags])
    np.testing.assert_allclose(found.acf, acf)
    assert statistic.ljung_box == pytest.approx(k * (k + 2) * (acf**2 / (k - lags)).sum())
    assert found.p_value.sel(test="ljung_box") == pytest.approx(
        stats.chi2.sf(statistic.ljung_box, 10), abs=0.03
    )

    fitted = {"c": float(found.xi), "loc": 0, "scale": float(found.sigma)}
    plain = stats.goodness_of_fit(stats.genpareto, excess, known_params=fitted, n_mc_samples=1)
    assert statistic.goodness_of_fit == pytest.approx(plain.statistic, rel=1e-5)

    years = x.reshape(40, 100)
    score = stats.rankdata(years.max(axis=1)) + stats.rankdata((years > float(found.threshold)).sum(axis=1))
    assert found.p_value.sel(test="trend") == pytest.approx(stats.pearsonr(score, np.arange(40)).pvalue)
    assert found.trend_slope == pytest.approx(stats.theilslopes(years.max(axis=1)).slope)


def test_cramer_von_mises_matches_its_definition():
    k = 12
    ranks = np.random.default_rng(0).permutation(k) + 1.0
    triples = np.stack([np.roll(ranks, -shift) for shift in range(3)], axis=1)
    grid = np.array(list(itertools.product(range(1, k + 1), repeat=3)))
    copula = (triples <= grid[:, None]).all(axis=2).mean(axis=1)
    plain = k * np.mean((copula - (grid / k).prod(axis=1)) ** 2)
    assert serial.cramer_von_mises(ranks[None], np.array([k]))[0] == pytest.approx(plain)


def test_bands_hold_their_share():
    # The maxima of chance runs of independent values are not exponential, so only gpd has a true ξ of 0.
    found = diagnose(record(np.random.default_rng(4).exponential(size=(400, 4000))), method="gpd", **YEARLY)
    outside = ((found.acf < found.acf_envelope_lower) | (found.acf > found.acf_envelope_upper)).any("lag")
    assert (outside == found.rejected.sel(test="acf_envelope")).mean() > 0.99
    assert ((found.qq_lower <= found.qq_observed) & (found.qq_observed <= found.qq_upper)).mean() > 0.95
    assert abs((found.qq_observed / found.qq_fitted).median("cell") - 1).max() < 0.03
    covered = (found.stability_xi_lower < 0) & (found.stability_xi_upper > 0)
    assert 0.88 < covered.sel(threshold_quantile=0.9).mean() < 0.98
    assert found.stability_mean_excess.sel(threshold_quantile=0.98).mean() == pytest.approx(1, abs=0.05)


def test_stability_curves_are_the_fits_of_return_level(series):
    found = diagnose(series, thresholds=[0.9, 0.97, 0.999], return_period=50, **YEARLY)
    levels = series.xext.return_level(50, threshold=[0.9, 0.97, 0.999], **YEARLY)
    np.testing.assert_array_equal(found.stability_return_level, levels.return_level)
    np.testing.assert_array_equal(found.stability_n_extremes, levels.n_clusters)
    assert np.isnan(found.stability_xi[-1])
    assert not found.status & Status.failures
    assert found.qq_observed[0] == pytest.approx(float(series.max()))


def test_a_trend_sets_the_caution_and_keeps_its_sign(series):
    falling = series * -1 - np.linspace(0, 4, series.size)
    found = diagnose(falling, tail="lower", **YEARLY)
    assert found.status == Status.nonstationary
    assert found.trend_slope == pytest.approx(-0.1, abs=0.04)


def test_pooled_members_share_a_trend_and_their_offsets_are_none():
    noise = np.random.default_rng(5).exponential(size=(10, 1200))
    drift, offsets = np.linspace(0, 1, 1200), np.linspace(0, 2, 10)[:, None]
    p = [
        diagnose(record(noise + one), pool="cell", **YEARLY).p_value.sel(test="trend")
        for one in (drift, offsets)
    ]
    assert p[0] < 1e-4
    assert p[1] > 0.01


def test_a_test_without_enough_data_is_nan_with_a_status(series):
    found = diagnose(series[:600], method="decluster", **YEARLY)
    assert set(found.test.values[found.p_value.isnull()]) == {"trend", "threshold_stability"}
    assert found.status & Status.short_record


def test_false_discoveries_are_controlled():
    found = study.false_discoveries(maps=12)
    assert found["fdr: false share"] < 0.1 < found["uncontrolled: false share"]
    assert found["fdr: power"] > 0.2


def test_q_values_skip_failed_cells_and_leave_the_rest_alone():
    values = np.random.default_rng(6).exponential(size=(12, 3000)) + np.linspace(0, 0.7, 3000)
    values[0] = np.nan
    found = diagnose(record(values).chunk(cell=5), fdr=True, **YEARLY)
    assert found.q_value.chunks
    found, plain = found.compute(), diagnose(record(values), **YEARLY)
    xr.testing.assert_equal(found[["p_value", "status"]], plain[["p_value", "status"]])
    np.testing.assert_allclose(
        found.q_value[:, 1:], stats.false_discovery_control(plain.p_value[:, 1:], axis=1)
    )
    assert found.q_value[:, 0].isnull().all()
    np.testing.assert_array_equal(found.rejected, found.q_value <= 0.05)
    single = diagnose(record(values[1]), fdr=True, **YEARLY)
    np.testing.assert_array_equal(single.q_value, single.p_value)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "extremal_index"}, "choose from auto"),
        ({"method": "gev", "thresholds": [0.9]}, "does not apply"),
        ({"threshold": [0.9, 0.95]}, "thresholds= takes the range"),
        ({"thresholds": [90]}, "quantiles"),
        ({"significance": 0.95}, "such as 0.05"),
        ({"fdr": 0.1}, "must be True"),
        ({"fdr": "time"}, "dimensions of the map"),
        ({"lags": 0}, "whole number"),
    ],
)
def test_refuses(series, options, message):
    with pytest.raises(ValueError, match=message):
        diagnose(series, **options, **YEARLY)


def test_finds_the_warming_near_berlin(shared):
    tas = xr.load_dataset(shared / "data/w5e5/tas_obs-hist_fine_1979-2014.nc").tas
    found = diagnose(tas, fdr=True)
    assert found.rejected.sel(test="trend").all()
    assert (found.trend_slope > 0).all()
    assert diagnose(tas, method="gpd").rejected.sel(test="ljung_box").all()
