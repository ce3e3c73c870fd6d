"""Levels, joint probabilities and attributions under warming, against exact truth.

python benchmarks/warming.py [--worlds warming ...] [--seeds 3] [--ci] [--n-boot 100] [--every 3]

Each map has 60 years of daily weather, in which the global temperature rises by 1.2 degrees.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from worlds import SIDE, WORLDS, World, gmst, quiet_year, sample, score, true_joint, true_level

import xext_failure  # noqa: F401

YEARS, WARMING, PERIOD, EVENT_PERIOD = 60, 1.2, 100, 10
CHANGING = {"covariates": gmst(YEARS), "at": {"gmst": WARMING}}
UNWARMED = {"counterfactual": {"gmst": 0}}
CASES = {
    "warming": WORLDS["warming"],
    "wetter": World("rain", "wind", "plain", 2.0, (0.4, 0.6), (0.3, 0.1)),
    "no effect": World("rain", "heat", "plain", 1.0, (0.4, 0.6)),
    # These played no part in the design.
    "windier": World("wind", "downpour", "hills", 3.0, (0.5, 0.7), (0.25, 0.2)),
    "drier": World("downpour", "heat", "coast", 1.5, (0.3, 0.5), (-0.25, 0.5)),
}
Scores = dict[str, float]


class Truth:
    """The event passes the 10-year levels of the unwarmed climate."""

    def __init__(self, world: World) -> None:
        self.level, self.usual = (true_level(world, "x", period, WARMING) for period in (PERIOD, 2))
        self.event = tuple(true_level(world, name, EVENT_PERIOD) for name in "xy")
        self.probability = self.level.copy(data=true_joint(world, (EVENT_PERIOD, EVENT_PERIOD), WARMING))
        self.ratio = EVENT_PERIOD * (1 - quiet_year(score(EVENT_PERIOD) - world.warming[0] * WARMING))
        self.has_effect = any(world.warming)

    def of_levels(self, found: xr.Dataset) -> Scores:
        error = (found.return_level - self.level) / (self.level - self.usual)
        return {"level error": float(np.sqrt((error**2).mean())), "level bias": float(error.mean())}


def of_logs(name: str, ratio: xr.DataArray) -> Scores:
    error = np.log10(ratio.values)
    return {f"{name} error": float(np.nanmedian(np.abs(error))), f"{name} bias": float(np.nanmedian(error))}


def errors(data: xr.Dataset, truth: Truth, **options: Any) -> Scores:
    risk = data.xext.failure_probability("x", "y", level=truth.event, **CHANGING, **options)
    blame = data.x.xext.attribution(level=truth.event[0], **CHANGING, **UNWARMED, **options)
    return {
        **truth.of_levels(data.x.xext.return_level(PERIOD, **CHANGING, **options)),
        **of_logs("joint", risk.probability / truth.probability),
        **of_logs("ratio", blame.probability_ratio / truth.ratio),
        "dependence test": float((risk.dependence_p_value < 0.05).mean()),
        "failed": float(risk.probability.isnull().mean()),
    }


def stationary_errors(data: xr.Dataset, truth: Truth) -> Scores:
    risk = data.xext.failure_probability("x", "y", level=truth.event)
    levels = data.x.xext.return_level(PERIOD)
    return truth.of_levels(levels) | of_logs("joint", risk.probability / truth.probability)


def coverage(data: xr.Dataset, truth: Truth, every: int, **options: Any) -> Scores:
    """In a lattice of cells. The others have no target, so they only lend to their neighbours."""
    along = np.arange(SIDE) % every == every // 2
    asked = truth.level.copy(data=along[:, None] & along)
    event, options = tuple(one.where(asked) for one in truth.event), {**CHANGING, **options}

    def covered(found: xr.Dataset, name: str, true: Any) -> float:
        return float(
            ((found[f"{name}_lower"] <= true) & (true <= found[f"{name}_upper"])).sum() / asked.sum()
        )

    levels = data.x.xext.return_level(xr.where(asked, PERIOD, np.nan), **options)
    risk = data.xext.failure_probability("x", "y", level=event, **options)
    blame = data.x.xext.attribution(level=event[0], **UNWARMED, **options)
    width = levels.return_level_upper - levels.return_level_lower
    found = {
        "level": covered(levels, "return_level", truth.level),
        "joint": covered(risk, "probability", truth.probability),
        "ratio": covered(blame, "probability_ratio", truth.ratio),
        "level width": float((width / (truth.level - truth.usual)).median()),
        "joint width": float(np.log10(risk.probability_upper / risk.probability_lower).median()),
    }
    if not truth.has_effect:  # otherwise the ratio of yearly joint probabilities is not known exactly
        both = data.xext.joint_attribution("x", "y", level=event, **UNWARMED, **options)
        found["joint ratio"] = covered(both, "probability_ratio", 1)
    return found


def scores(data: xr.Dataset, truth: Truth, arguments: argparse.Namespace) -> dict[str, Scores]:
    fits = {"alone": {}, "pooled": {"radius": "auto"}}
    if arguments.ci:
        interval = {"ci": "percentile", "n_boot": arguments.n_boot}
        return {name: coverage(data, truth, arguments.every, **one, **interval) for name, one in fits.items()}
    return {name: errors(data, truth, **one) for name, one in fits.items()} | {
        "stationary": stationary_errors(data, truth),
        "gev": truth.of_levels(data.x.xext.return_level(PERIOD, method="gev", **CHANGING)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--seeds", type=int, default=3, help="maps of each world")
    parser.add_argument("--ci", action="store_true", help="measure the coverage of 95%% intervals instead")
    parser.add_argument("--n-boot", type=int, default=100)
    parser.add_argument("--every", type=int, default=3, help="the spacing of the cells that get an interval")
    arguments, rows = parser.parse_args(), {}
    for name in arguments.worlds:
        truth = Truth(CASES[name])
        for seed in range(arguments.seeds):
            found = scores(sample(CASES[name], YEARS, seed), truth, arguments)
            rows |= {(name, fit, seed): one for fit, one in found.items()}
    table = pd.DataFrame(rows).T.groupby(level=[0, 1], sort=False).mean()
    print(table.round(3).to_string(na_rep=""))


if __name__ == "__main__":
    main()
