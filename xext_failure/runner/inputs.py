"""The archives that one run reads: usually one, and two to compare periods."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
from dask.base import tokenize

from xext_failure.grid.places import is_horizontal
from xext_failure.io.archive import Archive
from xext_failure.io.given import GivenArchive
from xext_failure.io.joining.joined import JoinedArray

Key = tuple[int, Hashable]  # an archive's position, and the name of one of its variables


@dataclass(frozen=True)
class Inputs:
    archives: list[Archive]

    def __post_init__(self) -> None:
        if not all(archive.records for archive in self.archives):
            raise ValueError("the variables have no time axis: name its dimension with dim=")
        known = self.cell_sizes
        for (_, name), record in self.records.items():
            for dim, size in zip(record.dims[1:], record.shape[1:], strict=True):
                if size != known[dim]:
                    raise ValueError(
                        f"{name!r} has {size} points along {dim!r} in some files, and the others have "
                        f"{known[dim]}: put them on one grid first, as with cdo remapbil"
                    )

    @property
    def records(self) -> dict[Key, JoinedArray]:
        return {
            (i, name): r for i, archive in enumerate(self.archives) for name, r in archive.records.items()
        }

    @property
    def are_computed(self) -> bool:
        """Whether some come from a Dataset, and so perhaps from the user's own code."""
        return any(isinstance(archive, GivenArchive) for archive in self.archives)

    @property
    def token(self) -> str:
        return tokenize([archive.token for archive in self.archives])

    @property
    def nbytes(self) -> int:
        return sum(math.prod(record.shape) * record.dtype.itemsize for record in self.records.values())

    @property
    def cell_bytes(self) -> int:
        return sum(record.shape[0] * record.dtype.itemsize for record in self.records.values())

    @property
    def cell_sizes(self) -> dict[Hashable, int]:
        """The dimensions besides time, those that fewest variables have first."""
        sizes = [pair for r in self.records.values() for pair in zip(r.dims[1:], r.shape[1:], strict=True)]
        return dict(sorted(sizes, key=Counter(sizes).__getitem__))

    def is_horizontal(self, dim: Hashable) -> bool:
        return any(is_horizontal(dim, archive.frame.variables) for archive in self.archives)

    def datasets(self, arrays: Mapping[Key, Any]) -> list[xr.Dataset]:
        return [
            archive.dataset({name: arrays[i, name] for name in archive.records})
            for i, archive in enumerate(self.archives)
        ]
