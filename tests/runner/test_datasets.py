"""A Dataset may stand in for files."""

import pytest
import xarray as xr

import xext_failure as xf
from tests.runner.tools import DATA, interrupt

MASKED = DATA.assign(land=DATA.x[0].drop_vars("time") > 1, x=DATA.x.transpose("lat", "time", "lon"))


def analysis(data):
    assert data.x.dims == ("lat", "time", "lon")
    return (data.x * data.y).max("time").where(data.land).to_dataset(name="peak")


@pytest.fixture
def path(tmp_path):
    MASKED.to_netcdf(tmp_path / "in.nc")
    return tmp_path / "in.nc"


@pytest.mark.parametrize("kind", ["in memory", "in its file", "dask"])
def test_any_dataset_gives_the_plain_result(kind, path):
    with xr.open_dataset(path, chunks={"time": 500} if kind == "dask" else None) as opened:
        data = MASKED if kind == "in memory" else opened
        xr.testing.assert_equal(xf.run(data, analysis), analysis(MASKED))


def test_it_resumes_unless_its_values_differ(computed, path, tmp_path):
    data, output = MASKED.chunk(time=500), tmp_path / "out.nc"
    interrupt(computed, data, analysis, output=output)
    with pytest.raises(ValueError, match="inputs changed"):
        xf.run(data.assign(y=2 * data.y), analysis, output=output)
    xr.testing.assert_equal(xf.run(MASKED.chunk(time=500), analysis, output=output), analysis(MASKED))
    assert len(computed) == len(set(computed))


def test_it_is_prepared_and_may_be_one_of_several():
    given = {"first": DATA, "second": 2 * DATA.chunk(time=700)}
    result = xf.run(given, lambda first, second: second - first, variables="x", resample="year", how="max")
    assert (result.x.values == DATA.x.groupby("time.year").max().values).all()


def test_its_file_is_never_the_output(path):
    with xr.open_dataset(path) as data, pytest.raises(ValueError, match="is an input"):
        xf.run(data, analysis, output=path, overwrite=True)
