"""Confidence limits of levels and periods."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

from benchmarks import coverage_levels
from xext_failure import Status
from xext_failure.series.intervals import PROBABILITY, Interval, Quantity

FORMS = ["percentile", "normal", "delta", "profile"]


@pytest.mark.parametrize("ci", ["percentile", "normal"])
def test_the_declustered_level_is_covered(ci):
    shares = []
    for seed, name in enumerate(["heat (normal)", "wind (Weibull)", "rain (stretched exponential)"]):
        climate = coverage_levels.CLIMATES[name]
        data, truth = (
            coverage_levels.simulate(climate, 60, 40, seed),
            coverage_levels.true_level(climate, 100),
        )
        share, width = coverage_levels.coverage(data, truth, method="decluster", ci=ci, n_boot=100)
        shares.append(share)
        assert width < 8
    assert np.mean(shares) >= 0.9


@pytest.mark.parametrize(
    "options",
    [
        *({"ci": ci} for ci in FORMS),
        {"ci": "percentile", "bootstrap": "stationary", "threshold": "auto"},
        {"ci": "profile", "method": "gev", "covariates": "year", "at": {"year": 2000}},
        {"ci": "normal", "method": "gev", "covariates": "year", "at": {"year": 2000}},
    ],
    ids=str,
)
def test_limits_hold_the_estimate_with_the_same_bits_in_any_chunks(daily, options):
    data = daily(5)
    found = data.xext.return_level([10, 100], **options)
    for name in ("return_level", "xi"):
        assert ((found[f"{name}_lower"] < found[name]) & (found[name] < found[f"{name}_upper"])).all()
    xr.testing.assert_identical(data.chunk(cell=2).xext.return_level([10, 100], **options).compute(), found)


@pytest.mark.parametrize("ci", FORMS)
def test_one_side_and_the_lower_tail(daily, ci):
    data = daily(2)
    both = data.xext.return_level(50, ci=ci, confidence=0.9)
    one = (-data).xext.return_level(50, ci=ci, tail="lower", one_sided=True)
    assert_allclose(one.return_level_lower, -both.return_level_upper, rtol=1e-9)
    assert (one.return_level_upper == np.inf).all()


@pytest.mark.parametrize("method", ["decluster", "extremal_index", "gev"])
@pytest.mark.parametrize("ci", ["percentile", "profile"])
def test_period_limits_invert_level_limits(daily, method, ci):
    data = daily()
    levels = data.xext.return_level(50, method=method, ci=ci)
    for level, limit in (("upper", "lower"), ("lower", "upper")):
        found = data.xext.return_period(levels[f"return_level_{level}"], method=method, ci=ci)
        assert_allclose(found[f"return_period_{limit}"], 50, rtol=1e-4)


def test_delta_limits_of_a_period_agree_with_the_profile_on_a_long_record(daily):
    data = daily(1, 200)
    level = data.xext.return_level(5, method="gev").return_level
    delta, profile = (data.xext.return_period(level, method="gev", ci=ci) for ci in ("delta", "profile"))
    for name in ("return_period_lower", "return_period_upper"):
        assert_allclose(delta[name] - 5, profile[name] - 5, rtol=0.15)


@pytest.mark.parametrize("ci", ["percentile", "normal", "profile"])
def test_a_level_past_the_end_point_still_has_a_least_period(daily, ci):
    data = -1 / daily(1)[0]
    fit = data.xext.fit(method="decluster")
    found = data.xext.return_period(
        float(fit.threshold - 1.01 * fit.sigma / fit.xi), method="decluster", ci=ci
    )
    assert found.return_period == found.return_period_upper == np.inf
    assert 10 < found.return_period_lower < np.inf


@pytest.mark.parametrize("xi", [-0.3, 0.0, 0.4])
def test_profile_limits_of_short_records_against_a_plain_search(xi):
    maxima = stats.genextreme.rvs(-xi, size=(3, 30), random_state=3)
    found = xr.DataArray(maxima, dims=("cell", "year")).xext.return_level(100, method="gev", ci="profile")
    for x, (_, cell) in zip(maxima, found.to_dataframe().iterrows(), strict=True):
        for level in (cell.return_level_lower, cell.return_level_upper):

            def nll(p, x=x, level=level):
                scale = (level - p[0]) * p[1] / np.expm1(-p[1] * np.log(-np.log(0.99)))
                t = 1 + p[1] * (x - p[0]) / scale
                if scale <= 0 or t.min() <= 0 or p[1] < -1:
                    return 1e9
                return np.sum(np.log(scale) + (1 + 1 / p[1]) * np.log(t) + t ** (-1 / p[1]))

            starts = ([cell.mu, shape] for shape in (-0.3, 0.05, 0.6))
            least = min(optimize.minimize(nll, start, method="Nelder-Mead").fun for start in starts)
            assert 2 * (least - cell.neg_log_likelihood) == pytest.approx(3.841459, abs=1e-3)


def test_clustered_exceedances_count_for_fewer(daily):
    plain, clustered = (
        daily().xext.return_level(50, method=name, ci="delta") for name in ("gpd", "extremal_index")
    )
    ratio = (plain.xi_upper - plain.xi) / (clustered.xi_upper - clustered.xi)
    assert_allclose(ratio**2, clustered.extremal_index)


@pytest.mark.parametrize("bootstrap", ["years", "stationary"])
def test_the_plain_bootstrap_measures_the_true_spread(bootstrap):
    data = xr.DataArray(np.random.default_rng(0).exponential(size=(400, 4000)), dims=("cell", "time"))
    spread = data.xext.return_level(5, obs_per_year=100).return_level.std().item()
    found = data[:30].xext.return_level(5, obs_per_year=100, ci="normal", mirror=False, bootstrap=bootstrap)
    assert_allclose(found.return_level_upper + found.return_level_lower, 2 * found.return_level)
    assert (found.return_level_upper - found.return_level).mean() == pytest.approx(2 * spread, rel=0.15)


def test_failed_replicates_are_counted(daily):
    data = daily(1)[0]
    found = data.xext.return_level(
        20, threshold_value=float(np.sort(data)[-14]), method="gpd", ci="percentile"
    )
    assert 10 < found.n_failed_replicates < 100
    assert found.status & Status.failed_replicates
    assert np.isfinite(found.return_level_upper)


@pytest.mark.parametrize("form", ["percentile", "normal"])
def test_forms_on_exactly_normal_replicates(form):
    replicates = stats.norm.ppf(np.arange(1, 20_000) / 20_000)[:, None]

    def limits(estimate, values, quantity, blocks=np.inf):
        return np.ravel(
            Interval(form, 0.95, False, 0, 0, "years", 1, blocks).limits(
                np.array([estimate]), values, quantity
            )
        )

    sides = np.array([-1.96, 1.96])
    assert_allclose(limits(0, replicates, Quantity()), sides, atol=0.01)
    assert_allclose(limits(0, replicates, Quantity(), 10), sides / 1.96 * 2.262 * np.sqrt(10 / 9), atol=0.01)
    stretched = np.where(replicates > 0, 3 * replicates, replicates)
    assert_allclose(limits(0, stretched, Quantity(skewed=True)), sides * [1, 3], atol=0.02)
    assert_allclose(limits(1e-4, 1e-4 * np.exp(replicates), PROBABILITY), 1e-4 * np.exp(sides), rtol=0.01)
