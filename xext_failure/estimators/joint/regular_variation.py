"""The four estimators of Cai, Fougères and Mercadier (2013, section 3.1.2) that scale a joint tail by η."""

import numpy as np

from xext_failure.estimators.joint.eta import depth_for, estimate_eta
from xext_failure.estimators.joint.method import Surface, column_by_column
from xext_failure.estimators.joint.ranked_pair import Pair, Scale
from xext_failure.estimators.margins import gpd
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import Ranked, exceedances, quantile
from xext_failure.series.status import CLIPPED_TO_BOUND


def scaled_count(pair: Pair, *, eta: str, scale: Scale) -> Surface:
    """Equations 7 and 8: (c0 / p0)^(1/η) times the share of steps in the target, widened by p0 / c0."""
    index = estimate_eta(pair, eta)[:, None]
    wet_x, wet_y = (pair.above_mass_point(v)[:, None] for v in (0, 1))

    def surface(p1: Floats, p2: Floats) -> Arrays:
        # Widen neither into a mass point nor, for a target that is already inside the record, at all.
        widen = np.maximum(np.min([pair.p0[:, None] / np.hypot(p1, p2), wet_x / p1, wet_y / p2], axis=0), 1)
        share = pair.joint_count(widen * p1, widen * p2, scale) / pair.count[:, None]
        return {"probability": share * widen ** (-1 / index), "eta": index}

    return surface


def _structure(pair: Pair, p1: Floats, p2: Floats) -> tuple[Ranked, Floats]:
    """Equation 9, min(1 / S1, r / S2), and the level below which a mass point or a window shapes it."""
    ratio = p2 / p1
    ranked = pair.structure("empirical", (np.ones(pair.size), ratio), depth_for(pair, pair.p0))
    wet_x, wet_y = pair.informative_shares()
    return ranked, np.maximum((wet_x < 1) / wet_x, (wet_y < 1) * ratio / wet_y)


def _counted_inside(pair: Pair, p1: Floats, p2: Floats, level: Floats, estimate: Floats) -> Floats:
    """The estimate, or the record's own share if the target lies under the structure variable's threshold."""
    share = pair.joint_count(p1[:, None], p2[:, None])[:, 0] / pair.count
    return np.where(p1 * level > 1, share, estimate)


def structure(pair: Pair, *, eta: str) -> Surface:
    """Equation 10: (k / n) (p1 T)^(1/η), with T the (n - k)-th order statistic."""
    index = estimate_eta(pair, eta)

    def point(p1: Floats, p2: Floats) -> Arrays:
        ranked, floor = _structure(pair, p1, p2)
        k = np.nan_to_num(pair.count * pair.p0 + 1e-6).astype(np.int64)
        level = ranked.top[np.arange(pair.size), np.clip(k, 0, np.maximum(ranked.depth - 1, 0))]
        k, level = np.where(level < floor, exceedances(ranked, floor), k), np.maximum(level, floor)
        estimate = k / pair.count * (p1 * level) ** (1 / index)
        return {"probability": _counted_inside(pair, p1, p2, level, estimate), "eta": index}

    return column_by_column(point)


def structure_gpd(pair: Pair) -> Surface:
    """Equation 11: the GPD of the structure variable, moved to a higher threshold by its extremal index."""

    def point(p1: Floats, p2: Floats) -> Arrays:
        ranked, floor = _structure(pair, p1, p2)
        fit = pair.fit_above(ranked, np.maximum(quantile(ranked, 1 - pair.p0), floor))
        gamma, theta = fit["xi"], fit["extremal_index"]
        level = fit["threshold"] + fit["sigma"] * gpd.inverse_survival(theta, gamma)
        tail = gpd.survival((1 / p1 - level) * theta**gamma / fit["sigma"], gamma)
        estimate = exceedances(ranked, level) / pair.count * tail
        pair.sample.flag((gamma > 1) | (gamma < 0), CLIPPED_TO_BOUND)
        return {"probability": _counted_inside(pair, p1, p2, level, estimate), "eta": np.clip(gamma, 0, 1)}

    return column_by_column(point)
