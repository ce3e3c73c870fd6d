"""Undoes the quirks of archive files that would otherwise give wrong or unlabelled results."""

from typing import TypeVar

import numpy as np
import xarray as xr

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
_POSITIONS = {"lat", "lon", "latitude", "longitude", "xlat", "xlong", "nav_lat", "nav_lon"}


def tidy(data: Labelled) -> Labelled:
    """Merge ERA5's `expver`, and make coordinates of latitudes and longitudes. Lazy."""
    if isinstance(data, xr.DataArray):
        return _merge_expver(data)
    if "expver" in data.dims:
        merged = {name: _merge_expver(v) for name, v in data.data_vars.items() if "expver" in v.dims}
        data = data.drop_dims("expver").assign(merged)
    return data.set_coords([name for name, v in data.data_vars.items() if _is_position(v)])


def _is_position(variable: xr.DataArray) -> bool:
    named = str(variable.name).lower() in _POSITIONS
    return variable.ndim <= 2 and (named or variable.attrs.get("standard_name") in ("latitude", "longitude"))


def _merge_expver(data: xr.DataArray) -> xr.DataArray:
    """Final data where there are any, and preliminary data elsewhere."""
    if "expver" not in data.dims:
        return data
    first, *others = (data.isel(expver=i, drop=True) for i in np.argsort(data["expver"].values))
    for other in others:
        first = first.fillna(other)
    return first.assign_attrs(data.attrs)
