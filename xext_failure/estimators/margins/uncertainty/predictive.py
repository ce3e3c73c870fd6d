"""Levels and rates that allow for the error of the fit (Jewson, Sweeting and Jewson 2025, ASCMO 11, 1-22).

A level that is too low is passed more often than one that is as much too high is missed. So the probability
of passing a level is averaged over the fits that the record allows, by Gauss-Hermite quadrature.
The answer is never less cautious than the fit's own.
"""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from xext_failure.estimators.margins.method import Fit, MarginMethod
from xext_failure.estimators.margins.methods.auto.curve import CONVEXITY
from xext_failure.series.compile import Floats

_RULES = [np.polynomial.hermite_e.hermegauss(nodes) for nodes in (3, 3, 7)]  # level, slope, shape
_ERRORS = np.array(list(product(*(nodes for nodes, _ in _RULES))))[:, None, None]
_WEIGHTS = np.prod(list(product(*(weights / weights.sum() for _, weights in _RULES))), axis=1)[:, None, None]
_STEPS = 12


def predictive(method: MarginMethod) -> MarginMethod:
    return replace(method, level=partial(_level, method), rate=partial(_rate, method))


def _plausible(method: MarginMethod, fit: Fit) -> Fit:
    assert method.displaced is not None
    # The fits lie around the posterior's mean of the shape, which is a little under the fit's own.
    return method.displaced(fit, _ERRORS - CONVEXITY * fit["xi_error"][..., None] * np.array([0, 0, 1]))


def _mean_rate(method: MarginMethod, fits: Fit, level: Floats) -> Floats:
    probability = (_WEIGHTS * -np.expm1(-method.rate(fits, level))).cumsum(axis=0)[-1]  # in one fixed order
    return -np.log1p(-np.minimum(probability, 1))


def _rate(method: MarginMethod, fit: Fit, level: Floats) -> Floats:
    return np.maximum(_mean_rate(method, _plausible(method, fit), level), method.rate(fit, level))


def _level(method: MarginMethod, fit: Fit, rate: Floats) -> Floats:
    """By Ridders' method, between the lowest and the highest of the fits' own levels."""
    fits = _plausible(method, fit)

    def excess(level: Floats) -> Floats:
        return np.clip(np.log(_mean_rate(method, fits, level) / rate), -50, 50)

    each = method.level(fits, rate)
    low, high = each.min(axis=0), each.max(axis=0)
    above, below = excess(low), excess(high)
    for _ in range(_STEPS):
        middle = (low + high) / 2
        found = excess(middle)
        spread = np.sqrt(found**2 - above * below)
        guess = middle + (middle - low) * np.where(spread > 0, found / spread, 0)
        for level, value in (middle, found), (guess, excess(guess)):
            raises, lowers = (value >= 0) & (level >= low), (value < 0) & (level <= high)
            low, above = np.where(raises, level, low), np.where(raises, value, above)
            high, below = np.where(lowers, level, high), np.where(lowers, value, below)
    return np.maximum(guess, method.level(fit, rate))
