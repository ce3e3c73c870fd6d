"""Turns maps into series on disk: each slab of a record is read once, and stored tile by tile."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.io.atomic import replacing
from xext_failure.io.boxes import Box, Edges, boxes, clip, meeting, shape_of, within
from xext_failure.io.joined import JoinedArray

_ROWS_IN_CACHE, _VALUES_IN_CACHE = 64, 2**15


class NotStagedError(FileNotFoundError):
    """A tile was asked for before its slabs were stored."""


@dataclass(frozen=True)
class Stage:
    """One variable's scratch files. Each holds a slab, with every tile's part of it in one run of bytes."""

    prefix: Path | None  # None for data that only stand in for the real ones
    dtype: np.dtype[Any]
    slabs: Edges
    tiles: Edges  # with time whole

    def path(self, slab: Box) -> str:
        return f"{self.prefix}-{'-'.join(str(part.start) for part in slab)}"

    def size(self, slab: Box) -> int:
        return math.prod(shape_of(slab)) * self.dtype.itemsize

    def missing(self) -> list[Box]:
        """The slabs still to store. A power cut can leave a file short."""
        files = ((slab, Path(self.path(slab))) for slab in boxes(self.slabs))
        return [slab for slab, file in files if not file.exists() or file.stat().st_size != self.size(slab)]

    def store(self, record: JoinedArray, slab: Box) -> None:
        values = record.read(slab)
        with replacing(Path(self.path(slab))) as partial, partial.open("wb") as file:
            for part in boxes(clip(self.tiles, slab)):
                file.write(np.ascontiguousarray(values[within(part, slab)]).data)

    def read(self, tile: Box) -> NDArray[Any]:
        if self.prefix is None:
            raise NotStagedError("the data are not staged yet")
        # Time comes last in memory, which saves the kernels more than the copy costs.
        length, *cells = shape_of(tile)
        values = np.moveaxis(np.empty((*cells, length), self.dtype), -1, 0)
        for slab in boxes(meeting(self.slabs, tile)):
            part = tuple(
                slice(max(s.start, t.start), min(s.stop, t.stop)) for s, t in zip(slab, tile, strict=True)
            )
            target, stored = values[within(part, tile)], self._read_part(slab, part)
            rows = max(_ROWS_IN_CACHE, _VALUES_IN_CACHE // stored[0].size)
            for row in range(0, len(stored), rows):
                target[row : row + rows] = stored[row : row + rows]
        return values

    def _read_part(self, slab: Box, part: Box) -> NDArray[Any]:
        whole, own = shape_of(slab), shape_of(part)
        target = np.empty(own, self.dtype)
        before = sum(
            math.prod(own[:axis]) * side.start * math.prod(whole[axis + 1 :])
            for axis, side in enumerate(within(part, slab))
        )
        try:
            with open(self.path(slab), "rb") as file:
                file.seek(before * self.dtype.itemsize)
                if file.readinto(target.data) == target.nbytes:
                    return target
        except FileNotFoundError:
            pass
        raise NotStagedError(f"the scratch file {self.path(slab)} is missing or cut short: run again")
