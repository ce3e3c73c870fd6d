"""Return levels and return periods of one variable, from its data or from a saved fit."""

from collections.abc import Callable

import numpy as np

from xext_failure.kernels.batches import Arrays
from xext_failure.kernels.compile import Floats
from xext_failure.kernels.margins import Fit, Margin, columns, oriented, period_of_rate, rate_of_period
from xext_failure.kernels.sample import Sample, StatusOnly
from xext_failure.kernels.status import BELOW_THRESHOLD, LEVEL_PAST_END_POINT

# (cells, margin, fit as columns, (batch, m) targets, sign) -> results
Question = Callable[[StatusOnly, Margin, Fit, Floats, float], Arrays]


def levels(cells: StatusOnly, margin: Margin, fit: Fit, periods: Floats, sign: float) -> Arrays:
    level = margin.method.level(fit, rate_of_period(periods))
    _flag_below_threshold(cells, fit, level)
    return {"return_level": sign * level}


def periods(cells: StatusOnly, margin: Margin, fit: Fit, levels: Floats, sign: float) -> Arrays:
    rate = margin.method.rate(fit, sign * levels)
    _flag_below_threshold(cells, fit, sign * levels)
    cells.flag(rate == 0, LEVEL_PAST_END_POINT)
    return {"return_period": period_of_rate(rate)}


def _flag_below_threshold(cells: StatusOnly, fit: Fit, level: Floats) -> None:
    if "threshold" in fit:
        cells.flag(level < fit["threshold"], BELOW_THRESHOLD)


def from_data(
    sample: Sample, parameters: Arrays, margin: Margin, sign: float, question: Question | None
) -> Arrays:
    fit = margin.fit(sample, 0, parameters)
    if question is None:
        return oriented(fit, sign)
    targets = parameters["target"].reshape(sample.size, -1)
    return oriented(fit, sign) | question(sample, margin, columns(fit), targets, sign)


def from_fit(cells: StatusOnly, stored: Arrays, margin: Margin, sign: float, question: Question) -> Arrays:
    fit = {name: stored[name].astype(np.float64) for name in margin.method.fields}
    targets = stored["target"].reshape(cells.size, -1).astype(np.float64)
    return fit | question(cells, margin, columns(oriented(fit, sign)), targets, sign)
