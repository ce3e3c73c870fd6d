"""Maps an estimator in two passes: each cell sums up its evidence, and then borrows its neighbours'."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import dask
import numpy as np
import xarray as xr
from dask.graph_manipulation import clone

from xext_failure.estimators.neighbours.evidence import RADIUS, WEIGHT, Lender, Rows
from xext_failure.grid.cells import Parameters, map_cells
from xext_failure.grid.neighbours.exchange import exchange
from xext_failure.grid.options.neighbours import Neighbours
from xext_failure.grid.record import Record
from xext_failure.series.batches import Arrays, Estimator, Output
from xext_failure.series.sample import Sample

Step = Callable[[Sample, Arrays], Arrays]
_COLUMN = "_column"
_WORTH_REREADING = 2**28  # bytes of lazy data, past which they are not held from one pass to the next


def map_with_neighbours(
    record: Record,
    estimator: Estimator,
    parameters: Parameters,
    axes: Mapping[str, xr.DataArray] | None,
    neighbours: Neighbours | None,
    lenders: Sequence[Lender],
    later: Parameters | None = None,
) -> xr.Dataset:
    """`map_cells`, with each lender's loan among the parameters. Lenders get neither targets nor `later`."""
    own = {name: value for name, value in parameters.items() if not name.startswith("target")}
    parameters = {**parameters, **(later or {})}
    if neighbours is None:
        return map_cells(record, estimator, parameters, axes)
    years = record.timeline.calendar.month_edges.size // 12 - 1
    lenders = [one for one in lenders if neighbours.resampled or not one.for_replicates]
    layouts = [Rows(lender, years, neighbours.resampled) for lender in lenders]
    loans = _loans(record, estimator, layouts, own, neighbours)
    borrowing = replace(
        estimator,
        function=partial(_report, function=estimator.function, lenders=lenders, radius=neighbours.radius),
        prepare=partial(_unpack, prepare=estimator.prepare, layouts=layouts),
        outputs={**estimator.outputs, **_reported(lenders)},
    )
    axes = {**(axes or {}), **_columns(loans.sizes[_COLUMN])}
    return map_cells(_reread(record), borrowing, {**parameters, "loans": loans}, axes).drop_vars(_COLUMN)


def _reported(lenders: Sequence[Lender]) -> dict[str, Output]:
    outputs = {}
    for one in lenders:
        if one.suffix is not None:
            outputs[f"radius{one.suffix}"] = Output(f"distance within which {one.about} is pooled", "km")
            outputs[f"pooling_weight{one.suffix}"] = Output(f"weight of the neighbours in {one.about}")
    return outputs


def _columns(width: int) -> dict[str, xr.DataArray]:
    return {_COLUMN: xr.DataArray(np.arange(width), dims=_COLUMN)}


def _loans(
    record: Record,
    estimator: Estimator,
    layouts: Sequence[Rows],
    parameters: Parameters,
    neighbours: Neighbours,
) -> xr.DataArray:
    output = Output("evidence", dims=(_COLUMN,), dtype=np.float32, may_be_nan=True)
    lending = replace(
        estimator, function=partial(_lend, layouts=layouts), outputs={"evidence": output}, interval=None
    )
    columns = _columns(sum(rows.evidence_width for rows in layouts))
    evidence = map_cells(record, lending, parameters, columns)["evidence"].variable
    evidence = evidence.transpose(..., *neighbours.positions.dims, _COLUMN)
    loans = exchange(evidence.data, layouts, neighbours.positions, neighbours.regions, neighbours.radius)
    return xr.DataArray(loans, dims=evidence.dims)


def _lend(sample: Sample, parameters: Arrays, layouts: Sequence[Rows]) -> Arrays:
    # Any of them may fail a cell, so none is packed until all are made.
    made = {lend: lend(sample, parameters) for lend in dict.fromkeys(rows.lender.lend for rows in layouts)}
    found = [rows.pack(made[rows.lender.lend], sample) for rows in layouts]
    return {"evidence": np.concatenate(found, axis=1)}


def _unpack(sample: Sample, parameters: Arrays, prepare: Step | None, layouts: Sequence[Rows]) -> Arrays:
    found: Arrays = {}
    edges = np.cumsum([rows.loan_width for rows in layouts])[:-1]
    for rows, loans in zip(layouts, np.split(parameters.pop("loans"), edges, axis=1), strict=True):
        found |= rows.unpack(loans)
    return found | prepare(sample, parameters | found) if prepare else found


def _report(
    sample: Sample, parameters: Arrays, function: Step, lenders: Sequence[Lender], radius: float | None
) -> Arrays:
    found = function(sample, parameters)
    for one in lenders:
        if one.suffix is not None:
            loan = parameters[f"{one.name}_loan"]
            found[f"radius{one.suffix}"] = loan[:, RADIUS] if radius is None else np.full(len(loan), radius)
            found[f"pooling_weight{one.suffix}"] = loan[:, WEIGHT]
    return found


def _reread(record: Record) -> Record:
    """The record under new task names. dask would hold every chunk until its neighbours were done."""
    lazy = [one for one in record.variables if one.chunks is not None]
    if sum(one.nbytes for one in lazy) < _WORTH_REREADING or dask.config.get(
        "xext_failure.rereads_tiles", False
    ):
        return record
    copies = iter(clone([one.data for one in lazy], seed="second pass", assume_layers=False))
    variables = (
        one if one.chunks is None else one.copy(deep=False, data=next(copies)) for one in record.variables
    )
    return replace(record, variables=tuple(variables))
