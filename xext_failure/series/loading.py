"""Brings a batch of raw series into working form: float64, upper tail up, valid steps only."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.screening import blank_fills, is_running_total
from xext_failure.series.status import (
    CONSTANT,
    INVALID_VALUES,
    MUCH_MISSING_DATA,
    NO_DATA,
    OUTSIDE_ASSUMPTIONS,
    RUNNING_TOTAL,
    SHORT_RECORD,
)
from xext_failure.series.vectors import prefetch

MOST_MISSING = 0.25
FEWEST_YEARS = 4.5
FEWEST_SCATTERED = 20  # values, never two in a row, that show a step coarser than that of the axis
MOST_COARSER = 0.05  # of a record's time, that such stretches may take up
_GLIMPSES = 13
_LINE = 64  # bytes in a cache line
_ROWS, _AHEAD = 8, 32  # the steps that are copied together, and how far ahead they are asked for


class Calendar(NamedTuple):
    """A time axis as plain arrays. A phase is a part of the year, such as a day of it."""

    slot: Ints  # steps elapsed at each row; absent rows make it jump
    phase: Ints  # of each row
    phase_steps: Floats  # how many steps of a year fall in each phase
    phase_month: Ints  # 0 to 11
    month_edges: Ints  # first row of each month, from the January a year before the record
    year_start: int  # 0 to 11; -1 for January, unless that would cut a season in two
    most_per_year: float
    span_years: float  # NaN if the axis does not say how long a year is


class Steps(NamedTuple):
    """Where the valid steps of each series of a batch lie in time."""

    count: Ints  # type: ignore[assignment]  # (batch,)
    slot: Ints  # (batch, steps): steps elapsed, gaps included
    year_edges: Ints  # (batch, years + 1): year j is the steps from edge j up to edge j + 1, and may be empty
    per_year: Floats  # (batch,): steps in a complete year of the series' own season


def is_masked(raw: NDArray[Any]) -> NDArray[np.bool_]:
    """Which series of (cell, time) data are all NaN. A few steps mostly show that none is."""
    glimpsed = np.isnan(raw[:, :: raw.shape[1] // _GLIMPSES + 1]).all(axis=1)
    return np.isnan(np.fmax.reduce(raw, axis=1)) if glimpsed.any() else glimpsed


@kernel
def load(raw: NDArray[Any], sign: float, values: Floats) -> None:
    """Copy (batch, time) data, in the order that it lies in memory."""
    batch, length = raw.shape
    if abs(raw.strides[1]) <= abs(raw.strides[0]) or abs(raw.strides[1]) <= _LINE:
        for cell in range(batch):
            for row in range(length):
                values[cell, row] = sign * raw[cell, row]
        return
    # Each map lies on another page, where the processor does not read ahead by itself.
    address, across, along = np.intp(raw.ctypes.data), raw.strides[0], raw.strides[1]
    target = np.intp(values.ctypes.data)
    lowest, whole = address + min((batch - 1) * across, 0), length - length % _ROWS
    for start in range(0, whole, _ROWS):
        for row in range(start + _AHEAD, start + _AHEAD + _ROWS):
            for offset in range(0, (batch - 1) * abs(across) + _LINE, max(_LINE, abs(across))):
                prefetch(lowest + row * along + offset)
        for cell in range(batch):
            prefetch(target + cell * values.strides[0] + (start + 2 * _ROWS) * values.strides[1])
            for i in range(np.uint64(_ROWS)):
                values[cell, np.uint64(start) + i] = sign * raw[cell, np.uint64(start) + i]
    for row in range(whole, length):
        for cell in range(batch):
            values[cell, row] = sign * raw[cell, row]


@helper
def _count_missing(x: Floats) -> int:
    missing = 0
    for i in range(x.size):
        missing += x[i] != x[i]
    return missing


@helper
def _is_scattered(x: Floats) -> bool:
    found = 0
    for i in range(x.size - 1):
        if x[i] == x[i]:
            if x[i + 1] == x[i + 1]:
                return False
            found += 1
    return found >= FEWEST_SCATTERED


@helper
def _is_coarser_in_part(slot: Ints) -> bool:
    """Whether stretches in which no two steps are neighbours take up much of the record."""
    coarse, start = 0, 0
    for row in range(1, slot.size + 1):
        if row == slot.size or slot[row] - slot[row - 1] == 1:
            coarse += slot[row - 1] - slot[start] if row - start > FEWEST_SCATTERED else 0
            start = row
    return coarse > MOST_COARSER * (slot[-1] - slot[0])


@helper
def _first_month(calendar: Calendar, seen: Ints) -> int:
    """The month in which years begin: after the off season, if January lies inside the season."""
    if calendar.year_start >= 0:
        return calendar.year_start
    months = 0
    for phase in range(seen.size):
        months |= np.int64(seen[phase]) << calendar.phase_month[phase]
    first = 12
    while first > 0 and months >> (first - 1) & 1:
        first -= 1
    return first % 12 if months & 1 else 0


@kernel
def keep_valid(values: Floats, signs: Floats, calendar: Calendar, steps: Steps, status: Ints) -> None:
    """Move to the front the steps at which every variable of (variable, batch, time) is valid; fill `steps`.

    A phase that is empty in every year is off season: it shortens the year, and is not missing data.
    The sign 0 marks a covariate, which may well rise steadily or have a year far from the others.
    """
    variables, batch, length = values.shape
    seen = np.empty(calendar.phase_steps.size, np.uint8)
    seen_on_axis = np.zeros(seen.size, np.uint8)
    for row in range(length):
        seen_on_axis[calendar.phase[row]] = 1
    valid_before, spreads = np.empty(length + 1, np.int64), np.empty(variables)
    has_days_or_months = seen.size > 1 and calendar.most_per_year >= 12
    for cell in range(batch):
        missing = length if status[cell] & NO_DATA else 0
        for v in range(variables):
            missing = max(missing, _count_missing(values[v, cell]) if missing < length else 0)
        for v in range(variables):
            if missing < length:
                found, spreads[v] = blank_fills(values[v, cell], signs[v] or 1.0)
                status[cell] |= found if signs[v] else found & INVALID_VALUES
                missing = max(missing, 1 if found & INVALID_VALUES else 0)
        slot, n = steps.slot[cell], 0
        if missing == 0:
            n = length
            for row in range(length):
                slot[row] = calendar.slot[row]
        elif missing < length:
            seen[:], scattered = 0, 0
            for v in range(variables):
                scattered += _is_scattered(values[v, cell])
            if 0 < scattered < variables:  # a daily value would be paired with one hour of its day
                status[cell] |= OUTSIDE_ASSUMPTIONS
            for row in range(length):
                valid_before[row] = n
                valid = True
                for v in range(variables):
                    values[v, cell, n] = values[v, cell, row]
                    valid &= not np.isnan(values[v, cell, row])
                slot[n] = calendar.slot[row]
                seen[calendar.phase[row]] |= valid
                n += valid
            valid_before[length] = n
        steps.count[cell] = n
        if n == 0:
            status[cell] |= NO_DATA
            steps.year_edges[cell] = 0
            steps.per_year[cell] = np.nan
            continue

        in_season = seen if missing else seen_on_axis
        per_year = 0.0
        for phase in range(seen.size):
            per_year += in_season[phase] * calendar.phase_steps[phase]
        steps.per_year[cell] = per_year = min(per_year, calendar.most_per_year)
        first = _first_month(calendar, in_season)
        for year in range(steps.year_edges.shape[1]):
            row = calendar.month_edges[12 * year + first]
            steps.year_edges[cell, year] = valid_before[row] if missing else row

        # Blank years at either end are no gaps, unless they make up half of the axis.
        covered = (slot[n - 1] - slot[0] + 1) / (calendar.slot[length - 1] - calendar.slot[0] + 1)
        if n < max((1 - MOST_MISSING) * covered, 0.5) * per_year * calendar.span_years:
            status[cell] |= MUCH_MISSING_DATA
        if missing and per_year >= 12 and _is_coarser_in_part(slot[:n]):
            status[cell] |= MUCH_MISSING_DATA
        if n < FEWEST_YEARS * per_year and not np.isnan(calendar.span_years):
            status[cell] |= SHORT_RECORD
        for v in range(variables):
            i = 1
            while i < n and values[v, cell, i] == values[v, cell, 0]:
                i += 1
            if i == n:
                status[cell] |= CONSTANT
            elif signs[v] and has_days_or_months and is_running_total(values[v, cell, :n], slot, spreads[v]):
                status[cell] |= RUNNING_TOTAL
