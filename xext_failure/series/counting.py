"""The two halves of a counting sort, on arrays of uint32.

Where a load may not overtake a store of unknown address, as in many containers, the usual loop takes a step
at a time. These loops read several elements before they write any.
"""

import numpy as np

from xext_failure.series.compile import Ints, helper
from xext_failure.series.vectors import SEVERAL, several


@helper
def sorted_positions(keys: Ints, tally: Ints, positions: Ints) -> None:
    """Where each key goes in a stable sort. `tally` has room for every key, and is overwritten."""
    for key in range(tally.size):
        tally[key] = 0
    whole = keys.size - keys.size % SEVERAL
    for start in range(0, whole, SEVERAL):
        some = several(keys, start)
        for i in range(SEVERAL):
            before = tally[some[i]]
            positions[np.uint64(start + i)], tally[some[i]] = before, before + 1
    for i in range(whole, keys.size):
        positions[i] = tally[keys[i]]
        tally[keys[i]] += 1
    total = 0
    for key in range(tally.size):
        tally[key], total = total, total + tally[key]
    for i in range(keys.size):
        positions[i] += tally[keys[i]]


@helper
def scatter(values: Ints, positions: Ints, target: Ints) -> None:
    """target[positions] = values."""
    whole = values.size - values.size % SEVERAL
    for start in range(0, whole, SEVERAL):
        some, places = several(values, start), several(positions, start)
        for i in range(SEVERAL):
            target[places[i]] = some[i]
    for i in range(whole, values.size):
        target[positions[i]] = values[i]
