"""The likelihood of the GEV, GPD, Gumbel and normal laws and its derivatives, with covariates.

A point holds the location's coefficients, then the log scale's, then those of the log of a factor on the
whole variable, then ξ. A law without a shape keeps ξ at 0 by a penalty. The values are standardised, so
all are of order 1. Arrays of points are (batch, m, parameters), and no row ever affects another.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xext_failure.estimators.margins.gev import terms
from xext_failure.series.compile import Floats, helper, kernel

Mask = NDArray[np.bool_]
WITH_SHAPE, GUMBEL, NORMAL = range(3)


class Data(NamedTuple):
    values: Floats  # (batch, n), NaN where unused
    design: Floats  # (batch, n, parameters - 1): what each coefficient multiplies
    locations: int  # how many coefficients are the location's; 0 for the GPD
    weight: Floats  # (batch,): what each value is worth
    law: int = WITH_SHAPE
    factors: int = 0  # how many coefficients are the factor's
    zero: Floats = np.empty(0)  # (batch,): the value that the factor leaves in place


class Expansion(NamedTuple):
    """The negative log-likelihood around some points."""

    point: Floats
    value: Floats
    gradient: Floats
    hessian: Floats

    def update(self, other: "Expansion", where: Mask) -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[where] = theirs[where]


@dataclass(frozen=True)
class Likelihood:
    data: Data
    best: Floats  # (batch, parameters)
    as_fit: Callable[[Floats], dict[str, NDArray[Any]]]  # of (..., batch, m, parameters) points
    rate_variance: Floats  # (batch,): of the log of the rate of events, if that is estimated apart

    @classmethod
    def stationary(
        cls,
        values: Floats,
        xi: Floats,
        as_fit: Callable[[Floats], dict[str, NDArray[Any]]],
        of_maxima: bool,
        weight: Floats | float = 1.0,
        rate_variance: Floats | float = 0.0,
    ) -> "Likelihood":
        """For values that are standardised by their own fit."""
        design, ones = np.ones((*values.shape, 1 + of_maxima)), np.ones(xi.size)
        best = np.column_stack([np.zeros((xi.size, 1 + of_maxima)), xi])
        return cls(Data(values, design, int(of_maxima), weight * ones), best, as_fit, rate_variance * ones)

    def expand(self, points: Floats, wanted: Mask, rise: float = np.nan) -> Expansion:
        """At the points; or, given a rise, where the rays to them from the best point rise by that much."""
        shape = points.shape
        found = Expansion(
            points.copy(), np.full(shape[:2], np.inf), np.zeros(shape), np.zeros((*shape, shape[2]))
        )
        contour = np.full(shape[0], np.nan) if np.isnan(rise) else self.peak.value[:, 0] + rise
        _expand_all(self.data, self.best, contour, np.ascontiguousarray(wanted), found)
        return found

    @cached_property
    def peak(self) -> Expansion:
        return self.expand(self.best[:, None], np.isfinite(self.best.sum(axis=1))[:, None])

    @cached_property
    def has_peak(self) -> Mask:
        """(batch, 1): whether the best point is a smooth maximum, which one at ξ = -1 is not."""
        finite = np.isfinite(self.peak.value) & np.isfinite(self.peak.hessian).all(axis=(2, 3))
        return finite & (np.linalg.eigvalsh(np.nan_to_num(self.peak.hessian))[..., 0] > 0)

    def maximised(self) -> tuple["Likelihood", Mask]:
        """Newton's method from `best`, halving any step that fails. Also says which cells converged."""
        here = Expansion._make(field.copy() for field in self.peak)
        going, length = np.isfinite(here.value), np.ones(here.value.shape)
        converged = np.zeros_like(going)
        for _ in range(200):
            step = -solve(here.hessian, here.gradient, going)
            converged |= going & (-dot(step, here.gradient) < 1e-12)
            going &= ~converged & (length > 1e-9) & (here.point[..., -1] > -0.99)
            if not going.any():
                break
            # Long steps can leap over a shallow maximum.
            step *= (length * np.minimum(0.25 / np.abs(step).max(axis=2), 1))[..., None]
            trial = self.expand(here.point + step, going)
            better = going & (trial.value <= here.value + 1e-12)
            here.update(trial, better)
            length = np.where(better, np.minimum(2 * length, 1), length / 2)
        found = replace(self, best=here.point[:, 0].copy())
        return found, (converged & found.has_peak)[:, 0]


def dot(a: Floats, b: Floats) -> Floats:
    """Along the last axis, in one fixed order."""
    return (a * b).cumsum(axis=-1)[..., -1]


def solve(hessian: Floats, vector: Floats, wanted: Mask) -> Floats:
    """Hessian⁻¹ vector, with every curvature taken as positive so that a step goes downhill."""
    result, wanted = np.full(vector.shape, np.nan), wanted & np.isfinite(hessian).all(axis=(-2, -1))
    curvatures, axes = np.linalg.eigh(hessian[wanted])
    along = dot(axes.swapaxes(1, 2), vector[wanted][:, None]) / np.maximum(np.abs(curvatures), 1e-8)
    result[wanted] = dot(axes, along[:, None])
    return result


@helper
def _terms(z: float, xi: float, law: int, of_maxima: bool) -> tuple[float, float, float, float, float, float]:
    if law == NORMAL:
        return 0.5 * (z * z + np.log(2 * np.pi)), z, 0.0, 1.0, 0.0, 0.0
    if law == GUMBEL:
        return z + np.exp(-z), -np.expm1(-z), 0.0, np.exp(-z), 0.0, 0.0
    return terms(z, xi, of_maxima)


@helper
def _evaluate(data: Data, cell: int, point: Floats, gradient: Floats, hessian: Floats) -> float:
    last, split, weight = point.size - 1, data.locations, data.weight[cell]
    xi, total, first_factor = point[last], 0.0, last - data.factors
    if not xi > -1:
        return np.inf
    for j in range(point.size):
        gradient[j] = 0.0
        for k in range(point.size):
            hessian[j, k] = 0.0
    if data.law != WITH_SHAPE:
        total, gradient[last], hessian[last, last], xi = 0.5 * xi * xi, xi, 1.0, 0.0
    for i in range(data.values.shape[1]):
        value, row = data.values[cell, i], data.design[cell, i]
        if np.isnan(value):
            continue
        mu = log_sigma = log_factor = size = 0.0
        for j in range(split):
            mu += row[j] * point[j]
        for j in range(split, first_factor):
            log_sigma += row[j] * point[j]
        for j in range(first_factor, last):
            log_factor += row[j] * point[j]
        inverse = np.exp(-log_sigma)
        if data.factors:
            value += (value - data.zero[cell]) * np.expm1(-log_factor)
            size = (value - data.zero[cell]) * inverse
        z = (value - mu) * inverse
        if not 1 + xi * z > 0:
            return np.inf
        f, f_z, f_x, f_zz, f_zx, f_xx = _terms(z, xi, data.law, split > 0)
        total += weight * (f + log_sigma + log_factor)
        gradient[last] += weight * f_x
        hessian[last, last] += weight * f_xx
        for j in range(last):
            # Each coefficient lowers z at the rate of its column times `pull`.
            column, pull = weight * row[j], inverse if j < split else z if j < first_factor else size
            gradient[j] += column * ((j >= split) - pull * f_z)
            hessian[last, j] -= column * pull * f_zx
            for k in range(j + 1):
                other = inverse if k < split else z if k < first_factor else size
                bend = other * (j >= split) if j < first_factor else size * (k >= split)  # of z
                hessian[j, k] += column * row[k] * (pull * other * f_zz + bend * f_z)
    for j in range(point.size):
        for k in range(j):
            hessian[k, j] = hessian[j, k]
    return total if total < np.inf else np.inf


@kernel
def _expand_all(data: Data, best: Floats, contour: Floats, wanted: Mask, found: Expansion) -> None:
    ray = np.empty(best.shape[1])
    for cell in range(wanted.shape[0]):
        for m in range(wanted.shape[1]):
            if not wanted[cell, m]:
                continue
            point, gradient = found.point[cell, m], found.gradient[cell, m]
            for j in range(ray.size):
                ray[j] = point[j] - best[cell, j]
            inside, outside, t = 0.0, np.inf, 1.0
            for _ in range(80):  # Newton's method along the ray, kept inside a shrinking bracket
                value = found.value[cell, m] = _evaluate(data, cell, point, gradient, found.hessian[cell, m])
                excess, slope = value - contour[cell], 0.0
                if np.isnan(contour[cell]) or abs(excess) < 1e-10 or (excess < 0 and outside - inside < 1e-9):
                    break
                inside, outside = (t, outside) if excess < 0 else (inside, t)
                for j in range(ray.size):
                    slope += gradient[j] * ray[j]
                t -= excess / slope
                if not inside < t < min(outside, 2 * inside + 1):
                    t = 0.5 * (inside + outside) if outside < np.inf else 2 * inside
                for j in range(ray.size):
                    point[j] = best[cell, j] + t * ray[j]
