"""What the calls on one variable share: choosing the margin method, and running it on data or a saved fit."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import xarray as xr

from xext_failure.api.methods import MARGIN_METHOD, MARGIN_METHOD_OPTIONS, margin_of
from xext_failure.api.univariate.acer import highest_order
from xext_failure.api.univariate.covariates import AT, COVARIATES, Covariates, asked_values, saved_margin
from xext_failure.estimators.margins import levels
from xext_failure.estimators.margins.method import DEFAULT_QUANTILE
from xext_failure.estimators.margins.methods import DEFAULT_MARGINS, MARGIN_METHODS
from xext_failure.estimators.margins.model import Margin
from xext_failure.grid.cells import map_cells, map_fit
from xext_failure.grid.metadata import describe
from xext_failure.grid.options.checks import choose, refuse, switch
from xext_failure.grid.options.intervals import BOOTSTRAP_FORMS, interval_of, interval_settings
from xext_failure.grid.options.shared import INTERVAL, RECORD, THRESHOLD
from xext_failure.grid.options.thresholds import threshold_parameters
from xext_failure.grid.record import Record, record_of
from xext_failure.grid.saved import SavedFit
from xext_failure.option import Option
from xext_failure.series.batches import Estimator, Output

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
LEVEL_OPTIONS = (*FIT_OPTIONS, PREDICTIVE, *COVARIATES, AT, *INTERVAL, MIRROR)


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
        return {
            name: one.expand_dims({dim: axis.size for dim, axis in axes.items() if dim not in one.dims})
            for name, one in {"target": self.values, **values}.items()
        }, axes

    def outputs(self, name: str, units: str | None, sign: float, axes: Iterable[str]) -> dict[str, Output]:
        return {self.statistic.name: replace(self.output(name, units, sign), dims=tuple(axes))}


def _uncertainty(
    margin: Margin, record: Record, options: Mapping[str, Any], outputs: dict[str, Output]
) -> levels.Uncertainty | None:
    """The checked interval options. Marks the outputs whose replicates will be mirrored, and so skewed."""
    forms = BOOTSTRAP_FORMS + (("delta", "profile") if margin.method.likelihood else ())
    interval = interval_of(options, record, forms)
    if not (interval and interval.resamples and margin.method.mirror):
        refuse(options, ["mirror"], "except to the bootstrap of a GEV or GPD fit")
    if interval is None:
        return None
    mirrors = switch("mirror", options.get("mirror", True))
    mirrors &= interval.resamples and margin.method.mirror is not None
    quantities = {
        name: replace(one.quantity, skewed=mirrors) for name, one in outputs.items() if one.quantity
    }
    outputs |= {name: replace(outputs[name], quantity=one) for name, one in quantities.items()}
    return levels.Uncertainty(interval, quantities, mirrors)


def _statistic(target: MarginTarget, margin: Margin, options: Mapping[str, Any]) -> levels.Statistic:
    predictive = switch("predictive", options.get("predictive", False))
    if predictive and margin.method.displaced is None:
        raise ValueError(f"predictive=True does not apply to method={margin.name!r}: fit with method='auto'")
    return replace(target.statistic, predictive=predictive)


def evaluate_data(
    data: xr.DataArray, method: str, options: Mapping[str, Any], target: MarginTarget | None
) -> xr.Dataset:
    margin, record = margin_of(method, options), record_of(data, options)
    record.require_years()
    if margin.options.get("order", 1) > (most := highest_order(record)):
        raise ValueError(
            f"order must be at most {most} for this record, since no condition reaches across years"
        )
    covariates = Covariates.of(data, margin, record, options)
    margin, sign, outputs = (
        covariates.margin,
        record.signs[0],
        covariates.margin.method.outputs(record.units()),
    )
    parameters, share = threshold_parameters(options, record, DEFAULT_QUANTILE, "threshold_quantile")
    axes: dict[str, xr.DataArray] = {}
    if target:
        targets, axes = target.parameters(margin, options.get("at"), record.core_dims[0][-1])
        parameters |= targets
        outputs = target.outputs(record.label(), record.units(), sign, axes) | outputs
    uncertainty = _uncertainty(margin, record, options, outputs)
    interval = uncertainty.interval if uncertainty else None
    function = partial(
        levels.from_data,
        margin=margin,
        sign=sign,
        statistic=_statistic(target, margin, options) if target else None,
        uncertainty=uncertainty,
    )
    # A replicate may hold fewer of the record's extremes than the record does.
    depth = min(3 * share + 0.05, 1.0) if interval and interval.resamples else share
    depth = max(depth, margin.method.depth)
    result = map_cells(covariates.record, Estimator(function, outputs, depth, interval), parameters, axes)
    settings = {**options, "method": method, **margin.options, **covariates.settings, "at": None}
    settings |= interval_settings(interval)
    if uncertainty and uncertainty.mirrors:
        settings["mirror"] = True
    if margin.method.has_threshold and "threshold_value" not in options:
        settings.setdefault("threshold", margin.method.default_quantile or "auto")
    return describe(result, record, f"{target.title if target else 'Tail fit'} of {record.label()}", settings)


def evaluate_fit(dataset: xr.Dataset, options: Mapping[str, Any], target: MarginTarget) -> xr.Dataset:
    saved = SavedFit.open(dataset, "margin", {**options, "at": None, "predictive": None})
    choose("method", saved.attrs["method"], MARGIN_METHODS)
    margin = saved_margin(Margin(saved.attrs["method"], {}), saved.attrs)
    name, sign, units = saved.attrs["variables"], saved.signs[0], saved.units[0]
    targets, axes = target.parameters(margin, options.get("at"))
    outputs = target.outputs(name, units, sign, axes) | margin.method.outputs(units)
    function = partial(
        levels.from_fit, margin=margin, sign=sign, statistic=_statistic(target, margin, options)
    )
    result = map_fit(saved.variables(margin.method.fields), saved.units, function, outputs, targets, axes)
    return saved.describe(result, f"{target.title} of {name}", predictive=options.get("predictive"))


def evaluate(
    source: xr.DataArray | xr.Dataset, method: str | None, options: dict[str, Any], target: MarginTarget
) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return evaluate_fit(source, {"method": method, **options}, target)
    return evaluate_data(source, DEFAULT_MARGINS if method is None else method, options, target)
