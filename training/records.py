"""Draws the joint counts of a record straight from a true table, at one cost for any length."""

import numba
import numpy as np
from numpy.random import Generator

from xext_failure.estimators.joint.methods.auto.network import LONGEST
from xext_failure.estimators.joint.methods.auto.nodes import FIRST_NODE, NODES, SHARES, Counts
from xext_failure.series.compile import Floats, Ints

# (shortest, longest, weight): annual and monthly values, decades of days, and hours or ensembles.
_LENGTHS = np.array(
    [(10, 3000, 0.17), (3000, 40_000, 0.55), (40_000, 600_000, 0.21), (600_000, LONGEST, 0.07)]
)
_DRY = 0.07  # how often a variable has a mass point that reaches into its top quarter


def odds_ratios(tables: Floats) -> Floats:
    """For each box of nodes: the odds ratio of its row and column against all less extreme ones."""
    padded = np.pad(tables, ((0, 0), (0, 1), (0, 1)))
    beyond = padded[:, 1:, 1:]
    row, column = padded[:, :-1, 1:] - beyond, padded[:, 1:, :-1] - beyond
    box = padded[:, :-1, :-1] - beyond - row - column
    width = -np.diff(SHARES, append=0)
    rest_of_row = width[:, None] - row - box
    rest_of_column = width - column - box
    rest = 1 - SHARES[:, None] - SHARES + tables
    return np.clip(
        box * rest / (np.maximum(rest_of_row, 1e-30) * np.maximum(rest_of_column, 1e-30)), 1e-9, 1e14
    )


@numba.njit(cache=True)
def _corner(rng: Generator, row: int, column: int, total: int, odds: float, dispersion: float) -> int:
    """One corner of a 2 x 2 table with fixed margins: beta-binomial, with the moments that its odds give."""
    least, most = max(row + column - total, 0), min(row, column)
    if least == most:
        return least
    b = total + (odds - 1) * (row + column)
    mean = 2 * odds * row * column / (b + np.sqrt(max(b * b - 4 * odds * (odds - 1) * row * column, 0)))
    room = min(mean - least, most - mean)
    if room < 1e-7:
        return round(mean)
    variance = dispersion / (
        1 / mean + 1 / (row - mean) + 1 / (column - mean) + 1 / (total - row - column + mean)
    )
    trials = most - least
    if variance < room:
        trials = min(trials, int(np.ceil(min(room / (1 - variance / room), 1e9))))
    p = room / trials
    excess = min((variance / (room * (1 - p) + 1e-12) - 1) / max(trials - 1, 1), 0.9)
    if trials > 1 and excess > 1e-9:
        p = rng.beta(p * (1 / excess - 1), (1 - p) * (1 / excess - 1))
    drawn = rng.binomial(trials, p)
    return least + drawn if mean - least < most - mean else most - drawn


@numba.njit(cache=True)
def _draw(rng: Generator, odds: Floats, truths: Ints, steps: Floats, dispersion: Floats) -> Floats:
    """Ranks fix the margins, so each box is drawn given what the more extreme boxes have left."""
    tables = np.zeros((truths.size, NODES + 1, NODES + 1))
    for record in range(truths.size):
        table, exact = tables[record], steps[record] * SHARES
        tops = np.append(np.floor(exact + rng.random()), 0).astype(np.int64)
        columns, last = tops[:-1] - tops[1:], np.count_nonzero(tops) - 1
        for i in range(last, FIRST_NODE - 1, -1):
            row, total, drawn = tops[i] - tops[i + 1], tops[0] - tops[i + 1], 0
            for j in range(last, FIRST_NODE - 1, -1):
                ratio, spread = odds[truths[record], i, j], dispersion[record, max(i, j)]
                box = _corner(rng, row - drawn, columns[j], total, ratio, spread)
                total, drawn = total - columns[j], drawn + box
                columns[j] -= box
                table[i, j] = table[i + 1, j] + drawn
        for i in range(FIRST_NODE, last + 1):
            for j in range(FIRST_NODE, last + 1):
                table[i, j] *= exact[max(i, j)] / tops[max(i, j)]
        table[0, :NODES], table[:NODES, 0] = exact, exact
    return tables[:, :NODES, :NODES]


def _dry(table: Floats, blur: Floats, wet: Floats) -> None:
    """Spread evenly the steps at which the first variable is under its top `wet`, as tied steps are."""
    records, node = np.arange(wet.size), (-np.log2(wet)).astype(np.int64)
    part = (2 * wet / SHARES[node] - 1)[:, None]
    at_edge = part * table[records, node] + (1 - part) * table[records, node + 1]
    tied = (SHARES - wet[:, None]) / (1 - wet[:, None])
    spread = at_edge[:, None] + tied[..., None] * (table[:, 0] - at_edge)[:, None]
    table[...] = np.where(tied[..., None] > 0, spread, table)
    blur[...] = np.maximum(1 - wet[:, None] / SHARES, 0)


def draw_counts(rng: Generator, odds: Floats, truths: Ints) -> Counts:
    """A record of random length, clustering and dryness from each of the tables `truths`."""
    size = truths.size
    shortest, longest, _ = _LENGTHS[rng.choice(len(_LENGTHS), size, p=_LENGTHS[:, 2])].T
    steps = np.round(shortest * (longest / shortest) ** rng.random(size))
    # Runs are mostly short, and long only in long records. They shorten towards the extremes.
    extra = np.exp(rng.normal(-1.7, 1.3, size)) + (rng.random(size) < 0.1) * rng.exponential(3, size)
    extra = np.minimum(extra, np.minimum(steps / 400, 29))
    shortening = rng.uniform(0.72, 0.97, (size, 1)) ** (np.arange(NODES) - 4)
    dispersion = 1 + (extra * rng.uniform(1.5, 3.5, size))[:, None] * shortening
    counts = Counts(_draw(rng, odds, truths, steps, dispersion), np.zeros((size, 2, NODES)), 1 + extra)
    for view in (counts, counts.swapped()):
        dry = rng.random(size) < _DRY
        table, blur = view.table[dry], view.blur[dry, 0]
        _dry(table, blur, 0.25 * 0.03 ** rng.uniform(0.01, 1, dry.sum()))
        view.table[dry], view.blur[dry, 0] = table, blur
    return counts
