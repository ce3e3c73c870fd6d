"""Running means, of series that were first cleared of fills."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.screening import blank_fills, is_running_total
from xext_failure.series.status import RUNNING_TOTAL

_PACKING_NOISE = 1e-3  # of a series' range: how far below zero its dry steps may lie


@helper
def _add(total: float, lost: float, value: float) -> tuple[float, float]:
    """Knuth's two-sum: a total, and all that rounding has taken from it."""
    new = total + value
    added = new - total
    return new, lost + ((total - (new - added)) + (value - added))


@helper
def _means(x: Floats, slot: Ints, length: int, tails: Floats, rows: Ints, means: NDArray[Any]) -> None:
    """Each window is the tail of one block of `length` steps and the head of the next.

    Unlike the difference of two cumulative sums, this keeps a dry window exactly 0, and a NaN in its place.
    A sum is rounded only once, so windows that hold the same wet steps tie, wherever the blocks begin.
    """
    for start in range(0, x.size, length):
        stop, head, lost = min(start + length, x.size), 0.0, 0.0
        for row in range(start, stop):
            head, lost = _add(head, lost, x[row])
            first = row - length + 1
            if first >= 0 and slot[row] - slot[first] == length - 1:
                tail, tail_lost = (tails[first, 0], tails[first, 1]) if first < start else (0.0, 0.0)
                total, rest = _add(head, lost + tail_lost, tail)
                means[rows[row]] = (total + rest) / length
        tail, lost = 0.0, 0.0
        for row in range(stop - 1, start - 1, -1):
            tail, lost = _add(tail, lost, x[row])
            tails[row, 0], tails[row, 1] = tail, lost


@kernel
def running_means(
    values: Floats, slot: Ints, rows: Ints, lengths: Ints, means: NDArray[Any], status: Ints, is_signed: Any
) -> None:
    """Write the means that end at each step of (batch, time) values into `rows` of (batch, length, time).

    Averaging would hide fills and running totals, so they are looked for here.
    """
    tails, valid = np.empty((values.shape[1], 2)), np.empty(values.shape[1])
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
