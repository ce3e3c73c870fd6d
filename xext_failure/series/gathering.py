"""Lists the steps at which a series is extreme, comparing a word of them at a time.

Each function writes the steps into `rows`, in time order, and returns their number.
"""

import numpy as np

from xext_failure.series.compile import Floats, Ints, helper
from xext_failure.series.vectors import WORD, count_bits, extreme_mask, lowest_bit, signed

SPARE = 8  # the elements that `rows` needs beyond one for each step


@helper
def append_rows(mask: np.uint64, start: int, rows: Ints, found: np.uint64) -> np.uint64:
    end = found + count_bits(mask)
    while True:  # writing `SPARE` rows, whatever is needed, avoids an unpredictable branch
        for i in range(np.uint64(SPARE)):
            rows[found + i] = start + lowest_bit(mask)
            mask &= mask - np.uint64(1)
        found += np.uint64(SPARE)
        if found >= end:
            return end


@helper
def list_reaching(x: Floats, level: float, rows: Ints) -> int:
    """The steps whose value is at least `level`."""
    found, whole = np.uint64(0), x.size - x.size % WORD
    for start in range(0, whole, WORD):
        found = append_rows(extreme_mask(x, start, level), start, rows, found)
    for row in range(whole, x.size):
        rows[found] = row
        found += np.uint64(x[row] >= level)
    return signed(found)


@helper
def list_both_tops(first: Ints, k1: int, second: Ints, k2: int, rows: Ints) -> int:
    """The steps whose places are under k1 in one series and under k2 in the other."""
    found, whole = np.uint64(0), first.size - first.size % WORD
    for start in range(0, whole, WORD):
        mask = extreme_mask(first, start, np.uint32(k1)) & extreme_mask(second, start, np.uint32(k2))
        if mask:
            found = append_rows(mask, start, rows, found)
    for row in range(whole, first.size):
        rows[found] = row
        found += np.uint64((first[row] < k1) & (second[row] < k2))
    return signed(found)


@helper
def list_top(place: Ints, k: int, rows: Ints) -> int:
    """The steps that hold the k greatest values."""
    found, whole = np.uint64(0), place.size - place.size % WORD
    for start in range(0, whole, WORD):
        found = append_rows(extreme_mask(place, start, np.uint32(k)), start, rows, found)
    for row in range(whole, place.size):
        rows[found] = row
        found += np.uint64(place[row] < k)
    return signed(found)
