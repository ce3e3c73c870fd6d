"""What the calls on a fitted pair share: checking the methods and options, and mapping a question."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from xext_failure.grid.cells import map_cells
from xext_failure.grid.intervals import interval_of, interval_settings
from xext_failure.grid.metadata import describe
from xext_failure.grid.options import IntervalOptions, RecordOptions, WindowOptions
from xext_failure.grid.record import Record, record_from
from xext_failure.grid.thresholds import threshold_parameters
from xext_failure.joint.methods import DEFAULT_METHOD, MethodOptions, dependence_of
from xext_failure.kernels.batches import Arrays, Estimator, Output
from xext_failure.kernels.dependence import Dependence
from xext_failure.kernels.margins import Margin
from xext_failure.kernels.pair import DEPENDENCE_QUANTILE
from xext_failure.kernels.pair_model import PairModel
from xext_failure.kernels.sample import Sample, StatusOnly
from xext_failure.margins.model import DEFAULT_MARGINS, MarginOptions, margin_of

Question = Callable[[StatusOnly, PairModel, Arrays], Arrays]


class PairOptions(RecordOptions, WindowOptions, MarginOptions, MethodOptions, total=False):
    margins: str  # the margin method; default "decluster"


class JointOptions(PairOptions, IntervalOptions, total=False):
    pass


@dataclass(frozen=True)
class PairData:
    """A pair's record, with the checked methods that will be fitted to it."""

    record: Record
    margin: Margin
    dependence: Dependence
    options: Mapping[str, Any]

    @classmethod
    def of(
        cls, dataset: xr.Dataset, x: Hashable, y: Hashable, method: str | None, options: Mapping[str, Any]
    ) -> "PairData":
        method = DEFAULT_METHOD if method is None else method
        margin = margin_of(options.get("margins", DEFAULT_MARGINS), options, "margins")
        dependence, record = dependence_of(method, options), record_from(dataset, [x, y], options)
        return cls(record, margin, dependence, {"method": method, "margins": margin.name, **options})

    def ask(
        self,
        title: str,
        question: Question,
        outputs: Mapping[str, Output],
        targets: Mapping[str, Any],
        axes: Mapping[str, xr.DataArray] | None = None,
        depth: float = 1.0,
        **settings: Any,
    ) -> xr.Dataset:
        """Fit each cell and ask it a question, which needs the top `depth` of each series ranked."""
        record, interval = self.record, interval_of(self.options, self.record)
        thresholds, share = threshold_parameters(self.options, record, DEPENDENCE_QUANTILE)
        depth = max(depth, share, self.dependence.method.depth)
        if interval or self.margin.method.clustering == "intervals":
            depth = 1.0
        function = partial(_fit_and_ask, margin=self.margin, dependence=self.dependence, question=question)
        result = map_cells(
            record, Estimator(function, outputs, depth, interval), {**thresholds, **targets}, axes
        )
        settings |= {
            **self.options,
            **self.margin.options,
            **self.dependence.options,
            **interval_settings(interval),
        }
        return describe(result, record, f"{title} of {record.label(0)} and {record.label(1)}", settings)


def _fit_and_ask(
    sample: Sample, parameters: Arrays, margin: Margin, dependence: Dependence, question: Question
) -> Arrays:
    return question(sample, PairModel.of(sample, parameters, margin, dependence), parameters)
