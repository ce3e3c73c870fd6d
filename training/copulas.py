"""The copulas of the prior, each as its joint survival at the probabilities (2^-i, 2^-j)."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
from scipy import special

from xext_failure.estimators.joint.methods.auto.nodes import NODES, SHARES
from xext_failure.series.compile import Floats

Overlap = Callable[[Floats, Floats], Floats]  # x + y minus a stable tail dependence function

# The probability 1 is left out here: every copula is exact there.
_P, _Q = SHARES[1:, None], SHARES[None, 1:]
_LEAST = 1e-150
_SCORES = np.linspace(-4, 7.5, 116)
_SEASONS = (
    ((1 / 3, 1, 1), (2 / 3, -1, -1)),
    ((1 / 5, 2, 2), (4 / 5, -2, -2)),
    ((1 / 3, 1, -1), (1 / 3, -1, 1), (1 / 3, -1, -1)),
    ((1 / 5, 2, -2), (1 / 5, -2, 2), (3 / 5, -2, -2)),
)


def log_table(copula: Floats) -> Floats:
    """Log probabilities at all nodes, the margins included."""
    whole = np.empty((NODES, NODES))
    whole[0], whole[:, 0], whole[1:, 1:] = SHARES, SHARES, copula
    return np.log(np.maximum(whole, _LEAST))


def _elliptical(dof: float, correlations: Floats) -> Floats:
    """Plackett's identity gives the derivative in ρ. Integrate it from ρ = -1, where the corner is empty."""
    z = special.ndtri(SHARES[1:]) if np.isinf(dof) else special.stdtrit(dof, SHARES[1:])
    edges = np.union1d(np.arcsin(correlations), np.linspace(-np.pi / 2, np.arcsin(correlations[0]), 4))
    nodes, weights = np.polynomial.legendre.leggauss(6 if dof > 10 else 3)
    half = np.diff(edges)[:, None] / 2
    angle = (edges[:-1, None] + half * (1 + nodes))[..., None, None]
    x, y = z[:, None], z[None, :]
    distance = (x * x + y * y - 2 * np.sin(angle) * x * y) / np.cos(angle) ** 2
    density = np.exp(-distance / 2 if np.isinf(dof) else -dof / 2 * np.log1p(distance / dof))
    pieces = (density * (half * weights)[..., None, None]).sum(axis=1) / (2 * np.pi)
    return pieces.cumsum(axis=0)[-correlations.size :]


def _logistic(r: float) -> Overlap:
    def overlap(x: Floats, y: Floats) -> Floats:
        low, high = np.minimum(x, y), np.maximum(x, y)
        return low - high * np.expm1(np.log1p((low / high) ** r) / r)

    return overlap


def _husler_reiss(a: float) -> Overlap:
    return lambda x, y: np.add(*(u * special.ndtr(-a / 2 - np.log(u / v) / a) for u, v in ((x, y), (y, x))))


def _extreme_value(overlap: Overlap, t1: float = 1, t2: float = 1) -> Floats:
    return _P * _Q + (1 - _P) * (1 - _Q) * np.expm1(overlap(-t1 * np.log1p(-_P), -t2 * np.log1p(-_Q)))


def _inverted(overlap: Overlap, t1: float = 1, t2: float = 1) -> Floats:
    return _P * _Q * np.exp(overlap(-t1 * np.log(_P), -t2 * np.log(_Q)))


def _survival_clayton(theta: float) -> Floats:
    return (_P**-theta + _Q**-theta - 1) ** (-1 / theta)


def _clayton(theta: float) -> Floats:
    a, b = (-np.expm1(theta * np.log1p(-p)) for p in (_P, _Q))
    return _P * _Q + (1 - _P) * (1 - _Q) * np.expm1(-np.log1p(-a * b) / theta)


def _frank(theta: float) -> Floats:
    return -np.log1p(np.expm1(-theta * _P) * np.expm1(-theta * _Q) / np.expm1(-theta)) / theta


def _plackett(odds: float) -> Floats:
    total = 1 + (odds - 1) * (_P + _Q)
    return 2 * odds * _P * _Q / (total + np.sqrt(total**2 - 4 * odds * (odds - 1) * _P * _Q))


def _common_driver(driver: Floats, noise: Callable[[Floats], Floats], loads: Floats) -> list[Floats]:
    """X = a Z + noise and Y = b Z + noise. `driver` is Z at `_SCORES`, and `noise` is a survival function."""
    weights = np.exp(-(_SCORES**2) / 2)
    weights /= weights.sum()
    levels, given = np.sinh(np.linspace(-2, 6.5, 160))[:, None], []
    for load in loads:
        rarity = -np.log(np.maximum(noise(levels - load * driver) @ weights, _LEAST))
        passes = noise(np.interp(-np.log(_P), rarity, levels[:, 0]) - load * driver)
        given.append(passes * _P / (passes @ weights)[:, None])
    near = [(i, j) for i, j in product(range(len(loads)), repeat=2) if abs(i - j) in (0, 1, 3)]
    return [np.minimum((given[i] * weights) @ given[j].T, np.minimum(_P, _Q)) for i, j in near]


def _in_seasons(copula: Floats, seasons: tuple[tuple[float, int, int], ...]) -> Floats:
    """A year made of (share, i, j): a season whose probabilities are 2^i and 2^j times their mean."""
    # Beyond the last node, carry on along the last slope.
    logs = np.pad(log_table(copula), (0, 2), "reflect", reflect_type="odd")
    nodes = np.arange(1, NODES)
    parts = [w * np.exp(logs[np.ix_((nodes - i).clip(0), (nodes - j).clip(0))]) for w, i, j in seasons]
    return np.minimum(np.sum(parts, axis=0), np.minimum(_P, _Q))


def _fading(copulas: list[Floats], node: float) -> list[Floats]:
    """Dependence that stops growing once both probabilities are under about 2^-node, as in much weather."""
    amplification = np.pad(np.log(np.array(copulas) / (_P * _Q)), ((0, 0), (1, 0), (1, 0)))
    kept = special.expit((node + np.log2(np.maximum(_P, _Q))) / 1.5)
    faded = np.zeros_like(amplification)
    for i in range(1, NODES):
        faded[:, i, 1:] = faded[:, i - 1, :-1] + kept[i - 1] * (
            amplification[:, i, 1:] - amplification[:, i - 1, :-1]
        )
    return list(np.exp(faded[:, 1:, 1:]) * _P * _Q)


def _student_4(x: Floats) -> Floats:
    """The survival function of Student's t with 4 degrees of freedom, scaled to unit variance."""
    root = np.sqrt(2 + x * x)
    rest = np.where(x > 0, 2 / (root * (root + np.abs(x))), 1 - x / root)
    return rest * rest * (3 - rest) / 4


def _middles(low: float, high: float, count: int) -> Floats:
    return low + (high - low) * (np.arange(count) + 0.5) / count


def families() -> Iterator[tuple[str, list[Floats]]]:
    """Each family's name and members, which spread about evenly in Kendall's τ."""
    yield "independent", [_P * _Q]
    yield "identical", [np.minimum(_P, _Q)]
    tau = _middles(0, 1, 30)
    gaussian = list(_elliptical(np.inf, np.sin(np.pi / 2 * np.linspace(-0.7, 0.975, 68))))
    yield "gaussian", gaussian
    correlations = np.sin(np.pi / 2 * _middles(-0.5, 0.9, 35))
    yield "student", [one for dof in (1.5, 2.5, 4, 6, 10, 20) for one in _elliptical(dof, correlations)]

    logistic = [_logistic(1 / (1 - t)) for t in tau]
    symmetric = [(one,) for one in logistic + [_husler_reiss(-2 * special.ndtri(t / 2)) for t in tau]]
    reach = [t for t in product((0.1, 0.2, 0.35, 0.55, 0.75, 1.0), repeat=2) if t != (1, 1)]
    skewed = [(_logistic(r), t1, t2) for r in (1.4, 2, 3.3) for t1, t2 in reach]
    for name, form in (("extreme value", _extreme_value), ("inverted", _inverted)):
        yield name, [form(*one) for one in symmetric]
        yield f"asymmetric {name}", [form(*one) for one in skewed]

    theta = 2 * tau[:24] / (1 - tau[:24])
    yield "survival clayton", [_survival_clayton(one) for one in theta]
    yield "clayton", [_clayton(one) for one in theta]
    yield "frank", [_frank(one) for one in 5 * np.sinh(_middles(-1.5, 2, 40))]
    yield "plackett", [_plackett(one) for one in np.exp(_middles(0.5, 5, 18))]

    regimes = [(gaussian[high], gaussian[low]) for high in range(34, 64, 5) for low in range(13, high - 8, 5)]
    yield "two regimes", [w * a + (1 - w) * b for w in (0.15, 0.35, 0.65) for a, b in regimes]
    storms = list(product([_extreme_value(_logistic(r)) for r in (1.6, 3)], gaussian[20:56:3]))
    yield "storms", [w * a + (1 - w) * b for w in (0.04, 0.12, 0.3) for a, b in storms]

    drivers = (1.4 * np.sin(np.pi * (special.ndtr(_SCORES) - 0.5)), _SCORES, -special.log_ndtr(-_SCORES))
    noises = (lambda x: special.ndtr(-x), lambda x: special.expit(-1.8 * x), _student_4)
    driven = (_common_driver(z, noise, np.geomspace(0.3, 3, 8)) for z, noise in product(drivers, noises))
    yield "common driver", [one for members in driven for one in members]
    within = [*gaussian[18:64:3], *map(_extreme_value, logistic[1:24:3])]
    yield "copula in seasons", [_in_seasons(one, year) for one in within for year in _SEASONS]

    lopsided = [one for one in skewed if one[1] in (0.2, 0.55, 1.0) and one[2] in (0.2, 0.55, 1.0)]
    start = [
        *gaussian[32::2],
        *(form(*one) for form in (_extreme_value, _inverted) for one in symmetric[1:30:2] + lopsided),
    ]
    yield "fading", [one for node in (4, 6.5) for one in _fading(start, node)]
