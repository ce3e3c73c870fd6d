"""What the calls on one variable share: choosing the margin method, and running it on data or a saved fit."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xext_failure.api.univariate.acer import highest_order
from xext_failure.api.univariate.covariates import (
    CovariateOptions,
    Covariates,
    asked_values,
    covariate_outputs,
    saved_margin,
)
from xext_failure.estimators.margins import levels
from xext_failure.estimators.margins.method import DEFAULT_QUANTILE, MARGIN_METHODS, Margin
from xext_failure.grid.cells import map_cells, map_fit
from xext_failure.grid.metadata import describe
from xext_failure.grid.options.checks import (
    IntervalOptions,
    RecordOptions,
    ThresholdOptions,
    choose,
    number,
    one_of,
    refuse,
    whole_number,
)
from xext_failure.grid.options.intervals import BOOTSTRAP_FORMS, interval_of, interval_settings
from xext_failure.grid.options.thresholds import threshold_parameters
from xext_failure.grid.record import Record, record_of
from xext_failure.grid.saved import SavedFit
from xext_failure.series.batches import Estimator, Output
from xext_failure.series.intervals import Quantity

DEFAULT_MARGINS = "decluster"


class MarginOptions(ThresholdOptions, total=False):
    min_coverage: float  # gev, gev_lmoments: the share of a year that must be observed; default 0.8
    order: int  # acer: an exceedance counts if the order - 1 steps before it had none; default 2
    tail_form: Literal["light", "heavy"]  # acer: default "light"


class FitOptions(RecordOptions, MarginOptions, total=False):
    pass


class SavedOptions(FitOptions, CovariateOptions, total=False):
    pass


class LevelOptions(SavedOptions, IntervalOptions, total=False):
    at: Mapping[str, Any]  # each covariate's value: a number, a list or a DataArray
    mirror: bool  # whether bootstrap replicates are mirrored about the fit; default True


# How each method's own options are checked.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "min_coverage": lambda value: 1.0 if value == 1 else number("min_coverage", value, 0, 1),
    "order": lambda value: whole_number("order", value, 1),
    "tail_form": lambda value: one_of("tail_form", value, ("light", "heavy")),
}


def margin_of(name: str, options: Mapping[str, Any], argument: str = "method") -> Margin:
    method = choose(argument, name, MARGIN_METHODS)
    refuse(options, _CHECKS.keys() - method.options.keys(), f"to {argument}={name!r}")
    return Margin(name, {key: _CHECKS[key](options.get(key, usual)) for key, usual in method.options.items()})


def fit_outputs(margin: Margin, units: str | None) -> dict[str, Output]:
    catalogue = {
        "mu": Output("location parameter", units),
        "sigma": Output("scale parameter", units),
        "xi": Output("shape parameter, positive for a heavy tail", quantity=Quantity()),
        "threshold": Output("threshold", units),
        "extremal_index": Output("extremal index at the threshold"),
        "n_exceedances": Output("number of steps beyond the threshold", dtype=np.int32),
        "n_clusters": Output("number of clusters beyond the threshold", dtype=np.int32),
        "neg_log_likelihood": Output("negative log-likelihood of the fit"),
        "n_years": Output("years of data fitted", "year"),
        "obs_per_year": Output("steps in a complete year of the season", "year-1"),
        "acer_rate": Output("fitted ACER function at the threshold, per step"),
        "acer_b": Output("origin b of the fitted ACER tail", units),
        "acer_c": Output("power c of the fitted ACER tail"),
        **covariate_outputs(margin, units),
    }
    return {name: catalogue[name] for name in margin.method.fields}


@dataclass(frozen=True)
class Question:
    """Something to ask of a fitted margin."""

    title: str  # followed by the variable's name
    kernel: levels.Question
    target: xr.DataArray
    axes: Mapping[str, xr.DataArray]  # the target's own dimension, if it is a list
    output: Callable[[str, str | None, float], Output]  # of the variable's name, units and sign

    def posed(
        self, margin: Margin, at: Any, time: Hashable = "time"
    ) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
        """The target and the covariates' values, each along all of the answer's own axes; and those axes."""
        values, more = asked_values(margin, at, time)
        axes = {**self.axes, **more}
        return {
            name: one.expand_dims({dim: axis.size for dim, axis in axes.items() if dim not in one.dims})
            for name, one in {"target": self.target, **values}.items()
        }, axes

    def outputs(self, name: str, units: str | None, sign: float, axes: Iterable[str]) -> dict[str, Output]:
        return {self.kernel.name: replace(self.output(name, units, sign), dims=tuple(axes))}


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
    if not isinstance(mirrors := options.get("mirror", True), bool):
        raise ValueError(f"mirror= takes True or False, not {mirrors!r}")
    mirrors &= interval.resamples and margin.method.mirror is not None
    quantities = {
        name: replace(one.quantity, skewed=mirrors) for name, one in outputs.items() if one.quantity
    }
    outputs |= {name: replace(outputs[name], quantity=one) for name, one in quantities.items()}
    return levels.Uncertainty(interval, quantities, mirrors)


def ask_data(
    data: xr.DataArray, method: str, options: Mapping[str, Any], question: Question | None
) -> xr.Dataset:
    margin, record = margin_of(method, options), record_of(data, options)
    if not margin.method.has_threshold:
        refuse(options, ThresholdOptions.__optional_keys__, f"to method={method!r}, which fits annual maxima")
    record.require_years()
    if margin.options.get("order", 1) > (most := highest_order(record)):
        raise ValueError(
            f"order must be at most {most} for this record, since no condition reaches across years"
        )
    covariates = Covariates.of(data, margin, record, options)
    margin, sign, outputs = covariates.margin, record.signs[0], fit_outputs(covariates.margin, record.units())
    parameters, share = threshold_parameters(options, record, DEFAULT_QUANTILE, "threshold_quantile")
    axes: dict[str, xr.DataArray] = {}
    if question:
        targets, axes = question.posed(margin, options.get("at"), record.core_dims[0][-1])
        parameters |= targets
        outputs = question.outputs(record.label(), record.units(), sign, axes) | outputs
    uncertainty = _uncertainty(margin, record, options, outputs)
    interval = uncertainty.interval if uncertainty else None
    function = partial(
        levels.from_data,
        margin=margin,
        sign=sign,
        question=question.kernel if question else None,
        uncertainty=uncertainty,
    )
    # A replicate may hold fewer of the record's extremes than the record does.
    depth = min(3 * share + 0.05, 1.0) if interval and interval.resamples else share
    result = map_cells(covariates.record, Estimator(function, outputs, depth, interval), parameters, axes)
    settings = {**options, "method": method, **margin.options, **covariates.settings, "at": None}
    settings |= interval_settings(interval)
    if uncertainty and uncertainty.mirrors:
        settings["mirror"] = True
    if margin.method.has_threshold and "threshold_value" not in options:
        settings.setdefault("threshold", DEFAULT_QUANTILE)
    return describe(
        result, record, f"{question.title if question else 'Tail fit'} of {record.label()}", settings
    )


def ask_fit(dataset: xr.Dataset, options: Mapping[str, Any], question: Question) -> xr.Dataset:
    saved = SavedFit.open(dataset, "margin", {**options, "at": None})
    choose("method", saved.attrs["method"], MARGIN_METHODS)
    margin = saved_margin(Margin(saved.attrs["method"], {}), saved.attrs)
    name, sign, units = saved.attrs["variables"], saved.signs[0], saved.units[0]
    targets, axes = question.posed(margin, options.get("at"))
    outputs = question.outputs(name, units, sign, axes) | fit_outputs(margin, units)
    function = partial(levels.from_fit, margin=margin, sign=sign, question=question.kernel)
    result = map_fit(saved.variables(margin.method.fields), saved.units, function, outputs, targets, axes)
    return saved.describe(result, f"{question.title} of {name}")


def ask(
    source: xr.DataArray | xr.Dataset, method: str | None, options: dict[str, Any], question: Question
) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return ask_fit(source, {"method": method, **options}, question)
    return ask_data(source, DEFAULT_MARGINS if method is None else method, options, question)
