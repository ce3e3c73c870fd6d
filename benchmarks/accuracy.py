"""The error of each joint method on models with known truth: python benchmarks/accuracy.py [cells]

A model's error is the median over cells of |log10(estimate / truth)|, capped at 2.
"""

import sys
from collections.abc import Mapping

import numpy as np
import pandas as pd
from other_models import DESIGN_FAMILIES, OTHER_PARAMETERS, STANDARD, UNSEEN_FAMILIES, Case

from xext_failure.estimators.joint.eta import ETA_ESTIMATORS
from xext_failure.simulate import SETTINGS

PAPER = {
    **{
        f"{method} {eta}": {"method": method, "eta": eta}
        for method in ("empirical", "gpd", "structure")
        for eta in ETA_ESTIMATORS
    },
    "structure_gpd": {"method": "structure_gpd"},
    "conditional": {"method": "conditional"},
}
GROUPS = {
    "The ten standard models": STANDARD,
    "Other parameters": OTHER_PARAMETERS,
    "Families that shaped the library": DESIGN_FAMILIES,
    "Unseen families": UNSEEN_FAMILIES,
}


def errors(cases: Mapping[str, Case], setting: str, cells: int) -> pd.DataFrame:
    """Rows of models and columns of methods, with the median log10 ratio of `auto` as `bias`."""
    steps, *target = SETTINGS[setting]
    table: dict[str, dict[str, float]] = {}
    for name, case in cases.items():
        data, truth, table[name] = case.dataset(cells, steps, 0), case.joint(*target), {}
        for label, options in {**PAPER, "auto": {}}.items():
            estimate = data.xext.failure_probability("x", "y", probability=target, **options).probability
            ratio = np.log10(np.maximum(estimate.fillna(0).values, 1e-300) / truth)
            table[name][label] = min(np.median(np.abs(ratio)), 2)
        table[name]["bias"] = np.median(ratio)
    return pd.DataFrame(table).T


def main(cells: int = 200) -> None:
    for title, cases in GROUPS.items():
        columns = {}
        for setting in SETTINGS:
            table = errors(cases, setting, cells)
            best = table[list(PAPER)].mean().idxmin()
            columns |= {(setting, name): table[name] for name in ("auto", "bias", best)}
        summary = pd.DataFrame(columns)
        summary.loc["mean"] = summary.mean()
        print(f"\n{title}\n{summary.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
