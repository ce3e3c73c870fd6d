"""The coefficient of tail dependence η: the tail index of min(1 / S1, 1 / S2) (Cai et al. 2013, 3.1.1)."""

from collections.abc import Callable

import numpy as np

from xext_failure.estimators.joint.ranked_pair import Pair, Scale
from xext_failure.option import Option
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import Ranked, exceedances, quantile
from xext_failure.series.status import CLIPPED_TO_BOUND, FAILURES, TOO_FEW_EXTREMES

DEFAULT_ETA = "ml_gpd"
_LEAST = 0.05
_FEWEST = 10


def _hill(pair: Pair, ranked: Ranked, level: Floats) -> Floats:
    above = exceedances(ranked, level)
    pair.sample.flag(above < _FEWEST, TOO_FEW_EXTREMES)
    # A running sum does not depend on how wide the batch's other cells make the array.
    sums = np.log(ranked.top[:, : max(above.max(), 1)] / level[:, None]).cumsum(axis=1)
    return sums[np.arange(pair.size), np.maximum(above - 1, 0)] / above


def _likelihood(pair: Pair, ranked: Ranked, level: Floats) -> Floats:
    return pair.fit_above(ranked, level)["xi"]


ETA_ESTIMATORS: dict[str, tuple[Callable[[Pair, Ranked, Floats], Floats], Scale]] = {
    "hill_empirical": (_hill, "empirical"),
    "ml_empirical": (_likelihood, "empirical"),
    "hill_gpd": (_hill, "gpd"),
    "ml_gpd": (_likelihood, "gpd"),
}


ETA = Option(
    "eta",
    "text",
    "The estimator of the coefficient of tail dependence.",
    default=DEFAULT_ETA,
    words=tuple(ETA_ESTIMATORS),
    section="Method",
)


def estimate_eta(pair: Pair, name: str) -> Floats:
    """η by one of `ETA_ESTIMATORS`, clipped to its range with a flag."""
    estimator, scale = ETA_ESTIMATORS[name]
    # Dry days would fill the tail of T. Scaling a margin leaves η as it is, and keeps them out.
    first, second = (np.minimum(pair.above_mass_point(v) / np.sqrt(pair.p0), 1) for v in (0, 1))
    if pair.has_window:  # likewise for the steps that a window holds by chance
        first = np.minimum(first, second * pair.narrowing)
    ranked = pair.structure(scale, (first, second), depth_for(pair, pair.p0))
    eta = estimator(pair, ranked, quantile(ranked, 1 - pair.p0 * first * second))
    pair.sample.flag((eta > 1) | (eta < _LEAST), CLIPPED_TO_BOUND)
    return np.clip(eta, _LEAST, 1)


def depth_for(pair: Pair, share: Floats) -> float:
    return float(np.max(share, where=pair.status & FAILURES == 0, initial=0.0))
