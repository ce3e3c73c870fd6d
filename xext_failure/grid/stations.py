"""Lets a station's name stand for its series, so that two stations of one variable make a pair."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xext_failure.grid.places import Coordinates, is_station_name


def station_called(name: Hashable, variable: Hashable, coords: Coordinates) -> dict[Hashable, int] | None:
    """Where a name such as "Oslo" or "rain:Oslo" lies among the stations of a variable, if it does."""
    label = str(name).removeprefix(f"{variable}:")
    for key, values in coords.items():
        if values.ndim == 1 and is_station_name(key, values):
            names = values.values
            names = (
                np.char.decode(names, "utf-8", "replace") if names.dtype.kind == "S" else names.astype(str)
            )
            if (found := np.flatnonzero(np.char.strip(names) == label)).size == 1:
                return {values.dims[0]: int(found[0])}
    return None


def with_stations(dataset: xr.Dataset, names: Iterable[Hashable]) -> xr.Dataset:
    """With a variable for each name that is not yet one, but a station's."""
    added: dict[Hashable, xr.DataArray] = {}
    for name in (name for name in names if isinstance(name, str) and name not in dataset.data_vars):
        series = {key: values for key, values in dataset.data_vars.items() if values.ndim > 1}
        places = {key: station_called(name, key, values.coords.variables) for key, values in series.items()}
        found = {key: place for key, place in places.items() if place}
        if len(found) > 1:
            choices = " or ".join(repr(f"{key}:{name}") for key in found)
            raise ValueError(f"the station {name!r} has several variables: write {choices}")
        for key, place in found.items():
            added[name] = series[key].isel(place, drop=True)
    return dataset.assign(added) if added else dataset
