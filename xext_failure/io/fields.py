"""Small inputs beside the series: a value for each cell, or a saved fit."""

from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path

import xarray as xr

from xext_failure.grid.places import axis_role
from xext_failure.grid.saved import is_fit
from xext_failure.grid.stations import station_called
from xext_failure.io.archive import open_dataset
from xext_failure.io.finding.paths import PathLike
from xext_failure.io.finding.sources import Access, sources_of
from xext_failure.io.formats import Source, Stored, opened
from xext_failure.io.joining.scan import public_names, scan, with_coordinates
from xext_failure.io.tables.reading import Tables


def open_field(path: PathLike, name: str | None, access: Access | None = None) -> xr.DataArray:
    """Read one variable, such as dike heights. A file with only one needs no name."""
    sources = sources_of(path, access)
    if len(files := [file for source in sources for file in source.files]) != 1:
        raise ValueError(f"{path} holds {len(files)} files: name one")
    source = sources[0].for_variables([name] if name else None)
    with opened(source) as found:
        parts = [with_coordinates(part) for part in found]
        fields = {public: key for key, public in public_names(parts, [name]).items()}
        if name is None and len(fields) == 1:
            name = str(*fields)
        if name not in fields:
            raise ValueError(f"write {path}:VARIABLE, with one of {', '.join(map(str, fields))}")
        part, key = fields[name]
        return (
            Stored.of(source, part, parts[part], key)
            .loaded(parts[part][key])
            .squeeze(drop=True)
            .drop_encoding()
        )


def named_like(field: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    """A field whose axes have the data's names: `latitude` in one file is `lat` in another."""
    names = {axis_role(dim, data[dim].attrs): dim for dim in data.dims if dim not in field.dims}
    roles = {dim: axis_role(dim, field[dim].attrs) for dim in field.dims if dim not in data.dims}
    return field.rename({dim: names[role] for dim, role in roles.items() if role and role in names})


def open_series(path: PathLike, name: str | None, access: Access | None = None) -> xr.DataArray:
    """Read one variable with its dates, such as global temperature."""
    sources = sources_of(path, access)
    names = [name] if name else series_names(sources, None)
    if len(names) != 1:
        raise ValueError(f"write {path}:VARIABLE, with one of {', '.join(names)}")
    series = open_dataset(sources, variables=names)[names[0]].squeeze(drop=True).load()
    if "station" in series.dims and name == Path(path).stem:  # a table's own name stands for all its columns
        columns = ", ".join(map(str, series["station"].values[:8]))
        raise ValueError(f"{path} has no column {name}: write {name}={path}:COLUMN, with one of {columns}")
    return series


def open_fit(source: Source) -> xr.Dataset | None:
    """The saved fit in a file, or None if it holds something else."""
    if isinstance(source, Tables):
        return None
    with opened(source) as parts:
        return parts[0].load() if is_fit(parts[0]) else None


def series_names(sources: list[Source], dim: Hashable | None) -> list[str]:
    return [str(name) for name in scan(sources, None, dim).holdings]


def variables_behind(names: list[str], source: Source, dim: Hashable | None) -> list[str]:
    """The variables to open for some names, which may be those of stations, as "Oslo" or "rain:Oslo"."""
    known = scan([source], names, dim).names
    unknown = [name for name in names if name not in known]
    behind = {name: [name.partition(":")[0]] for name in unknown if ":" in name}
    if plain := [name for name in unknown if ":" not in name]:
        with suppress(ValueError):  # the fault of a variable that is not needed
            grids = {str(key): each[0].grid for key, each in scan([source], None, dim).holdings.items()}
            for name in plain:
                behind[name] = [
                    key for key, grid in grids.items() if station_called(name, key, grid.variables)
                ]
    return list(dict.fromkeys(one for name in names for one in behind.get(name) or [name]))
