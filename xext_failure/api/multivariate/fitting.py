"""What the calls on a fitted pair share: checking the methods and options, and mapping a statistic."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from xext_failure.api.climate.covariates import Covariates
from xext_failure.api.methods import (
    JOINT_METHOD,
    JOINT_METHOD_OPTIONS,
    MARGIN_METHOD_OPTIONS,
    SMOOTH_METHODS,
    dependence_of,
    margin_of,
)
from xext_failure.api.trend_caution import with_trend_caution
from xext_failure.estimators.climate.dependence import checking_dependence
from xext_failure.estimators.joint import windows
from xext_failure.estimators.joint.method import Dependence
from xext_failure.estimators.joint.methods import DEFAULT_METHOD, JOINT_METHODS
from xext_failure.estimators.joint.model import PairModel
from xext_failure.estimators.joint.ranked_pair import DEPENDENCE_QUANTILE
from xext_failure.estimators.joint.storage import PairStatistic
from xext_failure.estimators.margins.methods import DEFAULT_MARGINS, MARGIN_METHODS
from xext_failure.estimators.margins.model import Margin
from xext_failure.grid.metadata import describe
from xext_failure.grid.neighbours.passes import map_with_neighbours
from xext_failure.grid.options.intervals import interval_of, interval_settings
from xext_failure.grid.options.neighbours import NEIGHBOURS, neighbours_of
from xext_failure.grid.options.shared import INTERVAL, RECORD, THRESHOLD, WINDOW, X, Y
from xext_failure.grid.options.thresholds import threshold_parameters
from xext_failure.grid.record import Record, record_from
from xext_failure.option import Option
from xext_failure.series.batches import Arrays, Estimator, Output
from xext_failure.series.sample import Sample

MARGINS = Option(
    "margins",
    "text",
    "The method that fits each variable alone, as for return levels.",
    default=DEFAULT_MARGINS,
    words=tuple(MARGIN_METHODS),
    section="Method",
)
PAIR_OPTIONS = (
    X,
    Y,
    JOINT_METHOD,
    MARGINS,
    *THRESHOLD,
    *JOINT_METHOD_OPTIONS,
    *MARGIN_METHOD_OPTIONS,
    *NEIGHBOURS,
    WINDOW,
    *RECORD,
)
JOINT_OPTIONS = (*PAIR_OPTIONS, *INTERVAL)


@dataclass(frozen=True)
class PairDescription:
    """What a call needs to know about a pair, be it data or a saved fit."""

    names: Sequence[str]
    units: Sequence[str | None]
    signs: tuple[float, ...]
    method: str
    window: int  # its width in steps; 1 for none
    per_year: float | None  # None if the axis does not say how long a year is

    def require_smooth(self, purpose: str) -> None:
        if not JOINT_METHODS[self.method].smooth:
            smooth = " or ".join(SMOOTH_METHODS)
            raise ValueError(
                f"{purpose} needs a smooth surface, which method={self.method!r} lacks: use {smooth}"
            )


@dataclass(frozen=True)
class PairData:
    """A pair's record, with the checked methods that will be fitted to it."""

    record: Record
    covariates: Covariates
    dependence: Dependence
    options: Mapping[str, Any]

    @classmethod
    def of(
        cls, dataset: xr.Dataset, x: Hashable, y: Hashable, method: str | None, options: Mapping[str, Any]
    ) -> "PairData":
        method = DEFAULT_METHOD if method is None else method
        margin = margin_of(options.get("margins", DEFAULT_MARGINS), options, "margins")
        dependence, record = dependence_of(method, options), record_from(dataset, [x, y], options)
        timeline = record.timeline
        steps_per_day = max(round(timeline.calendar.most_per_year / 365), 1) if timeline.dated else 1
        dependence = replace(
            dependence,
            narrower=windows.narrower(*timeline.window, steps_per_day) * dependence.method.floored,
            # Named methods keep the published step to years.
            counts_years="auto" in (method, margin.name) and margin.method.clustering == "annual",
        )
        covariates = Covariates.of(margin, record, options)
        if covariates.given:
            record.require_years("a trend")
        return cls(record, covariates, dependence, {"method": method, "margins": margin.name, **options})

    @property
    def margin(self) -> Margin:
        return self.covariates.margin

    @property
    def pair(self) -> "PairDescription":
        record = self.record
        names, units = [record.label(v) for v in (0, 1)], [record.units(v) for v in (0, 1)]
        window = sum(record.timeline.window) + 1
        per_year = record.timeline.calendar.most_per_year if record.timeline.has_years else None
        return PairDescription(names, units, record.signs, self.options["method"], window, per_year)

    def require_years(self) -> None:
        self.record.require_years()

    def map(
        self,
        estimator: Estimator,
        parameters: Mapping[str, Any],
        axes: Mapping[str, xr.DataArray] | None,
        later: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """Run an estimator on each cell. Under `radius=`, the dependence and both margins borrow."""
        record, lenders = self.record, []
        if neighbours := neighbours_of(self.options, record):
            lenders = self.dependence.lenders(record.timeline.window)
            for variable, name in enumerate("xy"):
                lenders += self.margin.lenders(variable, record.label(variable), f"_{name}")
        estimator = replace(estimator, prepare=estimator.prepare or self.covariates.prepare)
        return map_with_neighbours(
            self.covariates.record, estimator, parameters, axes, neighbours, lenders, later
        )

    def evaluate(
        self,
        title: str,
        statistic: PairStatistic,
        outputs: Mapping[str, Output],
        targets: Mapping[str, Any],
        axes: Mapping[str, xr.DataArray] | None = None,
        depth: float = 1.0,
        **settings: Any,
    ) -> xr.Dataset:
        """Fit each cell and evaluate a statistic, which needs the top `depth` of each series ranked."""
        record, interval = (
            self.record,
            interval_of(self.covariates.interval_options(self.options), self.record),
        )
        thresholds, share = threshold_parameters(self.options, record, DEPENDENCE_QUANTILE)
        depth = max(depth, share, self.dependence.method.depth)
        if self.margin.method.clustering == "intervals":
            depth = 1.0
        elif interval:  # a replicate may hold fewer of the record's extremes than the record does
            depth = min(1.3 * depth + 0.03, 1.0)
        function = partial(
            _fit_and_evaluate, margin=self.margin, dependence=self.dependence, statistic=statistic
        )
        estimator = checking_dependence(Estimator(function, outputs, depth, interval), self.margin)
        result = self.map(
            with_trend_caution(estimator, record),
            {**thresholds, **targets},
            axes,
        )
        settings |= {
            **self.options,
            **self.margin.options,
            **self.covariates.settings,
            **self.dependence.options,
            **interval_settings(interval),
        }
        return describe(result, record, f"{title} of {record.label(0)} and {record.label(1)}", settings)


def _fit_and_evaluate(
    sample: Sample, parameters: Arrays, margin: Margin, dependence: Dependence, statistic: PairStatistic
) -> Arrays:
    return statistic(sample, PairModel.of(sample, parameters, margin, dependence), parameters)
