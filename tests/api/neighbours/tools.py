"""Small maps whose tails are known."""

import numpy as np
import xarray as xr
from scipy import ndimage, special

PER_YEAR = {"obs_per_year": 60}


def labelled(values, dim="time"):
    rows, columns = values.shape[1:]
    coords = {"lat": 40 + 0.25 * np.arange(rows), "lon": 0.25 * np.arange(columns)}
    return xr.DataArray(values, dims=(dim, "lat", "lon"), coords=coords)


def normal(rng, steps, side, storm=0.7):
    """Standard normal maps, in which storms span a few cells."""
    smooth = ndimage.gaussian_filter(rng.standard_normal((steps, side, side)), (0, storm, storm), mode="wrap")
    return smooth / smooth.std()


def gev_level(probability, xi):
    return ((-np.log(probability)) ** -xi - 1) / xi


def maxima(xi=0.1, side=10, years=40, seed=0, storm=0.7):
    """Annual maxima from a standard GEV, whose shape may be a map."""
    return labelled(
        gev_level(special.ndtr(normal(np.random.default_rng(seed), years, side, storm)), xi), "year"
    )


def pair(rho=0.5, side=6, years=30, seed=0):
    """Two normal variables at `PER_YEAR` steps a year, whose correlation may be a map."""
    rng = np.random.default_rng(seed)
    first, second = (normal(rng, years * PER_YEAR["obs_per_year"], side) for _ in range(2))
    return xr.Dataset({"a": labelled(first), "b": labelled(rho * first + np.sqrt(1 - rho**2) * second)})


def both_above(probability, rho):
    """The probability that two normal variables are both in their top `probability`."""
    return probability - 2 * special.owens_t(special.ndtri(probability), np.sqrt((1 - rho) / (1 + rho)))


def stations(grid):
    return grid.stack(site=("lat", "lon")).reset_index("site")
