"""How far the levels of several durations lie from the truth, fitted separately and once reconciled.

    python benchmarks/durations.py [--cells 300] [--years 30]

The truth is counted in 10,000 years of the same daily rain. An error is the root mean square of the
logarithm of the estimate over the truth.
"""

import argparse

import numpy as np
import xarray as xr
from process_cost import header, row
from scipy import signal, stats

import xext_failure  # noqa: F401

DAYS, PERIOD, TRUE_YEARS = [1, 2, 3, 5, 10], 100, 10_000
MODELS = {"Showers, light tail": (0.2, 0.0), "Showers, heavy tail": (0.2, 0.2), "Wet spells": (0.7, 0.1)}


def rain(shape: tuple[int, ...], persistence: float, xi: float, seed: int) -> np.ndarray:
    """Four days in ten are wet, with generalised Pareto amounts."""
    noise = np.random.default_rng(seed).standard_normal(shape)
    weather = signal.lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], noise)
    return stats.genpareto.isf(np.minimum(stats.norm.sf(weather) / 0.4, 1), xi, scale=6)


def true_levels(persistence: float, xi: float) -> np.ndarray:
    total = rain((365 * TRUE_YEARS + max(DAYS),), persistence, xi, seed=0).cumsum()
    means = ((total[days:] - total[:-days])[: 365 * TRUE_YEARS] / days for days in DAYS)
    return np.array([np.quantile(one.reshape(-1, 365).max(1), 1 - 1 / PERIOD) for one in means])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cells", type=int, default=300)
    parser.add_argument("--years", type=int, default=30)
    arguments = parser.parse_args()
    time = xr.date_range("1991", periods=365 * arguments.years)
    header("Rain", "Method", "Cells that cross", "Error, separate", "Error, reconciled", "Bias, reconciled")
    for name, model in MODELS.items():
        truth = true_levels(*model)[:, np.newaxis]
        data = xr.DataArray(
            rain((arguments.cells, time.size), *model, seed=1), {"time": time}, ("cell", "time")
        )
        for method in ("auto", "gev"):
            apart = np.array(
                [data.xext.return_level(PERIOD, method=method, duration=n).return_level for n in DAYS]
            )
            together = data.xext.return_level(PERIOD, method=method, duration=DAYS).return_level.values
            errors = [np.log(one / truth) for one in (apart, together)]
            crossing = (~np.isclose(apart, together, equal_nan=True)).any(0).mean()
            sizes = (f"{np.sqrt(np.nanmean(one**2)):.1%}" for one in errors)
            row(name, f"`{method}`", f"{crossing:.0%}", *sizes, f"{np.nanmean(errors[1]):+.1%}")


if __name__ == "__main__":
    main()
