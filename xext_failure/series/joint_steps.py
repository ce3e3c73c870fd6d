"""The steps at which two series are both extreme, year by year."""

from typing import NamedTuple

import numpy as np

from xext_failure.series.compile import Ints, kernel
from xext_failure.series.gathering import SPARE, list_both_tops
from xext_failure.series.year_ranks import YearRanks


class JointSteps(NamedTuple):
    """The steps of the sources that are in the top of two series, in time order."""

    steps: Ints  # (step, [place in the first, place in the second, row])
    edges: Ints  # (source, years + 1): where each year begins among them


def deepest_of_sources(first: YearRanks, ends: tuple[Ints, Ints]) -> Ints:
    """(2, source): the greatest of each variable's `ends` among the series that are made of a source."""
    sources = len(first.years.edges)
    return np.array([one.reshape(sources, -1).max(axis=1) for one in ends]) * (first.source.depth > 0)


def joint_steps(first: YearRanks, second: Ints, deepest: Ints, room: Ints) -> JointSteps:
    """Those whose places, in the first's source and in `second`, are under the `deepest`."""
    edges, rows = first.years.edges, np.empty(second.shape[1] + SPARE, np.uint32)
    found = JointSteps(room, np.empty_like(edges))
    _list_joint_steps(first.source.place, second, deepest, edges, *found, rows)
    return found


@kernel
def _list_joint_steps(
    first: Ints, second: Ints, ends: Ints, edges: Ints, steps: Ints, starts: Ints, rows: Ints
) -> None:
    total = 0
    for cell in range(len(edges)):
        a, b = first[cell, : edges[cell, -1]], second[cell, : edges[cell, -1]]
        found, k = list_both_tops(a, ends[0, cell], b, ends[1, cell], rows), 0
        for year in range(edges.shape[1]):
            end = edges[cell, year]
            while k < found and rows[np.uint64(k)] < end:
                row, to = rows[np.uint64(k)], np.uint64(total + k)
                steps[to, 0], steps[to, 1], steps[to, 2] = a[row], b[row], row
                k += 1
            starts[cell, year] = total + k
        total += k
