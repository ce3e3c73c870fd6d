"""The Heffernan-Tawn model on Laplace margins: Y = α X + X^β Z for large X, with Z independent of X.

For a fixed β the Gaussian working likelihood is a parabola in α, and the constraints of Keef et al. (2013)
leave an interval of α. So the fit is a search over β alone, which cannot stall on the constraint's edge.
"""

import numpy as np

from xext_failure.estimators.margins.gpd import FEWEST_EXTREMES
from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.status import FAILURES, OUTSIDE_ASSUMPTIONS, SHAPE_AT_BOUND, TOO_FEW_EXTREMES

_CONSTRAINED_FROM = 10.0  # on the Laplace scale, or from the largest X if that is greater
_LEAST_BETA, _BETA_STEP, _BETA_STEPS = -3.0, 0.125, 32
_HALVINGS = 14
_FAR = 60.0  # X passes its level by this much with a chance of 1e-26


@helper
def _parabola(x: Floats, gap: Floats, weight: Floats) -> tuple[float, float, float]:
    """Sums of squares and products, about their means, of (Y - X) / X^β and X / X^β."""
    p = q = pp = pq = qq = 0.0
    for i in range(x.size):
        first, second = gap[i] * weight[i], x[i] * weight[i]
        p += first
        q += second
        pp += first * first
        pq += first * second
        qq += second * second
    return pp - p * p / x.size, pq - p * q / x.size, qq - q * q / x.size


@helper
def _contenders(x: Floats, gap: Floats, weight: Floats, side: float, lines: Floats) -> int:
    """Keep the residuals that are greatest (side 1) or least (-1) for some α, as lines in 1 - α."""
    left = right = -np.inf
    left_slope = right_slope = 0.0
    for i in range(x.size):
        start, slope = side * gap[i] * weight[i], side * x[i] * weight[i]
        if start > left:
            left, left_slope = start, slope
        if start + 2 * slope > right:
            right, right_slope = start + 2 * slope, slope
    lines[0, 0], lines[0, 1] = side * left, side * left_slope
    lines[1, 0], lines[1, 1] = side * (right - 2 * right_slope), side * right_slope
    count = 2
    if right_slope > left_slope:  # any other must pass above the point where these two cross
        crossing = (left - right + 2 * right_slope) / (right_slope - left_slope)
        height = left + crossing * left_slope
        for i in range(x.size):
            if side * (gap[i] + crossing * x[i]) * weight[i] > height:
                lines[count, 0], lines[count, 1] = gap[i] * weight[i], x[i] * weight[i]
                count += 1
    return count


@helper
def _stays_below(alpha: float, beta: float, z: float, offset: float, start: float) -> bool:
    """Whether α x + x^β z <= x + offset for every x >= start."""
    x = start
    if beta * z > 0:
        if alpha >= 1:
            return beta < 0 and offset >= 0
        x = min(max(start, (beta * z / (1 - alpha)) ** (1 / (1 - beta))), 1e100)
    return (1 - alpha) * x - x**beta * z + offset >= -1e-12


@helper
def _is_ordered(
    alpha: float, beta: float, side: float, least: Floats, most: Floats, limits: Floats, start: float
) -> bool:
    """Whether the extreme residuals stay inside those of perfect positive (side 1) or negative dependence."""
    low, high = np.inf, -np.inf
    for i in range(least.shape[0]):
        low = min(low, least[i, 0] + (1 - alpha) * least[i, 1])
    for i in range(most.shape[0]):
        high = max(high, most[i, 0] + (1 - alpha) * most[i, 1])
    row = 0 if side > 0 else 1
    return _stays_below(side * alpha, beta, side * low, side * limits[row, 0], start) and _stays_below(
        side * alpha, beta, side * high, side * limits[row, 1], start
    )


@helper
def _nearest_allowed(
    alpha: float, beta: float, x: Floats, gap: Floats, weight: Floats, limits: Floats, lines: Floats
) -> float:
    """The α nearest to a given one that meets the constraints, or NaN."""
    least = lines[0, : _contenders(x, gap, weight, -1.0, lines[0])]
    most = lines[1, : _contenders(x, gap, weight, 1.0, lines[1])]
    start = limits[2, 0]
    for side in (1.0, -1.0):
        if _is_ordered(alpha, beta, side, least, most, limits, start):
            continue
        allowed, refused = -side, alpha
        for _ in range(28):
            middle = 0.5 * (allowed + refused)
            if _is_ordered(middle, beta, side, least, most, limits, start):
                allowed = middle
            else:
                refused = middle
        both = _is_ordered(allowed, beta, side, least, most, limits, start) and _is_ordered(
            allowed, beta, -side, least, most, limits, start
        )
        return allowed if both else np.nan
    return alpha


@helper
def _search(
    x: Floats, gap: Floats, log_x: Floats, constrained: bool, limits: Floats, work: Floats, lines: Floats
) -> tuple[float, float]:
    """α and β from a grid of β, then ever shorter steps either way. The powers of x come from products."""
    k = x.size
    weight, factor, best_weight, centre = work[0, :k], work[1, :k], work[2, :k], work[3, :k]
    mean_log = 0.0
    for i in range(k):
        mean_log += log_x[i] / k
        factor[i] = 1 / np.sqrt(np.sqrt(np.sqrt(x[i])))
        weight[i] = x[i] * x[i] * x[i] / factor[i]
    best, best_alpha, best_beta, step, middle = np.inf, np.nan, np.nan, _BETA_STEP, 0.0
    if constrained:  # β = 0 allows every α, so nothing that fits worse need be checked
        centre[:] = 1
        pp, pq, qq = _parabola(x, gap, centre)
        rest = min(max(-pq / qq, 0.0), 2.0)
        best = np.log(pp + rest * (2 * pq + rest * qq)) + 1e-6
    for trial in range(_BETA_STEPS + 2 * _HALVINGS):
        if trial < _BETA_STEPS:
            beta = _LEAST_BETA + trial * _BETA_STEP
            for i in range(k):
                weight[i] *= factor[i]
        elif trial % 2 == 0:
            step, middle = step / 2, best_beta
            beta = middle + step
            for i in range(k):
                factor[i], centre[i] = np.sqrt(factor[i]), best_weight[i]
            for i in range(k):
                weight[i] = centre[i] * factor[i]
        else:
            beta = middle - step
            for i in range(k):
                weight[i] = centre[i] / factor[i]
        pp, pq, qq = _parabola(x, gap, weight)
        alpha = min(max(1 + pq / qq, -1.0), 1.0)
        loss = np.log(max(pp + (1 - alpha) * (2 * pq + (1 - alpha) * qq), 1e-300)) + 2 * beta * mean_log
        if constrained and loss < best:
            alpha = _nearest_allowed(alpha, beta, x, gap, weight, limits, lines)
            loss = np.log(pp + (1 - alpha) * (2 * pq + (1 - alpha) * qq)) + 2 * beta * mean_log
        if loss < best:
            best, best_alpha, best_beta = loss, alpha, beta
            for i in range(k):
                best_weight[i] = weight[i]
    return best_alpha, best_beta


@kernel
def fit(x: Floats, y: Floats, count: Ints, constrained: bool, status: Ints) -> Floats:
    """Rows α and β, from the first `count` pairs of each series, whose x > 0. The residuals replace y."""
    result = np.full((2, count.size), np.nan)
    work, lines, limits = np.empty((6, x.shape[1])), np.empty((2, x.shape[1] + 2, 2)), np.empty((3, 2))
    for cell in range(count.size):
        k = count[cell]
        if status[cell] & FAILURES:
            continue
        if k < FEWEST_EXTREMES:
            status[cell] |= TOO_FEW_EXTREMES
            continue
        given, other, gap, log_x = x[cell, :k], y[cell, :k], work[4, :k], work[5, :k]
        limits[:, 0], limits[:, 1] = np.inf, -np.inf  # the ranges of Y - X, Y + X and X
        for i in range(k):
            gap[i], log_x[i] = other[i] - given[i], np.log(given[i])
            for row, value in enumerate((gap[i], other[i] + given[i], given[i])):
                limits[row, 0], limits[row, 1] = min(limits[row, 0], value), max(limits[row, 1], value)
        if not 0 < limits[2, 0] < limits[2, 1] < np.inf:
            status[cell] |= OUTSIDE_ASSUMPTIONS
            continue
        limits[2, 0] = max(limits[2, 1], _CONSTRAINED_FROM)
        if limits[0, 1] - limits[0, 0] < 1e-6:  # perfect dependence leaves β free
            alpha, beta = 1.0, 0.0
        elif limits[1, 1] - limits[1, 0] < 1e-6:
            alpha, beta = -1.0, 0.0
        else:
            for bounded in (False, True):  # most free fits already meet the constraints
                alpha, beta = _search(given, gap, log_x, bounded, limits, work, lines)
                if bounded or not constrained:
                    break
                if _nearest_allowed(alpha, beta, given, gap, work[2, :k], limits, lines) == alpha:
                    break
        if not _LEAST_BETA < beta < 1 - 1e-4:
            status[cell] |= SHAPE_AT_BOUND
        for i in range(k):
            other[i] = (other[i] - alpha * given[i]) * np.exp(-beta * log_x[i])
        result[0, cell], result[1, cell] = alpha, beta
    return result


@helper
def _root(alpha: float, beta: float, z: float, level: float, low: float, high: float, rising: bool) -> float:
    """Where α x + x^β z, monotone between `low` and `high`, crosses a level (Newton's method, bracketed)."""
    x = low
    for _ in range(60):
        term = z * np.exp(beta * np.log(x))
        excess = alpha * x + term - level
        if (excess > 0) == rising:
            high = x
        else:
            low = x
        step = excess / (alpha + beta * term / x)
        if abs(step) < 1e-4:
            return x - step
        x = x - step if low < x - step < high else 0.5 * (low + high)
    return x


@helper
def _share_above(alpha: float, beta: float, residuals: Floats, start: float, level: float) -> float:
    """P(α X + X^β Z > level), with X - start exponential and Z drawn from the residuals."""
    total, end = 0.0, start + _FAR
    start_power, end_power = start**beta, end**beta
    for z in residuals:
        first, last = alpha * start + z * start_power > level, alpha * end + z * end_power > level
        turn, between = end, last
        if (alpha + beta * z * start_power / start) * (alpha + beta * z * end_power / end) < 0:
            turn = (-beta * z / alpha) ** (1 / (1 - beta))
            between = alpha * turn * (1 - 1 / beta) > level
        total += first
        if first != between:
            mass = np.exp(start - _root(alpha, beta, z, level, start, turn, between))
            total += mass if between else -mass
        if between != last:
            mass = np.exp(start - _root(alpha, beta, z, level, turn, end, last))
            total += mass if last else -mass
    return total / residuals.size


@kernel
def conditional_probability(
    parameters: Floats, residuals: Floats, count: Ints, level_x: Floats, level_y: Floats
) -> Floats:
    """P(Y > level_y | X > level_x) for (batch, m) Laplace levels, exactly. NaN levels are skipped."""
    result = np.full(level_x.shape, np.nan)
    for cell in range(count.size):
        alpha, beta = parameters[0, cell], parameters[1, cell]
        for j in range(level_x.shape[1]):
            if 0 < level_x[cell, j] < np.inf and not np.isnan(alpha + level_y[cell, j]):
                z = residuals[cell, : count[cell]]
                result[cell, j] = _share_above(alpha, beta, z, level_x[cell, j], level_y[cell, j])
    return result
