"""Sums, means and extremes over intervals of time, from a few stored chunks at a time."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from xext_failure.io.boxes import Box, BoxReader, Edges, chunk_sizes, largest, shape_of, thin, within
from xext_failure.io.prepare.arrays import BLOCK_VALUES, Field, Positions, Stored, effort_of, parts
from xext_failure.io.prepare.totals import refuse_running_totals
from xext_failure.series.aggregation import STARTS, aggregate

_SHARED_CHUNK = 16  # an interval that straddles two stored chunks costs a second reading of one in so many


@dataclass(frozen=True)
class Reduction:
    """Which steps make up each interval, and what becomes of them."""

    how: str
    starts: Positions  # the first row of each interval
    stops: Positions
    complete: NDArray[np.float64]  # the weight of each interval, if no step is missing
    weights: NDArray[np.float64] | None  # of each row, where steps differ in length
    factor: float  # turns the sum of a rate into an amount
    max_missing: float
    suspect: str | None  # the variable's name, if it could be a running total

    def rows(self, intervals: slice) -> slice:
        return slice(int(self.starts[intervals.start]), int(self.stops[intervals.stop - 1]))

    def __call__(self, intervals: slice, cells: tuple[int, ...], blocks: Any) -> NDArray[np.float64]:
        """Reduce blocks of (rows, values) that come in the order of time and hold the same cells."""
        starts, stops, width = self.starts[intervals], self.stops[intervals], math.prod(cells)
        result, seen = np.full((starts.size, width), STARTS[self.how]), np.zeros((starts.size, width))
        for rows, values in blocks:
            if self.suspect:
                refuse_running_totals(self.suspect, values)
            weights = np.ones(len(values)) if self.weights is None else self.weights[rows]
            # A read-only or strided array would need a kernel of its own.
            flat = np.require(values.reshape(len(values), width), requirements=["C", "W"])
            aggregate(flat, weights, starts - rows.start, stops - rows.start, STARTS[self.how], result, seen)
        complete = self.complete[intervals, np.newaxis]
        seen[(seen < (1 - self.max_missing) * complete * (1 - 1e-9)) | (seen == 0)] = np.nan
        if self.how == "sum":
            result *= self.factor * (complete / seen)
        else:
            result = result / seen if self.how == "mean" else np.where(np.isnan(seen), np.nan, result)
        return result.reshape(starts.size, *cells)

    def cuts(self, edges: Positions) -> Positions:
        """The edges of intervals that come nearest to these edges of rows."""
        inner = np.searchsorted(self.stops, edges[1:-1], "right")
        return np.unique(np.r_[0, inner, self.starts.size])


@dataclass(frozen=True)
class Reduced(BoxReader):
    source: Stored
    reduction: Reduction
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def effort(self) -> float:
        steps = (self.reduction.stops - self.reduction.starts).mean()
        return max(steps, 1) * effort_of(self.source)

    def read(self, box: Box) -> NDArray[Any]:
        result, rows = np.full(shape_of(box), np.nan, self.dtype), self.reduction.rows(box[0])
        columns: dict[tuple[int, ...], list[Box]] = {}
        for part in self._parts(box) if rows.stop > rows.start else ():
            columns.setdefault(tuple(side.start for side in part[1:]), []).append(part)
        for column in columns.values():
            cells, blocks = column[0][1:], ((part[0], self.source.read(part)) for part in column)
            result[(slice(None), *within(cells, box[1:]))] = self.reduction(box[0], shape_of(cells), blocks)
        return result

    def _parts(self, box: Box) -> list[Box]:
        """The parts of the source that hold steps of the intervals. Other seasons are not read."""
        starts, stops = self.reduction.starts[box[0]], self.reduction.stops[box[0]]
        starts, stops = starts[stops > starts], stops[stops > starts]
        edges = self.source.grain()[0]
        next_chunk = edges[np.searchsorted(edges, stops[:-1])]
        cells = math.prod(shape_of(box[1:]))
        is_apart = (starts[1:] >= next_chunk) & ((starts[1:] - stops[:-1]) * cells > BLOCK_VALUES / 64)
        spans = zip(starts[np.r_[True, is_apart]], stops[np.r_[is_apart, True]], strict=True)
        return [part for a, b in spans for part in parts(self.source, (slice(int(a), int(b)), *box[1:]))]

    def grain(self) -> Edges:
        rows, *cells = self.source.grain()
        edges = self.reduction.cuts(rows)
        if not np.isin(self.reduction.starts[edges[:-1]][1:], rows).all():
            usual = int(np.median(np.diff(edges)))
            edges = thin(edges, min(_SHARED_CHUNK * usual, BLOCK_VALUES // largest(tuple(cells))))
        return (edges, *cells)

    def restricted(self, rows: slice) -> "Reduced":
        needed = self.reduction.rows(rows)
        return replace(self, source=self.source.restricted(needed)) if needed.stop > needed.start else self


def reduced(field: Field, reduction: Reduction) -> Field:
    data, shape = field.data, (reduction.starts.size, *field.data.shape[1:])
    if not field.is_lazy:
        return replace(field, data=Reduced(data, reduction, field.dims, shape, data.dtype))
    # Each task takes whole intervals, and about as many steps as a chunk of the data had.
    edges = reduction.cuts(np.cumsum([0, *data.chunks[0]]))
    rows = np.r_[reduction.starts[edges[:-1]], reduction.stops[-1]]
    if rows[-1] == rows[0]:
        return replace(field, data=dask.array.full(shape, np.nan, dtype=data.dtype))
    kept = np.unique(thin(np.unique(rows), BLOCK_VALUES // math.prod(data.chunksize[1:])))
    edges = np.r_[edges[np.searchsorted(rows, kept[:-1])], edges[-1]]
    cells = "auto" if np.diff(kept).max() > 2 * data.chunksize[0] else None
    data = data[kept[0] : kept[-1]].rechunk({0: chunk_sizes((kept,))[0]})
    if cells and math.prod(data.chunksize) > 8 * BLOCK_VALUES:
        data = field.data[kept[0] : kept[-1]].rechunk((data.chunks[0], *[cells] * (data.ndim - 1)))
    data = data.map_blocks(
        partial(_reduce_block, reduction, edges, kept),
        chunks=(chunk_sizes((edges,))[0], *data.chunks[1:]),
        meta=data._meta,
        name=f"resample-{tokenize(data, reduction)}",
    )
    return replace(field, data=data)


def _reduce_block(
    reduction: Reduction, edges: Positions, rows: Positions, values: NDArray[Any], block_id: Any = None
) -> NDArray[Any]:
    own = block_id[0]
    blocks = [(slice(rows[own], rows[own + 1]), values)]
    return reduction(slice(edges[own], edges[own + 1]), values.shape[1:], blocks).astype(values.dtype)
