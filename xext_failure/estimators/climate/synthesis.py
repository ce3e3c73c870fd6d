"""One estimate from several data sets and models (Otto et al. 2024, ASCMO 10, 159-171).

Arrays have the sources along their last axis, and NaN for one that is missing. The two sides of an interval
are kept apart throughout.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats

_BISECTIONS = 50
_OPEN_SIDE = 3.0  # an infinite limit is put this many times as far from the estimate as the finite one
_LEAST_DISTANCE = np.log(10)  # of an infinite ratio's stand-in from its finite limit


class Estimates(NamedTuple):
    value: Floats
    below: Floats  # the distance to the lower limit
    above: Floats

    @property
    def number(self) -> Floats:
        return np.isfinite(self.value).sum(axis=-1)

    def mean(self, weights: Floats) -> "Estimates":
        """The weighted mean of the values, and of the squares of the distances."""
        share = weights / np.nansum(weights, axis=-1, keepdims=True)
        missing = np.where(self.number > 0, 0, np.nan)
        value, below, above = (
            np.nansum(share * one, axis=-1) + missing for one in (self.value, self.below**2, self.above**2)
        )
        return Estimates(value, np.sqrt(below), np.sqrt(above))

    def widened(self, by: Floats) -> "Estimates":
        return Estimates(self.value, np.hypot(self.below, by), np.hypot(self.above, by))


def combine(limits: Floats, observations: int, z: float) -> tuple[Floats, NDArray[np.bool_]]:
    """From the (estimate, lower, upper) of each source, with the observations first, and which it used.

    The result has those three for all the sources, for the observations and for the models.
    """
    sources, is_observed = _made_finite(*limits), np.arange(limits.shape[-1]) < observations
    used, members = np.isfinite(sources.value), (True, is_observed, ~is_observed)
    seen, modelled = (Estimates._make(np.where(own, sources, np.nan)) for own in members[1:])
    groups = _of_observations(seen, z), _of_models(modelled, z)
    found = []
    for one, own in zip((_of_both(*groups), *groups), members, strict=True):
        finite = np.stack([one.value, one.value - one.below, one.value + one.above])
        # What is infinite in every source stays so, since no source supports a number.
        least, greatest = (
            end.reduce(np.where(used & own, limits, np.nan), axis=-1) for end in (np.fmin, np.fmax)
        )
        found.append(np.where(np.isinf(least) & (least == greatest), least, finite))
    return np.concatenate(found), used


def _made_finite(value: Floats, lower: Floats, upper: Floats) -> Estimates:
    """An infinite estimate becomes the furthest finite number that any source gives."""
    numbers = np.concatenate([value, lower, upper], axis=-1)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    least, greatest = (
        np.nan_to_num(end.reduce(numbers, axis=-1, keepdims=True)) for end in (np.fmin, np.fmax)
    )
    lower, upper = np.minimum(lower, greatest), np.maximum(upper, least)
    stand_ins = np.maximum(greatest, lower + _LEAST_DISTANCE), np.minimum(least, upper - _LEAST_DISTANCE)
    value = np.select([value == np.inf, value == -np.inf], stand_ins, value)
    below, above = value - lower, upper - value
    below, above = (np.where(np.isinf(a), _OPEN_SIDE * b, a) for a, b in ((below, above), (above, below)))
    usable = np.isfinite(below + above) & (below >= 0) & (above >= 0) & (below + above > 0)
    return Estimates._make(np.where(usable, one, np.nan) for one in (value, below, above))


def _of_observations(sources: Estimates, z: float) -> Estimates:
    """The data sets share their weather, so their errors do not shrink. Their scatter adds to them."""
    count = sources.number
    mean = Estimates._make(np.nansum(one, axis=-1) / count for one in sources)
    variance = np.nansum((sources.value - mean.value[..., None]) ** 2, axis=-1) / np.maximum(count - 1, 1)
    return mean.widened(z * np.sqrt(variance))


def _of_models(sources: Estimates, z: float) -> Estimates:
    """Models that scatter by more than their own errors each get an error τ more (Paule and Mandel 1982)."""
    variance = ((sources.below + sources.above) / (2 * z)) ** 2

    def scatters(tau: Floats) -> Floats:
        apart = sources.value - sources.mean(1 / (variance + tau**2)).value[..., None]
        facing = np.where(apart > 0, sources.below, sources.above) / z
        terms = np.where(apart == 0, 0, apart**2 / (facing**2 + tau**2))
        return (np.nansum(terms, axis=-1) > sources.number - 1 + 1e-12)[..., None]

    high = 2 * (np.fmax.reduce(sources.value, axis=-1) - np.fmin.reduce(sources.value, axis=-1))[..., None]
    low = np.zeros_like(high)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        more = scatters(middle)
        low, high = np.where(more, middle, low), np.where(more, high, middle)
    return sources.widened(z * low).mean(1 / (variance + low**2))


def _of_both(observations: Estimates, models: Estimates) -> Estimates:
    both = Estimates._make(np.stack(pair, axis=-1) for pair in zip(observations, models, strict=True))
    return both.mean(1 / (both.below + both.above) ** 2)
