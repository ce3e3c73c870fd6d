"""Maps a calculation over every cell and chunk. The only module that hands work to dask."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xext_failure.grid.blocks import Layout, answer_block, estimate_block
from xext_failure.grid.matching import MismatchError, cell_orders, reordering
from xext_failure.grid.places import is_horizontal
from xext_failure.grid.record import Record
from xext_failure.grid.units import refuse_other_units
from xext_failure.series.batches import STATUS, Arrays, Estimator, Output
from xext_failure.series.sample import StatusOnly

Parameters = Mapping[str, Any]  # numbers or DataArrays


def map_cells(
    record: Record,
    estimator: Estimator,
    parameters: Parameters | None = None,
    axes: Mapping[str, xr.DataArray] | None = None,
) -> xr.Dataset:
    """Run an estimator on each cell of a record, lazily if the record is lazy.

    `axes` are the coordinates of the outputs' own dimensions. A parameter reaches the estimator as
    (batch, its dimensions among `axes`); any other dimension of it is broadcast against the cells.
    """
    refuse_other_units(parameters or {}, [record.units(v) for v in range(len(record.variables))])
    series = {f"variable {i}": variable for i, variable in enumerate(record.variables)}
    function = partial(estimate_block, estimator=estimator, timeline=record.timeline, signs=record.signs)
    return _apply(function, series, record.core_dims, parameters or {}, estimator.all_outputs(), axes or {})


def map_fit(
    fit: xr.Dataset,
    units: Sequence[str | None],
    function: Callable[[StatusOnly, Arrays], Arrays],
    outputs: Mapping[str, Output],
    targets: Parameters,
    axes: Mapping[str, xr.DataArray],
) -> xr.Dataset:
    """Run a function on each cell of a saved fit. It gets the fit's variables and the targets."""
    refuse_other_units(targets, units)
    cell_dims = fit["status"].dims
    stored = {str(name): variable for name, variable in fit.data_vars.items()}
    core_dims = [[dim for dim in variable.dims if dim not in cell_dims] for variable in stored.values()]
    outputs = {**outputs, "status": STATUS}
    return _apply(partial(answer_block, function=function), stored, core_dims, targets, outputs, axes)


def on_grid(name: str, value: Any, grid: Sequence[xr.DataArray], reduced: set[Hashable]) -> xr.DataArray:
    """A per-cell argument with the labels of the data's cells, which it must cover."""
    if not isinstance(value, xr.DataArray):
        return xr.DataArray(value)
    if reduced & set(value.dims):
        raise ValueError(
            f"{name} must not vary along {sorted(map(str, reduced))}: give one value for each cell"
        )
    for data in grid:
        value = _matched(name, value, data)
    theirs = {dim for data in grid for dim, size in data.sizes.items() if size > 1} - reduced
    foreign = [dim for dim in value.dims if dim not in theirs and is_horizontal(dim, value.coords.variables)]
    if theirs and any(value.sizes[dim] > 1 for dim in foreign):
        raise ValueError(
            f"{name} lies along {foreign} and the data along {sorted(map(str, theirs))}: "
            "rename() its dimensions"
        )
    return value.drop_vars([c for c in value.coords if any(c in data.coords for data in grid)])


def _matched(name: str, value: xr.DataArray, data: xr.DataArray) -> xr.DataArray:
    shared = {dim: size for dim, size in data.sizes.items() if dim in value.dims}
    if not shared:
        return value
    try:
        orders = cell_orders(value.coords.variables, data.coords.variables, shared, nearby=True)
    except MismatchError as error:
        raise ValueError(
            f"{name} does not cover the data's {error.key!r} ({error.detail}): give it the same stations, "
            "or bring it to that grid with interp_like()"
        ) from None
    value = value.isel(reordering(orders, value.sizes))
    for dim, size in shared.items():
        if value.sizes[dim] != size:
            raise ValueError(
                f"{name} has {value.sizes[dim]} cells along {dim!r} and the data {size}: "
                "give it the data's grid"
            )
    return value


def whole_series(
    arrays: Sequence[xr.DataArray], core_dims: Sequence[Sequence[Hashable]]
) -> list[xr.DataArray]:
    """Rechunk lazy arrays so that the core dimensions are whole, and all agree on the others."""
    cell_chunks: dict[Hashable, Any] = {}
    rechunked = []
    for array, core in zip(arrays, core_dims, strict=True):
        if array.chunks is not None:
            chunks: dict[Hashable, Any] = dict(zip(array.dims, array.chunks, strict=True))
            if any(len(chunks[dim]) > 1 for dim in core):
                chunks = dict.fromkeys(chunks, "auto") | dict.fromkeys(core, -1)
            array = array.chunk({dim: cell_chunks.get(dim, size) for dim, size in chunks.items()})
            cell_chunks |= {
                d: size for d, size in zip(array.dims, array.chunks or (), strict=True) if d not in core
            }
        rechunked.append(array)
    return [
        array.chunk({dim: cell_chunks.get(dim, -1) for dim in array.dims})
        if array.chunks is None and any(dim in cell_chunks for dim in array.dims)
        else array
        for array in rechunked
    ]


def _apply(
    function: Callable[..., Any],
    data: Mapping[str, xr.DataArray],
    data_core_dims: Sequence[Sequence[Hashable]],
    parameters: Parameters,
    outputs: Mapping[str, Output],
    axes: Mapping[str, xr.DataArray],
) -> xr.Dataset:
    grid, reduced = list(data.values()), {dim for dims in data_core_dims for dim in dims}
    given = {name: on_grid(_public(name), value, grid, reduced) for name, value in parameters.items()}
    core_dims: list[Sequence[Hashable]] = [
        *map(list, data_core_dims),
        *([d for d in axes if d in value.dims] for value in given.values()),
    ]
    arrays = [*grid, *given.values()]
    cell_dims = {
        dim for array, core in zip(arrays, core_dims, strict=True) for dim in array.dims if dim not in core
    }
    if clash := sorted({*outputs, *axes} & cell_dims):
        raise ValueError(f"the result needs the name {clash[0]!r}, which is a dimension here: rename() that")
    sizes = {dim: axis.size for dim, axis in axes.items()}
    layout = Layout((*data, *given), tuple(map(len, core_dims)), outputs, sizes)
    results = xr.apply_ufunc(
        partial(function, layout=layout),
        *(array.variable for array in whole_series(arrays, core_dims)),
        input_core_dims=core_dims,
        output_core_dims=[output.dims for output in outputs.values()],
        dask="parallelized",
        keep_attrs=False,
        dask_gufunc_kwargs={
            "output_sizes": {dim: sizes[dim] for output in outputs.values() for dim in output.dims},
            "meta": tuple(np.empty(0, output.dtype) for output in outputs.values()),
        },
    )
    for result, output in zip(results, outputs.values(), strict=True):
        units = {"units": output.units} if output.units else {}
        result.attrs = {"long_name": output.long_name, **units, **output.attrs}
    labels = xr.merge([array.coords.to_dataset() for array in arrays], compat="override", join="override")
    labels = labels.drop_dims(reduced, errors="ignore").drop_vars(list(outputs), errors="ignore")
    # CF wants the horizontal dimensions last.
    variables = {
        name: r.transpose(*outputs[name].dims, ...) for name, r in zip(outputs, results, strict=True)
    }
    return labels.assign(variables).assign_coords({dim: axis.variable for dim, axis in axes.items()})


def _public(parameter: str) -> str:
    return "the target" if parameter.startswith("target") else parameter.rstrip("_01")
