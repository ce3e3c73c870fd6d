"""Many files as one lazy Dataset."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize

from xext_failure.grid.options.checks import naming_unknown, one_of
from xext_failure.grid.tidy import remembering_bounds
from xext_failure.io.boxes import chunk_sizes, coarsen
from xext_failure.io.finding.sources import Access, Origins, sources_of
from xext_failure.io.formats import Source
from xext_failure.io.joining.grids import CommonGrid
from xext_failure.io.joining.joined import JoinedArray
from xext_failure.io.joining.records import joined_record
from xext_failure.io.joining.scan import Contents, Holding, scan
from xext_failure.io.joining.times import join_times
from xext_failure.io.prepare.files import prepared
from xext_failure.io.prepare.recipe import ForEach, Formulas, Labels, Names, Recipe
from xext_failure.io.tables.table import Dialect

Join = Literal["outer", "inner"]
_CHUNK_BYTES = 128 * 2**20
_OVERLAP_CHECK_BYTES = 16 * 2**20


@naming_unknown
def open_dataset(
    paths: Origins,
    *,
    variables: str | Iterable[str] | None = None,
    dim: Hashable | None = None,
    join: Join = "outer",
    derive: Formulas = None,
    deaccumulate: Names = None,
    resample: str | None = None,
    how: ForEach = None,
    max_missing: float | None = None,
    stamps: ForEach = None,
    select: Labels = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open netCDF, Zarr, GRIB, CSV and Parquet files, split in any way, as one lazy Dataset.

    Steps are matched by the day, month or hour that they fall in. A variable is NaN at the steps that only
    others have. Files that disagree raise a ValueError that names them.

    Parameters
    ----------
    paths
        Paths, globs, folders or URLs. A zip file stands for the files in it.
    variables
        The variables to open. The others need not agree in grid, step or calendar. Default: all.
    dim
        The time dimension, where neither its name nor its attributes show it.
    join
        "outer" keeps each variable's whole record, and "inner" the period that all of them cover.
    derive, deaccumulate, resample, how, max_missing, stamps, select
        As for `prepare`. They apply while the files are read, and a selection reads only what it needs.
    date_order, decimal, encoding
        For a CSV file whose content leaves them open: "dmy", "mdy" or "ymd"; "." or ","; and a name such
        as "cp1250".
    storage_options
        For a URL. They go to fsspec, as in `{"anon": True}`.

    Returns
    -------
    Dataset
        The variables on one grid and one time axis, as dask arrays.

    Examples
    --------
    >>> import tempfile
    >>> days = xr.date_range("2000-01-01", periods=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     xr.Dataset({"rain": ("time", [0.0, 3, 1])}, {"time": days[:3]}).to_netcdf(f"{folder}/rain.nc")
    ...     xr.Dataset({"wind": ("date", [9.0, 4, 6])}, {"date": days[1:]}).to_netcdf(f"{folder}/wind.nc")
    ...     open_dataset(folder).wind.values
    array([nan,  9.,  4.,  6.])
    """
    recipe = Recipe.of(derive, deaccumulate, resample, how, max_missing, stamps, select)
    sources = sources_of(paths, Access(Dialect(date_order, decimal, encoding), storage_options))
    archive = prepared(partial(Archive.of, sources, dim=dim), variables, join, recipe)
    if recipe.is_empty:
        archive.check_overlaps()
    return archive.dataset({name: _lazy(one, archive.token, name) for name, one in archive.records.items()})


def _lazy(record: JoinedArray, *identity: Any) -> dask.array.Array:
    chunks = chunk_sizes(coarsen(record.grain(), _CHUNK_BYTES / record.dtype.itemsize))
    meta, name = np.empty((0,) * record.ndim, record.dtype), f"read-{tokenize(chunks, *identity)}"
    return dask.array.from_array(record, chunks, name=name, fancy=False, meta=meta)


@dataclass(frozen=True)
class Archive:
    """Files whose grids and time axes have been checked against each other."""

    sources: list[Source]
    records: dict[Hashable, JoinedArray]
    attrs: dict[Hashable, dict[str, Any]]  # of each record
    frame: xr.Dataset  # coordinates, fields without a time axis, and global attributes
    token: str  # changes when an input does

    @classmethod
    def of(
        cls,
        paths: Origins,
        *,
        variables: str | Iterable[str] | None = None,
        dim: Hashable | None = None,
        join: Join = "outer",
        uneven: bool = False,
    ) -> "Archive":
        """With `uneven`, a variable's step may change from one file to the next."""
        wanted = [variables] if isinstance(variables, str) else None if variables is None else list(variables)
        sources = sources_of(paths)
        contents = scan(sources, wanted, dim)
        holdings = _selected(contents, wanted)
        frame = xr.Dataset(attrs=_shared_attrs(contents.attrs))
        grid, records = CommonGrid(), {}
        if holdings:
            time, rows = join_times(holdings, one_of("join", join, ("outer", "inner")), uneven)
            frame.coords[time.dims[0]] = time
            for name, each in holdings.items():
                records[name] = joined_record(each, rows[name], time, grid)
        for name, (source, field) in contents.static.items():
            frame[name] = on_grid(field, grid, str(source))
        frame = frame.assign_coords({key: values for key, values in grid.coords.items() if key not in frame})
        frame = remembering_bounds(frame)
        attrs = {name: each[0].attrs for name, each in holdings.items()}
        token = tokenize([source.identity for source in sources], wanted, dim, join)
        return cls(sources, records, attrs, frame, token)

    def dataset(self, arrays: Mapping[Hashable, Any]) -> xr.Dataset:
        """Label an array for each record."""
        return self.frame.assign(
            {name: (record.dims, arrays[name], self.attrs[name]) for name, record in self.records.items()}
        )

    def check_overlaps(self) -> None:
        """Read a sample of the steps that come twice, to fail early. The rest are checked when read."""
        for record in self.records.values():
            rows = record.repeated_rows()
            if rows.size:
                cells = coarsen(record.grain()[1:], _OVERLAP_CHECK_BYTES / 8)
                corner = tuple(slice(0, int(axis[1])) for axis in cells)
                reach = max(1, _OVERLAP_CHECK_BYTES // (8 * math.prod(part.stop for part in corner)))
                record.read((slice(int(rows[0]), int(min(rows[-1] + 1, rows[0] + reach))), *corner))


def on_grid(field: xr.DataArray, grid: CommonGrid, origin: str) -> xr.Variable:
    """A field without a time axis, such as a mask or dike heights, in the order of the common grid."""
    field = field.squeeze([dim for dim in field.dims if field.sizes[dim] == 1 and dim not in grid.sizes])
    placement = grid.place(field.sizes, field.coords.to_dataset().drop_encoding(), origin)
    values = xr.Variable([placement.names[dim] for dim in field.dims], field.values, field.attrs)
    return values.isel(placement.orders)


def _selected(contents: Contents, wanted: list[str] | None) -> dict[Hashable, list[Holding]]:
    for name in wanted or ():
        if name not in contents.names:
            raise ValueError(
                f"no variable {name!r} in the files; choose from {sorted(map(str, contents.names))}"
            )
        if name not in contents.holdings and name not in contents.static:
            raise ValueError(f"{name!r} has no time steps in the files")
    order: Iterable[Hashable] = wanted or contents.holdings
    return {name: contents.holdings[name] for name in order if name in contents.holdings}


def _shared_attrs(attrs: list[dict[str, Any]]) -> dict[str, Any]:
    first = attrs[0] if attrs else {}
    return {
        key: value
        for key, value in first.items()
        if all(
            each.get(key) == value
            if isinstance(value, str) and isinstance(each.get(key), str)
            else np.array_equal(value, each.get(key, ()))
            for each in attrs
        )
    }
