"""Adds the caution `nonstationary` to a call that takes the climate as steady."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from xext_failure.estimators.checks.trend import flag_strong_trends
from xext_failure.grid.record import Record
from xext_failure.series.batches import Arrays, Estimator
from xext_failure.series.resampling import Replicates
from xext_failure.series.sample import Sample


def with_trend_caution(estimator: Estimator, record: Record) -> Estimator:
    pooled = record.core_dims[0][:-1]
    members = record.variables[0].sizes[pooled[0]] if pooled else 1
    function = partial(_checked, function=estimator.function, variables=len(record.signs), members=members)
    return replace(estimator, function=function)


def _checked(
    sample: Sample,
    parameters: Arrays,
    function: Callable[[Sample, Arrays], Arrays],
    variables: int,
    members: int,
) -> Arrays:
    found = function(sample, parameters)
    if not isinstance(sample, Replicates):
        flag_strong_trends(sample, variables, members)
    return found
