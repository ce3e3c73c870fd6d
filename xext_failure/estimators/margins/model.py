"""A margin method with its options."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from xext_failure.estimators.margins.method import (
    Fit,
    MarginMethod,
    threshold_of,
)
from xext_failure.estimators.margins.methods import MARGIN_METHODS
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
        return self.method.fit(sample, variable, threshold_of(parameters, variable), **self.options)

    def at(self, fit: Fit, parameters: Mapping[str, Floats]) -> Fit:
        """A fit as columns, in the climate that is asked about. Without covariates there is only one."""
        return fit
