"""The fit of `auto`: count, weigh, average and anchor."""

import numpy as np

from xext_failure.estimators.joint.methods.auto.anchoring import anchor
from xext_failure.estimators.joint.methods.auto.counts import joint_counts
from xext_failure.estimators.joint.methods.auto.library import FIRST_NODE, Library, library
from xext_failure.estimators.joint.methods.auto.nodes import NODES, SHARES, TableSurface
from xext_failure.estimators.joint.methods.auto.weights import central_mean, weigh
from xext_failure.estimators.joint.methods.auto.windowed import average_windowed
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.series.compile import Floats, Ints, Singles, helper, kernel
from xext_failure.series.status import FAILURES, NO_JOINT_EVENTS

DEPTH = 2.0**-FIRST_NODE
_EMPTY_NODE = 4
_LONG_RECORD = 8192  # steps, of which independence puts 8 in the next node


def fit(pair: Pair) -> TableSurface:
    """From `FIRST_NODE` on, the table does not depend on how deep the sample was ranked."""
    sample, first = pair.sample, 1 if pair.sample.depth > 0.5 else FIRST_NODE
    # The node past the last holds nothing.
    counts = sample.workspace.array("joint counts", (pair.size, NODES + 1, NODES + 1))
    counts[:, -1], counts[:, :, -1] = 0, 0
    counts[:, 0, :-1] = counts[:, :-1, 0] = pair.count[:, None] * SHARES
    blur = np.zeros((pair.size, 2, NODES + 1))
    run_length = joint_counts(pair.ranked(0), pair.ranked(1), first, pair.status, counts, blur)
    node = _EMPTY_NODE + (pair.count >= _LONG_RECORD)
    sample.flag(counts[np.arange(pair.size), node, node] < 0.5, NO_JOINT_EVENTS)
    tables = np.full((pair.size, NODES, NODES), np.nan, np.float32)
    counted = library(), counts, blur, run_length, first, pair.status
    if pair.has_window:
        average_windowed(*counted, pair.widening[:, 0].copy(), tables)
        return TableSurface(tables, pair.widening[:, :1])
    _average(*counted, tables)
    return TableSurface(tables)


@helper
def _put_in_order(counts: Floats, blur: Floats) -> int:
    """Transpose the counts if need be, so that swapping the variables changes no bit.

    Returns 1 if they stayed, -1 if they were transposed, and 0 if they are symmetric.
    """
    order = 0
    for i in range(FIRST_NODE, NODES):
        for j in range(FIRST_NODE, i):
            if order == 0 and counts[i, j] != counts[j, i]:
                order = 1 if counts[i, j] > counts[j, i] else -1
    for i in range(FIRST_NODE, NODES):
        if order == 0 and blur[0, i] != blur[1, i]:
            order = 1 if blur[0, i] > blur[1, i] else -1
    for i in range(NODES if order < 0 else 0):
        blur[0, i], blur[1, i] = blur[1, i], blur[0, i]
        for j in range(i):
            counts[i, j], counts[j, i] = counts[j, i], counts[i, j]
    return order


@kernel
def _average(
    library: Library,
    counts: Floats,
    blur: Floats,
    run_length: Floats,
    first: int,
    status: Ints,
    tables: Singles,
) -> None:
    weights, factors = np.empty(library.log_prior.size, np.float32), np.empty(len(library.terms), np.float32)
    mean, table = np.empty((NODES, NODES), np.float32), np.empty((NODES + 1, NODES + 1))
    ratios, flat_mean = np.empty((2, 2 * NODES)), mean.reshape(NODES * NODES)
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        straight = 0.5 + 0.5 * _put_in_order(counts[cell], blur[cell])
        total = weigh(library, counts[cell], blur[cell], run_length[cell], factors, weights)
        central_mean(library.tables, weights, total, flat_mean)
        anchor(mean, counts[cell], blur[cell], run_length[cell], first, ratios, table)
        for i in range(NODES):
            for j in range(NODES):
                tables[cell, i, j] = straight * table[i, j] + (1 - straight) * table[j, i]
