"""The error of `failure_change`'s ratio, and the coverage of its interval, where the true ratio is known.

python benchmarks/climate_change.py [--cells 60] [--n-boot 200]
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize

from xext_failure import simulate
from xext_failure.api.multivariate.failure_change import failure_change

DAYS, PER_YEAR = 13149, 365.25  # 36 years
SHIFTS = {"x": 0.7, "y": 0.3}  # of exponential margins: each level's chance grows by exp(shift)
MODELS = ("independent", "gaussian 0.5", "student 2", "logistic")
EVENTS: dict[str, dict[str, Any]] = {
    "10-year joint event": {"joint_return_period": 10},
    "both 10-year levels": {"return_period": (10, 10)},
}


def periods(
    model: simulate.Model, cells: int, shifts: dict[str, float] = SHIFTS
) -> tuple[xr.Dataset, xr.Dataset]:
    """Days are independent, so that a return period has an exact chance per day."""
    present, future = (simulate.dataset(model, cells, DAYS, seed, memory=(0, 0)) for seed in (1, 2))
    return present, future + xr.Dataset(shifts)


def true_ratio(model: simulate.Model, event: dict[str, Any]) -> float:
    daily = -np.expm1(np.log1p(-1 / np.max(*event.values())) / PER_YEAR)
    p = (
        daily
        if "return_period" in event
        else optimize.brentq(lambda p: model.joint(p, p) - daily, daily, 0.5)
    )
    return model.joint(p * np.exp(SHIFTS["x"]), p * np.exp(SHIFTS["y"])) / model.joint(p, p)


def study(model: simulate.Model, event: dict[str, Any], cells: int, n_boot: int) -> dict[str, float]:
    found = failure_change(*periods(model, cells), "x", "y", ci="percentile", n_boot=n_boot, **event)
    truth, lower, upper = true_ratio(model, event), found.frequency_ratio_lower, found.frequency_ratio_upper
    return {
        "truth": truth,
        "median": float(found.frequency_ratio.median()),
        "coverage": float(((lower <= truth) & (truth <= upper)).mean()),
        "upper / lower": float((upper / lower).median()),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=60)
    parser.add_argument("--n-boot", type=int, default=200)
    arguments = parser.parse_args()
    rows = {
        (title, name): study(simulate.MODELS[name], event, arguments.cells, arguments.n_boot)
        for title, event in EVENTS.items()
        for name in MODELS
    }
    print(pd.DataFrame(rows).T.round(2).to_string())


if __name__ == "__main__":
    main()
