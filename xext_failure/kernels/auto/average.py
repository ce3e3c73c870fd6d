"""Weighs the library's copulas by how well they fit a cell's counts, and anchors their average to those."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.kernels.auto.counts import joint_counts
from xext_failure.kernels.auto.library import FIRST_NODE, Library, library
from xext_failure.kernels.auto.nodes import NODES, TableSurface
from xext_failure.kernels.compile import Floats, Ints, helper, kernel
from xext_failure.kernels.pair import Pair
from xext_failure.kernels.resampling import Replicates
from xext_failure.kernels.status import FAILURES, NO_JOINT_EVENTS

Singles = NDArray[Any]
DEPTH = 2.0**-FIRST_NODE
_CENTRAL = 0.4  # the part of the posterior that is averaged
_DRAWN = 0.04  # the same for a bootstrap replicate
_ANCHOR_EVENTS = 70  # how many joint events count as much as the average does
_KEPT_SLOPE = 0.25
_EMPTY_NODE = 4


def fit(pair: Pair, *, without: tuple[str, ...] = ()) -> TableSurface:
    return TableSurface(log_probabilities(pair, without))


def log_probabilities(pair: Pair, without: tuple[str, ...] = ()) -> Singles:
    """The fit, as (batch, node, node). It does not depend on the sample's depth from `FIRST_NODE` on."""
    sample, first = pair.sample, 1 if pair.sample.depth > 0.5 else FIRST_NODE
    counts = sample.workspace.array("joint counts", (pair.size, NODES + 1, NODES + 1))
    counts[:, -1], counts[:, :, -1] = 0, 0
    counts[:, 0, :-1] = counts[:, :-1, 0] = pair.count[:, None] * 2.0 ** -np.arange(NODES)
    blur = np.zeros((pair.size, 2, NODES + 1))
    run_length = joint_counts(pair.ranked(0), pair.ranked(1), first, pair.status, counts, blur)
    sample.flag(counts[:, _EMPTY_NODE, _EMPTY_NODE] < 0.5, NO_JOINT_EVENTS)
    # A replicate draws from its posterior, so that intervals hold the doubt about the family too.
    if isinstance(sample, Replicates):
        width, start = _DRAWN, (1 - _DRAWN) * (sample.uniform * 101 % 1)
    else:
        width, start = _CENTRAL, np.full(pair.size, 0.5 * (1 - _CENTRAL))
    tables = np.full((pair.size, NODES, NODES), np.nan, np.float32)
    _average(library(without), counts, blur, run_length, start, width, first, pair.status, tables)
    return tables


@helper
def _swaps(counts: Floats) -> int:
    """1 or -1, whichever way round the variables come, or 0 if that makes no difference."""
    for i in range(FIRST_NODE, NODES):
        for j in range(FIRST_NODE, i):
            if counts[i, j] != counts[j, i]:
                return 1 if counts[i, j] > counts[j, i] else -1
    return 0


@helper
def _score(library: Library, counts: Floats, blur: Floats, run_length: float, factors: Singles, scores: Singles) -> None:
    """Each member's log prior plus its Poisson quasi-likelihood, with variance φ N + (slack N)²."""
    regions, c = library.slack.size, library.corners
    for r in range(regions):
        count = doubt = 0.0
        for k in range(4):
            count += (1 if k in (0, 3) else -1) * counts[c[r, k, 0], c[r, k, 1]]
            doubt = max(doubt, max(blur[0, c[r, k, 0]], blur[1, c[r, k, 1]]))
        count = max(count, 0.0)
        weight = library.weight[r] / (run_length + (library.slack[r] + 3 * doubt * doubt) ** 2 * count)
        factors[r], factors[regions + r] = weight * count, weight * counts[0, 0]
    for member in range(scores.size):
        scores[member] = library.log_prior[member]
    for r in range(0, 2 * regions, 4):
        t0, t1, t2, t3 = library.terms[r], library.terms[r + 1], library.terms[r + 2], library.terms[r + 3]
        f0, f1, f2, f3 = factors[r], factors[r + 1], factors[r + 2], factors[r + 3]
        for member in range(scores.size):
            scores[member] += (f0 * t0[member] + f1 * t1[member]) + (f2 * t2[member] + f3 * t3[member])


@helper
def _trimmed_mean(tables: Singles, scores: Singles, start: float, width: float, mean: Singles) -> None:
    """The mean table over the posterior's quantiles from `start` to `start + width`."""
    best, total = scores[0], 0.0
    for member in range(scores.size):
        best = scores[member] if scores[member] > best else best
    for member in range(scores.size):
        scores[member] = np.exp(scores[member] - best) if scores[member] > best - 9 else 0
        total += scores[member]
    for k in range(mean.size):
        mean[k] = 0
    low, high, before = start * total, (start + width) * total, 0.0
    for member in range(scores.size):
        after = before + scores[member]
        if after > low and before < high and after > before:
            weight, table = np.float32((min(after, high) - max(before, low)) / (high - low)), tables[member]
            for k in range(mean.size):
                mean[k] += weight * table[k]
        before = after


@helper
def _shift(count: float, log_expected: float, doubt: float, inherited: float, events: float) -> float:
    """The log of observed over expected events, shrunk towards that of the next node in."""
    trust = max(1 - 3 * doubt, 0.0)
    return np.log((trust * count + events * np.exp(inherited)) / (trust * np.exp(log_expected) + events))


@helper
def _anchor(
    mean: Singles, counts: Floats, blur: Floats, events: float, first: int, shifts: Floats, table: Floats
) -> None:
    """Follow the counts as far out as they are plenty, carry the last correction on, and keep the table falling."""
    log_n = np.log(counts[0, 0])
    for i in range(NODES):
        table[0, i] = table[i, 0] = -i * np.log(2.0)
    for i in range(FIRST_NODE, NODES):
        up = i - 1 if i > FIRST_NODE else 0
        for j in range(FIRST_NODE, NODES):
            left, here = j - 1 if j > FIRST_NODE else 0, np.float64(mean[i, j])
            shift = shifts[up, left] if up and left else 0.0
            if here + log_n > -1 or counts[i, j] > 0.5:
                shift = _shift(counts[i, j], here + log_n, max(blur[0, i], blur[1, j]), shift, events)
            shifts[i, j] = shift
            from_above = table[up, j] + _KEPT_SLOPE * min(here - mean[up, j], 0.0)
            table[i, j] = min(here + shift, from_above, table[i, left] + _KEPT_SLOPE * min(here - mean[i, left], 0.0))
    # The nodes at 1/2 come last and lie between their neighbours, so the others do not depend on them.
    for k in range(2 * NODES - 3):
        i, j = (1, NODES - 1 - k // 2) if k % 2 == 0 else (NODES - 1 - k // 2, 1)
        value = np.float64(mean[i, j])
        if first == 1:
            value += _shift(counts[i, j], value + log_n, max(blur[0, i], blur[1, j]), 0.0, events)
        least = max(table[i + 1, j], table[i, j + 1])
        table[i, j] = min(max(value, least), -max(i, j) * np.log(2.0))


@kernel
def _average(
    library: Library,
    counts: Floats,
    blur: Floats,
    run_length: Floats,
    start: Floats,
    width: float,
    first: int,
    status: Ints,
    tables: Singles,
) -> None:
    scores, factors = np.empty(library.log_prior.size, np.float32), np.empty(len(library.terms), np.float32)
    mean, shifts = np.empty((NODES, NODES), np.float32), np.empty((NODES, NODES))
    table = np.empty((NODES + 1, NODES + 1))
    for i in range(NODES):
        table[i, NODES] = table[NODES, i] = -np.inf
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        # Work with the variables in one order, so that swapping them changes no bit.
        own, doubt = counts[cell], blur[cell]
        swaps = _swaps(own)
        if swaps < 0:
            for i in range(NODES):
                doubt[0, i], doubt[1, i] = doubt[1, i], doubt[0, i]
                for j in range(i):
                    own[i, j], own[j, i] = own[j, i], own[i, j]
        _score(library, own, doubt, run_length[cell], factors, scores)
        _trimmed_mean(library.tables, scores, start[cell], width, mean.reshape(NODES * NODES))
        _anchor(mean, own, doubt, _ANCHOR_EVENTS * run_length[cell], first, shifts, table)
        straight = 0.5 + 0.5 * swaps
        for i in range(NODES):
            for j in range(NODES):
                tables[cell, i, j] = straight * table[i, j] + (1 - straight) * table[j, i]
