"""Ranks events, each as often as its year counts, and sums their gaps in bands of ranks."""

import numpy as np

from xext_failure.series.compile import Floats, Ints, helper

BANDS = 32  # at most; each reaches √2 times as many events as the one above it
SPARE = 4  # the elements that a list of events needs beyond its length
_BAND_ENDS = 2 ** (-0.5 * np.arange(BANDS + 1))


@helper
def typical_rank(j: float) -> float:
    """exp ψ(j), for j >= 1. The j-th greatest event of N years has the mean log rate ψ(j) - log N."""
    return (j + 0.5 + 1 / (24 * (j + 0.5))) * np.exp(-1 / j)


@helper
def rate(rank: float, years: float, room: float) -> float:
    """exp(-t), given that an event takes up room in which no lesser one can be seen. 0.12 is Gringorten's."""
    return -room * np.log(1 - rank / (room * years + 0.12))


@helper
def count_events(times: Ints, year: Ints) -> int:
    """The number of some events, given their years and how often each counts."""
    total = 0
    for i in range(year.size):
        total += times[year[i]]
    return total


@helper
def repeat(year: Ints, times: Ints, k: int, falling: Ints, first: Floats) -> None:
    """List k events, each as many times as its year counts, and rank each year's greatest."""
    n = np.uint64(0)
    for i in range(year.size):
        repeats = np.uint64(times[year[i]])
        if first[year[i]] == 0:
            first[year[i]] = n + (max(times[year[i]], 1) + 1) / 2
        for j in range(np.uint64(SPARE)):  # writing these, needed or not, avoids an unpredictable branch
            falling[n + j] = i
        for j in range(np.uint64(SPARE), repeats):
            falling[n + j] = i
        n += repeats
        if np.int64(n) >= k:
            break


@helper
def fill_bands(
    x: Floats, falling: Ints, years: float, room: float, ranks: Ints, t: Floats, slope: Floats, gaps: Floats
) -> int:
    """The bands of the events `x[falling]`. Band b reaches down to the event of rank `ranks[b]`."""
    bands = upper = 0
    upper_t = upper_sum = 0.0
    for halvings in range(BANDS, -1, -1):
        lower = int(falling.size * _BAND_ENDS[halvings] + 0.5) if upper else 1
        if lower <= upper:
            continue
        typical = typical_rank(float(lower))
        lower_t, lower_sum = -np.log(rate(typical, years, room)), (lower - 1) * np.log(typical)
        if upper:
            mean_digamma = (lower_sum - upper_sum) / (lower - upper) - 1
            t[bands], gaps[bands] = -np.log(rate(np.exp(mean_digamma), years, room)), lower - upper
            rise = max(x[falling[upper - 1]] - x[falling[lower - 1]], 1e-9 * (x[falling[0]] - x[falling[-1]]))
            slope[bands], ranks[bands] = rise / (upper_t - lower_t), lower
            bands += 1
        upper, upper_t, upper_sum = lower, lower_t, lower_sum
    return bands


@helper
def has_heavy_ties(observed: Floats, falling: Ints) -> bool:
    """Whether the greatest of `observed[falling]` looks like a cap, or one value holds a fifth of them."""
    many, ties = max(falling.size // 5, 5), 0
    later = falling[many:]
    for i in range(later.size):
        ties += observed[falling[i]] == observed[later[i]]
    return ties > 0 or (falling.size > 3 and observed[falling[3]] == observed[falling[0]])
