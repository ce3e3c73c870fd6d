"""Copulas and factor models with known truth, of families that the default joint method's prior lacks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import xarray as xr
from scipy import optimize, special, stats

from xext_failure import simulate
from xext_failure.simulate import Model
from xext_failure.simulate.series import uniform_series


@dataclass(frozen=True)
class Case:
    dataset: Callable[[int, int, int], xr.Dataset]  # (cells, steps, seed)
    joint: Callable[[float, float], float]


def of_copula(model: Model) -> Case:
    return Case(lambda cells, steps, seed: simulate.dataset(model, cells, steps, seed), model.joint)


def _daily(x: np.ndarray, y: np.ndarray) -> xr.Dataset:
    time = np.datetime64("1981-01-01", "s") + np.arange(x.shape[1]) * np.timedelta64(1, "D")
    return xr.Dataset({"x": (("cell", "time"), x), "y": (("cell", "time"), y)}, {"time": time})


def _level(survival: Callable[[float], float], p: float) -> float:
    return optimize.brentq(lambda level: survival(level) / p - 1, -20, 200)


def common_factor(factor: Any, noise: Any, loads: tuple[float, float]) -> Case:
    """X = a Z + noise and Y = b Z + noise, for SciPy distributions of Z and of the noise."""
    normal = np.linspace(-8, 8, 8001)
    z, weight = factor.isf(special.ndtr(normal)), stats.norm.pdf(normal) * (normal[1] - normal[0])

    def dataset(cells: int, steps: int, seed: int) -> xr.Dataset:
        rng = np.random.default_rng(seed)
        shared = factor.isf(uniform_series(rng, cells, steps, 0.4))
        return _daily(*(a * shared + noise.isf(uniform_series(rng, cells, steps, 0.3)) for a in loads))

    @cache
    def joint(p1: float, p2: float) -> float:
        product = weight
        for a, p in zip(loads, (p1, p2), strict=True):
            product = product * noise.sf(_level(lambda x, a=a: weight @ noise.sf(x - a * z), p) - a * z)
        return product.sum()

    return Case(dataset, joint)


def seasonal(model: Model, swing: tuple[float, float], lag: float = 0.0) -> Case:
    """A copula's normal scores plus annual cycles, the second one `lag` years behind the first."""

    def cycles(day: np.ndarray) -> list[np.ndarray]:
        return [a * np.cos(2 * np.pi * (day / 365.25 - b)) for a, b in zip(swing, (0, lag), strict=True)]

    def dataset(cells: int, steps: int, seed: int) -> xr.Dataset:
        pair = simulate.sample(model, cells, steps, seed)
        return _daily(*(c - special.ndtri(s) for s, c in zip(pair, cycles(np.arange(steps)), strict=True)))

    @cache
    def joint(p1: float, p2: float) -> float:
        probabilities = [
            special.ndtr(c - _level(lambda x, c=c: special.ndtr(c - x).mean(), p))
            for c, p in zip(cycles(np.arange(48) * 365.25 / 48), (p1, p2), strict=True)
        ]
        return float(np.mean([model.joint(*day) for day in zip(*probabilities, strict=True)]))

    return Case(dataset, joint)


def from_formula(joint: Callable[[Any, Any], Any]) -> Model:
    """A model from its joint survival function alone, by inverting that function's derivative."""

    def second(a: np.ndarray, w: np.ndarray) -> np.ndarray:
        low, high = np.full(a.shape, -25.0), np.full(a.shape, 16.0)
        step = 1e-4 * a * (1 - a)
        for _ in range(22):
            middle = (low + high) / 2
            b = special.expit(middle)
            below = joint(a + step, b) - joint(a - step, b) < 2 * step * w
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        return special.expit((low + high) / 2)

    return Model(second, joint)


def extreme_value(overlap: Callable[[Any, Any], Any]) -> Model:
    """`overlap` is x + y minus the stable tail dependence function."""
    return from_formula(
        lambda a, b: a * b + (1 - a) * (1 - b) * np.expm1(overlap(-np.log1p(-a), -np.log1p(-b)))
    )


def _dirichlet(alpha: float, beta: float) -> Callable[[Any, Any], Any]:
    def overlap(x: Any, y: Any) -> Any:
        q = alpha * y / (alpha * y + beta * x)
        return x * special.betainc(alpha + 1, beta, q) + y * special.betainc(beta + 1, alpha, 1 - q)

    return overlap


def _bb1(theta: float, delta: float) -> Model:
    def joint(a: Any, b: Any) -> Any:
        return (1 + ((a**-theta - 1) ** delta + (b**-theta - 1) ** delta) ** (1 / delta)) ** (-1 / theta)

    return from_formula(joint)


def _khoudraji(a: Any, b: Any) -> Any:
    return a**0.5 * b**0.1 * (a**-1.5 + b**-2.7 - 1) ** (-1 / 3)


HELD_OUT_COPULAS = {
    "galambos 0.7": of_copula(extreme_value(lambda x, y: (x**-0.7 + y**-0.7) ** (-1 / 0.7))),
    "mixed model 0.5": of_copula(extreme_value(lambda x, y: 0.5 * x * y / (x + y))),
    "dirichlet 1, 3": of_copula(extreme_value(_dirichlet(1, 3))),
    "survival BB1": of_copula(_bb1(0.2, 1.4)),
    "khoudraji clayton": of_copula(from_formula(_khoudraji)),
    "ali-mikhail-haq 0.9": of_copula(from_formula(lambda a, b: a * b / (1 - 0.9 * (1 - a) * (1 - b)))),
    "farlie-gumbel-morgenstern -0.7": of_copula(
        from_formula(lambda a, b: a * b * (1 - 0.7 * (1 - a) * (1 - b)))
    ),
    "gumbel-barnett 0.15": of_copula(
        from_formula(lambda a, b: a * b * np.exp(-0.15 * np.log(a) * np.log(b)))
    ),
    "gamma factor": common_factor(stats.gamma(3, scale=0.55), stats.laplace(scale=0.5), (1.0, 0.8)),
    "student factor": common_factor(stats.t(8), stats.norm(), (0.8, 0.8)),
    "shared season, student 5": seasonal(simulate.student(0.3, 5), (1.0, 1.0)),
}
