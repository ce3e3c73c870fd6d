"""Turns maps into series on disk: each slab of a record is read once, and stored tile by tile."""

import math
import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deflate
import numpy as np
from numpy.typing import NDArray

from xext_failure.io.atomic import replacing
from xext_failure.io.boxes import Box, BoxReader, Edges, boxes, clip, meeting, shape_of, within

_ROWS_IN_CACHE, _VALUES_IN_CACHE = 128, 2**16
_CHECKSUM_BYTES, _CHECKED_AT_ONCE = 4, 2**22
_PAUSES = (0.3, 1.5)  # seconds, before another try at reading


class NotStagedError(FileNotFoundError):
    """A tile was asked for before its slabs were stored."""


class ReadError(ValueError):
    """An input could not be read, which may pass."""


@dataclass(frozen=True)
class Stage:
    """One variable's scratch files. Each holds a slab, tile by tile, and then its checksum."""

    prefix: Path | None  # None for data that only stand in for the real ones
    dtype: np.dtype[Any]
    slabs: Edges
    tiles: Edges  # with time whole

    def path(self, slab: Box) -> str:
        return f"{self.prefix}-{'-'.join(str(part.start) for part in slab)}"

    def size(self, slab: Box) -> int:
        return math.prod(shape_of(slab)) * self.dtype.itemsize + _CHECKSUM_BYTES

    def slabs_that_are(self, stored: bool) -> list[Box]:
        files = ((slab, Path(self.path(slab))) for slab in boxes(self.slabs))
        return [slab for slab, file in files if file.exists() == stored]

    def store(self, record: BoxReader, slab: Box) -> None:
        values, checksum = _read_patiently(record, slab), self._first_checksum(slab)
        with replacing(Path(self.path(slab))) as partial, partial.open("wb") as file:
            for part in boxes(clip(self.tiles, slab)):
                stored = np.ascontiguousarray(values[within(part, slab)], self.dtype).data
                file.write(stored)
                checksum = deflate.crc32(stored, checksum)
            file.write(checksum.to_bytes(_CHECKSUM_BYTES))

    def remove_if_damaged(self, slab: Box) -> None:
        """A crash can leave a file of the right size that holds zeros."""
        checksum, size = self._first_checksum(slab), self.size(slab) - _CHECKSUM_BYTES
        with open(self.path(slab), "rb") as file:
            for start in range(0, size, _CHECKED_AT_ONCE):
                checksum = deflate.crc32(file.read(min(_CHECKED_AT_ONCE, size - start)), checksum)
            is_whole = file.read() == checksum.to_bytes(_CHECKSUM_BYTES)
        if not is_whole:
            os.remove(self.path(slab))

    def _first_checksum(self, slab: Box) -> int:
        return deflate.crc32(os.path.basename(self.path(slab)).encode())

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


def _read_patiently(record: BoxReader, slab: Box) -> NDArray[Any]:
    """A writer may hold a file's lock for a moment, or a network disk may stall."""
    pauses = list(_PAUSES)
    while True:
        try:
            return record.read(slab)
        except (ValueError, OSError) as error:
            # Readers refuse a file's content on their own, and pass on a library's failure as the cause.
            if isinstance(error, ValueError) and error.__cause__ is None:
                raise
            if not pauses:
                raise (ReadError(error) if isinstance(error, ValueError) else error) from error.__cause__
        time.sleep(pauses.pop(0))
