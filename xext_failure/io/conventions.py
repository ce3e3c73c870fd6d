"""Arranges a result as CF tools expect to find it in a file."""

import xarray as xr

from xext_failure.io.grids import in_cf_order


def for_file(result: xr.Dataset) -> xr.Dataset:
    stored = result.copy()
    for name, values in result.data_vars.items():
        order = in_cf_order(values.dims, result.variables)
        if order != values.dims and "bounds" not in str(name) and "bnds" not in str(name):
            stored[name] = values.variable.transpose(*order)
    return stored
