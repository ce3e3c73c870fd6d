"""`area_failure_probability` on fields whose answer is known, and its memory.

python benchmarks/areas.py [--records 20]
"""

import argparse
import tracemalloc
from collections.abc import Callable
from typing import NamedTuple

import dask.array
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import special, stats

from xext_failure.api.univariate.area_failure_probability import area_failure_probability

Array = NDArray[np.float64]
PER_YEAR, YEARS = 180, 40


class Field(NamedTuple):
    cells: int
    draw: Callable[[np.random.Generator, int], Array]  # (cells, steps) of survival probabilities
    union: Callable[[float], float]  # the chance that some cell fails, if each does with chance p


def independent(m: int) -> Field:
    return Field(m, lambda rng, n: rng.random((m, n)), lambda p: -np.expm1(m * np.log1p(-p)))


def identical(m: int) -> Field:
    return Field(m, lambda rng, n: np.tile(rng.random(n), (m, 1)), lambda p: p)


def logistic(m: int, alpha: float) -> Field:
    """Max-stable, with extremal coefficient m^alpha: exponentials over a shared positive stable variable."""

    def draw(rng: np.random.Generator, n: int) -> Array:
        angle, wait = np.pi * rng.random(n), rng.exponential(size=n)
        stable = np.sin(alpha * angle) / np.sin(angle) ** (1 / alpha)
        stable *= (np.sin((1 - alpha) * angle) / wait) ** (1 / alpha - 1)
        return -np.expm1(-((rng.exponential(size=(m, n)) / stable) ** alpha))

    return Field(m, draw, lambda p: -np.expm1(m**alpha * np.log1p(-p)))


def gaussian(correlation: Array, dof: float = np.inf) -> Field:
    """Gaussian or Student. The truth is m p E[1 / failing cells | one fails], by importance sampling."""
    m, law = len(correlation), stats.t(dof) if np.isfinite(dof) else stats.norm()
    values, vectors = np.linalg.eigh(correlation)
    root = vectors * np.sqrt(np.maximum(values, 0))

    def draw(rng: np.random.Generator, n: int) -> Array:
        x = root @ rng.standard_normal((m, n))
        return special.ndtr(-x) if np.isinf(dof) else law.sf(x / np.sqrt(rng.chisquare(dof, n) / dof))

    def union(p: float, n: int = 20_000) -> float:
        rng = np.random.default_rng(0)
        site, x, top = rng.integers(m, size=n), root @ rng.standard_normal((m, n)), law.isf(p * rng.random(n))
        rest = x - correlation[:, site] * x[site, np.arange(n)]
        if np.isfinite(dof):
            rest *= np.sqrt((dof + top**2) / rng.chisquare(dof + 1, n))
        return m * p * np.mean(1 / (rest + correlation[:, site] * top >= law.isf(p)).sum(axis=0))

    return Field(m, draw, union)


def smooth(side: int, dimensions: int, reach: float) -> Array:
    points = np.indices((side,) * dimensions).reshape(dimensions, -1).T
    return np.exp(-0.5 * ((points[:, None] - points) ** 2).sum(axis=2) / reach**2)


FIELDS = {
    "5 independent": independent(5),
    "400 independent": independent(400),
    "20 identical": identical(20),
    "50 logistic, 0.5": logistic(50, 0.5),
    "10 logistic, 0.2": logistic(10, 0.2),
    "Student coast of 60": gaussian(smooth(60, 1, 8), dof=4),
    "Gaussian coast of 60": gaussian(smooth(60, 1, 8)),
    "Gaussian 15 x 15": gaussian(smooth(15, 2, 4)),
    "50 Gaussian, ρ = 0.7": gaussian(0.7 + 0.3 * np.eye(50)),
}


def ratios(field: Field, period: float, records: int, duration: int = 1, years: int = YEARS) -> pd.DataFrame:
    """Estimates over the truth, at the cells' own `period`-year levels. Each value lasts `duration` steps."""
    rng, trials = np.random.default_rng(1), PER_YEAR // duration
    p = -np.expm1(np.log1p(-1 / period) / trials)
    union = field.union(p)
    rows = []
    for _ in range(records):
        data = -np.log(field.draw(rng, trials * years)).repeat(duration, axis=1)
        found = area_failure_probability(
            xr.DataArray(data, dims=("cell", "time")), return_period=period, obs_per_year=PER_YEAR
        )
        rate = -np.log1p(-1 / float(found.area_return_period))
        rows.append((float(found.probability) / union, rate / (-trials * np.log1p(-union))))
    return pd.DataFrame(rows, columns=["probability", "events"])


def peak_megabytes(cells: int) -> float:
    data = dask.array.random.default_rng(0).exponential(size=(cells, PER_YEAR * YEARS), chunks=(200, -1))
    lazy = area_failure_probability(
        xr.DataArray(data, dims=("cell", "time")), level=20, obs_per_year=PER_YEAR
    )
    tracemalloc.start()
    lazy.compute(scheduler="synchronous")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=20)
    records = parser.parse_args().records
    for period, duration in ((100, 1), (10_000, 1), (100, 3)):
        rows = {
            name: ratios(field, period, records, duration).quantile([0.5, 0.1, 0.9]).unstack()
            for name, field in FIELDS.items()
        }
        print(f"\nEstimate / truth at {period}-year levels, with storms of {duration} steps")
        print(pd.DataFrame(rows).T.round(2).to_string())
    for cells in (1000, 8000):
        print(
            f"{cells} cells, {cells * PER_YEAR * YEARS * 8 / 1e6:.0f} MB: peak {peak_megabytes(cells):.0f} MB"
        )


if __name__ == "__main__":
    main()
