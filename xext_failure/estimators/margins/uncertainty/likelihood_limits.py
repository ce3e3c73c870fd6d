"""Delta-method and profile-likelihood limits of any smooth function of a fit."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.estimators.margins.uncertainty.likelihood import Likelihood, Mask, dot, solve
from xext_failure.series.compile import Floats

# Of a fit whose arrays broadcast against (batch, m), with any leading axes.
Function = Callable[[dict[str, NDArray[Any]]], Floats]
_STEP = 1e-5


def _gradient(likelihood: Likelihood, function: Function, points: Floats) -> Floats:
    steps = _STEP * np.eye(points.shape[-1])[:, None, None]
    above, below = function(likelihood.as_fit(points + np.stack([steps, -steps])))
    return np.moveaxis((above - below) / (2 * _STEP), 0, -1)


def _quadratic(likelihood: Likelihood, function: Function) -> tuple[Floats, Floats]:
    """The function's standard error, and the move of the parameters that raises it by that much."""
    gradient = _gradient(likelihood, function, likelihood.peak.point)
    hessian = np.broadcast_to(likelihood.peak.hessian, (*gradient.shape, gradient.shape[-1]))
    move = solve(hessian, gradient, np.broadcast_to(likelihood.has_peak, gradient.shape[:2]))
    error = np.sqrt(dot(move, gradient))
    return error, move / error[..., None]


def standard_error(likelihood: Likelihood, function: Function) -> Floats:
    """(batch, m), by the delta method with the observed information. NaN without a smooth maximum."""
    return _quadratic(likelihood, function)[0]


def furthest(
    likelihood: Likelihood, function: Function, z: float, start: Floats | None = None
) -> tuple[Floats, Mask]:
    """The points within z² / 2 of the best log-likelihood at which a function is greatest (least, if z < 0).

    Its value there is the profile limit. The search climbs along that contour, so every trial is a possible
    fit. Also says which searches ended on the contour with nothing left to gain.
    """
    side, rise = np.sign(z), z * z / 2
    if start is None:
        start = likelihood.peak.point + z * _quadratic(likelihood, function)[1]
    here = likelihood.expand(start, np.isfinite(start.sum(axis=2)), rise)
    going, length = np.isfinite(here.value), np.ones(here.value.shape)
    here.point[~going] = np.nan
    height, settled = side * function(likelihood.as_fit(here.point)), np.zeros_like(going)
    for _ in range(200):
        ascent = side * _gradient(likelihood, function, here.point)
        up, out = solve(here.hessian, ascent, going), solve(here.hessian, here.gradient, going)
        # Newton's step on the Lagrangian, which vanishes where the two gradients are parallel.
        balance = np.sqrt(dot(out, here.gradient) / dot(up, ascent))[..., None]
        step = balance * up - out
        settled |= going & (dot(step, balance * ascent - here.gradient) < 1e-7)
        going &= ~settled & (length > 1e-6) & np.isfinite(step).all(axis=2)
        if not going.any():
            break
        trial = likelihood.expand(here.point + length[..., None] * step, going, rise)
        reached = side * function(likelihood.as_fit(trial.point))
        better = going & np.isfinite(trial.value) & (reached > height)
        here.update(trial, better)
        height = np.where(better, reached, height)
        length = np.where(better, np.minimum(1.3 * length, 1), length / 2)
    return here.point, settled
