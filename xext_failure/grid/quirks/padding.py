"""Sees through the NaN with which `xarray.merge` pads variables whose grids or steps differ."""

from collections.abc import Hashable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xext_failure.grid.places import is_angle
from xext_failure.series.gaps import FEWEST_SCATTERED

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
_GLANCE = 48  # steps


def without_rounded_twins(data: Labelled) -> Labelled:
    """Merge each latitude or longitude with its own rounding, to float32 or to a few decimals. Lazy."""
    for dim in data.indexes:
        axis = data.coords.variables[dim]
        if axis.dtype != np.float64 or axis.dims != (dim,) or not is_angle(dim, axis.attrs):
            continue
        values = axis.values
        twin = _rounded_twins(values) if data.indexes[dim].is_unique else np.array([-1])
        has_twin = twin >= 0
        if not has_twin.any():
            continue
        kept = np.setdiff1d(np.arange(values.size), twin[has_twin])
        own, other = (
            data.isel({dim: kept}),
            data.isel({dim: np.where(has_twin, twin, np.arange(values.size))[kept]}),
        )
        with xr.set_options(keep_attrs=True):
            data = own.fillna(other.assign_coords({dim: own[dim]}).reset_coords(drop=True))
    return data


def _rounded_twins(values: np.ndarray) -> np.ndarray:
    """The row of each value's rounding, or -1."""
    index, gaps = pd.Index(values), np.diff(np.sort(values))
    if gaps.size == 0 or gaps.min() > 0.0051:
        return np.array([-1])
    decimals = [values.round(digits) for digits in range(6, 1, -1)]
    for exact in (values, *decimals):
        for rounded in (exact, exact.astype(np.float32).astype(np.float64)):
            twin = np.where(rounded != values, index.get_indexer(rounded), -1)
            is_original = ~np.isin(np.arange(values.size), twin)
            spacing = np.diff(np.sort(values[is_original])).min(initial=1)
            is_near = np.abs(rounded - values).max() < 0.02 * spacing
            is_complete = is_near and ((twin >= 0) | (rounded == values)).all()
            if (twin >= 0).any() and (exact is values or is_complete):
                return twin
    return np.array([-1])


def refuse_padded_steps(variables: Sequence[xr.DataArray], dims: Sequence[Hashable]) -> None:
    """Refuse a coarser variable on a finer one's axis. Lazy data are not read: their cells get a status."""
    if len(variables) < 2 or len(set(dims)) > 1 or any(one.chunks is not None for one in variables):
        return

    def observed(variable: xr.DataArray, steps: int | None = None) -> np.ndarray:
        valid = variable.variable.isel({dims[0]: slice(steps)}).notnull()
        return valid.any([dim for dim in valid.dims if dim != dims[0]]).values

    def has_neighbours(steps: np.ndarray) -> bool:
        return bool((steps[1:] & steps[:-1]).any())

    whole = [None if has_neighbours(observed(one, _GLANCE)) else observed(one) for one in variables]
    fine = [
        one for one, steps in zip(variables, whole, strict=True) if steps is None or has_neighbours(steps)
    ]
    for variable, steps in zip(variables, whole, strict=True):
        if fine and steps is not None and not has_neighbours(steps) and steps.sum() >= FEWEST_SCATTERED:
            raise ValueError(
                f"{variable.name} has coarser time steps than {fine[0].name}, with NaN between them: "
                "bring the two to one step with resample()"
            )
