"""Small inputs beside the series: a value for each cell, or a saved fit."""

from collections.abc import Hashable
from pathlib import Path

import xarray as xr

from xext_failure.grid.places import axis_role
from xext_failure.grid.saved import is_fit
from xext_failure.io.archive import open_dataset
from xext_failure.io.formats import Source, Stored, opened
from xext_failure.io.paths import PathLike, expand
from xext_failure.io.scan import public_names, scan, with_coordinates


def open_field(path: PathLike, name: str | None) -> xr.DataArray:
    """Read one variable, such as dike heights. A file with only one needs no name."""
    files = expand(path)
    if len(files) != 1:
        raise ValueError(f"{path} holds {len(files)} files: name one")
    source = Source.at(files[0])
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


def open_series(path: PathLike, name: str | None) -> xr.DataArray:
    """Read one variable with its dates, such as global temperature."""
    names = [name] if name else series_names(expand(path), None)
    if len(names) != 1:
        raise ValueError(f"write {path}:VARIABLE, with one of {', '.join(names)}")
    return open_dataset(path, variables=names)[names[0]].squeeze(drop=True).load()


def open_fit(path: Path) -> xr.Dataset | None:
    """The saved fit in a file, or None if it holds something else."""
    with opened(Source.at(path)) as parts:
        return parts[0].load() if is_fit(parts[0]) else None


def series_names(files: list[Path], dim: Hashable | None) -> list[str]:
    return [str(name) for name in scan([Source.at(file) for file in files], None, dim).holdings]
