"""Undoes the quirks of archive files that would otherwise give wrong or unlabelled results."""

import numpy as np
import xarray as xr

from xext_failure.grid.padding import Labelled, without_rounded_twins
from xext_failure.grid.places import places_stored_as_data

_FILLS = ("_FillValue", "missing_value")
_BOUNDS = "xext_failure_bounds"


def tidy(data: Labelled) -> Labelled:
    """Apply declared fills, merge ERA5's `expver`, and make coordinates of latitudes and longitudes. Lazy."""
    repeated = [name for name in ("XLAT", "XLONG") if name in data.coords and "Time" in data[name].dims]
    data = data.assign_coords({name: data[name].variable.isel(Time=0) for name in repeated})  # WRF
    if isinstance(data, xr.DataArray):
        return without_rounded_twins(_merge_expver(_masked(data)))
    data = data.assign({name: _masked(v) for name, v in data.data_vars.items() if _fills(v)})
    if "expver" in data.dims:
        merged = {name: _merge_expver(v) for name, v in data.data_vars.items() if "expver" in v.dims}
        data = data.drop_dims("expver").assign(merged)
    data = without_rounded_twins(data)
    return data.set_coords([name for name in places_stored_as_data(data) if data[name].ndim <= 2])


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


def _fills(data: xr.DataArray) -> list[float]:
    """The fill values that are still attributes, because the data were opened without decoding."""
    declared = (np.ravel(data.attrs.get(key, [])) for key in _FILLS if data.ndim and data.dtype.kind in "iuf")
    return [fill for values in declared if values.dtype.kind in "iuf" for fill in values if fill == fill]


def _masked(data: xr.DataArray) -> xr.DataArray:
    if not (fills := _fills(data)):
        return data
    masked = data.where(~data.isin(np.array(fills).astype(data.dtype)))
    masked.attrs = {key: value for key, value in data.attrs.items() if key not in _FILLS}
    return masked


def _merge_expver(data: xr.DataArray) -> xr.DataArray:
    """Final data where there are any, and preliminary data elsewhere."""
    if "expver" not in data.dims:
        return data
    first, *others = (data.isel(expver=i, drop=True) for i in np.argsort(data["expver"].values))
    for other in others:
        first = first.fillna(other)
    return first.assign_attrs(data.attrs)
