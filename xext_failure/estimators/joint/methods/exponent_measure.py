"""Ferreira's estimator: inflate the sample by c on Pareto margins, count the failures, divide by n c."""

from dataclasses import replace

import numpy as np

from xext_failure.estimators.joint.eta import ETA, depth_for, estimate_eta
from xext_failure.estimators.joint.method import JointMethod, Surface, column_by_column
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.estimators.joint.scaling import FEW_EVENTS, flag_overstated, quiet_eta
from xext_failure.series.batches import Arrays, Output
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import Ranked, exceedances


def failing_share(pair: Pair) -> Floats:
    """k / n, the share of points to be made to fail: as many as lie above both thresholds."""
    p1, p2 = (np.minimum(pair.share(v), pair.above_mass_point(v))[:, None] for v in (0, 1))
    return np.minimum(np.maximum(pair.joint_count(p1, p2)[:, 0], FEW_EVENTS) / pair.count, pair.p0)


def inflation(pair: Pair, nearness: Ranked, share: Floats, most: Floats) -> Floats:
    """The c, from 1 to `most`, that makes a share of points fail. A point's nearness is 1 / its own c."""
    k = np.nan_to_num(share * pair.count + 1e-6).astype(np.int64)
    level = nearness.top[np.arange(pair.size), np.clip(k, 0, np.maximum(nearness.depth - 1, 0))]
    return np.maximum(np.minimum(1 / level, most), 1)


def exponent_measure(pair: Pair, *, eta: str | None) -> Surface:
    """On the corner set. With an estimator of η, the count is divided by n c^(1/η)."""

    def point(p1: Floats, p2: Floats) -> Arrays:
        index = quiet_eta(pair) if eta is None else estimate_eta(pair, eta)
        share = failing_share(pair)
        nearness = pair.structure("gpd", (p1, p2), depth_for(pair, share))
        # Past this, the inflated set would take in dry days, or the whole of one variable.
        most = np.minimum(pair.above_mass_point(0) / p1, pair.above_mass_point(1) / p2)
        c = inflation(pair, nearness, share, most)
        failing = exceedances(nearness, (1 + 1e-12) / c) / pair.count
        if eta is None:
            flag_overstated(pair, (c ** (1 / index - 1))[:, None])
        return {"probability": failing / c ** (1 if eta is None else 1 / index), "eta": index, "inflation": c}

    return column_by_column(point)


METHOD = JointMethod(
    "inflates the sample and counts its failures",
    exponent_measure,
    (replace(ETA, default=None),),
    {"inflation": Output("factor by which the sample was inflated")},
)
