"""Ranks the upper tail of each series, once, for the margins, the dependence and the replicates to share."""

from typing import NamedTuple

import numpy as np

from xext_failure.series.compile import Floats, Ints, Singles, helper, kernel
from xext_failure.series.gathering import SPARE, rows_reaching
from xext_failure.series.status import FAILURES

_PROBES = 512
_DIGIT = 11  # bits in each of the two radix passes
_BUCKETS = 1 << _DIGIT
_ROW = 0xFFFFFFFF
_ONE = 0x3F800000  # the bits of float32(1)


class Ranked(NamedTuple):
    """A batch of series, ranked from the top down to `depth`. Ties are never cut."""

    place: Ints  # (batch, steps), in time order: how many values are greater; `depth` for the unranked rest
    top: Floats  # (batch, steps): the first `depth` are the greatest values, falling
    depth: Ints  # (batch,): 0 for a failed series
    count: Ints  # type: ignore[assignment]  # (batch,): length of the series


@helper
def select(values: Floats, k: int) -> float:
    """The value that k others precede in falling order (Hoare's selection). Reorders `values`."""
    low, high = 0, values.size - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < k:
            low = i
        if k < i:
            high = j
    return values[k]


@helper
def count_above(top: Floats, depth: int, level: float) -> int:
    """How many of the falling values `top[:depth]` exceed a level."""
    low, high = 0, depth
    while low < high:
        middle = (low + high) // 2
        if top[middle] > level:
            low = middle + 1
        else:
            high = middle
    return low


@helper
def tie_group(top: Floats, depth: int, n: int, position: int) -> tuple[int, int]:
    """The range of positions tied with one. The unranked rest counts as one group."""
    if position >= depth:
        return depth, n
    level = top[position]
    return count_above(top, depth, level), count_above(top, depth, np.nextafter(level, -np.inf))


@helper
def _cut(x: Floats, share: float, probes: Floats) -> float:
    """A value that at least `share` of the series very likely reaches, from evenly scattered probes."""
    position = int(_PROBES * share + 3 * np.sqrt(_PROBES * share * (1 - share))) + 2
    if x.size < 4 * _PROBES or position > 0.8 * _PROBES:
        return -np.inf
    for i in range(_PROBES):
        # The golden ratio keeps the probes out of step with any cycle.
        probes[i] = x[(i * 2654435769 & _ROW) * x.size >> 32]
    return select(probes, position)


@helper
def _radix_pass(source: Ints, target: Ints, offsets: Ints, shift: int) -> None:
    total = 0
    for bucket in range(_BUCKETS):
        offsets[bucket], total = total, total + offsets[bucket]
    for i in range(source.size):
        key = source[i]
        bucket = key >> shift & _BUCKETS - 1
        to = offsets[bucket]
        target[to], offsets[bucket] = key, to + 1


@helper
def _insertion_pass(top: Floats, rows: Ints, gap: int, budget: int) -> bool:
    for i in range(gap, top.size):
        value = top[i]
        if top[i - gap] < value:
            row, j = rows[i], i
            while j >= gap and top[j - gap] < value:
                top[j], rows[j] = top[j - gap], rows[j - gap]
                j -= gap
                budget -= 1
            top[j], rows[j] = value, row
            if budget < 0:
                return False
    return True


@helper
def _sort(x: Floats, rows: Ints, top: Floats, spare: Ints, scaled: Singles, offsets: Ints) -> None:
    """Order `rows` by falling x: a radix sort on 22 bits of each value, then insertion for what is left."""
    k = rows.size
    low, high = np.inf, -np.inf
    for i in range(k):
        value = top[i] = x[rows[i] & _ROW]
        low = value if value < low else low
        high = value if value > high else high
    if high == low:
        return
    scale = 1 / (high - low)
    for i in range(k):
        scaled[i] = min((top[i] - low) * scale + 2.0**-31, 1.0)
    bits = scaled.view(np.uint32)
    for i in range(k):
        rows[i] |= (_ONE - np.int64(bits[i])) >> 6 << 32
    offsets[:] = 0
    for i in range(k):
        key = rows[i] >> 32
        offsets[0, key & _BUCKETS - 1] += 1
        offsets[1, key >> _DIGIT & _BUCKETS - 1] += 1
    for digit in range(2):
        _radix_pass(spare if digit else rows, rows if digit else spare, offsets[digit], 32 + digit * _DIGIT)
    for i in range(k):
        top[i] = x[rows[i] & _ROW]
    gap = min(k, 1)  # numba would compile the pass once more for a constant
    if not _insertion_pass(top, rows, gap, 8 * k):  # outliers squeezed the keys: finish as a Shell sort
        gap = k
        while gap > 1:
            gap = max(gap * 4 // 9, 1)
            _insertion_pass(top, rows, gap, k * k)


@kernel
def rank(values: Floats, share: float, status: Ints, ranked: Ranked) -> None:
    """Rank at least the top `share` of each series."""
    length = values.shape[1]
    rows, spare = np.empty(length + SPARE, np.int64), np.empty(length, np.int64)
    scaled, probes = np.empty(length, np.float32), np.empty(_PROBES)
    offsets = np.empty((2, _BUCKETS), np.uint32)
    for cell in range(values.shape[0]):
        ranked.depth[cell] = 0
        if status[cell] & FAILURES:
            continue
        n = ranked.count[cell]
        x, top, place = values[cell, :n], ranked.top[cell], ranked.place[cell]
        k = rows_reaching(x, _cut(x, share, probes), rows).size
        if k < min(share * n + 2, n):
            k = rows_reaching(x, -np.inf, rows).size
        _sort(x, rows[:k], top[:k], spare[:k], scaled, offsets)
        ranked.depth[cell] = k
        for row in range(n):
            place[row] = k
        greater, previous = 0, np.inf
        for i in range(k):
            greater = i if top[i] != previous else greater
            previous = top[i]
            place[rows[i] & _ROW] = greater


@helper
def repeat_values(old_top: Floats, tally: Ints, top: Floats) -> np.uint64:
    """Fill `top` with each old value `tally` times, and turn `tally` into new places. Returns the depth."""
    depth, one, room = np.uint64(0), np.uint64(1), np.uint64(max(top.size - 4, 0))
    for old in range(old_top.size):
        repeats, value = np.uint64(tally[old]), old_top[old]
        tally[old] = depth
        if repeats <= 4 and depth < room:  # writing four, whatever is needed, avoids an unpredictable branch
            top[depth] = top[depth + one] = top[depth + one + one] = top[depth + one + one + one] = value
        else:
            for i in range(depth, depth + repeats):
                top[i] = value
        depth += repeats
    return depth


@helper
def rerank(place: Ints, old_top: Floats, old_depth: int, top: Floats, tally: Ints) -> int:
    """Rank a series made of another's values, given as their places there. No sorting; returns the depth."""
    for old in range(old_depth + 1):
        tally[old] = 0
    for row in range(place.size):
        tally[place[row]] += 1
    depth = repeat_values(old_top[:old_depth], tally, top)
    tally[old_depth] = depth
    for row in range(place.size):
        place[row] = tally[place[row]]
    return int(depth)


@kernel
def quantile(ranked: Ranked, order: Floats) -> Floats:
    """numpy's default quantile of each series, of an order within the ranked depth."""
    result = np.full(order.size, np.nan)
    for cell in range(order.size):
        n, top = ranked.count[cell], ranked.top[cell]
        if ranked.depth[cell] == 0 or np.isnan(order[cell]):
            continue
        position = (n - 1) * order[cell]
        below = int(position + 1e-9)  # rounding must not decide which values exceed
        lower = min(n - 1 - below, ranked.depth[cell] - 1)
        result[cell] = top[lower] + max(position - below, 0.0) * (top[max(lower - 1, 0)] - top[lower])
    return result


@kernel
def exceedances(ranked: Ranked, level: Floats) -> Ints:
    """How many values of each series exceed its level."""
    result = np.zeros(level.size, np.int64)
    for cell in range(level.size):
        result[cell] = count_above(ranked.top[cell], ranked.depth[cell], level[cell])
    return result


@kernel
def rank_survival(ranked: Ranked, survival: Floats) -> None:
    """1 - rank / (n + 1) of each step, with ties at their average rank. Needs full depth."""
    by_place = np.empty(ranked.top.shape[1] + 1)
    for cell in range(survival.shape[0]):
        n, depth, top = ranked.count[cell], ranked.depth[cell], ranked.top[cell]
        if depth == 0:
            continue
        end = depth
        by_place[depth] = 0.5 * (depth + n + 1) / (n + 1)
        for i in range(depth - 1, -1, -1):
            by_place[i] = 0.5 * (i + end + 1) / (n + 1)
            end = i if i and top[i - 1] != top[i] else end
        for row in range(n):
            survival[cell, row] = by_place[ranked.place[cell, row]]
