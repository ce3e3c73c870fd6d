"""Finds thresholds that land in the zeros or the drizzle of a variable that is mostly dry."""

from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.ranking import Ranked, count_above
from xext_failure.series.status import DRY_THRESHOLD, FAILURES

_TOP = 50  # one exceedance in so many stands for the real events
_RATIO = 15  # a Pareto tail with ξ = 0.5 gives 8 at the 0.95 quantile, and rain on 6% of days gives 300


@kernel
def flag_dry(values: Floats, ranked: Ranked, threshold: Floats, status: Ints) -> None:
    """Most steps lie under such a threshold, in a range that is as nothing beside the excesses."""
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        n, level = ranked.count[cell], threshold[cell]
        k = count_above(ranked.top[cell], ranked.depth[cell], level)
        floor, row = level - (ranked.top[cell, k // _TOP] - level) / _RATIO, 0
        while row < n and values[cell, row] >= floor:
            row += 1
        if row == n and 0 < k < n // 2:
            status[cell] |= DRY_THRESHOLD
