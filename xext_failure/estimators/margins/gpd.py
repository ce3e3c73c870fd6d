"""The generalised Pareto distribution, with survival (1 + ξ y / σ)^(-1/ξ) at an excess y, and its fit.

With τ = ξ / σ fixed, the best ξ is the mean of log(1 + τ y), which leaves a search in one dimension
(Grimshaw 1993). The excesses are scaled to a maximum of 1, so the fit does not depend on their units.
"""

import numpy as np

from xext_failure.series.compile import Floats, helper
from xext_failure.series.status import NO_CONVERGENCE, SHAPE_AT_BOUND, TOO_FEW_EXTREMES

FEWEST_EXTREMES = 10
_SERIES_BELOW = 2e-3
_RUN = 32


def survival(z: Floats, xi: Floats) -> Floats:
    """(1 + ξ z)^(-1/ξ): 0 past an upper end point, infinite below a lower one."""
    xi = np.where(xi == 0, 1e-30, xi)
    return np.exp(-np.log1p(np.maximum(xi * z, -1)) / xi)


def inverse_survival(share: Floats, xi: Floats) -> Floats:
    xi = np.where(xi == 0, 1e-30, xi)
    return np.expm1(-xi * np.log(share)) / xi


@helper
def _sums(y: Floats, tau: float) -> tuple[float, float, float]:
    """Σ log(1 + τ y), with one logarithm for each run of factors; Σ y / (1 + τ y); and Σ of its square.

    They are summed in order: with reordering allowed, a fresh kernel and a cached one differ in the last bit.
    """
    logs = first = second = 0.0
    for start in range(0, y.size, _RUN):
        run, product = y[start : start + _RUN], 1.0
        for i in range(run.size):
            factor = 1 + tau * run[i]
            ratio = run[i] / factor
            product, first, second = product * factor, first + ratio, second + ratio * ratio
        if 1e-290 < product < 1e290:
            logs += np.log(product)
        else:
            for i in range(run.size):
                logs += np.log1p(tau * run[i])
    return logs, first, second


@helper
def _profile(y: Floats, tau: float) -> tuple[float, float, float]:
    """The best σ for this τ, and its first two derivatives in τ."""
    k = y.size
    first = second = total = 0.0
    if abs(tau) < _SERIES_BELOW:  # the closed forms cancel here
        for i in range(k):
            a = tau * y[i]
            total += y[i] * (1 - a * (1 / 2 - a * (1 / 3 - a * (1 / 4 - a / 5))))
            first -= y[i] * y[i] * (1 / 2 - a * (2 / 3 - a * (3 / 4 - a * 4 / 5)))
            second += y[i] * y[i] * y[i] * (2 / 3 - a * 3 / 2)
        return total / k, first / k, second / k
    total, first, second = _sums(y, tau)
    sigma = total / (k * tau)
    slope = (first / k - sigma) / tau
    return sigma, slope, (-second / k - 2 * slope) / tau


@helper
def _scale_and_start(y: Floats) -> tuple[float, float]:
    """Scale y to a maximum of 1. Return that factor, and log(1 + τ) from the first two moments."""
    largest = mean = square = 0.0
    for i in range(y.size):
        largest = y[i] if y[i] > largest else largest
    for i in range(y.size):
        y[i] /= largest
        mean += y[i]
        square += y[i] * y[i]
    mean, square = mean / y.size, square / y.size
    return largest, np.log1p(max((square - 2 * mean * mean) / (mean * square), -0.9))


@helper
def fit(y: Floats) -> tuple[float, float, float, int]:
    """Return σ, ξ, the negative log-likelihood and a status for positive excesses, which are overwritten."""
    k = y.size
    if k < FEWEST_EXTREMES:
        return np.nan, np.nan, np.nan, TOO_FEW_EXTREMES
    largest, s = _scale_and_start(y)
    low, high = -np.inf, np.inf
    for _ in range(200):  # Newton's method on s = log(1 + τ), kept inside a shrinking bracket
        tau = np.expm1(s)
        sigma, slope, curvature = _profile(y, tau)
        xi = tau * sigma
        gradient = slope / sigma + sigma + tau * slope
        hessian = curvature / sigma - (slope / sigma) ** 2 + 2 * slope + tau * curvature
        if xi <= -1 or s < -25:
            if high - s < 1e-3 or s < -25:  # no maximum above ξ = -1, where the best fit is uniform
                return largest, -1.0, k * np.log(largest), SHAPE_AT_BOUND
            low, s = s, 0.5 * (s + high) if high < np.inf else 0.5 * s
            continue
        if gradient > 0:
            high = s
        else:
            low = s
        bend = hessian * (1 + tau) + gradient
        step = -gradient / bend if bend > 0 else -np.sign(gradient) * 0.5
        if bend > 0 and abs(step) < 1e-6:
            change = np.expm1(s + step) - tau
            sigma += change * (slope + 0.5 * change * curvature)
            xi = (tau + change) * sigma
            return sigma * largest, xi, k * (np.log(sigma * largest) + xi + 1), 0
        s += min(max(step, -0.5), 2.0)
        if not low < s < high:
            s = 0.5 * (low + high)
        if s > 200:
            break
    return np.nan, np.nan, np.nan, NO_CONVERGENCE
