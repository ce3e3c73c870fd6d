"""Ranks and counts of series that are made of another's whole years, without building those series.

A replicate of whole years holds each step of its source as often as that step's year was drawn. So a count
of its steps is a weighted count of the source's. A plain series is its own source, with each year drawn once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.gathering import SPARE, rows_in_both_tops
from xext_failure.series.ranking import Ranked, count_above

HALVINGS = 27
NO_PEAK = 2**31 - 1  # the place of a year that has no ranked step


class Groups(NamedTuple):
    """Groups of tied steps, each as (batch, m). The unranked rest is one group."""

    start: Ints  # how many steps of the series lie above the group
    end: Ints  # and how many lie above it or in it
    source_start: Ints  # its place in the source
    source_end: Ints  # the next place there


class JointSteps(NamedTuple):
    """The steps of the sources that are in the top of two series, in time order."""

    steps: Ints  # (step, [place in the first, place in the second, row])
    edges: Ints  # (source, years + 1): where each year begins among them


@dataclass(frozen=True)
class YearRanks:
    """A batch of series. There is a source for each, or one for all."""

    source: Ranked
    edges: Ints  # (source, years + 1)
    drawn: Ints  # (batch, k): the years of the source that make up each series
    weights: Ints  # (batch, years): how often each was drawn
    above: Ints  # (batch or 1, position): how many steps come from the source's ranks before each position
    count: Ints  # (batch,)

    @classmethod
    def plain(cls, ranked: Ranked, edges: Ints) -> "YearRanks":
        weights = np.ones((len(edges), edges.shape[1] - 1), np.int64)
        above = np.arange(ranked.place.shape[1] + 1, dtype=np.int32)[None]
        return cls(ranked, edges, weights.cumsum(axis=1) - 1, weights, above, ranked.count)

    def redrawn(self, drawn: Ints, weights: Ints, room: Ints) -> "YearRanks":
        """Series made of the years of this single one. `room` holds (batch, depth + 1) counts."""
        _accumulate(self._year_of_each_rank, weights, room)
        return YearRanks(self.source, self.edges, drawn, weights, room, weights @ np.diff(self.edges[0]))

    @cached_property
    def _year_of_each_rank(self) -> Ints:
        place = self.source.place[0, : self.count[0]]
        years = np.arange(self.edges.shape[1] - 1, dtype=np.uint32).repeat(np.diff(self.edges[0]))
        ranked = place < self.source.depth[0]
        return np.sort(place[ranked].astype(np.int64) << 32 | years[ranked]).astype(np.uint32)

    @cached_property
    def lengths(self) -> Ints:
        """(batch, k): the steps in each of a series' years."""
        return _take(np.diff(self.edges), self.drawn)

    @cached_property
    def equal_years(self) -> Floats:
        return equal_years(self.lengths)

    @cached_property
    def depth(self) -> Ints:
        """(batch, 1): how many steps are ranked."""
        return _take(self.above, self.source.depth[:, None]).astype(np.int64)

    @cached_property
    def peaks(self) -> Ints:
        """(batch, k): the place of each year's maximum. It is `NO_PEAK` outside the top quarter."""
        least = _take(_least_by_year(self.source.place, self.source.depth, self.edges), self.drawn)
        places = _take(self.above, least).astype(np.int64)
        return np.where(places < np.minimum(self.depth, self.count[:, None] // 4), places, NO_PEAK)

    @cached_property
    def halvings(self) -> Groups:
        """The groups at the end of the whole series, of its top half, of its top quarter, and so on."""
        return self.groups(self.count[:, None] >> np.arange(HALVINGS))

    def groups(self, positions: Ints) -> Groups:
        """The group of the step at each of (batch, m) positions from the top."""
        positions = np.ascontiguousarray(positions, np.int64)
        return Groups(*_groups(self.source.top, self.source.depth, self.above, self.count, positions))

    def level(self, groups: Groups) -> Floats:
        """The value of ranked groups."""
        return _take(self.source.top, groups.source_start)


def _take(values: np.ndarray, columns: Ints) -> np.ndarray:
    """Row by row. A single row of either serves every row of the other."""
    return values[np.arange(len(values))[:, None], columns]


def equal_years(lengths: Ints) -> Floats:
    """Years of unequal length count for fewer equal ones."""
    return lengths.sum(axis=1) ** 2 / (lengths**2).sum(axis=1)


def runs_of_ties(ordered: np.ndarray) -> tuple[Ints, Ints]:
    """For each element of sorted rows: where the run of its equals starts, and where it ends."""
    size, width = ordered.shape
    is_first = np.ones((size, width), bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_first[:, 1:])
    starts, run = np.append(np.flatnonzero(is_first), is_first.size), is_first.cumsum().reshape(size, width)
    rows = width * np.arange(size)[:, None]
    return starts[run - 1] - rows, starts[run] - rows


def mid_ranks(values: np.ndarray) -> Floats:
    """The rising ranks in each row, from 1, with ties at their average."""
    order, ranks = (np.arange(len(values))[:, None], values.argsort(axis=1)), np.empty(values.shape)
    start, end = runs_of_ties(values[order])
    ranks[order] = (start + end + 1) / 2
    return ranks


def over_years(yearly: Floats) -> Floats:
    """(batch, 1): the sum in the order of the years, so that empty years around a record change no bit."""
    return yearly.cumsum(axis=1)[:, -1:]


def joint_steps(first: YearRanks, second: Ints, ends: tuple[Ints, Ints], room: Ints) -> JointSteps:
    """Those whose places, in the first's source and in `second`, are under the `ends` of any series."""
    sources = len(first.edges)
    deepest = np.array([one.reshape(sources, -1).max(axis=1) for one in ends]) * (first.source.depth > 0)
    found = JointSteps(room, np.empty_like(first.edges))
    _list_joint_steps(first.source.place, second, deepest, first.edges, *found)
    return found


@kernel
def _accumulate(years: Ints, weights: Ints, above: Ints) -> None:
    for row in range(len(weights)):
        weight, target, total = weights[row], above[row], 0
        for position in range(years.size):
            target[position] = total
            total += weight[years[position]]
        target[years.size] = total


@kernel
def _least_by_year(place: Ints, depth: Ints, edges: Ints) -> Ints:
    least = np.empty((len(edges), edges.shape[1] - 1), np.int64)
    for cell in range(len(edges)):
        for year in range(least.shape[1]):
            best, places = np.uint32(depth[cell]), place[cell, edges[cell, year] : edges[cell, year + 1]]
            for i in range(places.size):
                best = min(best, places[i])
            least[cell, year] = best
    return least


@kernel
def _groups(tops: Floats, depths: Ints, aboves: Ints, count: Ints, positions: Ints) -> Ints:
    found = np.empty((4, positions.shape[0], positions.shape[1]), np.int64)
    for row in range(len(positions)):
        cell = min(row, len(tops) - 1)
        top, depth, above = tops[cell], depths[cell], aboves[min(row, len(aboves) - 1)]
        for j in range(positions.shape[1]):
            first, last, position = depth, depth + 1, positions[row, j]
            if position < above[depth]:
                first, width = 0, depth
                while width > 1:
                    half = width >> 1
                    first += half * (above[first + half] <= position)
                    width -= half
                level, last = top[first], first + 1
                if (first and top[first - 1] == level) or (last < depth and top[last] == level):
                    first = count_above(top, depth, level)
                    last = count_above(top, depth, np.nextafter(level, -np.inf))
            found[0, row, j], found[1, row, j] = above[first], above[last] if last <= depth else count[row]
            found[2, row, j], found[3, row, j] = first, last
    return found


@kernel
def _list_joint_steps(first: Ints, second: Ints, ends: Ints, edges: Ints, steps: Ints, starts: Ints) -> None:
    room, total = np.empty(first.shape[1] + SPARE, np.int64), 0
    for cell in range(len(edges)):
        a, b = first[cell, : edges[cell, -1]], second[cell, : edges[cell, -1]]
        rows, k = rows_in_both_tops(a, ends[0, cell], b, ends[1, cell], room), 0
        for year in range(edges.shape[1]):
            while k < rows.size and rows[np.uint64(k)] < edges[cell, year]:
                k += 1
            starts[cell, year] = total + k
        target = steps[total:]
        for i in range(rows.size):
            row = np.uint64(rows[i])
            target[i, 0], target[i, 1], target[i, 2] = a[row], b[row], row
        total += k
