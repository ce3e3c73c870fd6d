"""Lays out the steps of a record by day of the year and by month, as the kernels read them."""

from typing import Any

import numpy as np

from xext_failure.grid.time.stamps import DAY, Stamps, Step
from xext_failure.series.compile import Floats, Ints
from xext_failure.series.loading import Calendar


def phases_of(stamps: Stamps, step: Step) -> tuple[Ints, Floats, Ints]:
    """Days of the year for daily or finer steps, and months for coarser ones."""
    if step.seconds > DAY:
        return (
            stamps.month - 1,
            np.full(12, max(stamps.year_days * DAY / 12 / step.seconds, 1.0)),
            np.arange(12),
        )
    steps = np.full(12 * 31, DAY / step.seconds)
    if stamps.year_days == 365.25:
        steps[31 + 28] /= 4
    return (stamps.month - 1) * 31 + stamps.day - 1, steps, np.arange(12 * 31) // 31


def calendar_of(
    slot: Ints,
    phase: Any,
    phase_steps: Floats,
    phase_month: Any,
    months: Ints,
    start: int,
    most_per_year: float,
    span: float,
) -> Calendar:
    edges = np.searchsorted(months, np.arange(-12, 12 * (months[-1] // 12 + 2)))
    return Calendar(
        slot.astype(np.int32),
        phase.astype(np.uint16),
        phase_steps,
        phase_month.astype(np.int64),
        edges,
        start,
        float(most_per_year),
        float(span),
    )
