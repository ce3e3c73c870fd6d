"""The empirical copula's tail: the steps at which both variables are in their top 1/2, 1/4, 1/8 ..."""

import numpy as np

from xext_failure.estimators.joint.methods.auto.nodes import FIRST_NODE, NODES, SHARES, Counts
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.gathering import SPARE, rows_in_both_tops
from xext_failure.series.ranking import Ranked, tie_group
from xext_failure.series.status import FAILURES

_RUN_NODE = 4


def count(pair: Pair) -> Counts:
    """The counts of a batch. Those of a failed cell are 0, but for the margins."""
    table, blur = np.zeros((pair.size, NODES, NODES)), np.zeros((pair.size, 2, NODES))
    table[:, 0] = table[:, :, 0] = np.maximum(pair.count, 1)[:, None] * SHARES
    first = 1 if pair.sample.depth > 0.5 else FIRST_NODE
    return Counts(table, blur, _joint_counts(pair.ranked(0), pair.ranked(1), first, pair.status, table, blur))


@helper
def _classify(
    top: Floats,
    depth: int,
    n: int,
    first: int,
    classes: Ints,
    cuts: Ints,
    sizes: Ints,
    inside: Floats,
    blur: Floats,
) -> int:
    """Cut the places at both ends of each node's tie group, and return the place at which the last one ends.

    `cuts[j]` is the class of node j's group, `sizes[j]` its size, `inside[j]` the part of it above the node,
    and `blur[j]` the part of the node that ties leave in doubt.
    """
    label = done = 0
    for j in range(NODES - 1, first - 1, -1):
        position = n / 2.0**j
        start, end = tie_group(top, depth, n, int(position))
        sizes[j], inside[j] = end - start, (position - start) / (end - start)
        blur[j] = min(position - start, end - position) / position * (1 - 1 / (end - start))
        if end > done:
            between = classes[done:start]
            for i in range(between.size):
                between[i] = label
            classes[start], label, done = label + 1, label + 2, end
        cuts[j] = label - 1
    return done


@kernel
def _joint_counts(x: Ranked, y: Ranked, first: int, status: Ints, counts: Floats, blur: Floats) -> Floats:
    """Fill (batch, node, node) `counts` from node `first` on, and (batch, 2, node) `blur`.

    Tied steps are spread evenly over their ranks: independently, unless the very same steps are tied in both
    variables, as a replicate's copies of one step are. Returns the mean length of a run of joint extremes.
    """
    length = x.place.shape[1]
    rows, classes = np.empty(length + SPARE, np.int64), np.empty((2, length + 1), np.uint8)
    cuts, sizes, inside = np.empty((2, NODES), np.int64), np.empty((2, NODES), np.int64), np.empty((2, NODES))
    table, run_length = np.empty((2 * NODES + 1, 2 * NODES + 1), np.int32), np.ones(status.size)
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        n, a, b = x.count[cell], x.place[cell], y.place[cell]
        top_a, top_b = x.top[cell], y.top[cell]
        end_a = _classify(
            top_a, x.depth[cell], n, first, classes[0], cuts[0], sizes[0], inside[0], blur[cell, 0]
        )
        end_b = _classify(
            top_b, y.depth[cell], n, first, classes[1], cuts[1], sizes[1], inside[1], blur[cell, 1]
        )
        found = rows_in_both_tops(a[:n], end_a, b[:n], end_b, rows).size

        height, width = cuts[0, first] + 2, cuts[1, first] + 2
        for i in range(height):
            for j in range(width):
                table[i, j] = 0
        steps, runs, previous = 0, 0, -2
        high_a, high_b, shifted = cuts[0, _RUN_NODE], cuts[1, _RUN_NODE], table[1:, 1:]
        for k in range(found):
            row = rows[k]
            class_a, class_b = classes[0, a[np.uint64(row)]], classes[1, b[np.uint64(row)]]
            shifted[class_a, class_b] += 1
            high = (class_a < high_a) & (class_b < high_b)
            steps += high
            runs += high & (row != previous + 1)
            previous = row if high else previous
        run_length[cell] = (steps + 5) / (runs + 5)
        for i in range(1, height):
            total = 0
            for j in range(1, width):
                total += table[i, j]
                table[i, j] = table[i - 1, j] + total

        for i in range(first, NODES):
            above, through, u = table[cuts[0, i]], table[cuts[0, i] + 1], inside[0, i]
            for j in range(first, NODES):
                c, v = cuts[1, j], inside[1, j]
                # Written so that swapping x and y gives the same bits.
                edges = u * (through[c] - above[c]) + v * (above[c + 1] - above[c])
                shared = through[c + 1] - through[c] - above[c + 1] + above[c]
                same = shared == sizes[0, i] and shared == sizes[1, j]
                counts[cell, i, j] = above[c] + edges + shared * (min(u, v) if same else u * v)
    return run_length
