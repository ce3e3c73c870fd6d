"""Which cell a picture shows."""

from collections.abc import Collection, Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from xext_failure.grid.places import position
from xext_failure.plot import labels

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)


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
