"""Under `radius=`, a cell lends two slopes for each covariate: those of `Score.evidence`."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from xext_failure.estimators.climate.bands import Loans
from xext_failure.estimators.neighbours.evidence import Evidence, Lender, borrowed
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats
from xext_failure.series.sample import Sample

Prepared = Callable[
    [Arrays], Arrays
]  # picks a variable's own evidence, influence and years from the parameters


def lenders(variable: int, covariates: Sequence[str], label: str, prepared: Prepared) -> list[Lender]:
    return [
        Lender(name, f"the trend of {label}", None, partial(_lend, prepared, *place))
        for place, name in _names(variable, covariates).items()
    ]


def loans(
    sample: Sample, variable: int, covariates: Sequence[str], parameters: Mapping[str, Floats]
) -> Loans:
    found = np.empty((3, sample.size, 2, len(covariates)))
    for (slope, covariate), name in _names(variable, covariates).items():
        if (loan := borrowed(sample, parameters, name)) is None:
            return None
        found[..., slope, covariate] = loan.weight, loan.values[:, 0], loan.gain
    return found


def _names(variable: int, covariates: Sequence[str]) -> dict[tuple[int, int], str]:
    return {
        (i, j): f"{slope}_{covariate}_{variable}"
        for i, slope in enumerate(("shift", "log_scale"))
        for j, covariate in enumerate(covariates)
    }


def _lend(prepared: Prepared, slope: int, covariate: int, _: Sample, parameters: Arrays) -> Evidence:
    own = prepared(parameters)
    return Evidence(
        own["evidence"][:, slope, covariate, None], own["influence"][:, slope, covariate], own["years"]
    )
