"""A joint probability from the ACER tail of the structure variable."""

import numpy as np

from xext_failure.estimators.acer import tail as acer_tail
from xext_failure.estimators.joint.eta import depth_for
from xext_failure.estimators.joint.method import JointMethod, Surface, column_by_column
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import quantile
from xext_failure.series.status import HEAVY_TIES


def structure_tail(pair: Pair) -> Surface:
    """Both fail when Z = log min(p1 / S1, p2 / S2) passes 0, so the answer is Z's first-order function there.

    No form of dependence is assumed. η is the fitted tail's mean scale from the marker to the target.
    """
    sample = pair.sample
    wet = pair.informative_shares()

    def point(p1: Floats, p2: Floats) -> Arrays:
        values, other = sample.scratch("log structure"), sample.scratch("second ratio")
        np.divide(p1[:, None], pair.survival(0), out=values)
        np.divide(p2[:, None], pair.survival(1), out=other)
        np.log(np.minimum(values, other, out=values), out=values)
        ranked = sample.rank("log structure", values, depth_for(pair, pair.p0))
        # Below this, a mass point such as the dry days shapes Z.
        floor = np.log(np.maximum((wet[0] < 1) * p1 / wet[0], (wet[1] < 1) * p2 / wet[1]))
        marker = np.maximum(quantile(ranked, 1 - pair.p0), floor)
        with sample.ignoring(HEAVY_TIES):
            fit = acer_tail.fit(values, ranked, sample.steps, marker, 1, False, sample.status)
        estimate = acer_tail.rate(fit, np.zeros(pair.size))
        counted = pair.joint_count(p1[:, None], p2[:, None])[:, 0] / pair.count
        eta = np.where(marker < 0, marker / np.log(estimate / fit["acer_rate"]), fit["sigma"])
        return {"probability": np.where(marker < 0, estimate, counted), "eta": np.clip(eta, 0, 1)}

    return column_by_column(point)


METHOD = JointMethod("extrapolates the ACER function of the structure variable", structure_tail)
