"""Spots cut-off files of the formats whose libraries would read them without a word."""

import math
import os
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def netcdf3_is_truncated(path: Path) -> bool:
    """Whether the file ends before the data that its header lists. netCDF-C reads the rest as zeros."""
    with path.open("rb") as file:
        try:
            return path.stat().st_size < _Header(file).end_of_data()
        except (EOFError, KeyError, IndexError):
            return True


def grib_is_truncated(path: Path) -> bool:
    """Whether the last message lacks its end mark. Zeros may pad the file after it."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4096))
        return b"7777" not in file.read().rstrip(b"\0")[-16:]


class _Header:
    """Walks the header of a classic, 64-bit offset or 64-bit data file."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        version = self._integer(4) & 0xFF
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._count()
        if records == 256**self.count_bytes - 1:  # a streamed file does not state its length
            records = 0
        lengths = [self._dimension() for _ in self._entries()]
        self._skip_attributes()
        variables = [self._variable(lengths) for _ in self._entries()]
        per_record = [size for _, size, is_record in variables if is_record]
        stride = per_record[0] if len(per_record) == 1 else sum(map(_padded, per_record))
        ends = (
            begin + size + is_record * (records - 1) * stride
            for begin, size, is_record in variables
            if records or not is_record
        )
        return max(ends, default=0)

    def _dimension(self) -> int:
        self._skip(self._count())
        return self._count()

    def _variable(self, lengths: list[int]) -> tuple[int, int, bool]:
        self._skip(self._count())
        shape = [lengths[self._count()] for _ in range(self._count())]
        self._skip_attributes()
        size = _TYPE_BYTES[self._integer(4)] * math.prod(filter(None, shape))
        self._count()
        return self._integer(self.offset_bytes), size, shape[:1] == [0]

    def _skip_attributes(self) -> None:
        for _ in self._entries():
            self._skip(self._count())
            self._skip(_TYPE_BYTES[self._integer(4)] * self._count())

    def _entries(self) -> range:
        self._integer(4)
        return range(self._count())

    def _count(self) -> int:
        return self._integer(self.count_bytes)

    def _skip(self, size: int) -> None:
        self.file.seek(_padded(size), os.SEEK_CUR)

    def _integer(self, size: int) -> int:
        raw = self.file.read(size)
        if len(raw) < size:
            raise EOFError
        return int.from_bytes(raw, "big")


def _padded(size: int) -> int:
    return -(-size // 4) * 4
