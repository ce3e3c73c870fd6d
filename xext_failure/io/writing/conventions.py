"""Arranges a result as CF tools expect to find it in a file."""

from collections.abc import Hashable

import xarray as xr

from xext_failure.grid.places import GEOGRAPHIC_ATTRS, axis_role, in_cf_order


def for_file(result: xr.Dataset) -> xr.Dataset:
    """The same values, with maps last and every coordinate named."""
    stored = result.copy()
    bounds = {values.attrs.get("bounds") for values in result.variables.values()}
    for name in result.data_vars.keys() - bounds:
        values = result.variables[name]
        stored[name] = values.transpose(*in_cf_order(values.dims, result.variables))
        # cdo takes the dimension of any one-dimensional variable in years for time, stations too.
        if values.ndim == 1 and str(values.attrs.get("units")).startswith("year"):
            stored.variables[name].attrs = values.attrs | {
                "units": values.attrs["units"].replace("year", "yr")
            }
    for name in result.coords.keys() - bounds:
        stored.variables[name].attrs = _named(name, result.variables[name])
    # A store with several variables gives the height of its surface fields to those on levels too.
    vertical = {name: c.ndim for name, c in result.coords.items() if "positive" in c.attrs}
    return stored.drop_vars([name for name, ndim in vertical.items() if ndim < max(vertical.values()) == 1])


def _named(name: Hashable, coordinate: xr.Variable) -> dict[str, str]:
    attrs = dict(coordinate.attrs)
    if "standard_name" not in attrs and attrs.get("units", "degrees") in ("degree", "degrees"):
        role = axis_role(name, attrs)
        attrs |= GEOGRAPHIC_ATTRS.get(role, {}) if role else {}
    return attrs if "standard_name" in attrs else {"long_name": str(name)} | attrs
