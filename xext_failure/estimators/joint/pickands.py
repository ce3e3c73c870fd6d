"""Estimators of the Pickands dependence function A(t), with t the weight of the first variable."""

from collections.abc import Callable

import numpy as np

from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.series.compile import Floats, Ints, kernel


@kernel
def _mean_least(first: Floats, second: Floats, count: Ints, maps: Floats) -> Floats:
    """The mean of min(a first + b, c second + d), for each row (a, b, c, d) of `maps`."""
    result = np.empty((count.size, maps.shape[0]))
    for cell in range(count.size):
        for j in range(maps.shape[0]):
            a, b, c, d, total = maps[j, 0], maps[j, 1], maps[j, 2], maps[j, 3], 0.0
            for row in range(count[cell]):
                total += min(a * first[cell, row] + b, c * second[cell, row] + d)
            result[cell, j] = total / count[cell]
    return result


def _exponential(pair: Pair, variable: int) -> Floats:
    return -np.log1p(-pair.survival(variable))


def _pickands(pair: Pair, t: Floats) -> Floats:
    """1 / mean min(e1 / t, e2 / (1 - t)) (Pickands 1981)."""
    maps = np.column_stack([1 / t, 0 * t, 1 / (1 - t), 0 * t])
    return 1 / _mean_least(_exponential(pair, 0), _exponential(pair, 1), pair.count, maps)


def _cfg(pair: Pair, t: Floats) -> Floats:
    """The same on the log scale, corrected at both ends (Capéraà, Fougères and Genest 1997)."""
    first, second = np.log(_exponential(pair, 0)), np.log(_exponential(pair, 1))
    t = np.append(t, [1, 0])  # the ends give the mean of each margin
    maps = np.column_stack([np.ones_like(t), -np.log(t), np.ones_like(t), -np.log1p(-t)])
    means = _mean_least(first, second, pair.count, maps)
    return np.exp(t * means[:, -2:-1] + (1 - t) * means[:, -1:] - means)[:, :-2]


def _tail(pair: Pair, t: Floats) -> Floats:
    """log C(u, v) / log(u v), at the point of direction t whose commoner variable is at the threshold."""
    share = np.min([pair.p0, pair.above_mass_point(0), pair.above_mass_point(1)], axis=0)[:, None]
    total = np.log1p(-share) / np.maximum(t, 1 - t)
    p1, p2 = -np.expm1(t * total), -np.expm1((1 - t) * total)
    return np.log1p(pair.joint_count(p1, p2) / pair.count[:, None] - p1 - p2) / total


PICKANDS_ESTIMATORS: dict[str, Callable[[Pair, Floats], Floats]] = {
    "pickands": _pickands,
    "cfg": _cfg,
    "tail": _tail,
}


def pickands_function(pair: Pair, estimator: str, t: Floats) -> Floats:
    """(batch, t) values, kept within max(t, 1 - t) and 1 but not made convex."""
    return np.clip(PICKANDS_ESTIMATORS[estimator](pair, t), np.maximum(t, 1 - t), 1)
