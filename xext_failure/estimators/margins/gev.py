"""The generalised extreme-value distribution exp(-(1 + ξ (x - μ) / σ)^(-1/ξ)), fitted to annual maxima."""

import math

import numpy as np

from xext_failure.estimators.margins.gpd import FEWEST_EXTREMES
from xext_failure.estimators.margins.peaks import has_heavy_ties
from xext_failure.series.compile import Floats, Ints, helper, kernel
from xext_failure.series.loading import Steps
from xext_failure.series.status import FAILURES, HEAVY_TIES, NO_CONVERGENCE, SHAPE_AT_BOUND, TOO_FEW_EXTREMES

_LARGEST_SHAPE = 5.0


@kernel
def annual_maxima(values: Floats, steps: Steps, min_coverage: float, status: Ints) -> Floats:
    """The maximum of each year, as (batch, year); NaN where the year is not complete enough."""
    maxima = np.full((values.shape[0], steps.year_edges.shape[1] - 1), np.nan)
    for cell in range(values.shape[0]):
        if status[cell] & FAILURES:
            continue
        for year in range(maxima.shape[1]):
            x = values[cell, steps.year_edges[cell, year] : steps.year_edges[cell, year + 1]]
            if x.size and x.size >= min_coverage * np.floor(steps.per_year[cell] + 1e-9):
                largest = -np.inf
                for i in range(x.size):
                    largest = x[i] if x[i] > largest else largest
                maxima[cell, year] = largest
    return maxima


@helper
def terms(z: float, xi: float, of_maxima: bool) -> tuple[float, float, float, float, float, float]:
    """f = -log density at μ = 0 and σ = 1, then f_z, f_ξ, f_zz, f_zξ and f_ξξ. Needs 1 + ξ z > 0.

    The density is the GEV's for maxima, and otherwise the GPD's, which lacks one term.
    """
    a = xi * z
    y_z = 1 / (1 + a)
    if abs(a) < 2e-3:  # y = log(1 + ξ z) / ξ, whose derivatives cancel here
        y = z * (1 - a * (1 / 2 - a * (1 / 3 - a * (1 / 4 - a / 5))))
        y_xi = -z * z * (1 / 2 - a * (2 / 3 - a * (3 / 4 - a * 4 / 5)))
        y_xixi = z * z * z * (2 / 3 - a * (3 / 2 - a * 12 / 5))
    else:
        y = np.log(1 + a) / xi
        y_xi = (z * y_z - y) / xi
        y_xixi = -((z * y_z) ** 2 + 2 * y_xi) / xi
    e = np.exp(-y) if of_maxima else 0.0
    f_y = 1 + xi - e
    return (
        (1 + xi) * y + e,
        f_y * y_z,
        f_y * y_xi + y,
        (e - xi * f_y) * y_z * y_z,
        (1 + e * y_xi - f_y * z * y_z) * y_z,
        (2 + e * y_xi) * y_xi + f_y * y_xixi,
    )


@helper
def likelihood(x: Floats, mu: float, log_sigma: float, xi: float, derivatives: Floats) -> float:
    """The negative log-likelihood. Fills in its gradient and upper Hessian in (μ, log σ, ξ)."""
    inverse = np.exp(-log_sigma)
    total = g_m = g_s = g_x = h_mm = h_ms = h_mx = h_ss = h_sx = h_xx = 0.0
    for i in range(x.size):
        z = (x[i] - mu) * inverse
        if not 1 + xi * z > 0:
            return np.inf
        f, f_z, f_x, f_zz, f_zx, f_xx = terms(z, xi, True)
        total += f + log_sigma
        g_m, g_s, g_x = g_m - f_z, g_s + 1 - z * f_z, g_x + f_x
        h_mm, h_ms, h_mx = h_mm + f_zz, h_ms + f_z + z * f_zz, h_mx - f_zx
        h_ss, h_sx, h_xx = h_ss + z * (f_z + z * f_zz), h_sx - z * f_zx, h_xx + f_xx
    d = derivatives
    d[0], d[1], d[2] = g_m * inverse, g_s, g_x
    d[3], d[4], d[5], d[6], d[7], d[8] = h_mm * inverse**2, h_ms * inverse, h_mx * inverse, h_ss, h_sx, h_xx
    return total


@helper
def newton_step(d: Floats, damping: float) -> tuple[float, float, float]:
    """Solve (Hessian + damping I) step = -gradient; NaN unless that matrix is positive definite."""
    p0 = d[3] + damping
    l10, l20 = d[4] / p0, d[5] / p0
    p1 = d[6] + damping - l10 * d[4]
    l21 = (d[7] - l20 * d[4]) / p1
    p2 = d[8] + damping - l20 * d[5] - l21 * l21 * p1
    if not (p0 > 0 and p1 > 0 and p2 > 0):
        return np.nan, np.nan, np.nan
    r1 = -d[1] + l10 * d[0]
    step_xi = (-d[2] + l20 * d[0] - l21 * r1) / p2
    step_sigma = r1 / p1 - l21 * step_xi
    return -d[0] / p0 - l10 * step_sigma - l20 * step_xi, step_sigma, step_xi


@helper
def match_lmoments(l1: float, l2: float, xi: float) -> tuple[float, float]:
    if abs(xi) < 1e-7:
        return l1 - np.euler_gamma * l2 / np.log(2.0), l2 / np.log(2.0)
    gamma = math.gamma(1 - xi)
    sigma = l2 * xi / (np.expm1(xi * np.log(2.0)) * gamma)
    return l1 - sigma * (gamma - 1) / xi, sigma


@helper
def lmoments(falling: Floats) -> tuple[float, float, float]:
    """The first two unbiased L-moments, and the ξ that solves t3 = 2 (3^ξ - 1) / (2^ξ - 1) - 3."""
    n = falling.size
    b0 = b1 = b2 = 0.0
    for i in range(n):
        x = falling[n - 1 - i] - falling[n - 1]
        b0, b1, b2 = b0 + x / n, b1 + x * i / (n * (n - 1)), b2 + x * i * (i - 1) / (n * (n - 1) * (n - 2))
    target = (3 * b2 - b0) / (2 * b1 - b0)
    xi = 0.1
    for _ in range(60):
        three, two = np.expm1(xi * np.log(3.0)), np.expm1(xi * np.log(2.0))
        slope = ((three + 1) * np.log(3.0) * two - (two + 1) * np.log(2.0) * three) / (two * two)
        step = (target - three / two) / (slope if abs(xi) > 1e-6 else 0.32)
        xi = max(xi + min(step, 1.0), -20.0)
        if abs(step) < 1e-9:
            break
    return b0 + falling[n - 1], 2 * b1 - b0, xi


@helper
def _maximise(x: Floats, xi: float, here: Floats, trial: Floats) -> tuple[float, float, float, float, int]:
    """Damped Newton's method on falling maxima with L-moments 0 and 1, from an L-moment start."""
    xi = min(max(xi, -0.6), 0.6)
    while True:
        mu, sigma = match_lmoments(0.0, 1.0, xi)
        if min(sigma + xi * (x[0] - mu), sigma + xi * (x[-1] - mu)) > 0.05 * sigma:
            break
        xi *= 0.7
    log_sigma = np.log(sigma)
    best, damping = likelihood(x, mu, log_sigma, xi, here), 0.0
    for _ in range(500):
        step_mu, step_sigma, step_xi = newton_step(here, damping)
        size = abs(step_mu) * np.exp(-log_sigma) + abs(step_sigma) + abs(step_xi)
        if damping == 0 and size < 1e-6:
            best += 0.5 * (here[0] * step_mu + here[1] * step_sigma + here[2] * step_xi)
            return mu + step_mu, np.exp(log_sigma + step_sigma), xi + step_xi, best, 0
        value = np.inf
        if abs(step_xi) < min(0.25, 0.5 * (1 + xi)):  # long steps can leap over a shallow maximum
            value = likelihood(x, mu + step_mu, log_sigma + step_sigma, xi + step_xi, trial)
        if value <= best + 1e-12:
            mu, log_sigma, xi, best = mu + step_mu, log_sigma + step_sigma, xi + step_xi, value
            here, trial = trial, here
            damping = damping / 5 if damping > 0.02 * x.size else 0.0
        else:
            damping = max(4 * damping, 0.05 * x.size)
        if xi < -0.99 or xi > _LARGEST_SHAPE:
            break
    if xi < -0.9:  # no maximum above ξ = -1, where the end point is the greatest value
        return 0.0, x[0], -1.0, x.size * (np.log(x[0]) + 1), SHAPE_AT_BOUND
    return np.nan, np.nan, np.nan, np.nan, NO_CONVERGENCE


@kernel
def fit(maxima: Floats, by_likelihood: bool, status: Ints) -> Floats:
    """Rows μ, σ, ξ, the negative log-likelihood and the number of maxima, for (batch, year) with NaN gaps."""
    result = np.full((5, maxima.shape[0]), np.nan)
    falling, here, trial = np.empty(maxima.shape[1]), np.empty(9), np.empty(9)
    for cell in range(maxima.shape[0]):
        n = 0
        for value in maxima[cell]:
            if not np.isnan(value):
                i = n
                while i and falling[i - 1] < value:
                    falling[i] = falling[i - 1]
                    i -= 1
                falling[i] = value
                n += 1
        result[4, cell] = n
        if status[cell] & FAILURES:
            continue
        x = falling[:n]
        if has_heavy_ties(x):
            status[cell] |= HEAVY_TIES
        if n < FEWEST_EXTREMES or x[FEWEST_EXTREMES // 2] == x[-1]:
            status[cell] |= TOO_FEW_EXTREMES
            continue
        l1, l2, xi = lmoments(x)
        if by_likelihood:
            for i in range(n):
                x[i] = (x[i] - l1) / l2
            mu, sigma, xi, nll, flags = _maximise(x, xi, here, trial)
            mu, sigma = l1 + l2 * mu, l2 * sigma
            result[3, cell] = nll + n * np.log(l2)
            status[cell] |= flags
        else:
            mu, sigma = match_lmoments(l1, l2, xi)
            if xi <= -1:
                status[cell] |= SHAPE_AT_BOUND
            if not sigma > 0:
                status[cell] |= NO_CONVERGENCE
        result[0, cell], result[1, cell], result[2, cell] = mu, sigma, xi
    return result
