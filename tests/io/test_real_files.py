"""Every real file gives what a careful reading with plain xarray gives."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.tools import assert_passes_cf, cdo_listing


def concatenated(paths, name):
    parts = [xr.load_dataset(path) for path in paths]
    parts = [part[name].drop_encoding() for part in parts if name in part]
    whole = xr.concat(parts, "time", coords="minimal", compat="override") if parts[1:] else parts[0]
    return whole.max("expver") if "expver" in whole.dims else whole


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("w5e5/*_obs*", "pr"),
        ("ncep-iberia/*", "2T"),
        ("ncep-iberia/*", "SLP"),
        ("canesm5-snow/*", "snw"),
        ("stations/ahccd*", "pr"),
        ("stations/nora10.nc", "hs"),
        ("files/era5-new-cds/*", "sst"),
        ("files/era5-old-expver/*", "tp"),
        ("files/era5-old-yearly/*", "t2m"),
        ("files/360day-multifile/*", "mrsos"),
        ("files/rotated-pole/*", "psl"),
    ],
)
def test_netcdf(pattern, name, shared, tmp_path):
    paths = sorted((shared / "data").glob(pattern))
    plain = concatenated(paths, name).squeeze()
    opened = xf.open_dataset(paths, variables=name)[name]
    np.testing.assert_array_equal(opened.transpose(*plain.dims), plain)
    result = xf.run(
        paths, lambda data: data[name].xext.return_level([10, 50]), variables=name, output=tmp_path / "out.nc"
    )
    twin = plain.xext.return_level([10, 50])
    np.testing.assert_array_equal(result.return_level.transpose(*twin.return_level.dims), twin.return_level)
    assert_passes_cf(tmp_path / "out.nc")
    assert "return_level" in cdo_listing(tmp_path / "out.nc")


def test_zipped_zarr(shared, tmp_path):
    pytest.importorskip("zarr")
    analysis = lambda data: data.xext.failure_probability("pr", "zg", return_period=(2, 2))  # noqa: E731
    result = xf.run(shared / "data/files/zarr", analysis, variables=["pr", "zg"], output=tmp_path / "out.nc")
    assert dict(result.status.sizes) == {"plev": 8, "y": 3, "x": 3}
    assert (result.status & xf.Status.short_record).all()
    assert_passes_cf(tmp_path / "out.nc")


def test_grib_is_read_but_too_short(shared, tmp_path):
    pytest.importorskip("cfgrib")
    (path,) = (shared / "data/files/grib").iterdir()
    plain = xr.load_dataset(path, engine="cfgrib", indexpath="")
    np.testing.assert_array_equal(xf.open_dataset(path).t2m, plain.t2m)
    with pytest.raises(ValueError, match="too short to fit"):
        xf.run(path, lambda data: data.t2m.xext.return_level(10))
    (tmp_path / "cut.grib").write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(ValueError, match=r"cut\.grib is truncated"):
        xf.open_dataset(tmp_path / "cut.grib")


def test_runs_on_different_grids_are_not_joined(shared):
    with pytest.raises(ValueError, match="one grid"):
        xf.open_dataset(shared / "data/w5e5", variables="pr")
