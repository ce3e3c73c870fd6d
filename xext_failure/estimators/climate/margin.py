"""What every margin with covariates offers. The covariates follow the data as the sample's next variables."""

from collections.abc import Mapping
from dataclasses import dataclass

from xext_failure.estimators.margins.method import Fit
from xext_failure.estimators.margins.model import Margin
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats
from xext_failure.series.sample import Sample


@dataclass(frozen=True)
class ChangingMargin(Margin):
    covariates: tuple[str, ...]

    def prepare(self, sample: Sample, parameters: Mapping[str, Floats]) -> Arrays:
        """What must be done to a record once, before it is fitted and resampled."""
        return {}

    def carry(self, level: Floats, source: Fit, target: Fit) -> Floats:
        """The level that is as rare in the target climate as this one is in the source. `at` gives both."""
        raise NotImplementedError
