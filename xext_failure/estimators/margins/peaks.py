"""Peaks over a threshold: the GPD of all exceedances, or of their cluster maxima."""

import numpy as np

from xext_failure.estimators.margins import gpd
from xext_failure.estimators.margins.clusters import cluster_peaks, intervals_index
from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.gathering import SPARE, list_top
from xext_failure.series.ranking import Ranked, count_above
from xext_failure.series.status import FAILURES, HEAVY_TIES, SHORT_RECORD


@helper
def has_heavy_ties(falling: Floats) -> bool:
    """Whether the maximum looks like a cap, or one value holds a fifth of the extremes."""
    if falling.size > 3 and falling[3] == falling[0]:
        return True
    many = max(falling.size // 5, 5)
    ties = 0
    for i in range(falling.size - many):
        ties += falling[i] == falling[i + many]
    return ties > 0


@helper
def has_tied_tail(top: Floats, depth: int, k: int) -> bool:
    """The same for the k greatest of a ranked series. A cap shows even if it leaves no exceedance."""
    return has_heavy_ties(top[: max(k, min(4, depth))])


@helper
def is_one_spell(rows: Ints, steps: int) -> bool:
    """Whether all exceedances lie together. The waits between them then show no clusters, and θ is near 1."""
    span = rows[-1] - rows[0] if rows.size > 1 else steps
    return span < steps / 50 or span < min(3 * rows.size, steps / 4)


@kernel
def flag_ties(ranked: Ranked, threshold: Floats, status: Ints) -> None:
    for cell in range(status.size):
        top, depth = ranked.top[cell], ranked.depth[cell]
        if depth and has_tied_tail(top, depth, count_above(top, depth, threshold[cell])):
            status[cell] |= HEAVY_TIES


def excesses(ranked: Ranked, slot: Ints, threshold: Floats, decluster: bool, status: Ints) -> Floats:
    """The excesses that `fit` uses, as (batch, most) with NaN in the unused columns."""
    return excesses_and_rows(ranked, slot, threshold, decluster, status)[0]


@kernel
def excesses_and_rows(
    ranked: Ranked, slot: Ints, threshold: Floats, decluster: bool, status: Ints
) -> tuple[Floats, Ints]:
    counts = np.zeros(status.size, np.int64)
    for cell in range(status.size):
        if not status[cell] & FAILURES:
            counts[cell] = count_above(ranked.top[cell], ranked.depth[cell], threshold[cell])
    most = 1
    for count in counts:
        most = max(most, int(count))
    result, steps = np.full((status.size, most), np.nan), np.zeros((status.size, most), np.int32)
    room, waits = np.empty(slot.shape[1] + SPARE, np.int64), np.empty(slot.shape[1])
    for cell in range(status.size):
        place = ranked.place[cell, : ranked.count[cell] if counts[cell] else 0]
        rows = room[: list_top(place, counts[cell], room)]
        if decluster:
            rows = rows[: cluster_peaks(rows, place, slot[cell], intervals_index(rows), waits)]
        for i in range(rows.size):
            result[cell, i] = ranked.top[cell, place[rows[i]]] - threshold[cell]
            steps[cell, i] = rows[i]
    return result, steps


@kernel
def fit(ranked: Ranked, slot: Ints, threshold: Floats, decluster: bool, status: Ints) -> Floats:
    """Rows σ, ξ, the negative log-likelihood, θ, the number of exceedances and the number fitted."""
    result = np.full((6, status.size), np.nan)
    result[4:] = 0
    room, excess = np.empty(slot.shape[1] + SPARE, np.int64), np.empty(slot.shape[1])
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        top, place = ranked.top[cell], ranked.place[cell, : ranked.count[cell]]
        k = count_above(top, ranked.depth[cell], threshold[cell])
        if has_tied_tail(top, ranked.depth[cell], k):
            status[cell] |= HEAVY_TIES
        rows = room[: list_top(place, k, room)]
        theta = intervals_index(rows)
        if is_one_spell(rows, place.size):
            status[cell] |= SHORT_RECORD
        if decluster:
            rows = rows[: cluster_peaks(rows, place, slot[cell], theta, excess)]
        for i in range(rows.size):
            excess[i] = top[place[rows[i]]] - threshold[cell]
        result[0, cell], result[1, cell], result[2, cell], flags = gpd.fit(excess[: rows.size])
        result[3, cell], result[4, cell], result[5, cell] = theta, k, rows.size
        status[cell] |= flags
    return result
