"""Sums and extremes over intervals of time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats, Ints, kernel

# What an interval holds before its first step. The kernel tells the operation from it.
STARTS = {"sum": 0.0, "mean": 0.0, "max": -np.inf, "min": np.inf}


@kernel
def aggregate(
    values: NDArray[Any],
    weights: Floats,
    starts: Ints,
    stops: Ints,
    start: float,
    result: Floats,
    seen: Floats,
) -> None:
    """Take (step, cell) values into (interval, cell) results, and the weights of the valid ones into `seen`.

    Steps are added one by one, so that no bit depends on where the blocks were cut.
    """
    for interval in range(starts.size):
        own, weight_seen = result[interval], seen[interval]
        for row in range(max(starts[interval], 0), min(stops[interval], values.shape[0])):
            step, weight = values[row], weights[row]
            for cell in range(step.size):
                weight_seen[cell] += weight if step[cell] == step[cell] else 0.0
            if start == 0:
                for cell in range(step.size):
                    own[cell] += weight * step[cell] if step[cell] == step[cell] else 0.0
            elif start < 0:
                for cell in range(step.size):
                    own[cell] = step[cell] if step[cell] > own[cell] else own[cell]
            else:
                for cell in range(step.size):
                    own[cell] = step[cell] if step[cell] < own[cell] else own[cell]
