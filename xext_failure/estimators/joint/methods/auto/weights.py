"""Weighs the library's copulas by how well they fit a cell's counts, and averages them."""

import numpy as np

from xext_failure.estimators.joint.methods.auto.library import Library
from xext_failure.series.compile import Floats, Singles, helper

_CENTRAL = 0.4  # the part of the weight that is averaged
_NEGLIGIBLE = 9  # in log weight, under the best


@helper
def weigh(
    library: Library, counts: Floats, blur: Floats, run_length: float, factors: Singles, weights: Singles
) -> float:
    """Fill in each member's prior times its Poisson quasi-likelihood, and return their sum.

    A region's count N has the variance φ N + (slack N)², with φ the run length. Ties add to the slack.
    """
    regions, corners = library.slack.size, library.corners
    for r in range(regions):
        count = doubt = 0.0
        for k in range(4):
            i, j = corners[r, k, 0], corners[r, k, 1]
            count += counts[i, j] if k % 3 == 0 else -counts[i, j]
            doubt = max(doubt, max(blur[0, i], blur[1, j]))
        count, slack = max(count, 0.0), library.slack[r] + 3 * doubt * doubt
        weight = library.weight[r] / (run_length + slack * slack * count)
        factors[r], factors[regions + r] = weight * count, weight * counts[0, 0]
    for member in range(weights.size):
        weights[member] = library.log_prior[member]
    for r in range(0, 2 * regions, 4):  # four rows at a time, to spare loads and stores
        t0, t1, t2, t3 = library.terms[r], library.terms[r + 1], library.terms[r + 2], library.terms[r + 3]
        f0, f1, f2, f3 = factors[r], factors[r + 1], factors[r + 2], factors[r + 3]
        for member in range(weights.size):
            weights[member] += (f0 * t0[member] + f1 * t1[member]) + (f2 * t2[member] + f3 * t3[member])
    best, total = weights[0], 0.0
    for member in range(weights.size):
        best = weights[member] if weights[member] > best else best
    for member in range(weights.size):
        weights[member] = np.exp(weights[member] - best) if weights[member] > best - _NEGLIGIBLE else 0
        total += weights[member]
    return total


@helper
def central_mean(tables: Singles, weights: Singles, total: float, mean: Singles) -> None:
    """The trimmed mean table: a few members with a far heavier or lighter tail cannot drag it."""
    for k in range(mean.size):
        mean[k] = 0
    width = _CENTRAL * total
    low, high, before = 0.5 * (total - width), 0.5 * (total + width), 0.0
    for member in range(weights.size):
        after = before + weights[member]
        if after > low and before < high and after > before:
            weight, table = np.float32((min(after, high) - max(before, low)) / width), tables[member]
            for k in range(mean.size):
                mean[k] += weight * table[k]
        before = after
