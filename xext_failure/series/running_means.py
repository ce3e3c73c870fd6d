"""Running means, of series that were first cleared of fills."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.screening import blank_fills, is_running_total
from xext_failure.series.status import RUNNING_TOTAL

_PACKING_NOISE = 1e-3  # of a series' range: how far below zero its dry steps may lie


@helper
def _means(x: Floats, slot: Ints, length: int, tails: Floats, rows: Ints, means: NDArray[Any]) -> None:
    """Each window is the tail of one block of `length` steps and the head of the next.

    Unlike the difference of two cumulative sums, this keeps a dry window exactly 0, and a NaN in its place.
    """
    for start in range(0, x.size, length):
        stop, head = min(start + length, x.size), 0.0
        for row in range(start, stop):
            head += x[row]
            first = row - length + 1
            if first >= 0 and slot[row] - slot[first] == length - 1:
                means[rows[row]] = (head + (tails[first] if first < start else 0.0)) / length
        tail = 0.0
        for row in range(stop - 1, start - 1, -1):
            tail += x[row]
            tails[row] = tail


@kernel
def running_means(
    values: Floats, slot: Ints, rows: Ints, lengths: Ints, means: NDArray[Any], status: Ints, is_signed: Any
) -> None:
    """Write the means that end at each step of (batch, time) values into `rows` of (batch, length, time).

    Averaging would hide fills and running totals, so they are looked for here.
    """
    tails, valid = np.empty(values.shape[1]), np.empty(values.shape[1])
    valid_slot = np.empty_like(slot)
    for cell in range(values.shape[0]):
        x, count = values[cell], 0
        found, spread = blank_fills(x, 1.0)
        is_signed[cell] = False
        for row in range(x.size):
            valid[count], valid_slot[count] = x[row], slot[row]
            count += x[row] == x[row]
            is_signed[cell] |= x[row] < -_PACKING_NOISE * spread
        is_total = spread > 0 and is_running_total(valid[:count], valid_slot, spread)
        status[cell] = found | (RUNNING_TOTAL if is_total else 0)
        for each in range(lengths.size):
            _means(x, slot, lengths[each], tails, rows, means[cell, each])
