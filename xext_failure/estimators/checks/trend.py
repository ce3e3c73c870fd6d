"""A test for a trend in the extremes. It compares whole years, so seasons and clusters do not disturb it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.loading import Steps
from xext_failure.series.ranking import select
from xext_failure.series.sample import Sample
from xext_failure.series.status import NONSTATIONARY
from xext_failure.series.vectors import WORD, word_extent
from xext_failure.series.year_ranks import HIGH, YearRanks, mid_ranks, over_years

FEWEST_YEARS = 8
COMPLETE_YEAR = 0.8
_FALSE_ALARMS = 0.01  # the share of steady cells that are said to have a strong trend
_STRONG = 0.2  # the least correlation with time. In a long record, one that changes no level is significant


@kernel
def _yearly_extremes(values: Floats, edges: Ints, threshold: Floats) -> Floats:
    """(2, batch, year): the maxima, and the steps above the threshold."""
    found = np.empty((2, len(edges), edges.shape[1] - 1))
    for cell in range(len(edges)):
        for year in range(edges.shape[1] - 1):
            x, level = values[cell, edges[cell, year] : edges[cell, year + 1]], threshold[cell]
            largest, above = -np.inf, 0
            for i in range(x.size):
                above += x[i] > level
            for i in range(0, x.size, WORD if x.size >= WORD else 1):
                value = word_extent(x, min(i, x.size - WORD))[1] if x.size >= WORD else x[i]
                largest = value if value > largest else largest
            found[0, cell, year], found[1, cell, year] = largest, above
    return found


@kernel
def _sen_slopes(maxima: Floats, time: Floats) -> Floats:
    """The median slope between the maxima that are not NaN."""
    result, slopes = np.empty(len(maxima)), np.empty(time.size * time.size // 2)
    for cell in range(len(maxima)):
        x, n = maxima[cell], 0
        for i in range(x.size):
            for j in range(i):
                if time[i] != time[j] and not np.isnan(x[i] - x[j]):
                    slopes[n] = (x[i] - x[j]) / (time[i] - time[j])
                    n += 1
        result[cell] = 0.5 * (select(slopes[:n], (n - 1) // 2) + select(slopes[:n], n // 2)) if n else np.nan
    return result


def _are_complete(steps: Steps, coverage: float) -> NDArray[np.bool_]:
    return np.diff(steps.year_edges) >= np.maximum(coverage * np.floor(steps.per_year[:, None] + 1e-9), 1)


class _Years(NamedTuple):
    maxima: Floats  # (batch, year): NaN in a year that is left out
    time: Floats  # (year,)
    number: Floats  # (batch,) of those that count; NaN if they are too few
    correlation: Floats  # (batch,) of their scores with time

    @classmethod
    def of(cls, extremes: Floats, steps: Steps, threshold: Floats, coverage: float, members: int) -> "_Years":
        """`extremes` are as `_yearly_extremes` gives them."""
        (maxima, above), lengths, per_year = extremes, np.diff(steps.year_edges), steps.per_year[:, None]
        time = np.arange(lengths.shape[1]) % (steps.year_edges.shape[1] // members) * 1.0
        used = _are_complete(steps, coverage) & ~np.isnan(threshold)[:, None]
        used &= used.sum(axis=1, keepdims=True) >= FEWEST_YEARS
        n = np.where(used.any(axis=1), used.sum(axis=1), np.nan)[:, None]
        # Counts are compared at one length of year, or leap years would break their ties.
        ranks = (
            mid_ranks(np.where(used, one, np.inf)) for one in (maxima, np.rint(above / lengths * per_year))
        )
        score, since = (sum(ranks) - n - 1) * used, (time - over_years(time * used) / n) * used
        scores = over_years(score**2)
        r = np.where(scores == 0, 0, over_years(since * score) / np.sqrt(scores * over_years(since**2)))
        return cls(np.where(used, maxima, np.nan), time, n[:, 0], r[:, 0])

    def student(self) -> tuple[Floats, Floats]:
        r, freedom = self.correlation, self.number - 2
        t = r * np.sqrt(freedom / np.maximum(1 - r * r, 0))
        return t, 2 * special.stdtr(freedom, -np.abs(t))


def trend(
    values: Floats, steps: Steps, threshold: Floats, coverage: float, members: int
) -> tuple[Floats, Floats, Floats]:
    """Student's t of the correlation with time, its two-sided p-value, and the maxima's change in a year.

    A year's score is the rank of its maximum plus the rank of its share of steps above the threshold.
    Pooled members each start again at the first year.
    """
    years = _Years.of(
        _yearly_extremes(values, steps.year_edges, threshold), steps, threshold, coverage, members
    )
    return *years.student(), _sen_slopes(years.maxima, years.time)


def flag_strong_trends(sample: Sample, variables: int, members: int) -> None:
    """The same test at a strict level, on each variable."""
    steps, depth = sample.steps, 1 - HIGH
    for variable in range(variables):
        values = sample.values(variable)
        if sample.depth >= depth:
            ranks = sample.year_ranks(variable)
        else:
            ranks = YearRanks.plain(sample.rank("trend", values, depth), steps.year_edges)
        least, _, above = ranks.by_year
        extremes = np.array([-least, above], np.float64)  # only the order of the maxima counts
        is_unranked = (least == ranks.depth) & (least > 0)
        if (is_unranked & _are_complete(steps, COMPLETE_YEAR)).any():
            extremes = _yearly_extremes(values, steps.year_edges, ranks.high_level)
        years = _Years.of(extremes, steps, ranks.high_level, COMPLETE_YEAR, members)
        is_clear = years.student()[1] <= _FALSE_ALARMS / variables
        sample.flag(is_clear & (np.abs(years.correlation) >= _STRONG), NONSTATIONARY)
