"""Translates between a record's ranks and those of its replicates, which repeat some of its years.

A running count at every rank would not fit the processor's cache, so it is kept at every few.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xext_failure.series.compile import Ints, helper, kernel
from xext_failure.series.vectors import SEVERAL, several, signed

_STRIDE = SEVERAL


class Repeats(NamedTuple):
    """How often each series holds the ranked steps of their one source. Plain series have none."""

    years: Ints  # (depth,): the year of each rank
    weights: Ints  # (year, batch)
    marks: Ints  # (mark, batch): the steps that come from the ranks before every `_STRIDE`-th


PLAIN = Repeats(np.empty(0, np.uint32), np.empty((0, 0), np.int32), np.empty((0, 0), np.int32))


def marked(years: Ints, weights: Ints, room: Callable[..., Ints]) -> Repeats:
    """`room` stands in for `np.empty`."""
    _mark(repeats := Repeats(years, weights, room((years.size // _STRIDE + 1, weights.shape[1]), np.int32)))
    return repeats


@kernel
def _mark(repeats: Repeats) -> None:
    years, weights, marks = repeats
    for row in range(marks.shape[1]):
        marks[0, row] = 0
    for mark in range(1, len(marks)):
        a, b, c, d = several(years, _STRIDE * (mark - 1))
        before, after = marks[mark - 1], marks[mark]
        for row in range(after.size):
            after[row] = before[row] + weights[a, row] + weights[b, row] + weights[c, row] + weights[d, row]


@helper
def steps_above(repeats: Repeats, place: int, row: int) -> int:
    """How many steps of a series come from the source's ranks before a place."""
    if repeats.marks.size == 0:
        return place
    found = signed(repeats.marks[place // _STRIDE, row])
    for rank in range(place - place % _STRIDE, place):
        found += repeats.weights[repeats.years[rank], row]
    return found


@kernel
def steps_above_each(repeats: Repeats, places: Ints, found: Ints) -> None:
    """The same for every series, as (place, batch)."""
    for j in range(places.size):
        mark, place = repeats.marks[places[j] // _STRIDE], places[j]
        for row in range(mark.size):
            found[j, row] = mark[row]
        for year in repeats.years[place - place % _STRIDE : place]:
            for row in range(mark.size):
                found[j, row] += repeats.weights[year, row]


@helper
def rank_at(repeats: Repeats, position: int, row: int) -> int:
    """The source's rank of the step at a position of a redrawn series."""
    mark, width = 0, len(repeats.marks)
    while width > 1:
        half = width >> 1
        mark += half * (repeats.marks[np.uint64(mark + half), row] <= position)
        width -= half
    rank, above = _STRIDE * mark, repeats.marks[mark, row]
    for year in repeats.years[rank : rank + _STRIDE]:
        above += repeats.weights[year, row]
        rank += above <= position
    return rank
