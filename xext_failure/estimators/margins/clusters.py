"""How extremes cluster in time: the extremal index θ, and declustering."""

from collections.abc import Iterable

import numpy as np

from xext_failure.series.bootstrap_blocks import DrawnYears
from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.gathering import SPARE, list_both_tops
from xext_failure.series.loading import Steps
from xext_failure.series.ranking import Ranked, select
from xext_failure.series.status import FAILURES
from xext_failure.series.year_ranks import NO_PEAK, YearRanks

USUAL_YEARS = 0.5  # θ is measured at the levels that up to this share of the years pass
_SHORT_WAIT = 16
_ALL_BITS = 2**63 - 1


@helper
def intervals_index(rows: Ints) -> float:
    """The intervals estimator of θ (Ferro and Segers 2003), on waiting times in observed steps."""
    total = pairs = 0.0
    for i in range(1, rows.size):
        wait = rows[i] - rows[i - 1]
        total += wait - 1
        pairs += (wait - 1) * (wait - 2)
    # With no wait above 2, their other form always exceeds 1.
    return min(2 * total * total / ((rows.size - 1) * pairs), 1.0) if pairs > 0 else 1.0


@helper
def _longest_wait(rows: Ints, c: int, waits: Floats) -> int:
    """The c-th longest wait. It is mostly a few steps, and then counting finds it sooner than selection."""
    for run in range(1, _SHORT_WAIT):
        longer = 0
        for i in range(np.uint64(rows.size - 1)):
            longer += rows[i + np.uint64(1)] - rows[i] > run
        if longer < c:
            return run
    for i in range(rows.size - 1):
        waits[i] = rows[i + 1] - rows[i]
    return int(select(waits[: rows.size - 1], c - 1))


@helper
def cluster_peaks(rows: Ints, place: Ints, slot: Ints, theta: float, waits: Floats) -> int:
    """Move each cluster's first maximum to the front of `rows`, and count them (Ferro and Segers 2003).

    The run length comes from observed steps, so a gap is no quiet spell. It is compared with elapsed steps,
    so a gap does not bring two exceedances closer.
    """
    n = rows.size
    if n < 2:
        return n
    run = _longest_wait(rows, min(int(theta * n) + 1, n - 1), waits)
    # A place and its row in one integer: the least is the first maximum, and finding it takes no branch.
    last, peak, previous = np.int64(0), np.int64(_ALL_BITS), slot[rows[0]]
    for i in range(n):
        row = np.uint32(rows[i])
        apart = np.int64(slot[row] - previous > run)
        last, previous = last + apart, slot[row]
        peak = min(peak | -apart & _ALL_BITS, np.int64(place[row]) << 32 | np.int64(row))
        rows[last] = peak & 0xFFFFFFFF
    return int(last + 1)


def annual_indices(ranks: YearRanks, status: Ints, *shares: float) -> list[Floats]:
    """θ of a series at the levels that are passed in up to each share of the years.

    Going down the ranks, independent steps reach the j-th new year of N after N/N + ... + N/(N - j + 1)
    values. θ is that count over the one observed. Unlike the intervals estimator, it does not take a
    whole summer for one cluster.
    """
    above, through = np.sort(ranks.peaks, axis=1), np.sort(ranks.peak_ends, axis=1)
    return _indices(above, through - above, ranks.years.worth, status, shares)


def annual_index(first: Ranked, second: Ranked, steps: Steps, status: Ints) -> Floats:
    """The same for the steps at which both series are extreme."""
    found = _joint_peaks(first, second, steps.year_edges, status)
    above, tied = np.take_along_axis(found, found[:1].argsort(axis=2), axis=2)
    return _indices(above, tied, DrawnYears.plain(steps.year_edges).worth, status, [USUAL_YEARS])[0]


def _indices(above: Ints, tied: Ints, worth: Floats, status: Ints, shares: Iterable[float]) -> list[Floats]:
    """From the steps above each year's peak, which rise, those tied with it, and `DrawnYears.worth`."""
    ranked, ratios = (above < NO_PEAK).sum(axis=1), np.ones(above.shape)
    wanted = np.maximum(np.multiply.outer(list(shares), worth) + 0.5, np.minimum(worth + 0.5, 5))
    used = np.fmin(wanted, ranked).astype(np.int64)
    _wait_ratios(above, tied, worth, used.max(axis=0), ratios)
    indices = np.where(used > 1, np.minimum(ratios[np.arange(status.size), used - 1], 1), 1)
    return list(np.where(status & FAILURES, np.nan, indices))


@kernel
def _wait_ratios(above: Ints, tied: Ints, worth: Floats, years: Ints, ratios: Floats) -> None:
    """The expected steps above the first so many peaks, over those observed."""
    for cell in range(years.size):
        start = end = 0
        wait = expected = observed = 0.0
        for j in range(years[cell]):
            if j == end:
                start = j
                while end < above.shape[1] and above[cell, end] == above[cell, j]:
                    end += 1
            wait += worth[cell] / (worth[cell] - j)
            expected += wait - 1
            # Tied years share their tied steps evenly.
            observed += above[cell, j] + tied[cell, j] * (j - start) / (end - start)
            ratios[cell, j] = expected / observed


@kernel
def _joint_peaks(first: Ranked, second: Ranked, edges: Ints, status: Ints) -> Ints:
    """(2, batch, year): the steps above a year's best, by the lesser of their two ranks, and those tied."""
    found = np.full((2, status.size, edges.shape[1] - 1), NO_PEAK)
    tally, room = (
        np.empty(first.place.shape[1] + 1, np.int64),
        np.empty(first.place.shape[1] + SPARE, np.int64),
    )
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        n, peaks, lowest = edges[cell, -1], found[0, cell], 0
        x, y, deepest = (
            first.place[cell, :n],
            second.place[cell, :n],
            min(first.depth[cell], second.depth[cell]),
        )
        for year in range(peaks.size):
            a, b = x[edges[cell, year] : edges[cell, year + 1]], y[edges[cell, year] : edges[cell, year + 1]]
            peak = np.uint32(n)
            for i in range(a.size):
                peak = min(peak, max(a[i], b[i]))
            if peak < min(deepest, n // 4):
                peaks[year], lowest = peak, max(lowest, int(peak))
        for place in range(lowest + 2):
            tally[place] = 0
        for row in room[: list_both_tops(x, lowest + 1, y, lowest + 1, room)]:
            tally[max(x[row], y[row]) + 1] += 1
        for place in range(lowest + 1):
            tally[place + 1] += tally[place]
        for year in range(peaks.size):
            place = peaks[year]
            if place < NO_PEAK:
                peaks[year], found[1, cell, year] = tally[place], tally[place + 1] - tally[place]
    return found
