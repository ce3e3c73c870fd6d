"""What the calls on one variable share: choosing the margin method, and running it on data or a saved fit."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from xext_failure.api.climate.covariates import (
    AT,
    COVARIATES,
    SCALE_COVARIATES,
    Covariates,
    asked_values,
    saved_margin,
)
from xext_failure.api.methods import MARGIN_METHOD, MARGIN_METHOD_OPTIONS, margin_of
from xext_failure.api.trend_caution import with_trend_caution
from xext_failure.api.univariate.acer import highest_order
from xext_failure.estimators.climate.annual import AnnualMargin
from xext_failure.estimators.margins import levels
from xext_failure.estimators.margins.method import DEFAULT_QUANTILE
from xext_failure.estimators.margins.methods import DEFAULT_MARGINS, MARGIN_METHODS
from xext_failure.estimators.margins.model import Margin
from xext_failure.grid.cells import map_fit
from xext_failure.grid.metadata import describe
from xext_failure.grid.neighbours.passes import map_with_neighbours
from xext_failure.grid.options.checks import choose, refuse, switch
from xext_failure.grid.options.intervals import BOOTSTRAP_FORMS, interval_of, interval_settings
from xext_failure.grid.options.neighbours import NEIGHBOURS, neighbours_of
from xext_failure.grid.options.shared import INTERVAL, RECORD, THRESHOLD
from xext_failure.grid.options.thresholds import threshold_parameters
from xext_failure.grid.record import Record, record_of
from xext_failure.grid.saved import SavedFit
from xext_failure.grid.units import natural_bounds
from xext_failure.option import Option
from xext_failure.series.batches import Arrays, Estimator, Output
from xext_failure.series.sample import Sample

FIT_OPTIONS = (MARGIN_METHOD, *THRESHOLD, *MARGIN_METHOD_OPTIONS, *RECORD)
MIRROR = Option(
    "mirror",
    "either",
    "Mirrors the bootstrap replicates about the fit, which allows for its bias.",
    default=True,
    section="Intervals",
)
PREDICTIVE = Option(
    "predictive",
    "switch",
    "Allows for the error of the fit, so that the T-year level is passed once in T future years on average.",
)
LEVEL_OPTIONS = (*FIT_OPTIONS, *NEIGHBOURS, PREDICTIVE, *COVARIATES, SCALE_COVARIATES, AT, *INTERVAL, MIRROR)


@dataclass(frozen=True)
class MarginTarget:
    """The periods or levels at which a fitted margin is evaluated."""

    title: str  # followed by the variable's name
    statistic: levels.Statistic
    values: xr.DataArray
    axes: Mapping[str, xr.DataArray]  # the target's own dimension, if it is a list
    output: Callable[[str, str | None, float], Output]  # of the variable's name, units and sign

    def parameters(
        self, margin: Margin, at: Any, time: Hashable = "time"
    ) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
        """The target and the covariates' values, each along all of the answer's own axes; and those axes."""
        values, more = asked_values(margin, at, time)
        axes = {**self.axes, **more}
        return along_axes({"target": self.values, **values}, axes), axes

    def outputs(self, name: str, units: str | None, sign: float, axes: Iterable[str]) -> dict[str, Output]:
        return {self.statistic.name: replace(self.output(name, units, sign), dims=tuple(axes))}


def along_axes(
    values: Mapping[str, xr.DataArray], axes: Mapping[str, xr.DataArray]
) -> dict[str, xr.DataArray]:
    return {
        name: one.expand_dims({dim: axis.size for dim, axis in axes.items() if dim not in one.dims})
        for name, one in values.items()
    }


@dataclass(frozen=True)
class MarginData:
    """One variable's record, with the checked method that will be fitted to it."""

    record: Record
    covariates: Covariates
    options: Mapping[str, Any]

    @classmethod
    def of(cls, data: xr.DataArray, method: str, options: Mapping[str, Any]) -> "MarginData":
        margin, record = margin_of(method, options), record_of(data, options)
        record.require_years()
        if margin.options.get("order", 1) > (most := highest_order(record)):
            raise ValueError(
                f"order must be at most {most} for this record, since no condition reaches across years"
            )
        return cls(record, Covariates.of(margin, record, options), options)

    @property
    def margin(self) -> Margin:
        return self.covariates.margin

    def uncertainty(
        self, outputs: dict[str, Output], forms: tuple[str, ...] = ()
    ) -> levels.Uncertainty | None:
        """The checked interval options. Marks the outputs whose replicates are mirrored, and so skewed."""
        method, options = self.margin.method, self.covariates.interval_options(self.options)
        # A cell's own likelihood knows nothing of its neighbours, but the standard errors of a fit do.
        has_likelihood = method.likelihood and ("radius" not in options or method.displaced)
        forms = forms or BOOTSTRAP_FORMS + (("delta", "profile") if has_likelihood else ())
        interval = interval_of(options, self.record, forms)
        if not (interval and interval.resamples and method.mirror):
            refuse(options, ["mirror"], "except to the bootstrap of a GEV or GPD fit")
        if interval is None:
            return None
        mirrors = switch("mirror", options.get("mirror", True))
        mirrors &= interval.resamples and method.mirror is not None
        quantities = {
            name: replace(one.quantity, skewed=mirrors) for name, one in outputs.items() if one.quantity
        }
        outputs |= {name: replace(outputs[name], quantity=one) for name, one in quantities.items()}
        return levels.Uncertainty(interval, quantities, mirrors)

    def evaluate(
        self,
        title: str,
        function: Callable[[Sample, Arrays], Arrays],
        outputs: Mapping[str, Output],
        targets: Mapping[str, xr.DataArray],
        axes: Mapping[str, xr.DataArray],
        uncertainty: levels.Uncertainty | None,
    ) -> xr.Dataset:
        record, margin, covariates, options = self.record, self.margin, self.covariates, self.options
        parameters, share = threshold_parameters(options, record, DEFAULT_QUANTILE, "threshold_quantile")
        interval = uncertainty.interval if uncertainty else None
        # A replicate may hold fewer of the record's extremes than the record does.
        depth = min(3 * share + 0.05, 1.0) if interval and interval.resamples else share
        estimator = Estimator(
            function, outputs, max(depth, margin.method.depth), interval, covariates.prepare
        )
        if not isinstance(margin, AnnualMargin):  # which fits its trend, and leaves it in the values
            estimator = with_trend_caution(estimator, record)
        neighbours = neighbours_of(options, record)
        lenders = margin.lenders(0, record.label()) if neighbours else []
        result = map_with_neighbours(
            covariates.record, estimator, parameters, axes, neighbours, lenders, targets
        )
        settings = {**options, "method": margin.name, **margin.options, **covariates.settings}
        settings |= interval_settings(interval)
        if uncertainty and uncertainty.mirrors:
            settings["mirror"] = True
        if margin.method.has_threshold and "threshold_value" not in options:
            settings.setdefault("threshold", margin.method.default_quantile or "auto")
        return describe(result, record, f"{title} of {record.label()}", settings)


def _statistic(
    target: MarginTarget, margin: Margin, units: str | None, options: Mapping[str, Any]
) -> levels.Statistic:
    predictive = switch("predictive", options.get("predictive", False))
    if predictive and margin.method.displaced is None:
        raise ValueError(f"predictive=True does not apply to method={margin.name!r}: fit with method='auto'")
    return replace(target.statistic, predictive=predictive, bounds=natural_bounds(units))


def evaluate_data(
    data: xr.DataArray, method: str, options: Mapping[str, Any], target: MarginTarget | None
) -> xr.Dataset:
    source = MarginData.of(data, method, options)
    record, margin = source.record, source.margin
    sign, outputs = record.signs[0], margin.method.outputs(record.units())
    targets, axes = (
        target.parameters(margin, options.get("at"), record.core_dims[0][-1]) if target else ({}, {})
    )
    if target:
        outputs = target.outputs(record.label(), record.units(), sign, axes) | outputs
    uncertainty = source.uncertainty(outputs)
    statistic = _statistic(target, margin, record.units(), options) if target else None
    function = partial(
        levels.from_data, margin=margin, sign=sign, statistic=statistic, uncertainty=uncertainty
    )
    return source.evaluate(
        target.title if target else "Tail fit", function, outputs, targets, axes, uncertainty
    )


def evaluate_fit(dataset: xr.Dataset, options: Mapping[str, Any], target: MarginTarget) -> xr.Dataset:
    saved = SavedFit.open(dataset, "margin", {**options, "at": None, "predictive": None})
    choose("method", saved.attrs["method"], MARGIN_METHODS)
    margin = saved_margin(Margin(saved.attrs["method"], {}), saved.attrs)
    name, sign, units = saved.attrs["variables"], saved.signs[0], saved.units[0]
    targets, axes = target.parameters(margin, options.get("at"))
    outputs = target.outputs(name, units, sign, axes) | margin.method.outputs(units)
    function = partial(
        levels.from_fit, margin=margin, sign=sign, statistic=_statistic(target, margin, units, options)
    )
    result = map_fit(saved.variables(margin.method.fields), saved.units, function, outputs, targets, axes)
    return saved.describe(result, f"{target.title} of {name}", predictive=options.get("predictive"))


def evaluate(
    source: xr.DataArray | xr.Dataset, method: str | None, options: dict[str, Any], target: MarginTarget
) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return evaluate_fit(source, {"method": method, **options}, target)
    return evaluate_data(source, DEFAULT_MARGINS if method is None else method, options, target)
