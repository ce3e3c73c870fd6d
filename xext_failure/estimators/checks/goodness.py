"""Whether the fitted law describes the extremes: Anderson-Darling, threshold stability, and QQ points.

The null laws come from samples that are drawn from the model and refitted, so they allow for estimation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np
from scipy import special

from xext_failure.estimators.checks import null_laws
from xext_failure.estimators.margins import gev, gpd
from xext_failure.series.compile import Floats, Ints, helper, kernel

FEWEST_FOR_STABILITY = 40
_ROUNDED = 0.1  # the share of tied neighbours that marks a record as rounded


@helper
def _log_tail(z: float, xi: float) -> float:
    """log (1 + ξ z)^(-1/ξ), kept finite at an end point."""
    return -z if xi == 0 else -np.log1p(max(xi * z, -1 + 1e-12)) / xi


@kernel
def _anderson_darling(falling: Floats, count: Ints, fit: Floats, of_maxima: bool) -> Floats:
    """A² = -k - Σ ((2i - 1) log S(i) + (2k - 2i + 1) log F(i)) / k, from the top; `fit` has rows μ, σ, ξ."""
    result = np.full(count.size, np.nan)
    for cell in range(count.size):
        k, total = count[cell], 0.0
        if k == 0 or np.isnan(fit[2, cell]):
            continue
        floor = 0.01 / k  # a fit whose end point is an observation would otherwise score infinity
        for i in range(k):
            tail = np.exp(_log_tail((falling[cell, i] - fit[0, cell]) / fit[1, cell], fit[2, cell]))
            survival = min(max(-np.expm1(-tail) if of_maxima else tail, floor), 1 - floor)
            total += (2 * i + 1) * np.log(survival) + (2 * (k - i) - 1) * np.log(1 - survival)
        result[cell] = -k - total / k
    return result


@kernel
def _nested_fits(falling: Floats, count: Ints) -> Floats:
    """Rows 0, σ and ξ of all the excesses, and a deviance that grows if the GPD changes further up.

    It compares the top half's fit with the one that the whole implies, and the top quarter's with the half's.
    """
    result = np.full((4, count.size), np.nan)
    room = np.empty(falling.shape[1])
    for cell in range(count.size):
        k, y = count[cell], falling[cell]
        base = sigma = xi = deviance = 0.0
        for halvings in range(3 if k >= FEWEST_FOR_STABILITY else 1):
            top, implied = k >> halvings, 0.0
            if halvings:
                sigma, base = sigma + xi * (y[top] - base), y[top]
            for i in range(top):
                room[i] = y[i] - base
                if halvings:
                    implied += np.log(sigma) - (1 + xi) * _log_tail(room[i] / sigma, xi)
            sigma, xi, own, _ = gpd.fit(room[:top])
            if halvings:
                deviance += 2 * (implied - own)
                result[3, cell] = deviance
            else:
                result[0, cell], result[1, cell], result[2, cell] = 0.0, sigma, xi
    return result


def _judge_excesses(falling: Floats, count: Ints) -> tuple[Floats, dict[str, Floats]]:
    fits = _nested_fits(falling, count)
    distance = _anderson_darling(falling, count, fits, False)
    return fits[2], {"goodness_of_fit": distance, "threshold_stability": fits[3]}


def _judge_maxima(falling: Floats, count: Ints) -> tuple[Floats, dict[str, Floats]]:
    fits = gev.fit(falling, True, np.zeros(count.size, np.int32))
    return fits[2], {"goodness_of_fit": _anderson_darling(falling, count, fits, True)}


@dataclass(frozen=True)
class Family:
    judge: Callable[[Floats, Ints], tuple[Floats, dict[str, Floats]]]  # ξ, and each test's statistic
    tail: Callable[[Floats], Floats]  # from a survival probability to (1 + ξ z)^(-1/ξ)
    origin: str  # the field of a fit at which z is 0
    tests: tuple[str, ...]


FAMILIES = {
    "gpd": Family(_judge_excesses, np.asarray, "threshold", ("goodness_of_fit", "threshold_stability")),
    "gev": Family(_judge_maxima, lambda survival: -np.log1p(-survival), "mu", ("goodness_of_fit",)),
}


@cache
def _laws(family: str, size: int, xi: float) -> dict[str, Floats]:
    falling = gpd.inverse_survival(FAMILIES[family].tail(np.sort(null_laws.uniforms(size))), np.array(xi))
    _, statistics = FAMILIES[family].judge(falling, np.full(len(falling), size))
    return {test: null_laws.as_law(values) for test, values in statistics.items()}


def _law(family: str, test: str, size: int, xi: float) -> Floats:
    return _laws(family, size, xi)[test]


def sort_falling(values: Floats) -> Floats:
    """Each row from its greatest value down, with NaN last."""
    return -np.sort(-values, axis=1)


def _unrounded(falling: Floats, count: Ints) -> Floats:
    """Scatter rounded values over their rounding interval, which then begins at 0: ties are no misfit."""
    falling = falling.copy()
    for cell in np.flatnonzero((falling[:, 1:] == falling[:, :-1]).sum(axis=1) > _ROUNDED * count):
        x = falling[cell, : count[cell]]
        distinct, repeats = np.unique(x, return_counts=True)
        if distinct.size > 1:
            step = np.median(np.diff(distinct)[: distinct.size // 2])
            # Seeded by the cell's own ties: one scatter for all cells would tilt all their tests one way.
            noise = np.random.default_rng(repeats).random(x.size)
            x[:] = np.sort(x - x[-1] + step * noise)[::-1]
    return falling


def tests(family: str, falling: Floats, count: Ints) -> dict[str, tuple[Floats, Floats]]:
    """Each test's statistic and p-value, for excesses or maxima in falling order."""
    xi, statistics = FAMILIES[family].judge(_unrounded(falling, count), count)
    return {
        test: (statistic, null_laws.p_values(statistic, count, partial(_law, family, test), xi))
        for test, statistic in statistics.items()
    }


@lru_cache(maxsize=4096)
def _plotting_positions(k: int, points: int, significance: float) -> tuple[Ints, Floats]:
    """Ranks from the top, all of the first and ever fewer after; their median survival and its band."""
    shown = min(k, points)
    ranks = np.arange(1, shown + 1) + np.rint((k - shown) * np.linspace(0, 1, shown) ** 4).astype(np.int64)
    chances = np.array([[0.5], [1 - significance / 2], [significance / 2]])
    return ranks, special.betaincinv(ranks, k + 1 - ranks, chances)


def fitted_quantile(family: str, fit: dict[str, Floats], survival: Floats) -> Floats:
    law = FAMILIES[family]
    standard = gpd.inverse_survival(law.tail(survival), fit["xi"][:, None])
    return fit[law.origin][:, None] + fit["sigma"][:, None] * standard


def quantile_pairs(
    quantile: Callable[[Floats], Floats], falling: Floats, count: Ints, points: int, significance: float
) -> Floats:
    """Rows of (batch, points): observed, fitted, and the lower and upper end of a pointwise band."""
    result = np.full((4, count.size, points), np.nan)
    for cell in np.flatnonzero(count):
        ranks, survival = _plotting_positions(int(count[cell]), points, significance)
        result[0, cell, : ranks.size], result[1:, cell, : ranks.size] = falling[cell, ranks - 1], survival
    result[1:] = quantile(result[1:])
    return result
