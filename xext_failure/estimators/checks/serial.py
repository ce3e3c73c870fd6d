"""Three tests of serial independence (Cai, Fougères and Mercadier 2013, section 2.4).

All work on ranks. Their permutation laws then depend on the sample size alone, and a heavy tail does not
upset their level.
"""

from functools import cache, partial

import numpy as np

from xext_failure.estimators.checks import null_laws
from xext_failure.series.compile import Floats, Ints, helper, kernel

TESTS = ("ljung_box", "cramer_von_mises", "acf_envelope")
FEWEST_VALUES = 10


def random_ranks(values: Floats, count: Ints) -> Floats:
    """Ranks from 1 of the first `count` values of each row, with ties broken at random."""
    padded = np.where(np.arange(values.shape[1]) < count[:, None], values, np.inf)
    noise = np.broadcast_to(null_laws.fixed_noise(values.shape[1]), values.shape)
    ranks = np.empty(values.shape)
    np.put_along_axis(ranks, np.lexsort((noise, padded)), np.arange(1.0, values.shape[1] + 1), axis=1)
    return ranks


@kernel
def _autocorrelations(ranks: Floats, count: Ints, lags: Ints, acf: Floats) -> Floats:
    """Fill `acf`. Return rows Q = k (k + 2) Σ r² / (k - h), and the greatest squared standardised r."""
    result = np.full((2, count.size), np.nan)
    for cell in range(count.size):
        k, x = count[cell], ranks[cell]
        if k < FEWEST_VALUES:
            continue
        middle, total, largest = (k + 1) / 2, 0.0, 0.0
        for lag in range(1, lags[cell] + 1):
            products = 0.0
            for i in range(k - lag):
                products += (x[i] - middle) * (x[i + lag] - middle)
            r = acf[cell, lag - 1] = 12 * products / (k * (k * k - 1.0))
            precision = k * (k + 2) / (k - lag)
            total += precision * r * r
            largest = max(largest, precision * (r + (k - lag) / (k * (k - 1.0))) ** 2)
        result[0, cell], result[1, cell] = total, largest
    return result


@helper
def _overlaps(a: Floats, i: int) -> float:
    first, second, third, total = a[i], a[i + 1], a[i + 2], 0.0
    for j in range(i):
        x, y, z = a[j], a[j + 1], a[j + 2]
        total += (x if x < first else first) * (y if y < second else second) * (z if z < third else third)
    return 2 * total + first * second * third


@kernel
def cramer_von_mises(ranks: Floats, count: Ints) -> Floats:
    """k times the mean of (C(u) - u1 u2 u3)² over the grid of ranks (Genest and Rémillard 2004).

    C is the empirical copula of three successive values, taken round a circle.
    """
    result = np.full(count.size, np.nan)
    above, weighted = np.empty(ranks.shape[1] + 2), np.empty(ranks.shape[1] + 2)
    for cell in range(count.size):
        k = count[cell]
        if k < FEWEST_VALUES:
            continue
        for i in range(k + 2):
            rank = ranks[cell, i % k]
            above[i] = (k + 1 - rank) / k
            weighted[i] = (k * (k + 1) - rank * (rank - 1)) / (2 * k * k)
        total = k * ((k + 1) * (2 * k + 1) / (6 * k * k)) ** 3
        for i in range(k):
            total += _overlaps(above, i) / k - 2 * weighted[i] * weighted[i + 1] * weighted[i + 2]
        result[cell] = total
    return result


@cache
def _permutations(size: int) -> tuple[Floats, Ints]:
    count = np.full(null_laws.N_SIMULATIONS, size)
    return np.argsort(null_laws.uniforms(size)).astype(np.float64) + 1, count


@cache
def _acf_law(row: int, lags: int, size: int) -> Floats:
    ranks, count = _permutations(max(size, 2 * lags))
    statistics = _autocorrelations(ranks, count, np.full(count.size, lags), np.empty((count.size, lags)))
    return null_laws.as_law(statistics[row])


@cache
def _copula_law(size: int) -> Floats:
    return null_laws.as_law(cramer_von_mises(*_permutations(size)))


def independence(
    values: Floats, count: Ints, most_lags: int, significance: float
) -> tuple[dict[str, tuple[Floats, Floats]], dict[str, Floats]]:
    """Each test's statistic and p-value; and the autocorrelations with their simultaneous envelope."""
    ranks, lags = random_ranks(values, count), np.minimum(count // 4, most_lags)
    acf = np.full((count.size, most_lags), np.nan)
    statistics = _autocorrelations(ranks, count, lags, acf)
    p, critical = np.full(statistics.shape, np.nan), np.zeros(count.size)
    for used in np.unique(lags[count >= FEWEST_VALUES]).tolist():
        cells = np.flatnonzero(lags == used)
        for row in range(2):
            p[row, cells] = null_laws.p_values(
                statistics[row, cells], count[cells], partial(_acf_law, row, used)
            )
        for size, weight in null_laws.by_size(count[cells]):
            critical[cells] += weight * np.quantile(_acf_law(1, used, size), 1 - significance)
    k, left = count[:, None], np.where(np.isnan(acf), np.nan, count[:, None] - np.arange(1, most_lags + 1))
    middle, reach = -left / (k * (k - 1)), np.sqrt(critical[:, None] * left / (k * (k + 2)))
    distance = cramer_von_mises(ranks, count)
    tests = {
        "ljung_box": (statistics[0], p[0]),
        "cramer_von_mises": (distance, null_laws.p_values(distance, count, _copula_law)),
        "acf_envelope": (np.sqrt(statistics[1]), p[1]),
    }
    return tests, {"acf": acf, "acf_envelope_lower": middle - reach, "acf_envelope_upper": middle + reach}
