"""The blocks of steps that make up bootstrap replicates. Cells whose years are alike share them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from xext_failure.series.compile import Floats, Ints, kernel

Scheme = Literal["years", "stationary"]


@dataclass(frozen=True)
class DrawnYears:
    """A batch of series, as years of a source. There is a source for each, or one for all."""

    edges: Ints  # (source, years + 1)
    drawn: Ints  # (batch, k): the years of the source that make up each series

    @classmethod
    def plain(cls, edges: Ints) -> "DrawnYears":
        return cls(edges, np.tile(np.arange(edges.shape[1] - 1), (len(edges), 1)))

    @classmethod
    def redrawn(cls, edges: Ints, draws: Floats) -> "DrawnYears":
        """A part year at either end of the record is a block like any other."""
        usable = np.flatnonzero(np.diff(edges))
        return cls(edges[None], usable[(draws[:, : usable.size] * usable.size).astype(np.int64)])

    @cached_property
    def _flat(self) -> Ints:
        return self.drawn + (self.edges.shape[1] - 1) * np.arange(len(self.drawn))[:, None]

    @cached_property
    def weights(self) -> Ints:
        """(batch, years): how often each was drawn."""
        size, years = len(self.drawn), self.edges.shape[1] - 1
        return np.bincount(self._flat.ravel(), minlength=size * years).reshape(size, years)

    def pick(self, yearly: Ints) -> Ints:
        """(batch, k): those of the drawn years, from (batch, years) or (source, years) values."""
        return yearly.take(self.drawn if len(yearly) == 1 else self._flat)

    @cached_property
    def lengths(self) -> Ints:
        """(batch, k): the steps in each of a series' years."""
        return self.pick(np.diff(self.edges))

    @cached_property
    def worth(self) -> Floats:
        """(batch,): years of unequal length count for fewer equal ones."""
        return self.lengths.sum(axis=1) ** 2 / (self.lengths**2).sum(axis=1)

    @cached_property
    def weights_by_year(self) -> Ints:
        return np.ascontiguousarray(self.weights.T, np.int32)


@dataclass(frozen=True)
class Blocks:
    """One replicate for each row of uniform draws."""

    draws: Floats
    edges: Ints  # of the record's years
    bounds: Ints  # (replicate, block, [start, end])
    years: DrawnYears | None  # None unless the blocks are whole years
    _deviates: dict[tuple[bytes, tuple[int, ...], float], Floats] = field(default_factory=dict)

    @classmethod
    def of(cls, edges: Ints, scheme: Scheme, block_length: float, draws: Floats) -> "Blocks":
        edges = edges.copy()
        if scheme == "stationary":
            return cls(draws, edges, _draw_stationary(edges[-1], block_length, draws), None)
        years = DrawnYears.redrawn(edges, draws)
        return cls(draws, edges, np.stack([edges[years.drawn], edges[years.drawn + 1]], axis=2), years)

    @cached_property
    def count(self) -> Ints:
        return (self.bounds[..., 1] - self.bounds[..., 0]).sum(axis=1)

    def deviate(self, turns: Ints | float, tail: float) -> Floats:
        """See `Replicates.deviate`."""
        key = np.asarray(turns, np.float64).tobytes(), np.shape(turns), tail
        if key not in self._deviates:
            digits = np.multiply.outer(self.draws[:, -1], turns) % 1
            self._deviates[key] = special.ndtri(np.clip(digits, tail, 1 - tail))
        return self._deviates[key].copy()


@kernel
def _draw_stationary(n: int, block_length: float, draws: Floats) -> Ints:
    """Blocks of geometric length that wrap around the record's end (Politis and Romano 1994)."""
    most = draws.shape[1] // 2
    blocks = np.zeros((draws.shape[0], 2 * most, 2), np.int64)
    for replicate in range(draws.shape[0]):
        left = n
        for j in range(most):
            start = int(draws[replicate, 2 * j] * n)
            length = 1 + int(np.log1p(-draws[replicate, 2 * j + 1]) / np.log1p(-1 / block_length))
            length = left if j == most - 1 else min(length, left)
            blocks[replicate, 2 * j, 0], blocks[replicate, 2 * j, 1] = start, min(start + length, n)
            blocks[replicate, 2 * j + 1, 1] = max(start + length - n, 0)
            left -= length
            if left == 0:
                break
    return blocks
