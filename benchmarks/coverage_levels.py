"""How often the 95% interval of the 100-year level holds the truth, on seasonal, clustered records.

    python benchmarks/coverage_levels.py [--cells 400] [--years 40]

Each model is a Gaussian AR(1) series, transformed day by day. Its true level is exact: the chance that a
year stays below a level is a product of Markov transitions, integrated on a grid.
"""

import argparse
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import optimize, signal, special

import xext_failure  # noqa: F401  (registers the accessor)

Floats = NDArray[np.float64]
DAYS = 365
SUMMER = -np.cos(2 * np.pi * np.arange(DAYS) / DAYS)


class Climate(NamedTuple):
    memory: float  # of the Gaussian series
    value: Callable[[Floats], Floats]  # of (..., day) standard normal values; never falling


def _exponential(z: Floats) -> Floats:
    return -special.log_ndtr(-z)


def _wet(z: Floats, share: float) -> Floats:
    return np.maximum(_exponential(z) + np.log(share), 0)


CLIMATES = {
    "heat (normal)": Climate(0.75, lambda z: 10 * SUMMER + 3.5 * z),
    "low pressure (normal)": Climate(0.7, lambda z: (8 + 3 * SUMMER) * z),
    "wind (Weibull)": Climate(0.55, lambda z: (7 + 1.5 * SUMMER) * _exponential(z) ** 0.5),
    "rain (stretched exponential)": Climate(0.4, lambda z: (4 + 1.2 * SUMMER) * _wet(z, 0.5) ** 1.25),
    "waves (lognormal)": Climate(0.8, lambda z: (2.5 + 0.8 * SUMMER) * np.exp(0.4 * z)),
    "downpours (Pareto, 0.2)": Climate(0.4, lambda z: (25 + 10 * SUMMER) * np.expm1(0.2 * _wet(z, 0.3))),
}


def simulate(climate: Climate, cells: int, years: int, seed: int) -> xr.DataArray:
    noise = np.random.default_rng(seed).standard_normal((cells, (years + 1) * DAYS))
    z = signal.lfilter([np.sqrt(1 - climate.memory**2)], [1, -climate.memory], noise)[:, DAYS:]
    time = xr.date_range("1981-01-01", periods=years * DAYS, calendar="noleap", use_cftime=True)
    values = climate.value(z.reshape(cells, years, DAYS)).reshape(cells, -1)
    return xr.DataArray(values, dims=("cell", "time"), coords={"time": time})


def true_level(climate: Climate, period: float) -> float:
    edges = np.linspace(-6, 7, 521)
    middles, rho = (edges[1:] + edges[:-1]) / 2, climate.memory
    step = np.diff(special.ndtr((edges - rho * middles[:, None]) / np.sqrt(1 - rho**2)))
    step /= step.sum(axis=1, keepdims=True)
    values = climate.value(np.tile(edges[:, None], DAYS))

    def surplus(level: float) -> float:
        mass = np.diff(special.ndtr(edges))
        for day in range(DAYS):
            limit = np.interp(level, values[:, day], edges)
            mass = (mass @ step) * np.clip((limit - edges[:-1]) / np.diff(edges), 0, 1)
        return mass.sum() - (1 - 1 / period)

    return optimize.brentq(surplus, values[300].max(), values[-1].max(), rtol=1e-6)


def coverage(data: xr.DataArray, truth: float, **options: Any) -> tuple[float, float]:
    """The share of intervals that hold the truth, a missing one being a miss, and their relative width."""
    found = data.xext.return_level(100, **options)
    lower, upper = found.return_level_lower, found.return_level_upper
    covered = (lower <= truth) & (truth <= upper)
    return float(covered.mean()), float((upper - lower).median() / found.return_level.std())


CASES: dict[str, dict[str, Any]] = {
    "percentile": {"ci": "percentile"},
    "normal": {"ci": "normal"},
    "profile": {"ci": "profile"},
    "delta": {"ci": "delta"},
    "decluster, percentile": {"method": "decluster", "ci": "percentile"},
    "decluster, not mirrored": {"method": "decluster", "ci": "percentile", "mirror": False},
    "decluster, profile": {"method": "decluster", "ci": "profile"},
    "gev, percentile": {"method": "gev", "ci": "percentile"},
    "gev, profile": {"method": "gev", "ci": "profile"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=400)
    parser.add_argument("--years", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    arguments = parser.parse_args()
    print("Coverage (median width, in standard deviations of the estimate)\n")
    print("| Climate |", " | ".join(arguments.cases), "|\n|", "--- | " * (len(arguments.cases) + 1))
    for i, (name, climate) in enumerate(CLIMATES.items()):
        data = simulate(climate, arguments.cells, arguments.years, arguments.seed + i)
        truth = true_level(climate, 100)
        found = [coverage(data, truth, **CASES[case]) for case in arguments.cases]
        print(
            f"| {name} |", " | ".join(f"{share:.2f} ({width:.1f})" for share, width in found), "|", flush=True
        )


if __name__ == "__main__":
    main()
