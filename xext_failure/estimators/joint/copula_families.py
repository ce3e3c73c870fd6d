"""The copula families of bivariate peaks over threshold. a and b are marginal survival probabilities.

Each has its joint survival, the terms of its censored likelihood, and the limit G of its joint tail.
G is given up to a factor, since only ratios of it are used.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from xext_failure.series.compile import Floats

Formula = Callable[[Floats, Floats, Floats], Floats]  # of the two variables and the parameter


@dataclass(frozen=True)
class Family:
    bounds: tuple[float, float]  # the open range of the parameter
    parameter: Callable[[Floats], Floats]  # maps (0, 1) onto the range that a fit searches
    eta: Callable[[Floats], Floats]
    survival: Formula  # P(both exceed), of a and b
    scale: Callable[[Floats], Floats]  # takes a and b to the arguments of the next two
    log_density: Formula  # for x >= y, in a form that float32 can hold
    log_alone: Formula  # log P(the second stays below its value | the first equals its value)
    limit: Formula  # G, of a and b
    log_limit_density: Formula  # likewise, of log a >= log b


def _clayton_survival(a: Floats, b: Floats, theta: Floats) -> Floats:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return low * np.exp(-np.log1p((low / high) ** theta - low**theta) / theta)


def _clayton_log_density(x: Floats, y: Floats, theta: Floats) -> Floats:
    rest = np.log(1 + np.exp(theta * (y - x)) - np.exp(theta * y))
    return np.log(1 + theta) + theta * (y - x) - x - (2 + 1 / theta) * rest


def _clayton_log_alone(x: Floats, y: Floats, theta: Floats) -> Floats:
    return np.log(-np.expm1(-(1 + 1 / theta) * np.log1p(np.exp(theta * x) * np.expm1(-theta * y))))


def _clayton_limit(a: Floats, b: Floats, theta: Floats) -> Floats:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return low * np.exp(-np.log1p(np.expm1(theta * np.log(low / high)) / 2) / theta)


def _clayton_log_limit_density(x: Floats, y: Floats, theta: Floats) -> Floats:
    rest = np.log((1 + np.exp(theta * (y - x))) / 2)
    return np.log((1 + theta) / 4) + theta * (y - x) - x - (2 + 1 / theta) * rest


def _logistic_limit(a: Floats, b: Floats, theta: Floats) -> Floats:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return low - high * np.expm1(np.log1p((low / high) ** theta) / theta)


def _logistic_log_limit_density(x: Floats, y: Floats, theta: Floats) -> Floats:
    return np.log(theta - 1) + theta * (y - x) - y + (1 / theta - 2) * np.log(1 + np.exp(theta * (y - x)))


def _gumbel_survival(a: Floats, b: Floats, theta: Floats) -> Floats:
    shared = _logistic_limit(-np.log1p(-a), -np.log1p(-b), theta)
    return np.where(np.maximum(a, b) < 1, a * b + (1 - a) * (1 - b) * np.expm1(shared), a * b)


def _gumbel_log_density(x: Floats, y: Floats, theta: Floats) -> Floats:
    rest = np.log(1 + np.exp(theta * (y - x)))
    exponent = np.exp(x + rest / theta)
    margins = np.exp(x) + np.exp(y) + theta * (y - x) - y
    return margins - exponent + (1 / theta - 2) * rest + np.log(exponent + (theta - 1))


def _gumbel_log_alone(x: Floats, y: Floats, theta: Floats) -> Floats:
    log_sum = np.log(np.exp(theta * x) + np.exp(theta * y))
    return np.exp(x) - np.exp(log_sum / theta) + (theta - 1) * x + (1 / theta - 1) * log_sum


def _joe_survival(a: Floats, b: Floats, theta: Floats) -> Floats:
    low, high = np.minimum(a, b), np.maximum(a, b)
    return low - high * np.expm1(np.log1p((low / high) ** theta - low**theta) / theta)


def _joe_log_density(x: Floats, y: Floats, theta: Floats) -> Floats:
    ratio, first = np.exp(theta * (y - x)), np.exp(theta * x)
    rest = 1 + ratio * (1 - first)
    return (1 / theta - 2) * np.log(rest) + theta * (y - x) - y + np.log(theta - 1 + first * rest)


def _joe_log_alone(x: Floats, y: Floats, theta: Floats) -> Floats:
    first, second = np.exp(theta * x), np.exp(theta * y)
    return (1 / theta - 1) * np.log(first + second - first * second) + (theta - 1) * x + np.log1p(-second)


def _gaussian_survival(a: Floats, b: Floats, rho: Floats) -> Floats:
    """The bivariate normal integral by Owen's T function."""
    h, k = (np.where(p == 0.5, 1e-12, special.ndtri(np.minimum(p, 1 - 1e-16))) for p in (a, b))
    spread = np.sqrt(1 - rho**2)
    owen = special.owens_t(h, (k / h - rho) / spread) + special.owens_t(k, (h / k - rho) / spread)
    return np.maximum((a + b) / 2 - owen - 0.5 * (h * k < 0), 0)


def _gaussian_log_density(x: Floats, y: Floats, rho: Floats) -> Floats:
    variance = (1 - rho) * (1 + rho)
    return rho * x * y / (1 + rho) - 0.5 * (np.log(variance) + (rho * (x - y)) ** 2 / variance)


def _gaussian_log_alone(x: Floats, y: Floats, rho: Floats) -> Floats:
    return special.log_ndtr((rho * x - y) / np.sqrt(1 - rho * rho))


def _gaussian_log_limit_density(x: Floats, y: Floats, rho: Floats) -> Floats:
    return -2 * np.log1p(rho) - rho / (1 + rho) * (x + y)


def _above_one(share: Floats) -> Floats:
    return 1 / (1 - 0.97 * share)


FAMILIES = {
    "survival_clayton": Family(
        (0, np.inf),
        lambda share: _above_one(share) - 1,
        np.ones_like,
        _clayton_survival,
        np.log,
        _clayton_log_density,
        _clayton_log_alone,
        _clayton_limit,
        _clayton_log_limit_density,
    ),
    "gumbel": Family(
        (1, np.inf),
        _above_one,
        np.ones_like,
        _gumbel_survival,
        lambda a: np.log(-np.log1p(-a)),
        _gumbel_log_density,
        _gumbel_log_alone,
        _logistic_limit,
        _logistic_log_limit_density,
    ),
    "joe": Family(
        (1, np.inf),
        _above_one,
        np.ones_like,
        _joe_survival,
        np.log,
        _joe_log_density,
        _joe_log_alone,
        _logistic_limit,
        _logistic_log_limit_density,
    ),
    "gaussian": Family(
        (-1, 1),
        lambda share: np.sin(3.1 * (share - 0.5)),
        lambda rho: (1 + rho) / 2,
        _gaussian_survival,
        special.ndtri,
        _gaussian_log_density,
        _gaussian_log_alone,
        lambda a, b, rho: (a * b) ** (1 / (1 + rho)),
        _gaussian_log_limit_density,
    ),
}
