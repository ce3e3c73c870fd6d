"""Variables that a formula computes, value by value."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xext_failure.io.boxes import Box, BoxReader, Edges, shape_of
from xext_failure.io.prepare.arrays import Field, Stored, effort_of, floating
from xext_failure.io.prepare.formula import Formula


@dataclass(frozen=True)
class Computed(BoxReader):
    """A function of arrays that share their steps, and of fields without a time axis."""

    function: Callable[..., NDArray[Any]]
    inputs: tuple[Stored | xr.Variable, ...]
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def effort(self) -> float:
        return sum(effort_of(one) for one in self.inputs if not isinstance(one, xr.Variable))

    def read(self, box: Box) -> NDArray[Any]:
        sides, values = dict(zip(self.dims, box, strict=True)), []
        for one in self.inputs:
            own = tuple(sides[dim] for dim in one.dims)
            part = one[own] if isinstance(one, xr.Variable) else xr.Variable(one.dims, one.read(own))
            values.append(part.values if part.dims == self.dims else part.set_dims(self.dims).values)
        result = np.asarray(self.function(*values), self.dtype)
        return result if result.shape == shape_of(box) else np.broadcast_to(result, shape_of(box)).copy()

    def grain(self) -> Edges:
        stored = [one for one in self.inputs if not isinstance(one, xr.Variable)]
        grains = [dict(zip(one.dims, one.grain(), strict=True)) for one in stored]
        return tuple(
            _shared_edges([grain[dim] for grain in grains if dim in grain] or [np.arange(size + 1)])
            for dim, size in zip(self.dims, self.shape, strict=True)
        )

    def restricted(self, rows: slice) -> "Computed":
        inputs = (one if isinstance(one, xr.Variable) else one.restricted(rows) for one in self.inputs)
        return replace(self, inputs=tuple(inputs))


def _shared_edges(several: list[NDArray[np.intp]]) -> NDArray[np.intp]:
    """The cuts that suit every input, or else those of the coarsest, if the parts would grow much larger."""
    shared, coarsest = reduce(np.intersect1d, several), min(several, key=len)
    return shared if np.diff(shared).max() <= 2 * np.diff(coarsest).max() else coarsest


def _computed(
    function: Callable[..., Any], inputs: list[Field | xr.Variable], attrs: dict[str, Any]
) -> Field:
    fields = sorted((one for one in inputs if isinstance(one, Field)), key=lambda one: -len(one.dims))
    sizes = {d: n for one in (*fields, *inputs) for d, n in zip(one.dims, one.data.shape, strict=True)}
    dtype = floating(np.result_type(*(one.data.dtype for one in fields)))
    if fields[0].is_lazy:
        variables = [xr.Variable(one.dims, one.data) for one in inputs]
        typed = partial(_as_type, function, dtype)
        result = xr.apply_ufunc(typed, *variables, dask="parallelized", output_dtypes=[dtype])
        return Field(result.transpose(*sizes).data, tuple(sizes), attrs)
    arrays = tuple(one.data if isinstance(one, Field) else one.compute() for one in inputs)
    return Field(Computed(function, arrays, tuple(sizes), tuple(sizes.values()), dtype), tuple(sizes), attrs)


def _as_type(function: Callable[..., Any], dtype: np.dtype[Any], *values: Any) -> NDArray[Any]:
    return np.asarray(function(*values), dtype)


def _by_position(formula: Formula, *values: NDArray[Any]) -> NDArray[Any]:
    floats = (one.astype(floating(one.dtype), copy=False) for one in values)
    return formula(dict(zip(formula.names, floats, strict=True)))


def derived(
    name: Hashable, formula: Formula, inputs: Mapping[str, Field | xr.Variable]
) -> Field | xr.Variable:
    """The result of a formula. It has no time axis if none of its inputs has."""
    attrs = {"long_name": name, "units": formula.units({k: v.attrs.get("units") for k, v in inputs.items()})}
    fields = [one for one in inputs.values() if isinstance(one, Field)]
    methods = {one.attrs.get("cell_methods") for one in fields}
    attrs["cell_methods"] = methods.pop() if len(methods) == 1 else None
    mappings = (one.attrs["grid_mapping"] for one in fields if "grid_mapping" in one.attrs)
    attrs["grid_mapping"] = next(mappings, None)
    earlier = dict.fromkeys(line for one in fields for line in str(one.attrs.get("history", "")).splitlines())
    attrs["history"] = "\n".join([*earlier, f"{name} = {formula.text}"])
    attrs = {key: value for key, value in attrs.items() if value is not None}
    function, ordered = partial(_by_position, formula), [inputs[key] for key in formula.names]
    if fields:
        return _computed(function, ordered, attrs)
    result = xr.apply_ufunc(function, *ordered, dask="parallelized")
    return xr.Variable(result.dims, result.data, attrs)
