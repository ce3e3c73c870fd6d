"""Serially dependent pairs from a copula.

Two independent Gaussian AR(1) series are made uniform and passed through the copula's conditional inverse, so
the pair clusters in time and its stationary copula is exact.
"""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import signal, special

from xext_failure.simulate.copulas import Array, Model


class Setting(NamedTuple):
    steps: int
    p1: float
    p2: float


SETTINGS = {
    "far": Setting(6000, 9.46e-6, 1.06e-4),  # the record and the targets of Cai et al. (2013)
    "near": Setting(14610, 3e-4, 3e-4),  # 40 years of days, about the two 10-year levels
}
_BURN_IN = 50


def uniform_series(rng: np.random.Generator, cells: int, steps: int, memory: float) -> Array:
    noise = rng.standard_normal((cells, steps + _BURN_IN))
    return special.ndtr(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, _BURN_IN:])


def sample(
    model: Model, cells: int, steps: int, seed: int = 0, memory: tuple[float, float] = (0.4, 0.3)
) -> tuple[Array, Array]:
    """Two (cells, steps) arrays of survival probabilities, in independent cells. `memory` is lag-1 ρ."""
    rng = np.random.default_rng(seed)
    first = uniform_series(rng, cells, steps, memory[0])
    return first, model.second(first, uniform_series(rng, cells, steps, memory[1]))


def dataset(
    model: Model, cells: int, steps: int, seed: int = 0, memory: tuple[float, float] = (0.4, 0.3)
) -> xr.Dataset:
    """The same as daily variables `x` and `y` on (cell, time), where P(x > level) = exp(-level)."""
    first, second = sample(model, cells, steps, seed, memory)
    time = np.datetime64("1981-01-01", "s") + np.arange(steps) * np.timedelta64(1, "D")
    dims = ("cell", "time")
    return xr.Dataset({"x": (dims, -np.log(first)), "y": (dims, -np.log(second))}, {"time": time})
