"""Models with known truth besides the ten standard ones: other parameters, and families that `auto` lacks."""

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
        chances = [
            special.ndtr(c - _level(lambda x, c=c: special.ndtr(c - x).mean(), p))
            for c, p in zip(cycles(np.arange(48) * 365.25 / 48), (p1, p2), strict=True)
        ]
        return float(np.mean([model.joint(*day) for day in zip(*chances, strict=True)]))

    return Case(dataset, joint)


def plackett(odds: float) -> Model:
    def second(a: np.ndarray, w: np.ndarray) -> np.ndarray:
        spread = w * (1 - w)
        middle = 2 * spread * (a * odds**2 + 1 - a) + odds * (1 - 2 * spread)
        root = np.sqrt(odds * (odds + 4 * spread * a * (1 - a) * (1 - odds) ** 2))
        return (middle - (1 - 2 * w) * root) / (2 * (odds + spread * (odds - 1) ** 2))

    def joint(p1: float, p2: float) -> float:
        total = 1 + (odds - 1) * (p1 + p2)
        return 2 * odds * p1 * p2 / (total + np.sqrt(total**2 - 4 * odds * (odds - 1) * p1 * p2))

    return Model(second, joint)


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


STANDARD = {name: of_copula(model) for name, model in simulate.MODELS.items()}

OTHER_PARAMETERS = {
    name: of_copula(model)
    for name, model in {
        "gaussian -0.4": simulate.gaussian(-0.4),
        "gaussian -0.15": simulate.gaussian(-0.15),
        "gaussian 0.15": simulate.gaussian(0.15),
        "gaussian 0.93": simulate.gaussian(0.93),
        "student 4, ρ 0.1": simulate.student(0.1, 4),
        "student 3, ρ -0.4": simulate.student(-0.4, 3),
        "student 15, ρ 0.7": simulate.student(0.7, 15),
        "logistic 1.1": simulate.logistic(1.1),
        "logistic 3.5": simulate.logistic(3.5),
        "asymmetric logistic 0.9, 0.15": simulate.logistic(1.8, 0.9, 0.15),
        "inverted asymmetric logistic": simulate.logistic(3.0, 0.45, 0.85, inverted=True),
        "survival clayton 0.3": simulate.survival_clayton(0.3),
        "clayton 2": simulate.reflected(simulate.survival_clayton(2.0)),
        "frank 5": simulate.frank(5.0),
        "frank -3": simulate.frank(-3.0),
    }.items()
}

# These showed where the first library fell short, and so shaped the present one.
DESIGN_FAMILIES = {
    "plackett 8": of_copula(plackett(8.0)),
    "gaussian 0.4 with 10% storms": of_copula(
        simulate.mixture(simulate.survival_clayton(2.0), simulate.gaussian(0.4), 0.1)
    ),
    "two regimes": of_copula(simulate.mixture(simulate.gaussian(0.75), simulate.frank(-2.0), 0.35)),
    "exponential factor": common_factor(stats.expon(), stats.norm(), (0.6, 1.0)),
    "weak exponential factor": common_factor(stats.expon(), stats.expon(), (0.7, 0.7)),
    "strong gumbel factor": common_factor(stats.gumbel_r(), stats.logistic(scale=0.7), (1.0, 1.0)),
    "normal factor, heavy noise": common_factor(stats.norm(), stats.t(6), (1.3, 1.3)),
    "skew-normal factor": common_factor(stats.halfnorm(), stats.norm(), (1.0, 2.5)),
    "shared season only": seasonal(simulate.gaussian(0.0), (1.5, 1.0)),
    "shared season, gaussian 0.4": seasonal(simulate.gaussian(0.4), (2.0, 0.7), 0.1),
    "opposite seasons, gaussian 0.6": seasonal(simulate.gaussian(0.6), (0.7, 0.7), 0.5),
    "opposite seasons, logistic": seasonal(simulate.logistic(1.6), (0.5, 0.8), 0.4),
}

# These were first run after the library and its constants were fixed.
UNSEEN_FAMILIES = {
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
