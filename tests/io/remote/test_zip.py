"""The Climate Data Store delivers a zip of netCDF files, often under a name that ends in .nc."""

import zipfile

import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import weather

DATA = weather(2, shape=(2, 3))


def delivery(path, names=("data_stream-oper_stepType-accum.nc", "data_stream-oper_stepType-instant.nc")):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for variable, name in zip(DATA, names, strict=True):
            DATA[[variable]].to_netcdf(one := path.with_name("one"))
            archive.writestr(name, one.read_bytes())
            one.unlink()
        archive.writestr("provenance.json", "{}")
        archive.writestr("__MACOSX/._data.nc", "")
    return path


@pytest.mark.parametrize(("name", "given"), [("era5.zip", "era5.zip"), ("era5.nc", "era5.nc"), ("a.zip", "")])
def test_its_files_are_joined(name, given, tmp_path):
    delivery(tmp_path / name)
    xr.testing.assert_equal(xf.open_dataset(tmp_path / given).load(), DATA)


def test_a_run_unpacks_into_scratch_only_and_leaves_nothing(tmp_path):
    path = delivery(tmp_path / "era5.zip", ("../../x.nc", "y.nc"))
    result = xf.run(path, lambda data: data.max("time"), output=tmp_path / "out.nc")
    xr.testing.assert_equal(result, DATA.max("time"))
    assert sorted(one.name for one in tmp_path.iterdir()) == ["era5.zip", "out.nc"]


def test_a_zip_that_is_cut_short(tmp_path):
    path = delivery(tmp_path / "era5.zip")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match=r"era5\.zip.*truncated"):
        xf.open_dataset(path)
