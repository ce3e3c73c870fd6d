"""Which variable, and which cell, a picture shows."""

from collections.abc import Collection, Hashable
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from xext_failure.grid.places import position
from xext_failure.grid.tidy import tidy
from xext_failure.plot import labels

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)

# What each call's result is about, first things first. The first row whose first name is there holds.
_HEADLINES = (
    ("frequency_ratio", "joint_return_period_future", "level_x", "level_y"),
    ("joint_return_period", "amplification", "level_x", "level_y"),
    ("area_return_period", "probability", "effective_cells"),
    ("univariate_level", "return_level", "xi", "chi"),
    ("return_level", "xi"),
    ("return_period", "probability", "xi", "n_failures"),
    ("probability", "amplification", "level_x", "level_y"),
    ("p_value",),
    ("observed", "predicted_held_out"),
    ("design_x", "design_y"),
    ("eta", "chi", "chibar"),
    ("acer", "level"),
    ("gamma", "level_x", "level_y"),
    ("xi_x", "xi_y", "joint_extremal_index"),
    ("xi", "sigma", "mu", "threshold", "extremal_index"),
    ("acer_c", "acer_rate", "acer_b", "threshold"),
)


def headlines(result: xr.Dataset) -> list[str]:
    for row in _HEADLINES:
        if row[0] in result.data_vars:
            found = [name for name in row if name in result.data_vars]
            return sorted(found, key=lambda name: name != "return_level")
    return [
        str(name) for name, one in result.data_vars.items() if one.dtype.kind in "fiub" and name != "status"
    ]


def field_of(result: Any, variable: Hashable | None) -> tuple[xr.Dataset, Hashable]:
    """A variable and its `status`, still lazy, with that variable's name."""
    if isinstance(result, xr.DataArray):
        if variable is not None:
            raise ValueError(f"variable={variable!r} picks from a Dataset: leave it out for a DataArray")
        variable = "value" if result.name is None else result.name
        result = result.to_dataset(name=variable)
    if not isinstance(result, xr.Dataset):
        raise TypeError(f"a map takes a result or one of its variables, not a {type(result).__name__}")
    result = tidy(result)
    if variable is None:
        variable = next(iter(headlines(result)), None)
    if variable not in result.data_vars:
        known = ", ".join(map(str, result.data_vars))
        raise ValueError(f"{variable!r} is not a variable of this result; choose from {known}")
    if variable == "status":
        raise ValueError(
            "status holds bits, and every map shows them: map a variable, with hatch= for one flag"
        )
    return result[[variable, *(["status"] if "status" in result.variables else [])]], variable


def only(data: Labelled, dims: Collection[Hashable], picture: str) -> Labelled:
    """Refuse data with any dimension beyond `dims`, unless its length is 1."""
    extra = {dim: size for dim, size in data.sizes.items() if dim not in dims}
    if wide := [dim for dim, size in extra.items() if size != 1]:
        labelled = wide[0] in data.indexes and extra[wide[0]] > 0
        first = np.asarray(data[wide[0]].values[:1]).tolist()[0] if labelled else 0
        plain = labelled and isinstance(first, str | int | float) and len(wide) == 1
        example = f"sel({wide[0]}={first!r})" if plain else f"isel({', '.join(f'{dim}=0' for dim in wide)})"
        raise ValueError(
            f"{picture}, and the data lie along {', '.join(map(str, wide))}: select first, as with .{example}"
        )
    return data.squeeze(list(extra))


def whereabouts(cell: xr.DataArray | xr.Dataset) -> str:
    """A cell's name and position."""
    lon, lat = position(cell, "lon"), position(cell, "lat")
    if lon is None or lat is None or lon.ndim or lat.ndim:
        return ", ".join(labels.choices(cell))
    named = labels.choices(cell, skip=(lon.name, lat.name, "rlon", "rlat", "x", "y", "i", "j"))
    place = f"{labels.latitude(round(float(lat), 2))} {labels.longitude(round(float(lon), 2))}"
    return ", ".join([*named, place])
