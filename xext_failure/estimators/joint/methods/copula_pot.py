"""Bivariate peaks over threshold: the share of steps above both thresholds, times the limit G of a copula.

The copula's parameter maximises its censored likelihood (Ledford and Tawn 1996), with the margins held fixed.
See Di Bernardino, Maume-Deschamps and Prieur (2013), J. Multivariate Anal. 119.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from xext_failure.estimators.joint.copula_families import FAMILIES, Family, Formula
from xext_failure.estimators.joint.method import JointMethod, Surface
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.estimators.joint.scaling import (
    FEW_EVENTS,
    counted_extremes,
    flag_overstated,
    quiet_eta,
    towards_count,
)
from xext_failure.option import Option
from xext_failure.series.batches import Arrays, Output, category
from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.intervals import COEFFICIENT

BEST = "best"
_BINS, _BIN_WIDTH = 24, 0.2  # in log survival
_LEAST_SURVIVAL = 1e-8  # keeps every power finite
_TOLERATED_LOSS = 2.0  # of log-likelihood
_GOLDEN, _SECTIONS = (np.sqrt(5) - 1) / 2, 9


@kernel
def _split(
    places: tuple[Ints, Ints], survivals: tuple[Floats, Floats], above: Ints, count: Ints, joint: Floats
) -> tuple[Ints, Floats]:
    """List the steps above both thresholds, cell after cell, and bin those above one: (number, Σ log S)."""
    both, bins = np.zeros(count.size, np.int64), np.zeros((2, 2, count.size, _BINS))
    listed = 0
    for cell in range(count.size):
        x, y, above_x, above_y = places[0][cell], places[1][cell], above[0, cell], above[1, cell]
        for row in range(count[cell]):
            if (x[row] < above_x) & (y[row] < above_y):
                a, b = survivals[0][cell, row], survivals[1][cell, row]
                joint[0, listed], joint[1, listed] = max(a, b), min(a, b)
                listed += 1
                both[cell] += 1
            elif (x[row] < above_x) | (y[row] < above_y):
                v = 0 if x[row] < above_x else 1
                survival = max(survivals[v][cell, row], _LEAST_SURVIVAL)
                depth = np.log(above[v, cell] / count[cell] / survival)
                index = min(max(int(depth / _BIN_WIDTH), 0), _BINS - 1)
                bins[0, v, cell, index] += 1
                bins[1, v, cell, index] += depth
    return both, bins


@dataclass(frozen=True)
class Censored:
    """A batch's steps by quadrant. Those above one threshold are binned: their likelihood term is smooth."""

    shares: Floats  # (2, batch): of the steps above each threshold
    both: Ints  # (batch,): steps above both
    neither: Ints
    joint: Floats  # (2, all cells' joint steps) of survivals, the greater first: every family is symmetric
    alone: Floats  # (2, batch, bins) of survivals
    alone_count: Floats

    @classmethod
    def of(cls, pair: Pair) -> "Censored":
        survivals = pair.survival(0, "gpd"), pair.survival(1, "gpd")
        above = np.array([counted_extremes(pair, variable) for variable in (0, 1)])
        joint, shares = np.empty((2, above[0].sum())), above / pair.count
        places = pair.ranked(0).place, pair.ranked(1).place
        both, (number, depth) = _split(places, survivals, above, pair.count, joint)
        return cls(
            shares,
            both,
            pair.count - above.sum(axis=0) + both,
            np.maximum(joint[:, : both.sum()], _LEAST_SURVIVAL),
            shares[:, :, None] * np.exp(-depth / np.maximum(number, 1)),
            number,
        )

    def total(self, formula: Formula, points: Any, theta: Floats) -> Floats:
        """Each cell's sum over its joint steps. The terms are float32, whose exp and log NumPy vectorises."""
        terms = formula(points[0], points[1], np.repeat(theta.astype(points.dtype), self.both))
        some, totals = self.both > 0, np.zeros(self.both.size)
        totals[some] = np.add.reduceat(terms.astype(float), (self.both.cumsum() - self.both)[some])
        return totals


class Likelihood:
    """The log-likelihoods of one family, as functions of a (batch,) parameter."""

    def __init__(self, family: Family, steps: Censored) -> None:
        self.family, self.steps = family, steps
        self._joint, self._alone = family.scale(steps.joint).astype(np.float32), family.scale(steps.alone)
        self._other_threshold = family.scale(steps.shares)[::-1, :, None]

    def _outside(self, theta: Floats) -> tuple[Floats, Floats]:
        """The terms of the steps that are not above both thresholds, and the copula's share of the rest."""
        steps = self.steps
        share = self.family.survival(steps.shares[0], steps.shares[1], theta)
        terms = self.family.log_alone(self._alone, self._other_threshold, theta[:, None])
        alone = np.where(steps.alone_count > 0, steps.alone_count * terms, 0).sum(axis=2).sum(axis=0)
        return alone + steps.neither * np.log1p(share - steps.shares.sum(axis=0)), share

    def of_copula(self, theta: Floats) -> Floats:
        inside = self.steps.total(self.family.log_density, self._joint, theta)
        return np.fmax(self._outside(theta)[0] + inside, -np.inf)

    def of_estimator(self, theta: Floats) -> Floats:
        """With G in place of the copula above both thresholds."""
        steps, (outside, share) = self.steps, self._outside(theta)
        inside = steps.total(self.family.log_limit_density, np.log(steps.joint.astype(np.float32)), theta)
        scale = np.log(share / self.family.limit(steps.shares[0], steps.shares[1], theta))
        return np.fmax(outside + inside + np.where(steps.both, steps.both * scale, 0), -np.inf)

    def best_parameter(self) -> Floats:
        parameter = self.family.parameter
        return parameter(_maximise(lambda share: self.of_copula(parameter(share)), self.steps.both.size))


def _maximise(function: Callable[[Floats], Floats], size: int) -> Floats:
    """Each cell's maximum on (0, 1): golden sections, then the vertex of a parabola."""
    # `near` and `far` bracket `best`, which is closer to `near`.
    near, best, far = np.zeros(size), np.full(size, 1 - _GOLDEN), np.ones(size)
    at_near, at_best, at_far = np.full(size, np.nan), function(best), np.full(size, np.nan)
    for _ in range(_SECTIONS):
        trial = near + far - best
        at_trial = function(trial)
        near, best, far, at_near, at_best, at_far = np.where(
            at_trial > at_best,
            (best, trial, far, at_best, at_trial, at_far),
            (trial, best, near, at_trial, at_best, at_near),
        )
    first, second = (best - near) * (at_best - at_far), (best - far) * (at_best - at_near)
    vertex = best - 0.5 * ((best - near) * first - (best - far) * second) / (first - second)
    return np.where(np.isfinite(vertex), vertex, best)


def _best_family(likelihoods: list[Likelihood], thetas: list[Floats]) -> Ints:
    """The likeliest family, among those whose G fits about as well as the Gaussian's.

    Near independence all the copulas are alike, but the other three have limits that claim dependence.
    """
    fitted = list(zip(likelihoods, thetas, strict=True))
    limits = np.array([one.of_estimator(theta) for one, theta in fitted])
    admitted = limits >= limits[list(FAMILIES).index("gaussian")] - _TOLERATED_LOSS
    return np.where(admitted, [one.of_copula(theta) for one, theta in fitted], -np.inf).argmax(axis=0)


def _tail(family: Family, theta: Floats, shares: Floats, share: Floats, p1: Floats, p2: Floats) -> Floats:
    """The joint survival. Under a threshold, where G does not apply, the copula itself carries it on."""
    a, b = np.minimum(p1, shares[0]), np.minimum(p2, shares[1])
    tail = share * family.limit(a, b, theta) / family.limit(shares[0], shares[1], theta)
    low = (p1 > a) | (p2 > b)
    if low.any():
        each = np.broadcast_to(theta, low.shape)[low]
        growth = family.survival(p1[low], p2[low], each) / family.survival(a[low], b[low], each)
        tail[low] *= np.where((growth > 1) & (growth < np.inf), growth, 1)
    return tail


def _either(family: Family, theta: Floats, shares: Floats, share: Floats, p1: Floats, p2: Floats) -> Floats:
    """1 - F(x, y) by the paper's equation 12, less P(both), for levels above the thresholds."""
    total = p1 + p2
    for a, b in (np.broadcast_arrays(p1, shares[1]), np.broadcast_arrays(shares[0], p2)):
        total += _tail(family, theta, shares, share, a, b) - family.survival(a, b, theta)
    return total


def copula_pot(pair: Pair, *, copula: str, copula_parameter: float | None) -> Surface:
    steps = Censored.of(pair)
    names = list(FAMILIES) if copula == BEST else [copula]
    likelihoods = [Likelihood(FAMILIES[name], steps) for name in names]
    thetas = [
        one.best_parameter() if copula_parameter is None else np.full(pair.size, copula_parameter)
        for one in likelihoods
    ]
    choice = _best_family(likelihoods, thetas) if copula == BEST else np.zeros(pair.size, int)
    theta = np.choose(choice, thetas)[:, None]
    eta = np.choose(choice, [FAMILIES[name].eta(theta[:, 0]) for name in names])[:, None]
    code = np.array([1 + list(FAMILIES).index(name) for name in names])[choice] * (steps.shares[0] > 0)
    shares, share = steps.shares[:, :, None], (steps.both / pair.count)[:, None]
    observed_eta = quiet_eta(pair)[:, None]

    def by_family(formula: Callable[..., Floats], p1: Floats, p2: Floats) -> Floats:
        result = np.empty(p1.shape)
        for index in np.unique(choice):
            rows = choice == index
            family = FAMILIES[names[index]]
            result[rows] = formula(family, theta[rows], shares[:, rows], share[rows], p1[rows], p2[rows])
        return result

    def surface(p1: Floats, p2: Floats) -> Arrays:
        p1, p2 = np.broadcast_arrays(p1, p2)
        tail = by_family(_tail, p1, p2)
        both = tail.copy()
        reached = np.minimum(p1, p2) * (pair.count[:, None] + 1) > FEW_EVENTS
        if (some := reached.any(axis=0)).any():
            events = pair.joint_count(p1[:, some], p2[:, some]) * reached[:, some]
            both[:, some] = towards_count(tail[:, some], events, pair.count)
        found = {"probability": both, "eta": eta, "copula": code[:, None], "copula_parameter": theta}
        reach = np.minimum(shares[0] / p1, shares[1] / p2)
        flag_overstated(pair, (both == tail) * reach ** (1 / observed_eta - 1 / eta), eta)
        either = np.where(reach >= 1, by_family(_either, p1, p2) - tail, p1 + p2 - both)
        return found | {"joint_cdf": 1 - np.clip(either, np.maximum(p1, p2), np.minimum(p1 + p2, 1))}

    return surface


def _check(*, copula: str, copula_parameter: float | None) -> None:
    if copula_parameter is None:
        return
    if copula == BEST:
        raise ValueError(f"copula_parameter= needs its family: give copula=, one of {', '.join(FAMILIES)}")
    least, most = FAMILIES[copula].bounds
    if not least < copula_parameter < most:
        raise ValueError(
            f"copula_parameter must be greater than {least:g} and less than {most:g}, "
            f"not {copula_parameter:g}: that is the range of {copula}"
        )


METHOD = JointMethod(
    "fits a copula above both thresholds",
    copula_pot,
    (
        Option(
            "copula",
            "text",
            "The family of the copula.",
            default=BEST,
            words=(*FAMILIES, BEST),
            section="Method",
        ),
        Option(
            "copula_parameter",
            "number",
            "Fixes the parameter of the copula, which is otherwise fitted.",
            section="Method",
        ),
    ),
    {
        "copula": category("copula family", list(FAMILIES)),
        "copula_parameter": Output("copula parameter: theta, or rho for the Gaussian"),
        "joint_cdf": Output("probability per step that neither variable fails", quantity=COEFFICIENT),
    },
    smooth=True,
    check=_check,
)
