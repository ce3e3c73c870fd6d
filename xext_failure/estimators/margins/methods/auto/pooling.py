"""Under `radius=`, a cell lends the mean of its likelihood of the shape, which no prior has touched."""

import numpy as np

from xext_failure.estimators.margins.method import Fit, Threshold
from xext_failure.estimators.margins.methods.auto import curve, spacings
from xext_failure.estimators.margins.methods.auto.events import Events, events_of
from xext_failure.estimators.margins.methods.auto.fitting import _moments, conclude, summarise
from xext_failure.estimators.margins.methods.auto.spacings import SHAPES, Spacings
from xext_failure.estimators.neighbours.evidence import Borrowed, Evidence
from xext_failure.series.compile import Floats, kernel
from xext_failure.series.sample import Sample


def lend(sample: Sample, variable: int, threshold: Threshold) -> Evidence:
    events = events_of(sample, variable, threshold)
    found = spacings.summarise(events, np.ones(events.exposure.shape), sample.status)
    xi, variance = _moments(found.evidence)
    pull, count = _pull(found, xi, events.room), found.gaps.sum(axis=1, keepdims=True)
    pull -= (found.gaps * pull).sum(axis=1, keepdims=True) / count
    # Bands blur the pulls, so they are stretched to give independent events the variance of the fit.
    stretch = np.sqrt(variance / (found.gaps * pull**2).sum(axis=1))
    stretch *= np.where(found.is_annual, 1, np.maximum(1 + xi, 1))
    return Evidence(xi[:, None], _by_year(events, found.gaps, stretch[:, None] * pull), found.n_years)


def _pull(found: Spacings, xi: Floats, room: Floats) -> Floats:
    """(batch, band): how far one more event in a band moves the shape, but for a factor.

    The shape is the slope of the gaps' logs against the curve's. The event splits a gap, and moves every
    gap below it down by one rank, where a narrower one is expected.
    """
    shape, t, weight = xi[:, None], found.t, found.weight
    log_slope = curve.log_slope(t, shape)
    lever = curve.log_slope(t, shape + 0.01) - log_slope
    lever -= (weight * lever).sum(axis=1, keepdims=True) / weight.sum(axis=1, keepdims=True)
    of_gap = weight * lever / np.maximum(found.gaps, 1)
    narrowing = -np.diff(log_slope + t + np.exp(-t) / room[:, None], axis=1)
    steps = np.where(weight[:, 1:] > 0, (of_gap[:, :-1] + of_gap[:, 1:]) / 2 * narrowing, 0)
    pull = -of_gap
    pull[:, :-1] += steps[:, ::-1].cumsum(axis=1)[:, ::-1]
    return pull


@kernel
def _by_year(events: Events, gaps: Floats, pull: Floats) -> Floats:
    influence = np.zeros(events.exposure.shape)
    for cell in range(len(gaps)):
        rank = 0
        for band in range(gaps.shape[1]):
            for _ in range(int(gaps[cell, band])):
                influence[cell, events.year[cell, rank]] += pull[cell, band]
                rank += 1
    return influence


def fit(sample: Sample, variable: int, threshold: Threshold, loan: Borrowed) -> Fit:
    """The pooled estimate stands in for the cell's own likelihood, and meets the prior as that would."""
    summary = summarise(sample, variable, threshold)
    mean = loan.blend(_moments(summary.evidence)[0], loan.values[:, 0])[:, None]
    pooled = -((SHAPES - mean) ** 2) / (2 * loan.variance[:, None])
    return conclude(summary, np.where(np.isnan(mean), 0, pooled - summary.evidence))
