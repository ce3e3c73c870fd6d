"""The level and the power of each test of `diagnose`, on simulated records.

python benchmarks/diagnostics.py [--cells 2000]
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy import signal, special

from xext_failure.api.univariate.diagnose import diagnose

Array = NDArray[np.float64]
Draw = Callable[[np.random.Generator, tuple[int, int]], Array]
PER_YEAR = 100


class Case(NamedTuple):
    draw: Draw
    years: int = 40
    method: str | None = None  # where the case is about one method


def pareto(xi: float) -> Draw:
    return lambda rng, shape: np.expm1(xi * rng.exponential(size=shape)) / xi


def exponential(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.exponential(size=shape)


def storms(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Moving maxima: each peak lasts three steps, and the peaks are independent."""
    x = rng.exponential(size=(shape[0], shape[1] + 2))
    return np.maximum.reduce([x[:, 2:], x[:, 1:-1], x[:, :-2]])


def autoregressive(memory: float) -> Draw:
    def draw(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        noise = rng.standard_normal((shape[0], shape[1] + 200))
        return -special.log_ndtr(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise)[:, 200:])

    return draw


def remembering_peaks(memory: float) -> Draw:
    """Peaks at independent times, whose exponential sizes have a Gaussian AR(1) copula."""

    def draw(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
        x = rng.exponential(size=shape)
        peak = x > 3
        sizes = np.take_along_axis(autoregressive(memory)(rng, shape), np.maximum(peak.cumsum(1) - 1, 0), 1)
        return np.where(peak, 3 + sizes, x)

    return draw


def broken_tail(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """A second mechanism takes over at the 0.98 quantile, with four times the scale."""
    x = rng.exponential(size=shape)
    return x + 3 * np.maximum(x + np.log(0.02), 0)


def drifting(change: float) -> Draw:
    return lambda rng, shape: rng.exponential(size=shape) + np.linspace(0, change, shape[1])


def two_kinds_of_year(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    stormy = rng.random((shape[0], shape[1] // PER_YEAR)) < 0.5
    return rng.exponential(size=shape) + 6 * stormy.repeat(PER_YEAR, axis=1)


NULLS = {
    "exponential": Case(exponential),
    "heavy tail, ξ = 0.4": Case(pareto(0.4)),
    "bounded tail, ξ = -0.3": Case(pareto(-0.3)),
    "12 years": Case(pareto(0.1), years=12),
    "rounded to a fifth of σ": Case(lambda rng, shape: np.round(5 * rng.exponential(size=shape))),
    "three-step storms": Case(storms),
    "AR(1), 0.7": Case(autoregressive(0.7)),
    "annual maxima, gev": Case(pareto(0.1), method="gev"),
}
ALTERNATIVES = {
    "peak sizes correlated, 0.3": Case(remembering_peaks(0.3)),
    "three-step storms, gpd": Case(storms, method="gpd"),
    "scale quadruples at 0.98": Case(broken_tail),
    "drift of σ": Case(drifting(1.0)),
    "drift of σ/2": Case(drifting(0.5)),
    "two kinds of year, gev": Case(two_kinds_of_year, method="gev"),
}


def p_values(case: Case, cells: int, method: str) -> xr.DataArray:
    data = case.draw(np.random.default_rng(1), (cells, case.years * PER_YEAR))
    record = xr.DataArray(data, dims=("cell", "time"))
    return diagnose(record, method=case.method or method, obs_per_year=PER_YEAR).p_value


def rejection_rates(p: xr.DataArray, significance: float = 0.05) -> pd.Series:
    return ((p <= significance).sum("cell") / p.count("cell")).to_series()


def false_discoveries(maps: int, cells: int = 100, drifting_cells: int = 20) -> dict[str, float]:
    """The mean share of false ones among a map's trend discoveries, and the share of true trends found."""
    data = np.random.default_rng(2).exponential(size=(maps, cells, 30 * PER_YEAR))
    data[:, :drifting_cells] += np.linspace(0, 1, data.shape[-1])
    record = xr.DataArray(data, dims=("map", "cell", "time"))
    result = diagnose(record, obs_per_year=PER_YEAR, fdr="cell", thresholds=[0.95]).sel(test="trend")
    found = {}
    for name, rejected in (("uncontrolled", result.p_value.values <= 0.05), ("fdr", result.rejected.values)):
        false = rejected[:, drifting_cells:].sum(axis=1) / np.maximum(rejected.sum(axis=1), 1)
        found |= {f"{name}: false share": false.mean(), f"{name}: power": rejected[:, :drifting_cells].mean()}
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=2000)
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    cells, method = arguments.cells, arguments.method
    nulls = {name: p_values(case, cells, method) for name, case in NULLS.items()}
    alternatives = {name: p_values(case, cells, method) for name, case in ALTERNATIVES.items()}
    for title, found, level in (
        ("Level", nulls, 0.05),
        ("Level", nulls, 0.005),
        ("Power", alternatives, 0.05),
    ):
        table = pd.DataFrame({name: rejection_rates(p, level) for name, p in found.items()}).T
        print(f"\n{title} at {level}, {cells} records each\n{table.round(3).to_string()}")
    print(f"\nTrends in 20 of 100 cells\n{pd.Series(false_discoveries(cells // 40)).round(3).to_string()}")


if __name__ == "__main__":
    main()
