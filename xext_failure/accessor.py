"""The accessor `.xext`. Each method is a public call, with the DataArray or Dataset as its first argument."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import xarray as xr

from xext_failure.api.climate.attribution import attribution
from xext_failure.api.climate.joint_attribution import joint_attribution
from xext_failure.api.multivariate.backtest import backtest
from xext_failure.api.multivariate.critical_layer_level import critical_layer_level
from xext_failure.api.multivariate.failure_change import failure_change
from xext_failure.api.multivariate.failure_probability import failure_probability
from xext_failure.api.multivariate.failure_set_probability import failure_set_probability
from xext_failure.api.multivariate.fit import fit as fit_pair
from xext_failure.api.multivariate.return_curve import return_curve
from xext_failure.api.multivariate.tail_dependence import tail_dependence
from xext_failure.api.univariate.acer import acer, joint_acer
from xext_failure.api.univariate.area_failure_probability import area_failure_probability
from xext_failure.api.univariate.diagnose import diagnose
from xext_failure.api.univariate.fit import fit
from xext_failure.api.univariate.return_level import return_level
from xext_failure.api.univariate.return_period import return_period

Arguments = ParamSpec("Arguments")


class _Accessor:
    def __init__(self, labelled: xr.DataArray | xr.Dataset) -> None:
        self._labelled = labelled


def _forward(
    call: Callable[Concatenate[Any, Arguments], xr.Dataset],
) -> Callable[Concatenate[_Accessor, Arguments], xr.Dataset]:
    @wraps(call)
    def method(self: _Accessor, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> xr.Dataset:
        return call(self._labelled, *args, **kwargs)

    return method


@xr.register_dataarray_accessor("xext")
class DataArrayAccessor(_Accessor):
    """Extremes of one variable, in every cell."""

    acer = _forward(acer)
    area_failure_probability = _forward(area_failure_probability)
    attribution = _forward(attribution)
    diagnose = _forward(diagnose)
    fit = _forward(fit)
    return_level = _forward(return_level)
    return_period = _forward(return_period)


@xr.register_dataset_accessor("xext")
class DatasetAccessor(_Accessor):
    """Joint extremes of several variables in every cell, and the answers of a saved fit."""

    backtest = _forward(backtest)
    critical_layer_level = _forward(critical_layer_level)
    failure_change = _forward(failure_change)
    failure_probability = _forward(failure_probability)
    failure_set_probability = _forward(failure_set_probability)
    fit = _forward(fit_pair)
    joint_acer = _forward(joint_acer)
    joint_attribution = _forward(joint_attribution)
    return_curve = _forward(return_curve)
    tail_dependence = _forward(tail_dependence)
    return_level = _forward(return_level)
    return_period = _forward(return_period)
