"""Lays the cells of one file over those of another, or says why they differ."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xext_failure.grid.places import axis_role, labels_along, locates, roles_along

_CURE = "put them on one grid first, with cdo remapbil or xarray's interp_like, or select the same cells"

Order = NDArray[np.intp]


@dataclass(frozen=True)
class Placement:
    """Where a file's cells lie on the common grid."""

    names: dict[Hashable, Hashable]  # the common name of each of its dimensions
    orders: dict[
        Hashable, Order
    ]  # by common name, the file's index of each cell, where they are not in order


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
        orders = {}
        for dim, name in names.items():
            self._origins.setdefault(name, origin)
            if self.sizes.setdefault(name, sizes[dim]) != sizes[dim]:
                raise self._mismatch(name, origin, f"{sizes[dim]} points against {self.sizes[name]}")
            order = self._order(name, grid, origin)
            if order is not None:
                orders[name] = order
        self._adopt(grid.isel(orders), origin)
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

    def _order(self, dim: Hashable, grid: xr.Dataset, origin: str) -> Order | None:
        key = next((key for key in labels_along(dim, self.coords) if key in grid.variables), None)
        if key is None or grid[key].dims != (dim,):
            return None
        ours, theirs = (_comparable(key, each[key]) for each in (self.coords, grid.variables))
        if _close(ours, theirs):
            return None
        order = np.empty(ours.size, np.intp)
        order[np.argsort(ours, kind="stable")] = np.argsort(theirs, kind="stable")
        if not _close(ours, theirs[order]):
            spans = (f"{v[0]} to {v[-1]}" for v in (grid[key].values, self.coords[key].values))
            raise self._mismatch(key, origin, " against ".join(spans))
        return order

    def _adopt(self, grid: xr.Dataset, origin: str) -> None:
        for key, values in grid.variables.items():
            if key in self._disputed or (key in self.sizes and values.dims != (key,)):
                continue
            self._origins.setdefault(key, origin)
            known = self.coords.setdefault(key, values)
            if known is values or _same(key, known, values):
                continue
            if values.ndim and known.ndim and locates(key, values):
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


def _comparable(key: Hashable, values: xr.Variable) -> NDArray[Any]:
    if axis_role(key, values.attrs) != "lon" or values.dtype.kind not in "iuf":
        return values.values
    # Wrap at a longitude that no grid has, so that rounding cannot carry a cell across the seam.
    return (values.values.astype(float) + 0.0137) % 360


def _same(key: Hashable, known: xr.Variable, values: xr.Variable) -> bool:
    if dict(known.sizes) != dict(values.sizes):
        return False
    return _close(_comparable(key, known), _comparable(key, values.transpose(*known.dims)))


def _close(ours: NDArray[Any], theirs: NDArray[Any]) -> bool:
    """Equal but for float32 rounding."""
    if "f" not in (ours.dtype.kind, theirs.dtype.kind) or not {ours.dtype.kind, theirs.dtype.kind} <= set(
        "iuf"
    ):
        return np.array_equal(ours, theirs)
    scale = np.abs(ours[np.isfinite(ours)]).max(initial=0)
    return np.allclose(ours, theirs, rtol=0, atol=max(3e-7 * scale, 2e-5), equal_nan=True)
