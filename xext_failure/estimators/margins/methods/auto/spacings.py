"""From events to the evidence on the tail's shape, and the choice of the threshold.

The gap between the j-th greatest event and the next is nearly exponential, with a mean that is the curve's
slope times the step in t (Rényi's representation of order statistics). Gaps are summed in bands of ranks,
so a few slopes stand for all the events, and each shape's best scale has a closed form.
"""

from typing import NamedTuple

import numpy as np

from xext_failure.estimators.margins.gpd import FEWEST_EXTREMES
from xext_failure.estimators.margins.methods.auto.curve import STRAIGHT_BELOW, log_slope
from xext_failure.estimators.margins.methods.auto.events import Events
from xext_failure.estimators.margins.peaks import has_heavy_ties
from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.ranking import count_above
from xext_failure.series.status import FAILURES, HEAVY_TIES, TOO_FEW_EXTREMES

SHAPE_STEP = 0.025
SHAPES = SHAPE_STEP * np.arange(-40, 61)
BANDS = 32  # at most; each reaches √2 times as many events as the one above it

_PEAKS_IN_40_YEARS = 800  # the most that are fitted. The number grows as the record's length to the power 3/4
_SHARE_OF_PEAKS, _SHARE_OF_MAXIMA = 0.6, 0.9  # the rest belong to the body of the distribution
_BAND_MISFIT = 0.05  # no curve follows a real tail's slope more closely, however many events a band has
_BAND_WORTH = 2.0  # the log-likelihood that must be gained for each band that is left out,
_SPARSE, _SPARSE_COST = 0.6, 6.0  # and the further gain for keeping under so many events a year
_DISPERSION_RATE = 3  # the yearly counts of so many events a year give the dispersion

_T_STEP = 0.05
_LOG_SLOPES = log_slope(STRAIGHT_BELOW + _T_STEP * np.arange(360)[:, None], SHAPES)


def _student(centre: float, below: float, above: float, freedom: float) -> Floats:
    z = (SHAPES - centre) / np.where(centre > SHAPES, below, above)
    return -(freedom + 1) / 2 * np.log1p(z * z / freedom)


# The log prior of the shape, for peaks and for annual maxima. Its long tails let a clear record overrule it.
PRIORS = np.stack([_student(0.0, 0.16, 0.08, 2), _student(0.1, 0.22, 0.16, 5)])


class _Tables(NamedTuple):
    log_slopes: Floats  # (t, shape)
    inverse_slopes: Floats
    priors: Floats


_TABLES = _Tables(_LOG_SLOPES, np.exp(-_LOG_SLOPES), PRIORS)


class Spacings(NamedTuple):
    """Arrays of (batch,), unless they say otherwise. Bands under the threshold have no gaps and no weight."""

    evidence: Floats  # (batch, shapes): the log-likelihood, less its maximum
    t: Floats  # (batch, bands)
    slope: Floats  # (batch, bands): of the events against t
    gaps: Floats  # (batch, bands)
    weight: Floats  # (batch, bands): what the gaps are worth
    lowest: Floats  # the lowest event that is fitted,
    lowest_t: Floats  # and its t
    threshold: Floats
    n_clusters: Floats
    n_years: Floats
    dispersion: Floats
    is_annual: Ints


def summarise(events: Events, weights: Floats, status: Ints) -> Spacings:
    """Each year counts as often as its whole `weights` say. One series of events may serve every row."""
    size = status.size
    found = Spacings(
        np.zeros((size, SHAPES.size)),
        *np.zeros((4, size, BANDS)),
        *np.full((3, size), np.nan),
        *np.zeros((3, size)),
        events.is_annual * np.ones(size, np.int64),
    )
    _summarise(events, weights, _TABLES, found, status)
    return found


@helper
def _digamma(j: float) -> float:
    """ψ(j), for j >= 1. The j-th greatest event of N years has the mean log rate ψ(j) - log N."""
    return np.log(j + 0.5 + 1 / (24 * (j + 0.5))) - 1 / j


@helper
def _rarity(log_rank: float, years: float, room: float) -> float:
    """t, given that an event takes up room in which no lesser one can be seen. 0.12 is Gringorten's."""
    return -np.log(-room * np.log1p(-np.exp(log_rank) / (room * years + 0.12)))


@helper
def _dispersion(counts: Floats, weights: Floats, exposure: Floats, years: float, room: float) -> float:
    """a in variance = mean + a mean², of the yearly counts, less one standard error."""
    total = squares = n = 0.0
    for j in range(counts.size):
        total += weights[j] * counts[j]
    mean = total / years
    for j in range(counts.size):
        if exposure[j] > 0:
            squares += weights[j] * (counts[j] - mean * exposure[j]) ** 2
            n += weights[j]
    if n < 3:
        return 0.0
    return max(squares / total * n / (n - 1) - 1 + mean / room - np.sqrt(2 / years), 0.0) / mean


@helper
def _fill_bands(x: Floats, years: float, room: float, ranks: Ints, found: Spacings, row: int) -> int:
    """The bands of the falling events x. Band b reaches down to the event of rank `ranks[b]`."""
    bands, upper, upper_t = 0, 1, _rarity(_digamma(1.0), years, room)
    for halvings in range(BANDS - 1, -1, -1):
        lower = int(x.size * 2 ** (-0.5 * halvings) + 0.5)
        if lower <= upper:
            continue
        gaps, digamma = lower - upper, _digamma(float(lower))
        lower_t = _rarity(digamma, years, room)
        mean_digamma = ((lower - 1) * digamma - (upper - 1) * _digamma(float(upper))) / gaps - 1
        found.t[row, bands], found.gaps[row, bands] = _rarity(mean_digamma, years, room), gaps
        rise = max(x[upper - 1] - x[lower - 1], 1e-9 * (x[0] - x[-1]))
        found.slope[row, bands] = rise / (upper_t - lower_t)
        found.weight[row, bands] = 1 / (1 / gaps + _BAND_MISFIT**2)
        ranks[bands], bands, upper, upper_t = lower, bands + 1, lower, lower_t
    return bands


@helper
def _weigh(ranks: Ints, fewest: int, tables: _Tables, sums: Floats, found: Spacings, row: int) -> int:
    """Fill in the evidence, and return the last band to fit. A band left out has a slope of its own."""
    scales, logs, likelihood = sums[0], sums[1], sums[2]
    prior, evidence = tables.priors[found.is_annual[row]], found.evidence[row]
    for k in range(scales.size):
        scales[k] = logs[k] = 0.0
    total, own_slopes, best, last = 0.0, 0.0, -np.inf, -1
    for band in range(ranks.size):
        weight, slope = found.weight[row, band], found.slope[row, band] / found.slope[row, ranks.size - 1]
        total, own_slopes = total + weight, own_slopes + weight * np.log(slope) + _BAND_WORTH
        place = min(max((found.t[row, band] - STRAIGHT_BELOW) / _T_STEP, 0.0), len(tables.log_slopes) - 2.0)
        node, part = int(place), place - int(place)
        for side in range(2):
            share = weight * (part if side else 1 - part)
            inverse, log = tables.inverse_slopes[node + side], tables.log_slopes[node + side]
            for k in range(scales.size):
                scales[k] += share * slope * inverse[k]
                logs[k] += share * log[k]
        if ranks[band] < fewest:
            continue
        peak = score = -np.inf
        for k in range(scales.size):
            likelihood[k] = -total * np.log(scales[k] / total) - logs[k]
            peak, score = max(peak, likelihood[k]), max(score, likelihood[k] + prior[k])
        score += own_slopes - _SPARSE_COST * (ranks[band] < _SPARSE * found.n_years[row])
        if score > best:
            best, last = score, band
            for k in range(scales.size):
                evidence[k] = likelihood[k] - peak
    return last


@kernel
def _summarise(events: Events, weights: Floats, tables: _Tables, found: Spacings, status: Ints) -> None:
    ranks, sums, counts = np.empty(BANDS, np.int64), np.empty((3, SHAPES.size)), np.empty(weights.shape[1])
    for row in range(status.size):
        if status[row] & FAILURES:
            continue
        cell, weight = min(row, events.count.size - 1), weights[row]
        year, exposure, given = (
            events.year[cell],
            events.exposure[cell],
            events.threshold[min(row, events.threshold.size - 1)],
        )
        years = blocks = available = above = 0.0
        for j in range(weight.size):
            years, blocks, counts[j] = (
                years + weight[j] * exposure[j],
                blocks + weight[j] * (exposure[j] > 0),
                0,
            )
        for i in range(events.count[cell]):
            available += weight[year[i]]
            above += weight[year[i]] * (events.observed[cell, i] > given)
        if events.is_annual[cell]:
            room, most = blocks / years, min(_SHARE_OF_MAXIMA * blocks, available)
        else:
            room = max(events.room[cell], 1.05 * available / years)
            most = min(_PEAKS_IN_40_YEARS * (years / 40) ** 0.75, _SHARE_OF_PEAKS * available)
        k = int(max(most + 1e-6, min(available, FEWEST_EXTREMES)) if np.isnan(given) else above)
        found.n_years[row] = years
        if k < FEWEST_EXTREMES:
            found.n_clusters[row] = k
            status[row] |= TOO_FEW_EXTREMES
            continue

        x, observed, n, i = np.empty(k), np.empty(k), 0, 0
        while n < k:
            counts[year[i]] += n < _DISPERSION_RATE * years
            for _ in range(min(int(weight[year[i]]), k - n)):
                x[n], observed[n] = events.value[cell, i], events.observed[cell, i]
                n += 1
            i += 1
        bands = _fill_bands(x, years, room, ranks, found, row)
        last = _weigh(ranks[:bands], FEWEST_EXTREMES if np.isnan(given) else k, tables, sums, found, row)
        if last >= 0:
            k = ranks[last]
            found.threshold[row] = observed[k - 1] if np.isnan(given) else given
            found.n_clusters[row] = count_above(observed, k, found.threshold[row])
            if has_heavy_ties(observed[:k]):
                status[row] |= HEAVY_TIES
        if found.n_clusters[row] < FEWEST_EXTREMES // 2:
            status[row] |= TOO_FEW_EXTREMES
            for shape in range(SHAPES.size):
                found.evidence[row, shape] = 0
            continue
        for band in range(last + 1, bands):
            found.gaps[row, band] = found.weight[row, band] = 0
        found.lowest[row], found.lowest_t[row] = x[k - 1], _rarity(_digamma(float(k)), years, room)
        if not events.is_annual[cell]:
            found.dispersion[row] = _dispersion(counts, weight, exposure, years, room)
