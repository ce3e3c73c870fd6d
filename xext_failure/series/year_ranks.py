"""Ranks and counts of series that are made of another's whole years, without building those series.

A replicate of whole years holds each step of its source as often as that step's year was drawn. So a count
of its steps is a weighted count of the source's. A plain series is its own source, with each year drawn once.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.counting import scatter, sorted_positions
from xext_failure.series.ranking import Ranked, exceedances, tie_group

HALVINGS = 27
HIGH = 0.95  # the quantile above which each year's steps are counted
NO_PEAK = 2**31 - 1  # the place of a year that has no ranked step


class Groups(NamedTuple):
    """Groups of tied steps, each as (batch, m). The unranked rest is one group."""

    start: Ints  # how many steps of the series lie above the group
    end: Ints  # and how many lie above it or in it
    source_start: Ints  # its place in the source
    source_end: Ints  # the next place there


@dataclass(frozen=True)
class YearRanks:
    """A batch of series. There is a source for each, or one for all."""

    source: Ranked
    edges: Ints  # (source, years + 1)
    drawn: Ints  # (batch, k): the years of the source that make up each series
    weights: Ints  # (batch, years): how often each was drawn
    above: Ints  # (position, batch or 1): how many steps come from the source's ranks before each position
    count: Ints  # (batch,)

    @classmethod
    def plain(cls, ranked: Ranked, edges: Ints) -> "YearRanks":
        weights = np.ones((len(edges), edges.shape[1] - 1), np.int64)
        above = np.arange(ranked.place.shape[1] + 1, dtype=np.int32)[:, None]
        return cls(ranked, edges, weights.cumsum(axis=1) - 1, weights, above, ranked.count)

    def redrawn(self, drawn: Ints, weights: Ints, room: Ints) -> "YearRanks":
        """Series made of the years of this single one. `room` holds (depth + 1, batch) counts."""
        room[0] = 0
        _accumulate(self._year_of_each_rank, np.ascontiguousarray(weights.T, np.int32), room)
        return YearRanks(self.source, self.edges, drawn, weights, room, weights @ np.diff(self.edges[0]))

    @cached_property
    def _year_of_each_rank(self) -> Ints:
        place, edges = self.source.place[0, : self.count[0]], self.edges[0]
        rows = np.flatnonzero(place < self.source.depth[0])
        years = np.arange(edges.size - 1, dtype=np.uint32).repeat(np.diff(rows.searchsorted(edges)))
        tally, positions, ordered = np.empty((3, rows.size), np.uint32)
        _sort_by(place[rows], years, tally, positions, ordered)
        return ordered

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
        return _take(self.above.T, self.source.depth[:, None]).astype(np.int64)

    @cached_property
    def high_level(self) -> Floats:
        """(source,): the greatest value that does not exceed the quantile `HIGH`."""
        last = self.source.count - 1
        position = last - (last * HIGH + 1e-9).astype(np.int64)
        return self.source.top[np.arange(last.size), np.clip(position, 0, self.source.depth - 1)]

    @cached_property
    def by_year(self) -> Ints:
        """(2, source, year): the least place, at most the depth; and the steps above `high_level`."""
        found, source = np.empty((2, len(self.edges), self.edges.shape[1] - 1), np.int64), self.source
        _by_year(source.place, source.depth, self.edges, exceedances(source, self.high_level), found)
        return found

    @cached_property
    def peaks(self) -> Ints:
        """(batch, k): the place of each year's maximum. It is `NO_PEAK` outside the top quarter."""
        places = _take(self.above.T, _take(self.by_year[0], self.drawn)).astype(np.int64)
        return np.where(places < np.minimum(self.depth, self.count[:, None] // 4), places, NO_PEAK)

    @cached_property
    def halvings(self) -> Groups:
        """The groups at the end of the whole series, of its top half, of its top quarter, and so on."""
        return self.groups(self.count[:, None] >> np.arange(HALVINGS))

    def groups(self, positions: Ints) -> Groups:
        """The group of the step at each of (batch, m) positions from the top."""
        positions, found = (
            np.ascontiguousarray(positions, np.int64),
            np.empty((4, *positions.shape), np.int64),
        )
        _groups(self.source.top, self.source.depth, self.above, self.count, positions, found)
        return Groups(*found)

    def level(self, groups: Groups) -> Floats:
        """The value of ranked groups."""
        return _take(self.source.top, groups.source_start)


def _take(values: np.ndarray, columns: Ints) -> np.ndarray:
    """Row by row. A single row of either serves every row of the other."""
    return values[0][columns] if len(values) == 1 else values[np.arange(len(values))[:, None], columns]


def equal_years(lengths: Ints) -> Floats:
    """Years of unequal length count for fewer equal ones."""
    return lengths.sum(axis=1) ** 2 / (lengths**2).sum(axis=1)


def mid_ranks(values: np.ndarray) -> Floats:
    """The rising ranks in each row, from 1, with ties at their average."""
    values, ranks = np.ascontiguousarray(values, np.float64), np.empty(values.shape)
    _mid_ranks(values, values.argsort(axis=1), ranks)
    return ranks


def over_years(yearly: Floats) -> Floats:
    """(batch, 1): the sum in the order of the years, so that empty years around a record change no bit."""
    return yearly.cumsum(axis=1)[:, -1:]


@kernel
def _mid_ranks(values: Floats, orders: Ints, ranks: Floats) -> None:
    for row in range(len(values)):
        order, start = orders[row], 0
        for end in range(1, order.size + 1):
            if end == order.size or values[row, order[end]] != values[row, order[start]]:
                for i in range(start, end):
                    ranks[row, order[i]] = (start + end + 1) / 2
                start = end


@kernel
def _sort_by(keys: Ints, values: Ints, tally: Ints, positions: Ints, ordered: Ints) -> None:
    sorted_positions(keys, tally, positions)
    scatter(values, positions, ordered)


@kernel
def _accumulate(years: Ints, weights: Ints, above: Ints) -> None:
    for position in range(years.size):
        before, after, weight = above[position], above[position + 1], weights[years[position]]
        for row in range(weight.size):
            after[row] = before[row] + weight[row]


@kernel
def _by_year(place: Ints, depth: Ints, edges: Ints, cut: Ints, found: Ints) -> None:
    for cell in range(len(edges)):
        limit = np.uint32(cut[cell])
        for year in range(found.shape[2]):
            places = place[cell, edges[cell, year] : edges[cell, year + 1] if depth[cell] else 0]
            least, under = np.uint32(depth[cell]), np.uint32(0)
            for i in range(places.size):
                least, under = min(least, places[i]), np.uint32(under + (places[i] < limit))
            found[0, cell, year], found[1, cell, year] = least, under


@kernel
def _groups(tops: Floats, depths: Ints, above: Ints, count: Ints, positions: Ints, found: Ints) -> None:
    for row in range(len(positions)):
        cell, own = min(row, len(tops) - 1), np.uint64(min(row, above.shape[1] - 1))
        top, depth, wanted, firsts = tops[cell], depths[cell], positions[row], found[2, row]
        for j in range(wanted.size):
            firsts[j] = 0
        width = depth + 1
        while width > 1:  # the searches take their steps together, so that none waits for its own last one
            half = width >> 1
            for j in range(wanted.size):
                firsts[j] += half * (above[np.uint64(firsts[j] + half), own] <= wanted[j])
            width -= half
        for j in range(wanted.size):
            first, last = firsts[j], firsts[j] + 1
            if first < depth:
                level = top[first]
                if (first and top[first - 1] == level) or (last < depth and top[last] == level):
                    first, last = tie_group(top, depth, count[row], first)
            found[0, row, j], found[1, row, j] = (
                above[first, own],
                above[last, own] if last <= depth else count[row],
            )
            firsts[j], found[3, row, j] = first, last
