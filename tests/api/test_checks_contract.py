"""What every call promises, for the checks, the areas, the critical layers and the change between periods."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xext_failure import Status
from xext_failure.api.multivariate.critical_layer_level import critical_layer_level
from xext_failure.api.multivariate.failure_change import failure_change
from xext_failure.api.univariate.area_failure_probability import area_failure_probability
from xext_failure.api.univariate.diagnose import diagnose

BOOT = {"ci": "percentile", "n_boot": 12}
# Each call, its main result, and whether that has the sign of the data.
CALLS = {
    "diagnose": (lambda ds, **kw: diagnose(ds.a, **kw), "qq_observed", True),
    "diagnose gev": (lambda ds, **kw: diagnose(ds.a, method="gev", **kw), "qq_fitted", True),
    "area": (
        lambda ds, **kw: area_failure_probability(ds.a, return_period=[5, 50], over="site", **kw),
        "probability",
        False,
    ),
    "layer": (
        lambda ds, **kw: critical_layer_level(ds, ["a", "b"], probability=[1e-3, 1e-4], **BOOT, **kw),
        "return_level",
        True,
    ),
    "change": (
        lambda ds, **kw: failure_change(ds, ds * 1.2, "a", "b", joint_return_period=[5, 9], **BOOT, **kw),
        "level_x",
        True,
    ),
}
every_call = pytest.mark.parametrize(("call", "main", "signed"), CALLS.values(), ids=CALLS)


@pytest.fixture(scope="module")
def grid():
    rng, time = np.random.default_rng(0), pd.date_range("1990", "2009-12-31")
    shared = rng.random((2, time.size, 1)) ** -0.5
    a, b = (np.maximum(shared, rng.random((2, time.size, 3)) ** -0.5) for _ in range(2))
    a[0, 100:400, 1] = np.nan
    dims, attrs = ("member", "time", "site"), {"units": "mm"}
    return xr.Dataset({"a": (dims, a, attrs), "b": (dims, b, attrs)}, {"time": time, "site": list("pqr")})


@every_call
def test_is_lazy(grid, no_compute, call, main, signed):
    assert all(v.chunks for v in call(grid.chunk(site=1, time=2000)).data_vars.values() if v.ndim)


@every_call
def test_same_bits_under_any_chunking_and_order(grid, call, main, signed):
    whole = call(grid)
    assert whole[main].notnull().any()
    for other in (
        grid.chunk(site=1, member=1),
        grid.chunk(time=999),
        grid.transpose("site", "member", "time"),
    ):
        xr.testing.assert_identical(
            call(other).compute().transpose(*whole.dims), whole.transpose(*whole.dims)
        )


@every_call
def test_lower_tail_mirrors_the_upper(grid, call, main, signed):
    xr.testing.assert_allclose(call(-grid, tail="lower")[main], call(grid)[main] * (-1 if signed else 1))


@every_call
def test_months_are_a_selection(grid, call, main, signed):
    winter = [11, 12, 1, 2, 3]
    selected = call(grid.sel(time=grid.time.dt.month.isin(winter)))
    assert selected[main].notnull().any()
    xr.testing.assert_equal(call(grid, months=winter), selected)


@every_call
def test_pools_members(grid, call, main, signed):
    pooled = call(grid, pool="member")
    assert "member" not in pooled.dims
    assert not (pooled.status & Status.failures).any()


@every_call
def test_bad_cells_get_a_status(grid, call, main, signed):
    good = grid.a.values[1, :, 0]
    spikes = [np.where(np.arange(good.size) < k, good, 0) for k in range(4)]
    cells = [np.full_like(good, np.nan), np.ones_like(good), *spikes, np.minimum(good, 3)]
    cells += [np.where(np.arange(good.size) == 9, np.inf, good), good]
    bad = xr.DataArray(np.array(cells)[..., None], {"time": grid.time}, ("case", "time", "site"))
    found = call(xr.Dataset({"a": bad, "b": bad}))
    status = found.status.transpose("case", ...).values.reshape(len(cells), -1)
    assert (status[:6] & Status.failures).all()
    assert status[6].all()
    assert (status[7] & Status.invalid_values).all()
    assert not (status[7:] & Status.failures).any()
    assert found[main].isel(case=slice(6)).isnull().all()
    alone = call(xr.Dataset({"a": bad, "b": bad}).isel(case=-1))
    xr.testing.assert_equal(found.isel(case=-1), alone)


@every_call
def test_survives_netcdf(grid, tmp_path, call, main, signed):
    found = call(grid.isel(member=0, site=[0]))
    assert all("long_name" in v.attrs for v in found.data_vars.values())
    found.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc", decode_timedelta=False), found)


@every_call
def test_refuses_an_unknown_option(grid, call, main, signed):
    with pytest.raises(TypeError, match="no option 'tails'"):
        call(grid, tails="lower")
