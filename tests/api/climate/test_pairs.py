"""Joint calls with covariates."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from tests.api.climate.tools import GMST, WARMING, each_step, heat, noise, rain, weather
from xext_failure import Status

XY, AT = ("heat", "rain"), {"gmst": [0, 1.2]}
LEVELS = (heat(2.5, 0), float(rain(2.5, 0)))


def true_probability(gmst):
    scores = (LEVELS[0] - heat(0, gmst)) / 4, stats.norm.isf(np.exp(-1 - LEVELS[1] / 5 / 1.2**gmst))
    return stats.multivariate_normal.cdf(np.negative(scores), cov=[[1, 0.5], [0.5, 1]])


@pytest.mark.parametrize("margins", ["auto", "gev"])
def test_one_fixed_event_in_each_climate(margins):
    options = {"margins": margins, "trend": ("shift", "scale"), **WARMING}
    found = weather(8).xext.failure_probability(*XY, level=LEVELS, at=AT, **options)
    truth = [true_probability(one) for one in AT["gmst"]]
    assert_allclose(found.probability.median("cell"), truth, rtol=0.25)
    assert_array_equal(found.level_x, LEVELS[0])


def test_return_periods_name_the_levels_of_each_climate():
    data = weather(2)
    found = data.xext.failure_probability(*XY, return_period=(10, 10), at=AT, **WARMING)
    alone = data.rain.xext.return_level(10, at=AT, **WARMING).return_level
    assert_allclose(found.level_y.transpose(*alone.dims), alone)
    assert_array_equal(*found.probability.transpose("at_gmst", ...))
    back = data.xext.failure_probability(*XY, level=(found.level_x, found.level_y), at=AT, **WARMING)
    assert_allclose(back.probability, found.probability.transpose(*back.probability.dims), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"window": "1D", "months": [12, 1, 2], "tail": ("lower", "upper")}])
def test_a_saved_pair_answers_any_climate(tmp_path, options):
    data, levels = weather(2), (10 if options else LEVELS[0], LEVELS[1])
    data.xext.fit(*XY, **WARMING, **options).to_netcdf(tmp_path / "pair.nc")
    saved = xr.load_dataset(tmp_path / "pair.nc")
    direct = data.xext.failure_probability(*XY, level=levels, at=AT, **WARMING, **options)
    asked = saved.xext.failure_probability(level=levels, at=AT)
    for name in ("joint_return_period", "dependence_p_value", "status"):
        assert_allclose(asked[name], direct[name].transpose(*asked[name].dims), rtol=1e-5)
    with pytest.raises(ValueError, match=r"at=\{'gmst'"):
        saved.xext.failure_probability(level=levels)


def test_a_curve_moves_outwards_and_dry_days_stay_dry():
    curve = weather(2).xext.return_curve(*XY, 10, trend="shift", at={"gmst": [-1, 2]}, **WARMING)
    assert (curve.design_x.diff("at_gmst") > 4).all()
    assert 0 <= curve.level_y.min() <= curve.level_y.min("point").max() < 0.1


def test_a_dependence_that_changes_is_found():
    first, other = noise(10), noise(10, seed=1)
    correlation = 0.2 + 0.3 * each_step(GMST, first)
    data = xr.Dataset({"x": first, "y": correlation * first + np.sqrt(1 - correlation**2) * other})
    assert (data.xext.fit("x", "y", **WARMING).status & Status.nonstationary).all()
    steady = weather(40).xext.failure_probability(*XY, probability=(0.01, 0.01), at={"gmst": 1}, **WARMING)
    assert stats.kstest(steady.dependence_p_value, "uniform").pvalue > 0.01
