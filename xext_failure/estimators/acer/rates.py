"""Empirical average conditional exceedance rates (Naess 2011, equations 19-35), with each year a realisation.

One variable is the case of two in which the second never exceeds.
"""

from typing import NamedTuple

import numpy as np

from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.loading import Steps
from xext_failure.series.status import FAILURES

# The events A, B and G of equations 19-21; A or B; and the condition C alone.
X, Y, BOTH, EITHER, CONDITION = range(5)


class Rates(NamedTuple):
    """Each is (batch, event, level of x, level of y)."""

    mean: Floats
    error: Floats  # the standard error of the mean; NaN with fewer than two years
    events: Floats  # their number over all years


def rates(
    series: tuple[Floats, Floats],
    levels: tuple[Floats, Floats],
    steps: Steps,
    order: int,
    conditional: bool,
    status: Ints,
) -> Rates:
    """For (batch, steps) series and their (batch, m) rising levels. Years weigh as their usable steps do."""
    shape = (status.size, 5, levels[0].shape[1], levels[1].shape[1])
    sums, count = np.zeros((status.size, 6, *shape[1:])), np.zeros(shape)
    grids = np.ascontiguousarray(levels[0]), np.ascontiguousarray(levels[1])
    _accumulate(*series, *grids, steps, order, conditional, status, sums, count)
    years, w, wr, ww, wwr, wwrr = np.moveaxis(sums, 1, 0)
    mean = wr / w
    scatter = np.maximum(wwrr - 2 * mean * wwr + mean**2 * ww, 0)
    return Rates(mean, np.where(years > 1, np.sqrt(scatter * years / (years - 1)) / w, np.nan), count)


def rates_of_one(
    values: Floats, levels: Floats, steps: Steps, order: int, conditional: bool, status: Ints
) -> Rates:
    """The same for one variable, as (batch, event, level)."""
    found = rates(
        (values, values), (levels, np.full((status.size, 1), np.inf)), steps, order, conditional, status
    )
    return Rates._make(field[..., 0] for field in found)


@helper
def _bin(values: Floats, levels: Floats, bins: Ints) -> None:
    """How many of the levels each value exceeds."""
    for row in range(values.size):
        passed = 0
        while passed < levels.size and values[row] > levels[passed]:
            passed += 1
        bins[row] = passed


@helper
def _count_year(x: Ints, y: Ints, slot: Ints, order: int, table: Floats) -> int:
    """Count each event at every pair of levels. Returns how many steps follow order - 1 observed ones.

    An event holds on a rectangle of levels. Its corners are marked, and a running sum fills it in.
    """
    table.fill(0.0)
    usable = quiet = 0
    for row in range(order - 1, x.size):
        if slot[row] - slot[row - order + 1] != order - 1:
            continue
        i = j = 0  # the condition holds from these levels up
        for before in range(row - order + 1, row):
            i, j = max(i, x[before]), max(j, y[before])
        p, q = max(x[row], i), max(y[row], j)
        usable += 1
        if p + q == 0:
            quiet += 1
            continue
        table[CONDITION, i, j] += 1
        for event, a, b, change in (
            (X, i, j, 1),
            (X, p, j, -1),
            (Y, i, j, 1),
            (Y, i, q, -1),
            (EITHER, i, j, 1),
            (EITHER, p, q, -1),
        ):
            table[event, a, b] += change
    table[CONDITION, 0, 0] += quiet
    for i in range(table.shape[1]):
        for j in range(table.shape[2]):
            table[BOTH, i, j] = table[X, i, j] + table[Y, i, j] - table[EITHER, i, j]
    for event in range(5):
        for i in range(table.shape[1] - 1):
            running = 0.0
            for j in range(table.shape[2] - 1):
                running += table[event, i, j]
                table[event, i, j] = running + (table[event, i - 1, j] if i else 0.0)
    return usable


@kernel
def _accumulate(
    x: Floats,
    y: Floats,
    levels_x: Floats,
    levels_y: Floats,
    steps: Steps,
    order: int,
    conditional: bool,
    status: Ints,
    sums: Floats,
    count: Floats,
) -> None:
    """Sum 1, w, w r, w², w² r and w² r² over the years, with r a year's rate and w its usable steps."""
    bins = np.empty((2, x.shape[1]), np.int64)
    table = np.empty((5, levels_x.shape[1] + 1, levels_y.shape[1] + 1))
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        _bin(x[cell, : steps.count[cell]], levels_x[cell], bins[0])
        _bin(y[cell, : steps.count[cell]], levels_y[cell], bins[1])
        for year in range(steps.year_edges.shape[1] - 1):
            start, end = steps.year_edges[cell, year], steps.year_edges[cell, year + 1]
            w = float(
                _count_year(bins[0, start:end], bins[1, start:end], steps.slot[cell, start:end], order, table)
            )
            for event in range(5):
                for i in range(levels_x.shape[1]):
                    for j in range(levels_y.shape[1]):
                        trials = table[CONDITION, i, j] if conditional else w
                        if trials > 0:
                            wr = w * table[event, i, j] / trials
                            count[cell, event, i, j] += table[event, i, j]
                            for moment, term in enumerate((1.0, w, wr, w * w, w * wr, wr * wr)):
                                sums[cell, moment, event, i, j] += term
