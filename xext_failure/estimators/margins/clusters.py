"""How extremes cluster in time: the extremal index θ, and declustering."""

import numpy as np

from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.gathering import SPARE, rows_in_both_tops
from xext_failure.series.loading import Steps
from xext_failure.series.ranking import Ranked, select
from xext_failure.series.status import FAILURES

_SHORT_WAIT = 16
_NO_PEAK = 2**63 - 1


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
def cluster_peaks(rows: Ints, place: Ints, slot: Ints, theta: float, waits: Floats) -> Ints:
    """Reduce exceedance `rows`, in place, to the first maximum of each cluster (Ferro and Segers 2003).

    The run length comes from observed steps, so a gap is no quiet spell. It is compared with elapsed steps,
    so a gap does not bring two exceedances closer.
    """
    n = rows.size
    if n < 2:
        return rows
    run = _longest_wait(rows, min(int(theta * n) + 1, n - 1), waits)
    # A place and its row in one integer: the least is the first maximum, and finding it takes no branch.
    last, peak, previous = np.int64(0), np.int64(_NO_PEAK), slot[rows[0]]
    for i in range(n):
        row = np.uint32(rows[i])
        apart = np.int64(slot[row] - previous > run)
        last, previous = last + apart, slot[row]
        peak = min(peak | -apart & _NO_PEAK, np.int64(place[row]) << 32 | np.int64(row))
        rows[last] = peak & 0xFFFFFFFF
    return rows[: last + 1]


def annual_index(first: Ranked, second: Ranked, steps: Steps, status: Ints, share: float = 0.5) -> Floats:
    """θ of the steps at which both series are extreme, at the levels passed in up to a share of the years.

    Going down the ranks, independent steps reach the j-th new year of N after N/N + ... + N/(N - j + 1)
    values. θ is that count over the one observed. Unlike the intervals estimator, it does not take a
    whole summer for one cluster. Pass one series twice for its own θ.
    """
    return _annual_index(first, second, steps, status, share)


@kernel
def _annual_index(first: Ranked, second: Ranked, steps: Steps, status: Ints, share: float) -> Floats:
    result = np.full(status.size, np.nan)
    peaks = np.empty(steps.year_edges.shape[1], np.int64)
    room = np.empty((2, first.place.shape[1] + SPARE), np.int64)
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        n, edges = steps.count[cell], steps.year_edges[cell]
        x, y = first.place[cell, :n], second.place[cell, :n]
        years, squares = 0, 0.0
        for year in range(edges.size - 1):
            a, b = x[edges[year] : edges[year + 1]], y[edges[year] : edges[year + 1]]
            if a.size:
                peak = np.uint32(n)
                for i in range(a.size):
                    peak = min(peak, max(a[i], b[i]))
                i = years
                while i and peaks[i - 1] > peak:
                    peaks[i] = peaks[i - 1]
                    i -= 1
                peaks[i] = peak
                years, squares = years + 1, squares + float(a.size) ** 2
        worth = float(n) ** 2 / squares  # years of unequal length count for fewer equal ones
        used = max(int(share * worth + 0.5), min(int(worth + 0.5), 5))
        while used and peaks[used - 1] >= min(first.depth[cell], second.depth[cell], n // 4):
            used -= 1
        result[cell] = _index_from_years(x, y, peaks[:years], used, worth, room) if used > 1 else 1.0
    return result


@helper
def _index_from_years(x: Ints, y: Ints, peaks: Ints, used: int, worth: float, room: Ints) -> float:
    lowest, tally = peaks[used - 1], room[0]
    tally[: lowest + 2] = 0
    for row in rows_in_both_tops(x, lowest + 1, y, lowest + 1, room[1]):
        tally[max(x[row], y[row]) + 1] += 1
    for place in range(lowest + 1):
        tally[place + 1] += tally[place]
    expected = observed = wait = 0.0
    start = end = 0
    for j in range(used):
        if j == end:  # tied years share their tied steps evenly
            start = j
            while end < peaks.size and peaks[end] == peaks[j]:
                end += 1
        above, tied = tally[peaks[j]], tally[peaks[j] + 1] - tally[peaks[j]]
        wait += worth / (worth - j)
        expected += wait - 1
        observed += above + tied * (j - start) / (end - start)
    return min(expected / observed, 1.0)
