"""The curve of levels against t = -log(events a year): x = location + scale h(t), h'(t) = (1 + d t)^(ξ / d).

A heavy tail has the decay d = 0, which makes h that of the GPD and the GEV. A light tail has d > 0, which is
the generalised Weibull tail of de Valk (2016): its shape ξ / (1 + d t) fades towards 0, as that of a normal
or Weibull variable does. Either way the tail is the longer of the two.
"""

import numpy as np

from xext_failure.estimators.margins.method import Fit
from xext_failure.series.compile import Floats

DECAY = 1 / 6  # 1 / log(days in a year): that of a Weibull tail of daily values
_ONSET = 0.02  # the decay sets in over this range of ξ, so that levels are smooth in ξ
STRAIGHT_BELOW = -4.0  # no record reaches under this t, and h goes on as a straight line
# A rare level is convex in ξ. Its posterior mean is about the level at the mean ξ plus this many variances.
CONVEXITY = 2.0
_TINY = 1e-30


def _decay(xi: Floats) -> Floats:
    return DECAY * np.tanh(np.maximum(-xi, 0) / _ONSET) + _TINY


def _power(xi: Floats, decay: Floats) -> Floats:
    return np.where(xi + decay == 0, _TINY, xi + decay)


def log_slope(t: Floats | float, xi: Floats) -> Floats:
    """log h'(t)."""
    decay = _decay(xi)
    return xi * np.log1p(decay * np.maximum(t, STRAIGHT_BELOW)) / decay


def lever(t: Floats | float, xi: Floats) -> Floats:
    """How fast log h'(t) grows with ξ."""
    return (log_slope(t, xi + 0.01) - log_slope(t, xi)) / 0.01


def height(t: Floats | float, xi: Floats) -> Floats:
    """h(t), which is 0 at one event a year."""
    decay, curved = _decay(xi), np.maximum(t, STRAIGHT_BELOW)
    power, stretched = _power(xi, decay), np.log1p(decay * curved) / decay
    straight = np.where(t < curved, (t - curved) * np.exp(xi * stretched), 0)
    return np.expm1(power * stretched) / power + straight


def rarity(fit: Fit, level: Floats) -> Floats:
    """The t of a level: infinite past an end point, which only ξ < -DECAY has."""
    xi, h = fit["xi"], (level - fit["annual_location"]) / fit["annual_scale"]
    decay, lowest = _decay(xi), height(STRAIGHT_BELOW, xi)
    power = _power(xi, decay)
    stretched = np.log1p(np.maximum(power * np.maximum(h, lowest), -1)) / power
    straight = np.minimum(h - lowest, 0) / np.exp(log_slope(STRAIGHT_BELOW, xi))
    return np.expm1(decay * stretched) / decay + straight


def level(fit: Fit, rate: Floats) -> Floats:
    """Where Λ events a year vary between years with the dispersion a, a year has none with the negative
    binomial probability (1 + a Λ)^(-1/a)."""
    dispersion = fit["dispersion"] + _TINY
    t = -dispersion * rate - np.log(-np.expm1(-dispersion * rate) / dispersion)
    return fit["annual_location"] + fit["annual_scale"] * height(t, fit["xi"])


def rate(fit: Fit, level: Floats) -> Floats:
    dispersion = fit["dispersion"] + _TINY
    return np.logaddexp(0, np.log(dispersion) - rarity(fit, level)) / dispersion
