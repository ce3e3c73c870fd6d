"""The higher thresholds that replicates take turns with, so that an interval shows the bias of a low one.

Under `radius=`, the shape is pooled at each of them.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from xext_failure.estimators.margins.method import DEFAULT_QUANTILE
from xext_failure.estimators.neighbours.evidence import PARTS, Evidence, Lender
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats, Ints
from xext_failure.series.sample import Sample

HIGHER = (0.4, 0.2)  # shares of the exceedances: the 0.95 quantile is joined by 0.98 and 0.99


def higher_lenders(lender: Lender, variable: int) -> list[Lender]:
    return [
        replace(
            lender,
            name=f"{lender.name}_{turn}",
            suffix=None,
            lend=partial(_lend, lender, variable, share),
            for_replicates=True,
        )
        for turn, share in enumerate(HIGHER, 1)
    ]


def _lend(lender: Lender, variable: int, share: float, sample: Sample, parameters: Arrays) -> Evidence:
    key = f"threshold_{variable}"
    order = 1 - (1 - parameters.get(key, np.full(sample.size, DEFAULT_QUANTILE))) * share
    with sample.ignoring():  # a cell that fails only here lends NaN
        return lender.lend(sample, parameters | {key: order})


def at_turn(parameters: Mapping[str, Floats], variable: int, orders: Floats, turns: Ints) -> Arrays:
    """The parameters with each series' own threshold, and its loan there. Turn 0 is the fit's threshold."""
    found, name = {**parameters, f"threshold_{variable}": orders}, f"shape_{variable}"
    for part in PARTS:
        for turn in range(1, len(HIGHER) + 1):
            if (higher := parameters.get(f"{name}_{turn}_{part}")) is not None:
                found[f"{name}_{part}"] = np.where(turns[:, None] == turn, higher, found[f"{name}_{part}"])
    return found
