"""Makes one record of a variable's parts in several files, or refuses parts that are unlike."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xext_failure.grid.places import in_cf_order, is_station_name
from xext_failure.grid.units import same_units, statistic_of
from xext_failure.io.joining.grids import CommonGrid, Placement
from xext_failure.io.joining.joined import JoinedArray, Piece
from xext_failure.io.joining.scan import Holding
from xext_failure.io.joining.times import Rows


def joined_record(
    holdings: list[Holding], rows: list[Rows], time: xr.Variable, grid: CommonGrid
) -> JoinedArray:
    first, dims, pieces = holdings[0], None, []
    placements: dict[Hashable, Placement] = {}
    _check_same_statistic(holdings)
    for holding, own_rows in zip(holdings, rows, strict=True):
        _check_same_quantity(first, holding)
        if (kind := (id(holding.grid), *holding.sizes.items())) not in placements:  # most files share theirs
            _check_same_level(first, holding)
            placements[kind] = grid.place(holding.sizes, holding.grid, str(holding.source))
        placement = placements[kind]
        in_file = {name: dim for dim, name in placement.names.items()}
        dims = in_cf_order(in_file, grid.coords) if dims is None else dims
        if set(dims) != set(in_file):
            raise ValueError(
                f"{first.name!r} has dimensions {holding.sizes} in {holding.source} but {first.sizes} in "
                f"{first.source}: select the same levels or members in both"
            )
        piece = Piece(
            stored=holding.stored,
            time_dim=holding.time_dim,
            dims=tuple(in_file[dim] for dim in dims),
            orders=tuple(placement.orders.get(dim) for dim in dims),
            squeezed=holding.squeezed,
            versions=holding.versions,
            chunks=holding.chunks,
            rows=own_rows,
            span=range(own_rows.min(), own_rows.max() + 1),
        )
        pieces.append(piece)
    assert dims is not None
    shape = (time.size, *(grid.sizes[dim] for dim in dims))
    dtype = np.result_type(*{holding.dtype for holding in holdings})
    record = JoinedArray(first.name, (*time.dims, *dims), shape, dtype, tuple(pieces))
    return record.restricted(slice(0, time.size))


def _check_same_quantity(first: Holding, other: Holding) -> None:
    units = [holding.attrs.get("units") for holding in (first, other)]
    if units[0] != units[1] and not same_units(*units):
        raise ValueError(
            f"{first.name!r} has units {units[0]!r} in {first.source} but {units[1]!r} in {other.source}: "
            "convert them to one unit first"
        )


def _check_same_statistic(holdings: list[Holding]) -> None:
    kinds = {statistic_of(holding.attrs, holding.time_dim): holding for holding in reversed(holdings)}
    kinds.pop(None, None)
    if len(kinds) > 1:
        (kind, one), (other_kind, other), *_ = kinds.items()
        raise ValueError(
            f"{one.name!r} is each step's {kind} in {one.source} but its {other_kind} in {other.source} "
            "(see cell_methods): open files of one kind"
        )


def _check_same_level(first: Holding, other: Holding) -> None:
    for key, values in first.grid.variables.items():
        theirs = other.grid.variables.get(key)
        if theirs is None or values.ndim or theirs.ndim or "grid_mapping_name" in values.attrs:
            continue
        if {values.dtype.kind, theirs.dtype.kind} <= set("iuf"):
            differ = not np.isclose(values.values, theirs.values, equal_nan=True)
        else:
            differ = is_station_name(key, values) and values.values.astype(str) != theirs.values.astype(str)
        if differ:
            raise ValueError(
                f"{first.name!r} is at {key}={values.values} in {first.source} but at "
                f"{key}={theirs.values} in {other.source}: open one level, member or site at a time"
            )
