"""What the calls on one variable share: choosing the margin method, and running it on data or a saved fit."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xext_failure.grid.cells import map_cells, map_fit
from xext_failure.grid.intervals import interval_of, interval_settings
from xext_failure.grid.metadata import describe
from xext_failure.grid.options import (
    IntervalOptions,
    RecordOptions,
    ThresholdOptions,
    choose,
    number,
    refuse,
)
from xext_failure.grid.record import record_of
from xext_failure.grid.saved import SavedFit
from xext_failure.grid.thresholds import threshold_parameters
from xext_failure.kernels import levels
from xext_failure.kernels.batches import Estimator, Output
from xext_failure.kernels.intervals import Quantity
from xext_failure.kernels.margins import DEFAULT_QUANTILE, MARGIN_METHODS, Margin

DEFAULT_MARGINS = "decluster"


class MarginOptions(ThresholdOptions, total=False):
    min_coverage: float  # gev, gev_lmoments: the share of a year that must be observed; default 0.8


class FitOptions(RecordOptions, MarginOptions, total=False):
    pass


class LevelOptions(FitOptions, IntervalOptions, total=False):
    pass


# How each method's own options are checked.
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "min_coverage": lambda value: 1.0 if value == 1 else number("min_coverage", value, 0, 1),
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
    }
    return {name: catalogue[name] for name in margin.method.fields}


@dataclass(frozen=True)
class Question:
    """Something to ask of a fitted margin."""

    title: str  # followed by the variable's name
    kernel: levels.Question
    target: xr.DataArray
    axes: Mapping[str, xr.DataArray]  # the target's own dimension, if it is a list
    outputs: Callable[[str, str | None, float], dict[str, Output]]  # of the variable's name, units and sign


def ask_data(
    data: xr.DataArray, method: str, options: Mapping[str, Any], question: Question | None
) -> xr.Dataset:
    margin, record = margin_of(method, options), record_of(data, options)
    if not margin.method.has_threshold:
        refuse(options, ThresholdOptions.__optional_keys__, f"to method={method!r}, which fits annual maxima")
    record.require_years()
    interval, sign = interval_of(options, record), record.signs[0]
    parameters, share = threshold_parameters(options, record, DEFAULT_QUANTILE, "threshold_quantile")
    outputs = fit_outputs(margin, record.units())
    if question:
        parameters["target"] = question.target
        outputs = question.outputs(record.label(), record.units(), sign) | outputs
    function = partial(levels.from_data, margin=margin, sign=sign, question=question and question.kernel)
    # A replicate may hold fewer of the record's extremes than the record does.
    depth = min(3 * share + 0.05, 1.0) if interval else share
    result = map_cells(
        record, Estimator(function, outputs, depth, interval), parameters, question and question.axes
    )
    settings = {**options, "method": method, **margin.options, **interval_settings(interval)}
    if margin.method.has_threshold and "threshold_value" not in options:
        settings.setdefault("threshold", DEFAULT_QUANTILE)
    return describe(
        result, record, f"{question.title if question else 'Tail fit'} of {record.label()}", settings
    )


def ask_fit(dataset: xr.Dataset, options: Mapping[str, Any], question: Question) -> xr.Dataset:
    saved = SavedFit.open(dataset, "margin", options)
    margin = Margin(saved.attrs["method"], {})
    choose("method", margin.name, MARGIN_METHODS)
    name, sign, units = saved.attrs["variables"], saved.signs[0], saved.units[0]
    outputs = question.outputs(name, units, sign) | fit_outputs(margin, units)
    function = partial(levels.from_fit, margin=margin, sign=sign, question=question.kernel)
    fit = saved.variables(margin.method.fields)
    result = map_fit(fit, function, outputs, {"target": question.target}, question.axes)
    return saved.describe(result, f"{question.title} of {name}")


def ask(
    source: xr.DataArray | xr.Dataset, method: str | None, options: dict[str, Any], question: Question
) -> xr.Dataset:
    if isinstance(source, xr.Dataset):
        return ask_fit(source, {"method": method, **options}, question)
    return ask_data(source, DEFAULT_MARGINS if method is None else method, options, question)
