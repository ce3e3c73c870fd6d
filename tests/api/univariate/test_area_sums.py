"""An area's results against those of its cells, and against the count."""

import numpy as np
import pytest
import xarray as xr

from xext_failure.api.univariate.area_failure_probability import area_failure_probability


def test_the_bounds_follow_from_the_cells_own_probabilities():
    data = xr.DataArray(np.random.default_rng(0).exponential(size=(10, 6000)), dims=("site", "time"))
    levels = xr.DataArray(np.linspace(3.2, 5, 10), dims="site")
    periods = data.xext.return_period(levels, method="gpd", obs_per_year=20).return_period.values
    safe = (1 - 1 / periods) ** (1 / 20)
    found = area_failure_probability(data, level=levels, method="gpd", obs_per_year=20)
    assert found.probability_independent == pytest.approx(1 - safe.prod(), rel=1e-6)
    assert found.probability_weakest_cell == pytest.approx(1 - safe.min(), rel=1e-6)
    assert found.exceedances_per_year == pytest.approx(20 * float(found.probability))
    assert found.probability == pytest.approx(float((data > levels).any("site").mean()), rel=0.05)


def test_a_cell_does_not_fail_in_its_off_season():
    time = xr.date_range("1981-01-01", "2010-12-31")
    values = np.random.default_rng(1).exponential(size=(8, time.size))
    data = xr.DataArray(values, {"site": range(8), "time": time})
    data = data.where((data.site < 2) | data.time.dt.month.isin([6, 7, 8]))
    found = area_failure_probability(data, level=5.5)
    assert found.probability == pytest.approx(float((data > 5.5).any("site").mean()), rel=0.15)
