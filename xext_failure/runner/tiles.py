"""Cuts the task graph of an analysis into the work of each tile, and the rest.

A task belongs to a tile if all the data that it depends on do. What a tile hands on is saved, which lets a
run resume. Sums over tiles, such as pooled counts, then run on the saved values, so any analysis is right.
"""

import pickle
import zipfile
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import cloudpickle
import dask
import dask.array
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.core import flatten, get_dependencies, toposort

from xext_failure.io.atomic import replacing
from xext_failure.io.boxes import boxes, chunk_sizes
from xext_failure.runner.staging import Stage

Graph = dict[Any, Any]
Place = frozenset[tuple[Hashable, int]]  # the tile's index along each dimension


def tiled(stage: Stage, *identity: Any) -> dask.array.Array:
    """A staged variable with one chunk for each tile."""
    chunks = chunk_sizes(stage.tiles)
    name = f"tile-{tokenize(chunks, *identity)}"
    indices = np.ndindex(*map(len, chunks))
    graph = {
        (name, *i): (partial(stage.read, box),) for i, box in zip(indices, boxes(stage.tiles), strict=True)
    }
    return dask.array.Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), stage.dtype))


@dataclass(frozen=True)
class Tile:
    """The tasks of one tile, and the file for the values that later tasks need."""

    graph: Graph
    keys: list[Any]
    path: Path

    def compute(self) -> None:
        values = dask.get(self.graph, self.keys)
        with replacing(self.path, durable=True) as unfinished, zipfile.ZipFile(unfinished, "w") as file:
            for index, value in enumerate(values):
                file.writestr(str(index), cloudpickle.dumps(value))


def split(
    result: xr.Dataset, inputs: Iterable[tuple[Sequence[Hashable], dask.array.Array]], folder: Path
) -> tuple[list[Tile], xr.Dataset]:
    """The tiles of a lazy result, and the same result as it follows from their files.

    `inputs` are the tiled arrays that it was made from, with their dimensions.
    """
    lazy = {name: v.data for name, v in result.variables.items() if v.chunks is not None}
    if not lazy:
        return [], result
    graph = dict(result.__dask_graph__())
    outputs = [key for array in lazy.values() for key in flatten(array.__dask_keys__())]
    needs = _ancestry(outputs, lambda key: get_dependencies(graph, key))
    reads = {
        # The extra item gives a place to a single series, which has no dimensions of cells.
        key: frozenset(zip(dims[1:], key[2:], strict=True)) | {(None, 0)}
        for dims, array in inputs
        for key in flatten(array.__dask_keys__())
    }
    places = _places(needs, reads)
    handed_on = {*outputs, *(need for key in needs if places[key] is None for need in needs[key])}
    groups = defaultdict(list)
    for key in sorted(handed_on - reads.keys(), key=str):
        if places[key]:
            groups[places[key]].append(key)

    tiles = []
    saved: Graph = {}
    for keys in groups.values():
        own = {key: graph[key] for key in _ancestry(keys, needs.__getitem__)}
        tiles.append(Tile(own, keys, folder / f"tile-{tokenize(str(keys))}"))
        saved |= {key: (partial(_load, tiles[-1].path, index),) for index, key in enumerate(keys)}
    remaining = _ancestry(outputs, lambda key: () if key in saved else needs[key])
    rest = {key: saved.get(key, graph[key]) for key in remaining}
    finished = result.copy()
    for name, array in lazy.items():
        finished.variables[name].data = dask.array.Array(rest, array.name, array.chunks, meta=array._meta)
    return tiles, finished


def _ancestry(keys: Iterable[Any], needs_of: Any) -> dict[Any, set[Any]]:
    """Each task that these depend on, and themselves, with its direct needs."""
    needs, waiting = {}, list(keys)
    while waiting:
        key = waiting.pop()
        if key not in needs:
            needs[key] = set(needs_of(key))
            waiting += needs[key]
    return needs


def _places(needs: dict[Any, set[Any]], reads: Mapping[Any, Place]) -> dict[Any, Place | None]:
    """Each task's tile: empty if it needs no data, and None if it needs those of several tiles."""
    places: dict[Any, Place | None] = {}
    for key in toposort(needs, dependencies=needs):
        sources = [places[need] for need in needs[key]]
        place = reads.get(key, frozenset()).union(*filter(None, sources))
        places[key] = None if None in sources or len(dict(place)) < len(place) else place
    return places


def _load(path: Path, index: int) -> Any:
    with zipfile.ZipFile(path) as file:
        return pickle.loads(file.read(str(index)))
