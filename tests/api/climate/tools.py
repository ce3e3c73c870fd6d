"""Records whose climate warms in a known way. Steps are independent, so every probability is exact."""

import numpy as np
import xarray as xr
from scipy import special

YEARS = np.arange(1971, 2021)
GMST = xr.DataArray(1.2 * np.linspace(0, 1, YEARS.size) ** 2, {"year": YEARS}, name="gmst")
WARMING = {"covariates": GMST}


def noise(cells=4, freq="D", seed=0):
    time = xr.date_range("1971", "2021", freq=freq, inclusive="left")
    values = np.random.default_rng(seed).standard_normal((cells, time.size))
    return xr.DataArray(values, {"cell": np.arange(cells), "time": time})


def each_step(yearly, like):
    return yearly.sel(year=like.time.dt.year).drop_vars("year")


def heat(z, gmst):
    return 20 + 4 * z + 2 * gmst


def rain(z, gmst):
    return 5 * np.maximum(-special.log_ndtr(-z) - 1, 0) * 1.2**gmst


def weather(cells=4, correlation=0.5, seed=0):
    first, second = noise(cells, seed=seed), noise(cells, seed=seed + 1000)
    second = correlation * first + np.sqrt(1 - correlation**2) * second
    gmst = each_step(GMST, first)
    return xr.Dataset({"heat": heat(first, gmst), "rain": rain(second, gmst)})


def score(period, per_year=365.25):
    """The value of the noise that a year's maximum passes once in so many years."""
    return special.ndtri((1 - 1 / period) ** (1 / per_year))


def heat_period(level, gmst):
    return -1 / np.expm1(365.25 * special.log_ndtr((level - 20 - 2 * gmst) / 4))
