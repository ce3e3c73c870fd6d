"""A margin method with its options."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from xext_failure.estimators.margins.method import (
    Fit,
    MarginMethod,
    ShapePooling,
    threshold_of,
)
from xext_failure.estimators.margins.methods import MARGIN_METHODS
from xext_failure.estimators.margins.uncertainty.higher_thresholds import higher_lenders
from xext_failure.estimators.neighbours.evidence import Evidence, Lender, borrowed
from xext_failure.series.compile import Floats
from xext_failure.series.sample import Sample


@dataclass(frozen=True)
class Margin:
    """A margin method by name, with its options: what a call sends to the workers."""

    name: str
    options: Mapping[str, Any]

    @property
    def method(self) -> MarginMethod:
        return MARGIN_METHODS[self.name]

    def fit(self, sample: Sample, variable: int, parameters: Mapping[str, Floats]) -> Fit:
        threshold, pooling = threshold_of(parameters, variable), self.method.pooling
        if pooling and (loan := borrowed(sample, parameters, f"shape_{variable}")):
            further = (borrowed(sample, parameters, f"{name}_{variable}") for name in pooling.further)
            return pooling.fit(sample, variable, threshold, loan, *further, **self.options)
        return self.method.fit(sample, variable, threshold, **self.options)

    def lenders(self, variable: int, label: str, suffix: str = "") -> list[Lender]:
        """What each cell lends under `radius=`, for `fit` to borrow."""
        if self.method.pooling is None:
            able = ", ".join(name for name, method in MARGIN_METHODS.items() if method.pooling)
            raise ValueError(f"radius= does not apply to this fit by {self.name!r}: choose from {able}")
        lend = partial(self._lend, self.method.pooling, variable)
        lender = Lender(f"shape_{variable}", f"the tail's shape of {label}", suffix, lend)
        further = [
            replace(lender, name=f"{name}_{variable}", suffix=None, part=part)
            for part, name in enumerate(self.method.pooling.further, 1)
        ]
        takes_turns = self.method.has_threshold and self.method.default_quantile is not None
        return [lender, *further, *(higher_lenders(lender, variable) if takes_turns else ())]

    def _lend(self, pooling: ShapePooling, variable: int, sample: Sample, parameters: Fit) -> Evidence:
        return pooling.lend(sample, variable, threshold_of(parameters, variable), **self.options)

    def at(self, fit: Fit, parameters: Mapping[str, Floats]) -> Fit:
        """A fit as columns, in the climate that is asked about. Without covariates there is only one."""
        return fit
