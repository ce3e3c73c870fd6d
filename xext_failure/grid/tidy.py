"""Undoes the quirks of archive files that would otherwise give wrong or unlabelled results."""

from typing import TypeVar

import numpy as np
import xarray as xr

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
_BOUNDS = "xext_failure_bounds"
_POSITIONS = {"lat", "lon", "latitude", "longitude", "xlat", "xlong", "nav_lat", "nav_lon"}


def tidy(data: Labelled) -> Labelled:
    """Merge ERA5's `expver`, and make coordinates of latitudes and longitudes. Lazy."""
    if isinstance(data, xr.DataArray):
        return _merge_expver(data)
    if "expver" in data.dims:
        merged = {name: _merge_expver(v) for name, v in data.data_vars.items() if "expver" in v.dims}
        data = data.drop_dims("expver").assign(merged)
    return data.set_coords([name for name, v in data.data_vars.items() if _is_position(v)])


def remembering_bounds(data: xr.Dataset) -> xr.Dataset:
    """Let each coordinate carry its bounds, which `data[name]` would leave behind."""
    data = data.copy()
    for name in data.coords:
        coordinate = data.variables[name]
        if (bounds := coordinate.attrs.get("bounds")) in data.variables:
            coordinate.encoding = {**coordinate.encoding, _BOUNDS: data[bounds]}
    return data


def remembered_bounds(coordinate: xr.DataArray) -> xr.Variable | None:
    """The bounds that a coordinate carries, for those of its cells that are left."""
    try:
        bounds = coordinate.encoding[_BOUNDS]
        bounds = bounds.sel(
            {dim: coordinate[dim].values for dim in bounds.indexes if dim in coordinate.coords}
        )
        own = bounds[coordinate.name].variable
        if own.transpose(*coordinate.dims).equals(coordinate.variable):
            return bounds.variable.transpose(*coordinate.dims, ...)
    except (KeyError, ValueError):
        pass
    return None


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
