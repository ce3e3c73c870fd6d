"""Chooses each series' threshold by the automatic L-moment ratio selection method.

The L-kurtosis of a GPD is τ3 (1 + 5 τ3) / (5 + τ3), with τ3 its L-skewness. The rule takes the candidate
whose excesses lie nearest that curve: Silva Lomba and Fraga Alves (2020), Stoch. Environ. Res. Risk Assess.
34, 465-491.
"""

import numpy as np

from xext_failure.estimators.margins import peaks
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import quantile
from xext_failure.series.sample import Sample

CANDIDATES = (0.9, 0.92, 0.94, 0.95, 0.96, 0.97, 0.98, 0.985, 0.99, 0.995)
_FEWEST = 50  # fewer excesses land near the curve by luck


def choose(sample: Sample, variable: int, decluster: bool) -> Floats:
    """The best of the candidates that leave enough values to fit; failing that, the one that leaves most."""
    ranked = sample.ranked(variable)
    levels = np.array([quantile(ranked, np.full(sample.size, order)) for order in CANDIDATES])
    distances, counts = np.empty(levels.shape), np.empty(levels.shape)
    for i, level in enumerate(levels):
        excesses = peaks.excesses(ranked, sample.steps.slot, level, decluster, sample.status)
        counts[i] = np.isfinite(excesses).sum(axis=1)
        distances[i] = _distance_to_curve(*_lmoment_ratios(excesses, counts[i][:, None]))
    usable = (counts >= _FEWEST) & np.isfinite(distances)
    best = np.where(
        usable.any(axis=0), np.where(usable, distances, np.inf).argmin(axis=0), counts.argmax(axis=0)
    )
    return levels[best, np.arange(sample.size)]


def _lmoment_ratios(values: Floats, count: Floats) -> tuple[Floats, Floats]:
    """The unbiased L-skewness and L-kurtosis of rows that are padded with NaN."""
    terms, below, moments = np.nan_to_num(np.sort(values, axis=1)), np.arange(values.shape[1]), []
    for r in range(4):
        moments.append(terms.cumsum(axis=1)[:, -1])  # unlike sum, the same bits under any padding
        terms = terms * (below - r) / (count - 1 - r)
    b0, b1, b2, b3 = moments
    return (6 * b2 - 6 * b1 + b0) / (2 * b1 - b0), (20 * b3 - 30 * b2 + 12 * b1 - b0) / (2 * b1 - b0)


def _distance_to_curve(skewness: Floats, kurtosis: Floats) -> Floats:
    """Projects on the curve's tangent until the foot settles."""
    foot = skewness
    for _ in range(12):
        height, slope = foot * (1 + 5 * foot) / (5 + foot), 5 - 120 / (5 + foot) ** 2
        foot = np.clip(foot + (skewness - foot + slope * (kurtosis - height)) / (1 + slope**2), -1, 1)
    return np.hypot(skewness - foot, kurtosis - foot * (1 + 5 * foot) / (5 + foot))
