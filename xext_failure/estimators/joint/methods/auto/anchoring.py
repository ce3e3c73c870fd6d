"""Corrects a table of log probabilities to the record's counts, wherever those are plenty."""

import numpy as np

from xext_failure.estimators.joint.methods.auto.library import FIRST_NODE
from xext_failure.estimators.joint.methods.auto.nodes import NODES
from xext_failure.series.compile import Floats, Singles, helper

_EVENTS = 70  # how many joint events count as much as the table does
_KEPT_SLOPE = 0.25
_LOG_2 = np.log(2.0)


@helper
def _ratio(count: float, log_expected: float, doubt: float, inherited: float, steps: float) -> float:
    """Observed over expected, shrunk towards the ratio at the next node in."""
    trust = max(1 - 3 * doubt, 0.0)
    return (trust * count + steps * inherited) / (trust * np.exp(log_expected) + steps)


@helper
def anchor(
    mean: Singles, counts: Floats, blur: Floats, run_length: float, first: int, ratios: Floats, table: Floats
) -> None:
    """Fill (node + 1, node + 1) `table`, which keeps falling. The last correction carries on outwards.

    `ratios` is room for each diagonal's correction and its log.
    """
    log_n, steps = np.log(counts[0, 0]), _EVENTS * run_length
    for i in range(NODES):
        table[0, i] = table[i, 0] = -i * _LOG_2
        table[NODES, i] = table[i, NODES] = -np.inf
        ratios[0, i] = ratios[0, NODES + i] = 1
        ratios[1, i] = ratios[1, NODES + i] = 0
    for i in range(FIRST_NODE, NODES):
        up = i - 1 if i > FIRST_NODE else 0
        for j in range(FIRST_NODE, NODES):
            left, here, ray = j - 1 if j > FIRST_NODE else 0, np.float64(mean[i, j]), NODES + i - j
            if here + log_n > -1 or counts[i, j] > 0.5:
                doubt = max(blur[0, i], blur[1, j])
                ratios[0, ray] = _ratio(counts[i, j], here + log_n, doubt, ratios[0, ray], steps)
                ratios[1, ray] = np.log(ratios[0, ray])
            from_above = table[up, j] + _KEPT_SLOPE * min(here - mean[up, j], 0.0)
            from_left = table[i, left] + _KEPT_SLOPE * min(here - mean[i, left], 0.0)
            table[i, j] = min(min(here + ratios[1, ray], from_above), from_left)
    # The nodes at 1/2 come last and lie between their neighbours, so the others do not depend on them.
    for k in range(2 * NODES - 3):
        i, j = (1, NODES - 1 - k // 2) if k % 2 == 0 else (NODES - 1 - k // 2, 1)
        value = np.float64(mean[i, j])
        if first == 1:
            value += np.log(_ratio(counts[i, j], value + log_n, max(blur[0, i], blur[1, j]), 1.0, steps))
        table[i, j] = min(max(value, max(table[i + 1, j], table[i, j + 1])), -max(i, j) * _LOG_2)
