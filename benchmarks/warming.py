"""Levels, joint probabilities and attributions under warming, against exact truth.

python benchmarks/warming.py [--worlds warming ...] [--seeds 2] [--ci] [--side 16] [--n-boot 200]

Each map has 60 years of daily weather, in which the global temperature rises by 1.2 degrees.
"""

import argparse
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from worlds import WORLDS, World, gmst, sample, true_joint, true_level

import xext_failure  # noqa: F401

YEARS, WARMING, PERIOD = 60, 1.2, 100
GMST = gmst(YEARS)
CASES = {
    "warming": WORLDS["warming"],
    "wetter": World("rain", "wind", "plain", 2.0, (0.4, 0.6), (0.3, 0.1)),
    # These played no part in the design.
    "windier": World("wind", "downpour", "hills", 3.0, (0.5, 0.7), (0.25, 0.2)),
    "drier": World("downpour", "heat", "coast", 1.5, (0.3, 0.5), (-0.25, 0.5)),
    "no effect": World("rain", "heat", "plain", 1.0, (0.4, 0.6)),
}


def covered(found: xr.Dataset, name: str, truth: Any) -> float:
    return float(((found[f"{name}_lower"] <= truth) & (truth <= found[f"{name}_upper"])).mean())


def scores(
    world: World, seed: int, side: int, radius: str | None, interval: dict[str, Any]
) -> dict[str, float]:
    corner = {"lat": slice(side), "lon": slice(side)}
    data, options = (
        sample(world, YEARS, seed).isel(corner),
        {"covariates": GMST, "radius": radius, **interval},
    )
    truth, usual = (true_level(world, "x", period, WARMING).isel(corner) for period in (PERIOD, 2))
    levels = data.x.xext.return_level(PERIOD, at={"gmst": WARMING}, **options)
    error = (levels.return_level - truth) / (truth - usual)

    # The event that passes the two 10-year levels of the unwarmed climate.
    event = tuple(true_level(world, name, 10).isel(corner) for name in "xy")
    risk = data.xext.failure_probability("x", "y", level=event, at={"gmst": WARMING}, **options)
    probability = true_joint(world, (10, 10), WARMING)[:side, :side]
    found = {
        "level error": float(np.sqrt((error**2).mean())),
        "level bias": float(error.mean()),
        "joint error": float(np.abs(np.log10(risk.probability / probability)).median()),
        "failed": float(risk.probability.isnull().mean()),
    }
    if interval:
        found["level coverage"] = covered(levels, "return_level", truth)
        found["joint coverage"] = covered(risk, "probability", probability)
    if interval and not any(world.warming):
        options["counterfactual"] = {"gmst": 0}
        one = data.x.xext.attribution(2024, **options)
        both = data.xext.joint_attribution("x", "y", 2024, level=event, **options)
        for name, result in ("ratio", one), ("joint ratio", both):
            found[f"median {name}"] = float(result.probability_ratio.median())
            found[f"{name} holds 1"] = covered(result, "probability_ratio", 1)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--worlds", nargs="+", default=list(CASES), choices=list(CASES))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--side", type=int, default=16, help="cells along each side of the map")
    parser.add_argument("--radius", nargs="+", default=["none", "auto"])
    parser.add_argument("--ci", action="store_true", help="also measure the coverage of 95%% intervals")
    parser.add_argument("--n-boot", type=int, default=200)
    arguments = parser.parse_args()
    interval = {"ci": "percentile", "n_boot": arguments.n_boot} if arguments.ci else {}
    rows = {
        (name, radius, seed): scores(
            CASES[name], seed, arguments.side, None if radius == "none" else radius, interval
        )
        for name in arguments.worlds
        for radius in arguments.radius
        for seed in range(arguments.seeds)
    }
    table = pd.DataFrame.from_dict(rows, orient="index").groupby(level=[0, 1], sort=False).mean()
    print(table.round(3).to_string())


if __name__ == "__main__":
    main()
