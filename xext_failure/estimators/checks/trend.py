"""A test for a trend in the extremes. It compares whole years, so seasons and clusters do not disturb it."""

import numpy as np
from scipy import special

from xext_failure.series.compile import Floats, helper, kernel
from xext_failure.series.loading import Steps
from xext_failure.series.ranking import quantile, select
from xext_failure.series.sample import Sample
from xext_failure.series.status import FAILURES, NONSTATIONARY

FEWEST_YEARS = 8
COMPLETE_YEAR = 0.8
_EXTREME = 0.95  # the quantile above which a strong trend's steps are counted
_FALSE_ALARMS = 0.01  # the share of steady cells that are said to have a strong trend
_STRONG = 0.2  # the least correlation with time. In a long record, one that changes no level is significant


@helper
def _add_ranks(x: Floats, score: Floats) -> None:
    """Add the centred ranks of x, with ties at their average."""
    for i in range(x.size):
        for j in range(x.size):
            score[i] += 0.5 * (int(x[j] < x[i]) - int(x[j] > x[i]))


@helper
def _sen_slope(x: Floats, time: Floats) -> float:
    slopes, n = np.empty(x.size * x.size // 2), 0
    for i in range(x.size):
        for j in range(i):
            if time[i] != time[j]:
                slopes[n] = (x[i] - x[j]) / (time[i] - time[j])
                n += 1
    return 0.5 * (select(slopes[:n], (n - 1) // 2) + select(slopes[:n], n // 2)) if n else np.nan


@kernel
def _correlations(
    values: Floats, steps: Steps, threshold: Floats, coverage: float, period: int, sen: bool
) -> Floats:
    """Rows: the correlation of the years' scores with time, their number, and Sen's slope of the maxima."""
    result = np.full((3, threshold.size), np.nan)
    room = np.empty((4, steps.year_edges.shape[1]))
    maxima, shares, time, score = room[0], room[1], room[2], room[3]
    for cell in range(threshold.size):
        if np.isnan(threshold[cell]):
            continue
        n, edges, mean_time = 0, steps.year_edges[cell], 0.0
        for year in range(edges.size - 1):
            x = values[cell, edges[year] : edges[year + 1]]
            if x.size and x.size >= coverage * np.floor(steps.per_year[cell] + 1e-9):
                largest, above = -np.inf, 0
                for i in range(x.size):
                    largest = x[i] if x[i] > largest else largest
                    above += x[i] > threshold[cell]
                maxima[n], shares[n], time[n], score[n] = largest, above / x.size, year % period, 0.0
                n, mean_time = n + 1, mean_time + year % period
        if n < FEWEST_YEARS:
            continue
        # Counts are compared at one length of year, or leap years would break their ties.
        for i in range(n):
            shares[i] = np.rint(shares[i] * steps.per_year[cell])
        _add_ranks(maxima[:n], score)
        _add_ranks(shares[:n], score)
        cross = scores = times = 0.0
        for i in range(n):
            since = time[i] - mean_time / n
            cross, scores, times = cross + since * score[i], scores + score[i] ** 2, times + since**2
        result[0, cell] = cross / np.sqrt(scores * times) if scores else 0.0
        result[1, cell], result[2, cell] = n, _sen_slope(maxima[:n], time[:n]) if sen else np.nan
    return result


def trend(
    values: Floats, steps: Steps, threshold: Floats, coverage: float, members: int
) -> tuple[Floats, Floats, Floats]:
    """Student's t of the correlation with time, its two-sided p-value, and the maxima's change in a year.

    A year's score is the rank of its maximum plus the rank of its share of steps above the threshold.
    Pooled members each start again at the first year.
    """
    r, years, slope = _correlations(
        values, steps, threshold, coverage, steps.year_edges.shape[1] // members, True
    )
    return *_student(r, years), slope


def flag_strong_trends(sample: Sample, variables: int, members: int) -> None:
    """The same test at a strict level, on each variable."""
    steps, period = sample.steps, sample.steps.year_edges.shape[1] // members
    for variable in range(variables):
        values, depth = sample.values(variable), 1 - _EXTREME
        ranked = sample.ranked(variable) if sample.depth >= depth else sample.rank("trend", values, depth)
        threshold = np.where(
            sample.status & FAILURES, np.nan, quantile(ranked, np.full(sample.size, _EXTREME))
        )
        r, years, _ = _correlations(values, steps, threshold, COMPLETE_YEAR, period, False)
        sample.flag(
            (_student(r, years)[1] <= _FALSE_ALARMS / variables) & (np.abs(r) >= _STRONG), NONSTATIONARY
        )


def _student(r: Floats, years: Floats) -> tuple[Floats, Floats]:
    t = r * np.sqrt((years - 2) / np.maximum(1 - r * r, 0))
    return t, 2 * special.stdtr(years - 2, -np.abs(t))
