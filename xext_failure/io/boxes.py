"""Rectangular parts of an array, and ways to cut an array into them."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

Box = tuple[slice, ...]
Edges = tuple[NDArray[np.intp], ...]  # for each axis, where its parts begin, and its length


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def boxes(edges: Edges) -> Iterator[Box]:
    return product(*([slice(*ends) for ends in pairwise(axis.tolist())] for axis in edges))


def within(part: Box, whole: Box) -> Box:
    """A box, counted from the corner of another."""
    return tuple(slice(p.start - w.start, p.stop - w.start) for p, w in zip(part, whole, strict=True))


def clip(edges: Edges, box: Box) -> Edges:
    """The edges of the parts that a box meets, cut off at its sides."""
    return tuple(
        np.unique(np.clip(axis, part.start, part.stop)) for axis, part in zip(edges, box, strict=True)
    )


def meeting(edges: Edges, box: Box) -> Edges:
    """The edges of the whole parts that a box meets."""
    return tuple(
        axis[np.searchsorted(axis, part.start, "right") - 1 : np.searchsorted(axis, part.stop) + 1]
        for axis, part in zip(edges, box, strict=True)
    )


def chunk_sizes(edges: Edges) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(np.diff(axis).tolist()) for axis in edges)


def largest(edges: Edges) -> int:
    """The number of elements in the largest part."""
    return math.prod(int(np.diff(axis).max()) for axis in edges)


def coarsen(edges: Edges, elements: float, preferred: Sequence[int] = ()) -> Edges:
    """Join neighbouring parts into ones of at most so many elements, last axis first. None is split.

    `preferred` are edges of the first axis, as for `thin`.
    """
    joined = list(edges)
    for axis in reversed(range(len(joined))):
        across = largest((*joined[:axis], *joined[axis + 1 :]))
        joined[axis] = thin(joined[axis], int(elements // across), () if axis else preferred)
    return tuple(joined)


def thin(edges: NDArray[np.intp], length: int, preferred: Sequence[int] = ()) -> NDArray[np.intp]:
    """Keep as few edges as leave parts of at most this length.

    A part ends at a preferred edge instead, if that leaves it at least half as long.
    """
    kept, is_preferred = [0], np.isin(edges, preferred)
    while kept[-1] < edges.size - 1:
        start = edges[kept[-1]]
        reach = int(np.searchsorted(edges, start + length, side="right")) - 1
        half = int(np.searchsorted(edges, start + length / 2))
        if reach < edges.size - 1 and (choices := np.flatnonzero(is_preferred[half : reach + 1])).size:
            reach = half + int(choices[-1])
        kept.append(max(reach, kept[-1] + 1))
    return edges[kept]


def even_tiles(shape: Sequence[int], cells: float) -> Edges:
    """Cut a grid into nearly equal tiles of at most so many cells."""
    counts = (axis.size - 1 for axis in coarsen(tuple(np.arange(size + 1) for size in shape), cells))
    return tuple(np.arange(count + 1) * size // count for size, count in zip(shape, counts, strict=True))


class BoxReader:
    """An array on disk that dask can index. A subclass reads one box of it."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def read(self, box: Box) -> NDArray[Any]:
        raise NotImplementedError

    def __getitem__(self, key: Any) -> NDArray[Any]:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - len(key))
        picks = [range(size)[part] for part, size in zip(key, self.shape, strict=True)]
        spans = [pick if isinstance(pick, range) else range(pick, pick + 1) for pick in picks]
        if all(spans):
            values = self.read(tuple(slice(min(s[0], s[-1]), max(s[0], s[-1]) + 1) for s in spans))
        else:
            values = np.empty([len(span) for span in spans], self.dtype)
        return values[tuple(slice(None, None, p.step) if isinstance(p, range) else 0 for p in picks)]
