"""One variable's whole record as a single array, however it is spread over files."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.grid.matching import Order
from xext_failure.io.boxes import Box, BoxReader, Edges, shape_of
from xext_failure.io.formats import Source, Stored
from xext_failure.io.joining.scan import EXPVER


@dataclass(frozen=True)
class Piece:
    """The part of a record that one file holds."""

    stored: Stored
    time_dim: Hashable | None
    dims: tuple[Hashable, ...]  # the file's names of the record's cell dimensions
    orders: tuple[Order | None, ...]
    squeezed: tuple[Hashable, ...]
    versions: tuple[int, ...]
    chunks: dict[Hashable, int]
    rows: NDArray[np.intp]  # the record's row for each of the file's steps, which may lie outside it
    span: range  # from the lowest row to the highest

    @property
    def source(self) -> Source:
        return self.stored.source

    def meets(self, rows: slice) -> bool:
        return self.span.start < rows.stop and rows.start < self.span.stop

    def read(self, box: Box) -> Iterator[tuple[NDArray[np.intp], NDArray[Any]]]:
        """Yield rows of the record, none twice in one go, with their values in the box."""
        steps = np.flatnonzero((self.rows >= box[0].start) & (self.rows < box[0].stop))
        if steps.size == 1:  # as in each of thousands of daily files
            yield self.rows[steps], self._read_steps(steps, box[1:])
            return
        # Reading across a gap would unpack chunks that are not wanted.
        breaks = np.flatnonzero(np.diff(steps) > self.chunks.get(self.time_dim, 1)) + 1
        for run in np.split(steps, breaks) if steps.size else []:
            rows, values = self.rows[run], self._read_steps(run, box[1:])
            while (first := np.unique(rows, return_index=True)[1]).size < rows.size:
                yield rows[first], values[first]
                rows, values = np.delete(rows, first), np.delete(values, first, axis=0)
            yield rows, values

    def _read_steps(self, steps: NDArray[np.intp], cells: Box) -> NDArray[Any]:
        picks: dict[Hashable, Any] = {}  # a slice, or positions
        if self.time_dim is not None:
            first, end = int(steps[0]), int(steps[-1]) + 1
            picks[self.time_dim] = slice(first, end) if end - first == steps.size else steps
        for dim, order, part in zip(self.dims, self.orders, cells, strict=True):
            picks[dim] = part if order is None else order[part]
        box: dict[Hashable, slice | int] = {
            d: p if isinstance(p, slice) else slice(int(p.min()), int(p.max()) + 1) for d, p in picks.items()
        }
        box |= dict.fromkeys(self.squeezed, 0)
        versions = [EXPVER] if self.versions else []
        box |= dict.fromkeys(versions, slice(None))
        dims = [dim for dim in self.stored.sizes if dim not in self.squeezed]
        values = self.stored.read(box).transpose([dims.index(dim) for dim in (*versions, *picks)])
        if self.versions:
            values = _first_present([values[version] for version in self.versions])
        for axis, pick in enumerate(picks.values()):
            if not isinstance(pick, slice) and (np.diff(pick) != 1).any():
                values = values.take(pick - pick.min(), axis)
        return values if self.time_dim is not None else values[np.newaxis]


def _first_present(versions: list[NDArray[Any]]) -> NDArray[Any]:
    merged = versions[0]
    for version in versions[1:]:
        merged = np.where(np.isnan(merged), version, merged)
    return merged


@dataclass(frozen=True)
class JoinedArray(BoxReader):
    """A variable with time first, and NaN at the steps that no file has."""

    name: Hashable
    dims: tuple[Hashable, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: tuple[Piece, ...]

    def read(self, box: Box) -> NDArray[Any]:
        shape = shape_of(box)
        block = None
        owners = np.full(shape[0], -1)
        for index, piece in enumerate(self.pieces):
            for rows, values in piece.read(box) if piece.meets(box[0]) else ():
                rows = rows - box[0].start
                if block is None and np.array_equal(rows, np.arange(shape[0])):
                    block = np.require(values, self.dtype, "W")
                else:
                    block = np.empty(shape, self.dtype) if block is None else block
                    self._merge(block, owners, rows, values, piece)
                owners[rows] = index
        block = np.empty(shape, self.dtype) if block is None else block
        block[owners < 0] = np.nan
        return block

    def _merge(
        self,
        block: NDArray[Any],
        owners: NDArray[Any],
        rows: NDArray[Any],
        values: NDArray[Any],
        piece: Piece,
    ) -> None:
        """Fill rows of a block. Where another file came first, the two must agree to their precision."""
        fresh = owners[rows] < 0
        if fresh.all():
            block[rows] = values
            return
        block[rows[fresh]] = values[fresh]
        for owner in np.unique(owners[rows[~fresh]]):
            other, shared = self.pieces[owner], owners[rows] == owner
            old, new = block[rows[shared]], values[shared]
            with np.errstate(invalid="ignore"):
                gaps = np.abs(old - new)
                unequal = gaps > 1.01 * (
                    piece.stored.packing.precision + other.stored.packing.precision
                ) + 2e-7 * np.abs(old)
            if unequal.any():
                where = f"{other.source} and {piece.source} overlap in time"
                if other.source == piece.source:
                    where = f"{piece.source} repeats time steps"
                raise ValueError(
                    f"{where} with different values of {self.name!r} (by up to {gaps[unequal].max():.3g}): "
                    "keep one version of each step"
                )
            block[rows[shared]] = np.where(np.isnan(old), new, old)

    def restricted(self, rows: slice) -> "JoinedArray":
        """A copy that is light to send to a worker, and good only for these rows."""
        return replace(self, pieces=tuple(piece for piece in self.pieces if piece.meets(rows)))

    def repeated_rows(self) -> NDArray[np.intp]:
        rows = np.concatenate([piece.rows for piece in self.pieces])
        return np.flatnonzero(np.bincount(rows[rows >= 0])[: self.shape[0]] > 1)

    def grain(self) -> Edges:
        """The finest cuts that split no stored chunk, so that no byte is decompressed twice."""
        first = self.pieces[0]
        cells = []
        for dim, order, size in zip(first.dims, first.orders, self.shape[1:], strict=True):
            chunk = (np.arange(size) if order is None else order) // first.chunks.get(dim, 1)
            cells.append(np.r_[0, np.flatnonzero(np.diff(chunk)) + 1, size])
        return (self._time_grain(), *cells)

    def _time_grain(self) -> NDArray[np.intp]:
        straddling = np.zeros(self.shape[0] + 1, np.intp)
        longest = 1
        for piece in self.pieces:
            length = piece.chunks.get(piece.time_dim, 1)
            starts = np.arange(0, piece.rows.size, length)
            rows = np.clip(piece.rows, 0, self.shape[0] - 1)
            np.add.at(straddling, np.minimum.reduceat(rows, starts) + 1, 1)
            np.add.at(straddling, np.maximum.reduceat(rows, starts) + 1, -1)
            longest = max(longest, min(length, piece.rows.size))
        free = np.flatnonzero(np.cumsum(straddling) == 0)
        # Shuffled or interleaved steps leave no free cut. Reading some twice beats holding them all.
        limit = 4 * longest
        forced = [np.arange(free[i], free[i + 1], limit) for i in np.flatnonzero(np.diff(free) > limit)]
        return np.unique(np.concatenate([free, *forced]))
