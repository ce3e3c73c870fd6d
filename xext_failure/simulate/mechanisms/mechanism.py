"""Pairs that are made by a mechanism, not by a copula: two responses to a few shared drivers.

Given the drivers the two variables are independent, so their joint tail is an integral over the drivers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import signal, special

from xext_failure.simulate.copulas import Array

_LATTICE = np.sqrt([1.25, 2, 3, 7, 11])  # irrational steps, the first of them the golden ratio's
_LOWEST, _HIGHEST = -5.2, 6.2  # the range of a driver that the integral covers


class Drivers(NamedTuple):
    a: Array  # standard normal, as are b and c
    b: Array
    c: Array
    season: Array  # the angle of the year
    u: Array  # uniform, as is v, and new at every step
    v: Array


class Response(NamedTuple):
    """max(centre + spread * bend(noise, power), floor), with standard normal noise of the variable's own."""

    centre: Any
    spread: Any
    power: float = 1.0
    floor: Any = None

    def value(self, noise: Array) -> Array:
        free = self.centre + self.spread * bend(noise, self.power)
        return free if self.floor is None else np.maximum(free, self.floor)

    def passes(self, levels: Array) -> Array:
        """The probability of passing each level, as (level, point)."""
        noise = (levels[:, None] - self.centre) / self.spread
        if self.power != 1:
            above = np.maximum(noise, 0)
            noise += self.power * ((1 + above) ** (1 / self.power) - 1) - above
        passes = special.ndtr(-noise)
        return passes if self.floor is None else np.maximum(passes, self.floor > levels[:, None])


Respond = Callable[[Drivers], tuple[Response, Response]]


def bend(z: Array, power: float) -> Array:
    """z below 0, and like z^power far above it: 2 makes a normal tail exponential."""
    above = np.maximum(z, 0)
    return z - above + (1 + above / power) ** power - 1


@cache
def _lattice(points: int, drivers: int) -> tuple[Drivers, Array]:
    """Points that fill the drivers' range evenly, far tails included, and their probabilities."""
    index = np.arange(points) + 0.5
    even = np.vstack([index / points, np.outer(_LATTICE, index) % 1])
    normal = _LOWEST + (_HIGHEST - _LOWEST) * even[:3]
    normal[drivers:] = 0
    squares = (normal**2).sum(axis=0)
    kept = squares < _HIGHEST**2
    weights = np.exp(-squares[kept] / 2)
    a, b, c, season, u, v = np.vstack([normal, even[3:]])[:, kept]
    return Drivers(a, b, c, 2 * np.pi * season, u, v), weights / weights.sum()


def _levels(response: Response, weights: Array, probabilities: Array, passes: int) -> Array:
    """Starts from the weighted quantiles of a sample, and refines them by interpolation."""
    noise = -4 + 10.5 * (np.arange(weights.size) * np.pi % 1)
    values, mass = response.value(noise), weights * np.exp(-(noise**2) / 2)
    order = np.argsort(values)[::-1]
    wanted = np.geomspace(min(2 * probabilities.max(), 0.9), probabilities.min() / 8, 8 + probabilities.size)
    levels = np.interp(np.log(wanted), np.log(np.cumsum(mass[order]) / mass.sum()), values[order])
    tried, rarity = np.empty(0), np.empty(0)
    for _ in range(passes):
        tried = np.append(tried, levels)
        rarity = np.append(rarity, -np.log(np.maximum(response.passes(levels) @ weights, 1e-300)))
        order = np.argsort(tried)
        levels = np.interp(-np.log(probabilities), rarity[order], tried[order])
    return levels


@dataclass(frozen=True)
class Mechanism:
    respond: Respond
    drivers: int  # how many of a, b and c it reads
    memory: float = 0.4  # the lag-one correlation of the drivers; that of the noise is 3/4 of it

    def truth(self, p1: Any, p2: Any, points: int = 2**17, passes: int = 3) -> tuple[Array, Array, Array]:
        """The levels that x and y pass with probabilities p1 and p2, and the (p1, p2) joint probabilities."""
        drivers, weights = _lattice(points, self.drivers)
        levels, given = [], []
        for response, wanted in zip(self.respond(drivers), map(np.atleast_1d, (p1, p2)), strict=True):
            levels.append(_levels(response, weights, wanted, passes))
            found = response.passes(levels[-1])
            given.append(found * (wanted / np.maximum(found @ weights, 1e-300))[:, None])
        return levels[0], levels[1], (given[0] * weights) @ given[1].T

    def joint(self, p1: float, p2: float) -> float:
        return self.truth(p1, p2)[2].item()

    def dataset(self, cells: int, steps: int, seed: int = 0) -> xr.Dataset:
        """Daily `x` and `y` in independent cells."""
        rng = np.random.default_rng(seed)

        def normal(memory: float) -> Array:
            shocks, start = rng.standard_normal((cells, steps)), rng.standard_normal((cells, 1))
            return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, zi=memory * start)[0]

        a, b, c = (normal(self.memory) if k < self.drivers else np.zeros(1) for k in range(3))
        season = 2 * np.pi * np.arange(steps) / 365.25
        x, y = self.respond(Drivers(a, b, c, season, rng.random(a.shape), rng.random(a.shape)))
        values = {"x": x.value(normal(0.75 * self.memory)), "y": y.value(normal(0.75 * self.memory))}
        time = np.datetime64("1981-01-01", "s") + np.arange(steps) * np.timedelta64(1, "D")
        return xr.Dataset({name: (("cell", "time"), one) for name, one in values.items()}, {"time": time})
