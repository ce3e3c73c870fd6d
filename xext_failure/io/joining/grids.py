"""Lays the cells of one file over those of another, or says why they differ."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xext_failure.grid.matching import MismatchError, Order, cell_orders, reordering
from xext_failure.grid.places import locates, roles_along

_CURE = "put them on one grid first, with cdo remapbil or xarray's interp_like, or select the same cells"

_FLOAT32 = 3e-7


@dataclass(frozen=True)
class Placement:
    """Where a file's cells lie on the common grid."""

    names: dict[Hashable, Hashable]  # the common name of each of its dimensions
    orders: dict[Hashable, Order]  # by common name: the file's index of each cell, unless they are in order


class CommonGrid:
    """The grid of the first file, plus any dimensions that later variables add."""

    def __init__(self) -> None:
        self.sizes: dict[Hashable, int] = {}
        self.coords: dict[Hashable, xr.Variable] = {}
        self._origins: dict[Hashable, str] = {}
        self._disputed: set[Hashable] = set()

    def place(self, sizes: Mapping[Hashable, int], grid: xr.Dataset, origin: str) -> Placement:
        """Check a file's grid against the common one, and adopt the coordinates that it adds."""
        names = {dim: self._common_name(dim, sizes, grid) for dim in sizes}
        common = set(names.values())
        if common - set(self.sizes) and set(self.sizes) - common and self._is_another_grid(names, grid):
            first = next(iter(self._origins.values()))
            raise ValueError(f"{origin} has dimensions {dict(sizes)} but {first} has {self.sizes}: {_CURE}")
        renames = {dim: name for dim, name in names.items() if dim != name}
        for dim in renames.keys() & grid.dims:
            grid = (
                grid.swap_dims({dim: names[dim]})
                if names[dim] in grid.coords
                else grid.rename({dim: names[dim]})
            )
        for dim, name in names.items():
            self._origins.setdefault(name, origin)
            if self.sizes.setdefault(name, sizes[dim]) != sizes[dim]:
                raise self._mismatch(name, origin, f"{sizes[dim]} points against {self.sizes[name]}")
        own_sizes = {name: self.sizes[name] for name in names.values()}
        try:
            matched = cell_orders(grid.variables, self.coords, own_sizes)
        except MismatchError as error:
            raise self._mismatch(error.key, origin, error.detail) from None
        orders = reordering(matched, own_sizes)
        self._adopt(grid.isel(orders, missing_dims="ignore"), origin, set(matched))
        return Placement(names, orders)

    def _common_name(self, dim: Hashable, sizes: Mapping[Hashable, int], grid: xr.Dataset) -> Hashable:
        """`latitude` in one file is `lat` in another."""
        roles = roles_along(dim, grid.variables)
        if dim in self.sizes or not roles:
            return dim
        others = (name for name in self.sizes if name not in sizes)
        twins = (name for name in others if roles_along(name, self.coords) == roles)
        return next(twins, dim)

    def _is_another_grid(self, names: dict[Hashable, Hashable], grid: xr.Dataset) -> bool:
        """Members or levels may differ between variables, as long as the cells are shared."""
        shared = set(names.values()) & set(self.sizes)
        added = (dim for dim, name in names.items() if name not in shared)
        return not shared or any(roles_along(dim, grid.variables) for dim in added)

    def _adopt(self, grid: xr.Dataset, origin: str, matched: set[Hashable]) -> None:
        for key, values in grid.variables.items():
            if key in self._disputed or (key in self.sizes and values.dims != (key,)):
                continue
            self._origins.setdefault(key, origin)
            known = self.coords.setdefault(key, values)
            if known is values or _same(known, values):
                continue
            if values.ndim and known.ndim and locates(key, values) and not set(values.dims) & matched:
                raise self._mismatch(key, origin, "other values")
            if not values.ndim and not known.ndim:  # 2 m for one variable and 10 m for another
                self._disputed.add(key)
                del self.coords[key]
        for dim in self.sizes:
            if dim in self.coords and self.coords[dim].dims != (dim,):
                del self.coords[dim]

    def _mismatch(self, key: Hashable, origin: str, detail: str) -> ValueError:
        return ValueError(
            f"the grids of {origin} and {self._origins[key]} differ in {key} ({detail}): {_CURE}"
        )


def _same(known: xr.Variable, values: xr.Variable) -> bool:
    """Equal but for float32 rounding."""
    if dict(known.sizes) != dict(values.sizes):
        return False
    ours, theirs = known.values, values.transpose(*known.dims).values
    if {ours.dtype.kind, theirs.dtype.kind} <= set("iuf"):
        return np.allclose(
            ours,
            theirs,
            rtol=_FLOAT32 * ("f" in (ours.dtype.kind, theirs.dtype.kind)),
            atol=2e-5,
            equal_nan=True,
        )
    return np.array_equal(ours, theirs)
