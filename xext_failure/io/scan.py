"""Describes what one file holds, without reading its series."""

import warnings
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xext_failure.grid.places import axis_role, is_horizontal, places_stored_as_data
from xext_failure.grid.time.stamps import find_time
from xext_failure.io.formats import Source, opened

EXPVER = "expver"
_PER_DAY = {"day": 1, "hour": 24, "minute": 1440, "second": 86400}
_LINKS = ("bounds", "climatology", "grid_mapping")


@dataclass(frozen=True)
class Holding:
    """One variable in one file."""

    source: Source
    part: int
    name: Hashable
    time_dim: Hashable | None  # None for a file of one map with a scalar date
    time: xr.DataArray  # dates, or plain numbers such as years
    sizes: dict[Hashable, int]  # of the dimensions that index cells
    squeezed: tuple[Hashable, ...]
    versions: tuple[int, ...]  # the positions along ERA5's expver, final data first
    chunks: dict[Hashable, int]  # of a compressed or chunked file
    dtype: np.dtype[Any]
    precision: float  # half the packing step
    attrs: dict[str, Any]
    grid: xr.Dataset  # coordinates, bounds and grid mapping


@dataclass
class Contents:
    """What the files hold."""

    holdings: dict[Hashable, list[Holding]] = field(default_factory=dict)
    static: dict[Hashable, tuple[Source, xr.DataArray]] = field(default_factory=dict)  # no time axis
    names: set[Hashable] = field(default_factory=set)  # selected or not
    attrs: list[dict[str, Any]] = field(default_factory=list)


def scan(sources: list[Source], variables: Collection[Hashable] | None, dim: Hashable | None) -> Contents:
    contents = Contents()
    for source in sources:
        with opened(source) as parts:
            for part, data in enumerate(parts):
                _scan_part(contents, source, part, with_coordinates(data), variables, dim)
    return contents


def _scan_part(
    contents: Contents,
    source: Source,
    part: int,
    data: xr.Dataset,
    variables: Collection[Hashable] | None,
    dim: Hashable | None,
) -> None:
    names = [name for name, values in data.data_vars.items() if values.dtype.kind in "iufb"]
    contents.names.update(names)
    selected = [name for name in names if variables is None or name in variables]
    if selected:
        contents.attrs.append(data.attrs)
    for name in selected:
        time_dim, time = _time_of(_stamped_within(data, name), dim, source)
        if time is None:
            contents.static.setdefault(name, (source, data[name].load()))
        elif time.size:
            earlier = contents.holdings.setdefault(name, [])
            holding = _holding(source, part, data, name, time_dim, time)
            # Thousands of copies of a curvilinear grid would fill the memory.
            repeated = earlier and earlier[-1].grid.equals(holding.grid)
            earlier.append(replace(holding, grid=earlier[-1].grid) if repeated else holding)


def with_coordinates(data: xr.Dataset) -> xr.Dataset:
    """Make coordinates of latitudes, longitudes, dates, bounds and grid mappings stored as data."""
    linked = {word.rstrip(":") for values in data.variables.values() for word in _links(values)}
    linked.update(map(str, places_stored_as_data(data)))
    return data.set_coords(
        [
            name
            for name, values in data.data_vars.items()
            if name in linked
            or str(name).endswith(("_bnds", "_bounds"))
            or {"grid_mapping_name", "cf_role"} & values.attrs.keys()
            or (values.ndim == 1 and _counts_time(values) and "time" in str(name).lower())
        ]
    )


def _links(values: xr.Variable) -> list[str]:
    return [word for link in _LINKS for word in str(values.attrs.get(link, "")).split()]


def _counts_time(values: xr.DataArray) -> bool:
    return " since " in str(values.attrs.get("units", ""))


def _stamped_within(data: xr.Dataset, name: Hashable) -> xr.DataArray:
    """A variable whose days, months or years are not stamped at their end, which is the start of the next."""
    values = data[name]
    for key, time in values.coords.items():
        bounds = data.variables.get(time.attrs.get("bounds"))
        if _counts_time(time) and time.ndim == 1 and bounds is not None and bounds.shape == (time.size, 2):
            starts, ends = bounds.values.T
            day = _PER_DAY.get(time.attrs["units"].split()[0].lower().removesuffix("s"), np.inf)
            if np.array_equal(time.values, ends) and (ends - starts >= 0.999 * day).all():
                values = values.assign_coords({key: (time.dims, starts + (ends - starts) / 2, time.attrs)})
    return values


def _time_of(
    values: xr.DataArray, dim: Hashable | None, source: Source
) -> tuple[Hashable | None, xr.DataArray | None]:
    """The time dimension of a variable and its labels, or two Nones for a field that has neither."""
    dated = [c for c in values.coords.values() if c.ndim <= 1 and _counts_time(c)]
    dated.sort(key=lambda c: (c.name not in c.dims, c.name != "valid_time", c.name != "time"))
    if dim not in values.dims:
        try:
            # Without the dates' units, finding the axis does not decode them.
            along = {c.dims[0] for c in dated if c.size > 1}
            dim = along.pop() if len(along) == 1 else find_time(values)[0]
        except ValueError as error:
            if "several" in str(error):
                raise ValueError(f"{source}: {error}") from None
            scalars = [c for c in dated if c.ndim == 0]
            return None, (_dates(scalars[0], source) if scalars and values.ndim else None)
    coordinate = next((c for c in dated if c.dims == (dim,)), None)
    if coordinate is not None:
        return dim, _dates(coordinate, source)
    return dim, xr.DataArray(values[dim].values, dims=[dim], name=dim, attrs=values[dim].attrs)


def _dates(coordinate: xr.DataArray, source: Source) -> xr.DataArray:
    attrs = {key: value for key, value in coordinate.attrs.items() if key not in _LINKS}
    counts = np.atleast_1d(coordinate.values)
    if not np.isfinite(counts).all():
        raise ValueError(f"{source} has missing dates in {coordinate.name!r}: drop those steps")
    try:
        dates = _decode(counts, attrs.pop("units"), attrs.pop("calendar", "standard"))
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"cannot read the dates of {source}: check the units and calendar of {coordinate.name!r}"
        ) from error
    return xr.DataArray(dates, dims=["step"], name=coordinate.name, attrs=attrs)


def _decode(counts: NDArray[Any], units: str, calendar: str) -> NDArray[Any]:
    unit, _, origin = units.partition(" since ")
    months = {"month": 1, "year": 12}.get(unit.strip().lower().removesuffix("s"))
    if months:  # no fixed length, so count them off on the calendar
        start = _decode(np.zeros(1), f"days since {origin}", calendar)
        first = xr.DataArray(start).dt
        passed = np.floor(counts * months + 1e-6).astype(int) + first.month.item() - 1
        origins = (f"days since {first.year.item() + n // 12:04d}-{n % 12 + 1:02d}-01" for n in passed)
        return np.concatenate([_decode(np.zeros(1), each, calendar) for each in origins])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # falling back to cftime is no news to the user
        encoded = xr.Variable("step", counts, {"units": units, "calendar": calendar.lower()})
        return xr.coders.CFDatetimeCoder().decode(encoded).values


def _holding(
    source: Source, part: int, data: xr.Dataset, name: Hashable, time_dim: Hashable | None, time: xr.DataArray
) -> Holding:
    values = data[name]
    others = [dim for dim in values.dims if dim not in (time_dim, EXPVER)]
    squeezed = tuple(
        dim for dim in others if values.sizes[dim] == 1 and not is_horizontal(dim, values.coords.variables)
    )
    grid = _grid(data, name, time_dim).isel(dict.fromkeys(squeezed, 0), missing_dims="ignore").load()
    encoding = values.encoding
    packed = np.dtype(encoding.get("dtype", values.dtype)).kind in "iu"
    chunks = encoding.get("chunksizes") or encoding.get("chunks")
    if not chunks and time_dim in values.dims[1:]:  # each series lies in one piece on disk
        chunks = [size if dim == time_dim else 1 for dim, size in values.sizes.items()]
    return Holding(
        source=source,
        part=part,
        name=name,
        time_dim=time_dim,
        time=time,
        sizes={dim: values.sizes[dim] for dim in others if dim not in squeezed},
        squeezed=squeezed,
        versions=tuple(np.argsort(values[EXPVER].values).tolist()) if EXPVER in values.dims else (),
        chunks=dict(zip(values.dims, chunks, strict=True)) if chunks else {},
        dtype=np.result_type(values.dtype, np.float32),
        precision=abs(float(encoding.get("scale_factor", 0))) / 2 if packed else 0.0,
        attrs=dict(values.attrs),
        grid=grid,
    )


def _grid(data: xr.Dataset, name: Hashable, time_dim: Hashable | None) -> xr.Dataset:
    """The coordinates that say where a variable's cells are."""
    kept = {}
    for key, coordinate in data[name].coords.items():
        values = coordinate.variable
        if time_dim in values.dims and values.ndim > 1 and axis_role(key, values.attrs):
            values = values.isel({time_dim: 0})  # WRF repeats its latitudes at every step
        if not {time_dim, EXPVER} & {key, *values.dims} and not _counts_time(coordinate):
            kept[key] = values
    for values in list(kept.values()):
        kept |= {link: data.variables[link] for link in _links(values) if link in data.variables}
    steady = {key: values for key, values in kept.items() if time_dim not in values.dims}
    return xr.Dataset(coords=steady).drop_encoding()
