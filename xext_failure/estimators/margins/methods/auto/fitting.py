"""The fit in two steps, between which evidence on the shape may be borrowed from other cells."""

from typing import NamedTuple

import numpy as np
from scipy import special

from xext_failure.estimators.margins.method import Fit, Threshold
from xext_failure.estimators.margins.methods.auto import curve, spacings
from xext_failure.estimators.margins.methods.auto.events import Events, events_of
from xext_failure.estimators.margins.methods.auto.spacings import PRIORS, SHAPE_STEP, SHAPES, Spacings
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import exceedances, quantile
from xext_failure.series.resampling import Replicates
from xext_failure.series.sample import Sample
from xext_failure.series.status import FAILURES, SHAPE_AT_BOUND

_PRIOR_ERROR = 0.12  # how far the prior may be off for a kind of weather
_DRIFT_ERROR = 0.02  # how far the shape beyond the record may be from that within it


class Summary(NamedTuple):
    sample: Sample
    variable: int
    spacings: Spacings

    @property
    def evidence(self) -> Floats:
        """(batch, shapes): the log-likelihood of each of `SHAPES`, without units. 0 in a failed cell."""
        return self.spacings.evidence


def summarise(sample: Sample, variable: int, threshold: Threshold) -> Summary:
    if isinstance(sample, Replicates):
        return Summary(sample, variable, _of_replicates(sample, variable, threshold))
    events = events_of(sample, variable, threshold)
    return Summary(
        sample, variable, spacings.summarise(events, np.ones(events.exposure.shape), sample.status)
    )


def _of_replicates(replicates: Replicates, variable: int, threshold: Threshold) -> Spacings:
    """They keep the record's threshold, since their repeated events would pass for a change in the tail."""
    order = None if threshold.order is None else threshold.order.min(keepdims=True)
    lowest = Threshold(order, None if threshold.value is None else threshold.value[:1])
    key = ("events", variable, None if order is None else order.item())
    events, level = replicates.once(
        key, lambda: _events_and_threshold(replicates.original(), variable, lowest)
    )
    levels = level.repeat(replicates.size)
    if threshold.order is not None:
        ranked = replicates.original().ranked(variable)
        orders, which = np.unique(threshold.order, return_inverse=True)
        levels = np.concatenate([quantile(ranked, one) for one in orders[:, None]])[which]
    # A replicate of whole years has the record's own events, each as often as its year was drawn.
    if (weights := replicates.year_weights) is None:
        events = events_of(replicates, variable, Threshold(value=levels))
        weights = np.ones(events.exposure.shape)
    return spacings.summarise(events._replace(threshold=levels), weights, replicates.status, tops_up=True)


def _events_and_threshold(record: Sample, variable: int, threshold: Threshold) -> tuple[Events, Floats]:
    events = events_of(record, variable, threshold)
    return events, spacings.summarise(events, np.ones(events.exposure.shape), record.status).threshold


def conclude(summary: Summary, borrowed: Floats | float = 0.0) -> Fit:
    """The curve with the posterior mean of the shape, and the scale that suits it best."""
    sample, variable, found = summary
    xi, variance = _moments(found.evidence + borrowed + PRIORS[found.is_annual])
    # What the prior moved the shape by is an error wherever the prior is wrong.
    unseen = (xi - _moments(found.evidence + borrowed)[0]) ** 2 / 2 + _DRIFT_ERROR**2
    sample.flag((xi < SHAPES[2]) | (xi > SHAPES[-3]), SHAPE_AT_BOUND)
    uniform = getattr(sample, "uniform", None)
    if uniform is not None:
        # Resampling shows neither the error of the prior nor that of the curve, so each replicate draws them.
        spread = np.sqrt(np.minimum((variance / _PRIOR_ERROR) ** 2, variance) + unseen)
        xi = xi + spread * special.ndtri(np.clip(uniform * 1024.0**variable % 1, 1e-4, 1 - 1e-4))
    xi = np.where(sample.status & FAILURES, np.nan, xi)
    slopes = np.exp(curve.log_slope(found.t, xi[:, None]))
    scale = (found.weight * found.slope / slopes).sum(axis=1) / found.weight.sum(axis=1)
    slopes *= scale[:, None]
    fit = {
        "xi": xi,
        # A heavy tail's gaps grow with those under them, which the likelihood leaves out.
        "xi_error": np.sqrt(variance * np.maximum(1 + xi, 1) ** 2 + unseen),
        "annual_location": found.lowest - scale * curve.height(found.lowest_t, xi),
        "annual_scale": scale,
        "dispersion": found.dispersion,
        "threshold": found.threshold,
        "n_clusters": found.n_clusters,
        "neg_log_likelihood": (found.gaps * (np.log(slopes) + found.slope / slopes)).sum(axis=1),
        "n_years": found.n_years,
        "obs_per_year": sample.per_year,
    }
    # Nothing reads a replicate's count of steps, and counting them would cost more than its fit.
    steps = found.n_clusters if uniform is not None else _steps_above(sample, variable, found.threshold)
    return fit | {
        "sigma": scale * np.exp(curve.log_slope(curve.rarity(fit, found.threshold), xi)),
        "n_exceedances": steps,
        "extremal_index": found.n_clusters / steps,
    }


def fit(sample: Sample, variable: int, threshold: Threshold) -> Fit:
    return conclude(summarise(sample, variable, threshold))


def _moments(log_density: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of the shape; from a parabola through the peak if the grid is too coarse."""
    best = np.clip(log_density.argmax(axis=1), 1, SHAPES.size - 2)
    weights = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    mean = (weights * SHAPES).sum(axis=1)
    variance = (weights * (SHAPES - mean[:, None]) ** 2).sum(axis=1)
    left, middle, right = (log_density[np.arange(best.size), best + side] for side in (-1, 0, 1))
    bend = 2 * middle - left - right
    sharp = (bend > 2) & (middle >= np.maximum(left, right))
    vertex = SHAPES[best] + SHAPE_STEP * (right - left) / (2 * bend)
    return np.where(sharp, vertex, mean), np.where(sharp, SHAPE_STEP**2 / bend, variance)


def _steps_above(sample: Sample, variable: int, level: Floats) -> Floats:
    ranked = sample.ranked(variable)
    found = exceedances(ranked, level) * 1.0
    for cell in np.flatnonzero((found == ranked.depth) & (found > 0)):  # the level is under the ranked steps
        found[cell] = np.count_nonzero(sample.values(variable)[cell, : ranked.count[cell]] > level[cell])
    return found
