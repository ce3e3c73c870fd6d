"""Brings a batch of raw series into working form: float64, series by series, upper tail up."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.vectors import LINE, address, prefetch

_GLIMPSES = 13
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
    if abs(raw.strides[1]) <= abs(raw.strides[0]) or abs(raw.strides[1]) <= LINE:
        for cell in range(batch):
            for row in range(length):
                values[cell, row] = sign * raw[cell, row]
        return
    # Each map lies on another page, where the processor does not read ahead by itself.
    across, along, target = raw.strides[0], raw.strides[1], address(values)
    lowest, whole = address(raw) + min((batch - 1) * across, 0), length - length % _ROWS
    for start in range(0, whole, _ROWS):
        for row in range(start + _AHEAD, start + _AHEAD + _ROWS):
            for offset in range(0, (batch - 1) * abs(across) + LINE, max(LINE, abs(across))):
                prefetch(lowest + row * along + offset)
        for cell in range(batch):
            prefetch(target + cell * values.strides[0] + (start + 2 * _ROWS) * values.strides[1])
            for i in range(np.uint64(_ROWS)):
                values[cell, np.uint64(start) + i] = sign * raw[cell, np.uint64(start) + i]
    for row in range(whole, length):
        for cell in range(batch):
            values[cell, row] = sign * raw[cell, row]
