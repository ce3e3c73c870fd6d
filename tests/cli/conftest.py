import shlex

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

from tests.io.weather import weather
from xext_failure.cli import main


@pytest.fixture(scope="session")
def data():
    return weather(16, shape=(2, 2)).rename(x="pr", y="wind")


@pytest.fixture
def folder(data, tmp_path, monkeypatch):
    """The working folder, with the files that the commands' examples name."""
    monkeypatch.chdir(tmp_path)
    for name in data:
        data[[name]].isel(time=slice(3000)).to_netcdf(f"{name}_1.nc")
        data[[name]].isel(time=slice(3000, None)).to_netcdf(f"{name}_2.nc")
    (tmp_path / "ssp585").mkdir()
    (1.1 * data).to_netcdf("ssp585/both.nc")
    cells = data.pr.isel(time=0, drop=True)
    capacity = cells.copy(data=[[9.0, 10], [11, 12]]).rename(lat="latitude", lon="longitude")[::-1]
    xr.Dataset({"capacity": capacity, "age": 0 * capacity}).to_netcdf("drains.nc")
    cells.copy(data=[[1, 1], [2, np.nan]]).rename("basin").to_netcdf("basins.nc")
    years = xr.date_range("1980", periods=40, freq="YS")
    xr.DataArray(np.linspace(0, 1, 40) ** 2, {"time": years}, name="gmst").to_netcdf("gmst.nc")
    return tmp_path


@pytest.fixture
def command(folder):
    """Run a command line in this process. It must succeed, unless `fails` is set."""

    def run(line, fails=False):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        return result

    return run
