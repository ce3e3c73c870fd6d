"""The average for x and the maximum of y over a window.

One extreme y makes w windows extreme, so the pair is far more lopsided than any copula of the library. With
x's chance multiplied by w it is balanced again, like a record of n / w steps, and that is what gets weighed.
"""

import numpy as np

from xext_failure.estimators.joint.methods.auto.anchoring import anchor
from xext_failure.estimators.joint.methods.auto.library import FIRST_NODE, Library
from xext_failure.estimators.joint.methods.auto.nodes import NODES
from xext_failure.estimators.joint.methods.auto.weights import central_mean, weigh
from xext_failure.series.compile import Floats, Ints, Singles, helper, kernel
from xext_failure.series.status import FAILURES

_EVENNESS = 0.84  # stop short of even: the library has lopsided members, but none above the upper bound
_LOG_2 = np.log(2.0)


@helper
def _balance(counts: Floats, blur: Floats, shift: float, new_counts: Floats, new_blur: Floats) -> None:
    """Move x's nodes in by `shift`."""
    whole, scale = int(shift), 0.5**shift
    part = 2 - 2 * scale * 2**whole  # of the rarer node
    for i in range(NODES + 1):
        near, far = min(i + whole, NODES), min(i + whole + 1, NODES)
        new_blur[0, i], new_blur[1, i] = blur[0, near] if i else 0.0, blur[1, i]
        for j in range(NODES + 1):
            most = counts[0, j] * scale
            new_counts[i, j] = min((1 - part) * counts[near, j] + part * counts[far, j], most) if i else most


@helper
def _unbalance(balanced: Singles, shift: float, mean: Singles) -> None:
    """Move x's nodes back out. Those too frequent to have been weighed lie on a line to the margin."""
    edge = shift + FIRST_NODE
    for i in range(NODES):
        node = max(i - shift, FIRST_NODE)
        near, far = int(node), min(int(node) + 1, NODES - 1)
        for j in range(NODES):
            value = (
                balanced[near, j] + (node - near) * (balanced[far, j] - balanced[near, j]) - shift * _LOG_2
            )
            if i < edge:
                value += (1 - i / edge) * (-j * _LOG_2 - value)
            mean[i, j] = value


@kernel
def average_windowed(
    library: Library,
    counts: Floats,
    blur: Floats,
    run_length: Floats,
    first: int,
    status: Ints,
    widening: Floats,
    tables: Singles,
) -> None:
    weights, factors = np.empty(library.log_prior.size, np.float32), np.empty(len(library.terms), np.float32)
    balanced, mean = np.empty((NODES, NODES), np.float32), np.empty((NODES, NODES), np.float32)
    new_counts, new_blur = np.empty((NODES + 1, NODES + 1)), np.empty((2, NODES + 1))
    table, ratios = np.empty((NODES + 1, NODES + 1)), np.empty((2, 2 * NODES))
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        shift = np.log2(max(_EVENNESS * widening[cell], 1.0))
        _balance(counts[cell], blur[cell], shift, new_counts, new_blur)
        total = weigh(library, new_counts, new_blur, run_length[cell], factors, weights)
        central_mean(library.tables, weights, total, balanced.reshape(NODES * NODES))
        _unbalance(balanced, shift, mean)
        anchor(mean, counts[cell], blur[cell], run_length[cell], first, ratios, table)
        for i in range(NODES):
            for j in range(NODES):
                tables[cell, i, j] = table[i, j]
