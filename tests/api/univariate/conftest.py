import numpy as np
import pytest
import xarray as xr
from scipy import signal


@pytest.fixture(scope="session")
def daily():
    """Makes seasonal, clustered, positive daily series on (cell, time)."""

    def make(cells=4, years=30, seed=0):
        time = xr.date_range("1981-01-01", f"{1980 + years}-12-31")
        noise = signal.lfilter(
            [0.8], [1, -0.6], np.random.default_rng(seed).standard_normal((cells, time.size))
        )
        values = (5 + np.cos(2 * np.pi * time.day_of_year.values / 365.25)) * np.exp(0.4 * noise)
        coords = {"cell": np.arange(cells), "time": time}
        return xr.DataArray(values, coords, name="wind", attrs={"units": "m s-1"})

    return make


@pytest.fixture(params=["decluster", "extremal_index", "gpd", "gev", "gev_lmoments", "acer"])
def method(request):
    return request.param
