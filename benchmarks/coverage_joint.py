"""Coverage of the default joint probability's interval: python benchmarks/coverage_joint.py [cells]"""

import sys
from collections.abc import Mapping

import numpy as np
import pandas as pd
from other_models import STANDARD, UNSEEN_FAMILIES, Case

from xext_failure.simulate import SETTINGS


def coverage(cases: Mapping[str, Case], setting: str, ci: str, cells: int) -> pd.DataFrame:
    steps, *target = SETTINGS[setting]
    rows = {}
    for name, case in cases.items():
        # Cells share their resampling draws, so several seeds keep one lucky set from deciding.
        found = [
            case.dataset(cells // 4, steps, seed).xext.failure_probability(
                "x", "y", probability=target, ci=ci, seed=seed
            )
            for seed in range(4)
        ]
        lower, upper = (
            np.concatenate([one[f"probability_{side}"] for one in found]) for side in ("lower", "upper")
        )
        truth = case.joint(*target)
        rows[name] = {
            "coverage": np.mean((lower <= truth) & (truth <= upper)),
            "ratio": np.median(upper / lower),
        }
    return pd.DataFrame(rows).T


def main(cells: int = 200) -> None:
    for cases, forms in ((STANDARD, ("percentile", "normal")), (UNSEEN_FAMILIES, ("percentile",))):
        table = pd.concat({(s, ci): coverage(cases, s, ci, cells) for ci in forms for s in SETTINGS}, axis=1)
        table.loc["mean"], table.loc["median"] = table.mean(), table.median()
        print(f"\n{table.round(2).to_string()}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
