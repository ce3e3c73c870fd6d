"""Matches the cells of two arrays by name or position, never by row where their labels say otherwise."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xext_failure.grid.places import (
    PAIRS,
    Coordinates,
    axis_role,
    is_angle,
    is_station_name,
    labels_along,
    points_on_earth,
    position,
    roles_along,
)

Order = NDArray[np.intp]  # for each of our cells along a dimension, the index of theirs

# Coordinates are one if they differ by this part of the distance between cells, and by no more than a
# rounding to two decimals of a degree.
_OF_SPACING, _MOST_DEGREES, _MOST_KM = 0.02, 0.0051, 0.85
_FLOAT32 = 3e-7


class MismatchError(ValueError):
    """Some of our cells are not among theirs."""

    def __init__(self, key: Hashable, detail: str) -> None:
        super().__init__(key, detail)
        self.key, self.detail = key, detail


def cell_orders(
    theirs: Coordinates, ours: Coordinates, sizes: Mapping[Hashable, int], nearby: bool = False
) -> dict[Hashable, Order]:
    """The order that lays their cells on ours, for each dimension of `sizes` whose labels tell.

    Names of stations come first, then positions, then any other index. With `nearby`, stations that are in
    one order may differ in position, as a gauge does from its grid point.
    """
    orders, named, failures = {}, set(), {}
    for dim in sizes:
        try:
            if (order := _by_name(dim, theirs, ours)) is not None:
                named.add(dim)
            else:
                order = _by_axis(dim, theirs, ours)
        except MismatchError as failure:
            if not (dim in ours and _is_counter(ours[dim])) or failure.key != dim:
                raise
            order, failures[dim] = None, failure  # positions may yet tell
        if order is not None:
            orders[dim] = order
    orders |= _by_position(
        theirs, ours, {dim: size for dim, size in sizes.items() if dim not in named}, orders, nearby
    )
    for dim in failures.keys() - orders.keys():
        raise failures[dim]
    return orders


def reordering(orders: Mapping[Hashable, Order], sizes: Mapping[Hashable, int]) -> dict[Hashable, Order]:
    """Those orders that change an array of these sizes."""
    return {dim: rows for dim, rows in orders.items() if not np.array_equal(rows, np.arange(sizes[dim]))}


def _is_counter(values: xr.Variable) -> bool:
    """Whether labels only count their rows, from 0 or 1."""
    if values.dtype.kind not in "iuf" or values.ndim != 1 or values.size == 0:
        return False
    return values.values[0] in (0, 1) and bool((np.diff(values.values) == 1).all())


def _are_one_array(first: xr.Variable, second: xr.Variable) -> bool:
    """True without computing lazy coordinates that come from one Dataset."""
    if first.chunks is None or second.chunks is None:
        return first is second
    return first.dims == second.dims and first.data.name == second.data.name


def _name_pairs(dim: Hashable, theirs: Coordinates, ours: Coordinates) -> Iterator[tuple[Hashable, Hashable]]:
    def names(coords: Coordinates) -> list[Hashable]:
        along = (key for key, values in coords.items() if values.dims == (dim,))
        found = [
            key for key in along if is_station_name(key, coords[key]) or coords[key].dtype.kind in "OSUT"
        ]
        return sorted(found, key=lambda key: ("cf_role" not in coords[key].attrs, key != dim))

    pairs = list(product(names(theirs), names(ours)))
    yield from ((other, own) for other, own in pairs if other == own)
    yield from ((other, own) for other, own in pairs if other != own)


def _as_text(values: xr.Variable) -> pd.Index:
    text = (one.decode(errors="replace") if isinstance(one, bytes) else one for one in values.values.tolist())
    return pd.Index(
        [str(int(one) if isinstance(one, float) and one % 1 == 0 else one).strip() for one in text]
    )


def _by_name(dim: Hashable, theirs: Coordinates, ours: Coordinates) -> Order | None:
    for other, own in _name_pairs(dim, theirs, ours):
        if _are_one_array(theirs[other], ours[own]):
            return np.arange(ours[own].size)
        have, want = _as_text(theirs[other]), _as_text(ours[own])
        if not have.is_unique or (_is_counter(theirs[other]) and _is_counter(ours[own])):
            continue
        rows = have.get_indexer(want)
        if (rows >= 0).all():
            return rows
        are_ids = all("cf_role" in one.attrs for one in (theirs[other], ours[own]))
        is_one_kind = other == own and (own == dim or is_station_name(own, ours[own]))
        if is_one_kind or (are_ids and theirs[other].dtype.kind == ours[own].dtype.kind):
            raise MismatchError(own, f"{want[np.argmin(rows)]!r} is in only one of them")
    return None


def _by_axis(dim: Hashable, theirs: Coordinates, ours: Coordinates) -> Order | None:
    """By the index of a dimension, or by the one position that runs along it."""
    keys = [
        next((key for key in labels_along(dim, coords) if axis_role(key, coords[key].attrs)), None)
        for coords in (theirs, ours)
    ]
    roles = roles_along(dim, ours)
    is_indexed = all(dim in coords and coords[dim].dims == (dim,) for coords in (theirs, ours))
    is_list = (
        len({axis_role(key, one.attrs) for key, one in ours.items() if one.dims == (dim,)} & {"x", "y"}) > 1
    )
    is_axis = len(roles) == 1 and roles == roles_along(dim, theirs) and not is_list
    other, own = keys if is_axis else (dim, dim)
    if not is_axis and not is_indexed:
        return None
    if _are_one_array(theirs[other], ours[own]):
        return np.arange(ours[own].size)
    have, want = theirs[other].values, ours[own].values
    if np.array_equal(have, want):
        return np.arange(want.size)
    if {have.dtype.kind, want.dtype.kind} <= set("iuf") and have.size:
        rows = _nearest_values(have.astype(float), want.astype(float), own, ours[own].attrs)
    else:
        index = pd.Index(have)
        rows = index.get_indexer(pd.Index(want)) if index.is_unique else np.array([-1])
    if (rows < 0).any():
        raise MismatchError(
            own, " against ".join(f"{one[0]} to {one[-1]}" for one in (have, want) if one.size)
        )
    return rows


def _nearest_values(have: NDArray[Any], want: NDArray[Any], key: Hashable, attrs: Mapping[Any, Any]) -> Order:
    """The row of each wanted value, allowing for rounding, or -1."""
    role, angle = axis_role(key, attrs), is_angle(key, attrs)
    tolerance = _FLOAT32 * np.abs(want) * (want != np.rint(want))
    if role:
        spacing = min(np.diff(np.unique(one)).min(initial=np.inf) for one in (have, want))
        rounding = _OF_SPACING * spacing if spacing < np.inf else _MOST_DEGREES / 10 * angle
        tolerance = max(
            _FLOAT32 * np.abs(want).max(), 2e-5, min(rounding, _MOST_DEGREES if angle else np.inf)
        )
    if have.shape == want.shape and (np.abs(have - want) <= tolerance).all():
        return np.arange(want.size)
    if np.unique(have).size < have.size:
        return np.array([-1])
    if role == "lon":
        # Wrap at a longitude that no grid has, so that rounding cannot carry a cell across the seam.
        have, want = (have + 0.0137) % 360, (want + 0.0137) % 360
    order = np.argsort(have)
    rows = order[np.searchsorted((have[order][1:] + have[order][:-1]) / 2, want)]
    return np.where(np.abs(have[rows] - want) <= tolerance, rows, -1)


def _by_position(
    theirs: Coordinates,
    ours: Coordinates,
    sizes: Mapping[Hashable, int],
    orders: Mapping[Hashable, Order],
    nearby: bool,
) -> dict[Hashable, Order]:
    """For stations and curvilinear grids, where it takes both coordinates to tell a cell."""
    datasets = [
        xr.Dataset(coords={key: one for key, one in coords.items() if axis_role(key, one.attrs)})
        for coords in (theirs, ours)
    ]
    for roles in PAIRS:
        found = [one for data in datasets for role in roles if (one := position(data, role)) is not None]
        dims = found[-1].dims if found else ()
        if len(found) == 4 and dims and all({*one.dims} == {*dims} <= sizes.keys() for one in found):
            break
    else:
        return {}
    in_order = {dim: orders.get(dim, np.arange(sizes[dim])) for dim in dims}
    if all(_are_one_array(found[i].variable, found[i + 2].variable) for i in (0, 1)):
        return in_order
    north, east, own_north, own_east = (np.asarray(one.transpose(*dims), float) for one in found)
    on_earth = is_angle(found[-1].name, found[-1].attrs)
    have, want = (
        points_on_earth(y, x) if on_earth else np.stack([y, x], axis=-1)
        for y, x in ((north, east), (own_north, own_east))
    )

    def distances(order: Mapping[Hashable, Order]) -> NDArray[Any]:
        return np.linalg.norm(have[np.ix_(*order.values())] - want, axis=-1)

    fits = all(dim in orders or size == sizes[dim] for dim, size in zip(dims, have.shape, strict=False))
    floor = 4 * _FLOAT32 * np.abs(want[np.isfinite(want)]).max(initial=0)
    if fits and not (distances(in_order) > floor).any():
        return in_order
    nearest, gaps, spacing = _nearest_points(have, want)
    tolerance = np.maximum(floor, np.minimum(_OF_SPACING * spacing, _MOST_KM if on_earth else np.inf))
    if fits and not (distances(in_order) > tolerance).any():
        return in_order
    # A grid may be flipped or rolled along each of its axes.
    indices = np.where(gaps <= tolerance, np.unravel_index(nearest, have.shape[:-1]), -1)
    matched = {
        dim: np.moveaxis(indices[axis], axis, 0).reshape(sizes[dim], -1).max(axis=1)
        for axis, dim in enumerate(dims)
    }
    is_whole = all((rows >= 0).all() and np.unique(rows).size == rows.size for rows in matched.values())
    if is_whole and not (distances(matched) > tolerance).any():
        return matched
    if nearby and fits and len(dims) == 1:
        has_ids = dims[0] in orders and dims[0] in ours and not _is_counter(ours[dims[0]])
        is_astray = (distances(in_order) > 1.5 * gaps + floor) | (gaps > spacing / 2)
        if has_ids or not is_astray.any():
            return in_order
    raise MismatchError(found[-2].name, "the cells lie at other positions")


def _nearest_points(have: NDArray[Any], want: NDArray[Any]) -> tuple[Order, NDArray[Any], NDArray[Any]]:
    """For each wanted point: the flat index of the nearest, the distance to it, and that to the next."""
    from scipy.spatial import KDTree

    flat = have.reshape(-1, have.shape[-1])
    usable, known = np.flatnonzero(np.isfinite(flat).all(axis=1)), np.isfinite(want).all(axis=-1)
    gaps, rows = np.full((*known.shape, 2), np.nan), np.zeros((*known.shape, 2), np.intp)
    if usable.size == 0:
        return rows[..., 0], gaps[..., 0], gaps[..., 1]
    gaps[known], rows[known] = KDTree(flat[usable]).query(want[known], k=2)
    return usable[rows[..., 0]], gaps[..., 0], gaps[..., 1]
