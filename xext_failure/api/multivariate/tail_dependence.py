"""How strongly the extremes of two variables depend on each other."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import numpy as np
import xarray as xr

from xext_failure.estimators.joint.eta import ETA_ESTIMATORS
from xext_failure.estimators.joint.pickands import PICKANDS_ESTIMATORS
from xext_failure.estimators.joint.ranked_pair import DEPENDENCE_QUANTILE
from xext_failure.estimators.joint.tail_dependence import summarise
from xext_failure.grid.cells import map_cells
from xext_failure.grid.metadata import describe
from xext_failure.grid.options.checks import (
    IntervalOptions,
    RecordOptions,
    ThresholdOptions,
    WindowOptions,
    given,
    numbers,
    one_of,
)
from xext_failure.grid.options.intervals import interval_of, interval_settings
from xext_failure.grid.options.thresholds import threshold_parameters
from xext_failure.grid.record import Record, record_from
from xext_failure.series.batches import Estimator, Output
from xext_failure.series.compile import Floats
from xext_failure.series.intervals import COEFFICIENT, Quantity


class DependenceOptions(RecordOptions, WindowOptions, ThresholdOptions, IntervalOptions, total=False):
    pickands_estimator: str  # "pickands", "cfg" or "tail"
    t: Sequence[float]  # where A is wanted; default 0, 0.05, ..., 1
    ratio: Sequence[float]  # where L and Sibuya's function are wanted


_OUTPUTS = {
    "eta": Output("coefficient of tail dependence", dims=("estimator",), quantity=COEFFICIENT),
    "chi": Output("dependence measure chi at the threshold", quantity=Quantity(most=1)),
    "chibar": Output("dependence measure chi-bar at the threshold", quantity=Quantity(-1, 1)),
    "pickands": Output("Pickands dependence function A(t)", dims=("t",), quantity=Quantity(0.5, 1)),
    "stable_tail_dependence": Output(
        "stable tail dependence function L(ratio, 1)", dims=("ratio",), quantity=Quantity(1)
    ),
    "sibuya": Output("Sibuya's function L(ratio, 1) - ratio - 1", dims=("ratio",), quantity=Quantity(-1, 0)),
}
_T = np.arange(21) / 20
_RATIOS = (0.1, 0.2, 0.5, 1, 2, 5, 10)


def tail_dependence(
    dataset: xr.Dataset, x: Hashable, y: Hashable, **options: Unpack[DependenceOptions]
) -> xr.Dataset:
    """η by four estimators, χ and χ-bar above the threshold (default: the 0.9 quantile), and A(t).

    P(both in their top share p) falls as p^(1/η): η is 1 where extremes strike together however rare, and
    1/2 under independence. See Cai, Fougères and Mercadier (2013), J. Soc. Fr. Stat. 154(2), section 3.1.1.

    `pickands` is A(t), where t weights x. L(a, b) = (a + b) A(a / (a + b)) and Sibuya's function follow from
    it. `pickands_estimator` is "pickands" (Pickands 1981) or "cfg" (Capéraà, Fougères and Genest 1997,
    Biometrika 84), which use every step and so suit maxima, or "tail", which uses the steps above the
    threshold. The default is "tail" for a record with several steps a year, and otherwise "cfg".

    >>> from xext_failure import simulate
    >>> grid = simulate.synthetic_grid(n_lat=2, n_lon=3)
    >>> grid.xext.tail_dependence("rain", "wind").estimator.values.tolist()
    ['hill_empirical', 'ml_empirical', 'hill_gpd', 'ml_gpd']
    """
    chosen = given(options, DependenceOptions, "tail_dependence")
    record = _without_t(record_from(dataset, [x, y], chosen))
    interval = interval_of(chosen, record)
    parameters, _ = threshold_parameters(chosen, record, DEPENDENCE_QUANTILE)
    within_years = record.timeline.has_years and record.timeline.calendar.most_per_year > 1
    estimator = chosen.setdefault("pickands_estimator", "tail" if within_years else "cfg")
    t = _points("t", chosen.pop("t", _T), -1e-12, 1 + 1e-12).clip(0, 1)
    ratio = _points("ratio", chosen.pop("ratio", _RATIOS), 0, np.inf)
    axes = {
        "estimator": _axis("estimator", list(ETA_ESTIMATORS), long_name="estimator of eta"),
        "t": _axis("t", t, long_name=f"weight of {record.label(0)}", units="1"),
        "ratio": _axis("ratio", ratio, long_name="ratio of the two exceedance probabilities", units="1"),
    }
    estimator = one_of("pickands_estimator", estimator, PICKANDS_ESTIMATORS)
    function = partial(summarise, estimator=estimator, t=t, ratio=ratio)
    result = map_cells(record, Estimator(function, _OUTPUTS, 1.0, interval), parameters, axes)
    default = {} if "threshold_value" in chosen else {"threshold": DEPENDENCE_QUANTILE}
    title = f"Tail dependence of {record.label(0)} and {record.label(1)}"
    return describe(result, record, title, {**default, **chosen, **interval_settings(interval)})


def _without_t(record: Record) -> Record:
    """Free the name `t` for the result, if the time dimension has it."""
    pairs = zip(record.variables, record.core_dims, strict=True)
    variables = tuple(one.rename(t="time t") if "t" in dims else one for one, dims in pairs)
    core_dims = tuple(tuple("time t" if dim == "t" else dim for dim in dims) for dims in record.core_dims)
    return replace(record, variables=variables, core_dims=core_dims)


def _points(name: str, values: Any, above: float, below: float) -> Floats:
    checked = np.atleast_1d(numbers(name, np.asarray(values)))
    if not ((checked > above) & (checked < below)).all():
        raise ValueError(f"{name} must lie between {abs(above):.0f} and {below:.0f}, not {values!r:.60}")
    return checked


def _axis(name: str, values: Any, **attrs: str) -> xr.DataArray:
    return xr.DataArray(values, dims=name, attrs=attrs)
