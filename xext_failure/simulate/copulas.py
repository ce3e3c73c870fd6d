"""Copulas on the survival scale, where a small value is an extreme event."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import integrate, special

Array = NDArray[np.float64]


class Model(NamedTuple):
    second: Callable[[Array, Array], Array]  # (first variable, uniform noise) -> second variable
    joint: Callable[[float, float], float]  # (p1, p2) -> P(first < p1, second < p2)


def _joint_from(conditional: Callable[[float, float], float]) -> Callable[[float, float], float]:
    def joint(p1: float, p2: float) -> float:
        def integrand(log_p: float) -> float:
            return np.exp(log_p) * conditional(np.exp(log_p), p2)

        return integrate.quad(integrand, np.log(p1) - 30, np.log(p1), epsabs=0, limit=200)[0]

    return joint


def gaussian(rho: float) -> Model:
    spread = np.sqrt(1 - rho**2)
    return Model(
        lambda a, w: special.ndtr(rho * special.ndtri(a) + spread * special.ndtri(w)),
        _joint_from(lambda a, b: special.ndtr((special.ndtri(b) - rho * special.ndtri(a)) / spread)),
    )


def student(rho: float, dof: float) -> Model:
    def spread(x: Any) -> Any:
        return np.sqrt((dof + x**2) * (1 - rho**2) / (dof + 1))

    def second(a: Array, w: Array) -> Array:
        x = special.stdtrit(dof, a)
        return special.stdtr(dof, rho * x + spread(x) * special.stdtrit(dof + 1, w))

    def conditional(a: float, b: float) -> float:
        x = special.stdtrit(dof, a)
        return special.stdtr(dof + 1, (special.stdtrit(dof, b) - rho * x) / spread(x))

    return Model(second, _joint_from(conditional))


def logistic(r: float, t1: float = 1.0, t2: float = 1.0, *, inverted: bool = False) -> Model:
    """Asymmetric logistic extreme-value copula; inverted, it is asymptotically independent."""

    def core(x: Any, y: Any) -> Any:
        return (t1 * x) ** r + (t2 * y) ** r

    def exponent(x: Any, y: Any) -> Any:
        return (1 - t1) * x + (1 - t2) * y + core(x, y) ** (1 / r)

    def exponential(p: Any) -> Any:
        return -np.log(p) if inverted else -np.log1p(-p)

    def second(a: Array, w: Array) -> Array:
        x, target = exponential(a), exponential(w)
        low, high = np.full(a.shape, -30.0), np.full(a.shape, 4.0)
        for _ in range(26):  # bisection on log y
            middle = (low + high) / 2
            y = np.exp(middle)
            slope = 1 - t1 + t1**r * x ** (r - 1) * core(x, y) ** (1 / r - 1)
            below = exponent(x, y) - x - np.log(slope) < target
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        y = np.exp((low + high) / 2)
        return np.exp(-y) if inverted else -np.expm1(-y)

    def joint(p1: float, p2: float) -> float:
        total = exponent(exponential(p1), exponential(p2))
        return np.exp(-total) if inverted else p1 + p2 + np.expm1(-total)

    return Model(second, joint)


def survival_clayton(theta: float) -> Model:
    return Model(
        lambda a, w: ((w ** (-theta / (1 + theta)) - 1) * a**-theta + 1) ** (-1 / theta),
        lambda p1, p2: (p1**-theta + p2**-theta - 1) ** (-1 / theta),
    )


def frank(theta: float) -> Model:
    """Dependent in the bulk, and only by a constant factor in the tail. Negative for θ < 0."""
    whole = np.expm1(-theta)
    return Model(
        lambda a, w: -np.log1p(w * whole / (w + (1 - w) * np.exp(-theta * a))) / theta,
        lambda p1, p2: -np.log1p(np.expm1(-theta * p1) * np.expm1(-theta * p2) / whole) / theta,
    )


def reflected(model: Model) -> Model:
    """The opposite corner of a model. Its probabilities lose their precision under about 1e-12."""
    return Model(
        lambda a, w: 1 - model.second(1 - a, 1 - w),
        lambda p1, p2: p1 + p2 - 1 + model.joint(1 - p1, 1 - p2),
    )


def mixture(first: Model, second: Model, weight: float) -> Model:
    """A share `weight` of the steps follows the first model, as when two kinds of weather take turns."""

    def draw(a: Array, w: Array) -> Array:
        chosen, result = w < weight, np.empty(a.shape)
        result[chosen] = first.second(a[chosen], w[chosen] / weight)
        result[~chosen] = second.second(a[~chosen], (w[~chosen] - weight) / (1 - weight))
        return result

    return Model(draw, lambda p1, p2: weight * first.joint(p1, p2) + (1 - weight) * second.joint(p1, p2))


MODELS = {
    "independent": gaussian(0.0),
    "gaussian 0.3": gaussian(0.3),
    "gaussian 0.5": gaussian(0.5),
    "gaussian 0.8": gaussian(0.8),
    "student 2": student(0.5, 2),
    "student 8": student(0.5, 8),
    "logistic": logistic(1.5),
    "asymmetric logistic": logistic(2.5, 0.3, 0.7),
    "inverted logistic": logistic(2.0, inverted=True),
    "survival clayton": survival_clayton(1.0),
}
