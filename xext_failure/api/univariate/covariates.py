"""Checks a GEV's covariates, lays them along the record, and reads the values that a call asks about."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xext_failure.estimators.margins.covariates import CovariateMargin
from xext_failure.estimators.margins.model import Margin
from xext_failure.grid.cells import on_grid
from xext_failure.grid.options.checks import (
    along,
    numbers,
    refuse,
)
from xext_failure.grid.record import Record
from xext_failure.grid.time.stamps import Stamps, find_time, read_stamps
from xext_failure.option import Option
from xext_failure.series.compile import Ints

_ROLES = ("covariates", "scale_covariates")


_series = partial(
    Option,
    kind="series",
    type="str, DataArray, list or dict",
    metavar="year|FILE:VARIABLE...",
    section="Method",
)
COVARIATES = (
    _series(
        "covariates",
        help="Series on which the location of the GEV depends, such as the year or the global "
        "mean temperature.",
        in_python='Give "year", the name of a coordinate or a named DataArray, a list of those, '
        "or a mapping of names to DataArrays.",
    ),
    _series(
        "scale_covariates", help="Series on which the log of the GEV's scale depends, given in the same way."
    ),
)
AT = Option(
    "at",
    "settings",
    "The value of each covariate at which to answer. A list adds a dimension to the result.",
    'An example is `{"year": [2020, 2050]}`.',
    type="dict",
    metavar="NAME=VALUES...",
)


@dataclass(frozen=True)
class Covariates:
    """A margin with its covariates, if any, and the record that holds them after the data."""

    margin: Margin
    record: Record
    settings: Mapping[str, str]

    @classmethod
    def of(
        cls, data: xr.DataArray, margin: Margin, record: Record, options: Mapping[str, Any]
    ) -> "Covariates":
        if not options.keys() & _ROLES:
            return cls(margin, record, {})
        if margin.name != "gev":
            refuse(options, _ROLES, f"to method={margin.name!r}, only to method='gev'")
        location, scale = (
            _named(role, options[role], data, record) if role in options else {} for role in _ROLES
        )
        for name in location.keys() & scale.keys():
            if not location[name].equals(scale[name]):
                raise ValueError(f"two different covariates are called {name!r}: rename one")
        series = tuple(_along_record(name, one, data, record) for name, one in (location | scale).items())
        names = {
            role: " ".join(named) for role, named in zip(_ROLES, (location, scale), strict=True) if named
        }
        return cls(saved_margin(margin, names), _extended(record, series), names)


def saved_margin(margin: Margin, attrs: Mapping[str, Any]) -> Margin:
    """The margin with the covariates that a result's attributes name."""
    location, scale = (tuple(attrs.get(role, "").split()) for role in _ROLES)
    return CovariateMargin(margin.name, margin.options, location, scale) if location + scale else margin


def asked_values(
    margin: Margin, at: Any, time: Hashable = "time"
) -> tuple[dict[str, xr.DataArray], dict[str, xr.DataArray]]:
    """The parameters that hold `at=`, and the axes that they add to the answer."""
    if not isinstance(margin, CovariateMargin):
        refuse({"at": at}, ["at"], "to a fit without covariates")
        return {}, {}
    if not isinstance(at, Mapping) or at.keys() != set(margin.covariates):
        example = ", ".join(f"{name!r}: ..." for name in margin.covariates)
        raise ValueError(f"the answer depends on the covariates: give each its value, as in at={{{example}}}")
    parameters = {}
    axes: dict[str, xr.DataArray] = {}
    for name in margin.covariates:
        values = numbers(f"at[{name!r}]", at[name])
        if isinstance(values, xr.DataArray):
            own = {
                old: f"at_{old}" for old in ("time", "year", time) if old in {*values.dims, *values.coords}
            }
            values = values.rename(own)
        else:
            values = along(values, f"at_{name}", {"long_name": f"value of the covariate {name}"})
        parameters[f"target_at_{name}"] = values
        axes |= {str(dim): values[dim] for dim in values.dims if str(dim).startswith("at_")}
    if len(parameters) > 1:
        try:
            xr.align(*parameters.values(), join="exact")
        except ValueError:
            raise ValueError(
                "the values in at= have different labels: select the same ones from each"
            ) from None
    return parameters, axes


def _named(role: str, given: Any, data: xr.DataArray, record: Record) -> dict[str, xr.DataArray]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        pairs = [(one if isinstance(one, str) else getattr(one, "name", None), one) for one in listed]
    named = {name: _coordinate(one, data, record) if isinstance(one, str) else one for name, one in pairs}
    valid = all(
        isinstance(name, str)
        and name.isidentifier()
        and isinstance(one, xr.DataArray)
        and one.dtype.kind in "fiub"
        for name, one in named.items()
    )
    if not valid or not pairs or len(named) < len(pairs):
        raise ValueError(
            f"{role}= takes 'year', or DataArrays of numbers that each have a one-word name of their own, "
            f"as in {role}={{'gmst': temperature}}"
        )
    return named


def _coordinate(name: str, data: xr.DataArray, record: Record) -> xr.DataArray:
    if name in data.coords:
        return data[name]
    time, dates = find_time(data, record.core_dims[0][-1])
    if name == "year" and dates is not None:
        return xr.DataArray(read_stamps(dates.values).year, dims=[time])
    raise ValueError(f"the data have no coordinate {name!r} to use as a covariate: give it as a DataArray")


def _along_record(name: str, covariate: xr.DataArray, data: xr.DataArray, record: Record) -> xr.Variable:
    """The covariate at each step of the data."""
    core = record.core_dims[0]
    time = core[-1]
    own = [dim for dim in (time, "year", "time") if dim in covariate.dims]
    if not own:
        raise ValueError(
            f"the covariate {name} must lie along {time!r} or 'year', not {list(covariate.dims)}"
        )
    have, want = covariate.indexes.get(own[0]), data.indexes.get(time)
    if own[0] == time and (have is None or want is None or have.equals(want)):
        if covariate.sizes[time] != data.sizes[time]:
            raise ValueError(
                f"the covariate {name} has {covariate.sizes[time]} steps and the data {data.sizes[time]}: "
                "label both"
            )
    else:
        covariate = _looked_up(name, covariate, own[0], data, record)
    if foreign := set(covariate.dims) - {*data.dims, own[0]}:
        raise ValueError(
            f"the covariate {name} lies along {sorted(map(str, foreign))}, which the data lack: "
            "select or average"
        )
    bare = covariate.drop_vars([c for c, v in covariate.coords.items() if own[0] in v.dims]).rename(
        {own[0]: time} if own[0] != time else {}
    )
    cells = data.isel({time: 0}, drop=True)
    variable = on_grid(f"the covariate {name}", bare, [cells], set()).variable.astype(np.float64)
    return variable.set_dims({**variable.sizes, **{dim: data.sizes[dim] for dim in core}})


def _looked_up(
    name: str, covariate: xr.DataArray, dim: Hashable, data: xr.DataArray, record: Record
) -> xr.DataArray:
    """Match by month if the covariate has several dates a year, and otherwise by calendar year."""
    time = record.core_dims[0][-1]
    theirs, ours = (_labels(one, along) for one, along in ((covariate, dim), (data, time)))
    monthly = (
        isinstance(theirs, Stamps)
        and isinstance(ours, Stamps)
        and np.unique(theirs.year).size < theirs.year.size
    )
    have, want = _keys(theirs, monthly), _keys(ours, monthly)
    if np.unique(have).size < have.size:
        covariate = covariate.assign_coords(period=(dim, have)).groupby("period").mean().rename(period=dim)
        have = np.unique(have)
    needed = want[record.timeline.selections[0].rows % want.size]
    if (lacking := np.setdiff1d(needed, have)).size:
        raise ValueError(
            f"the covariate {name} has no value for {lacking[0] // 12 if monthly else lacking[0]}: "
            "select the period that both cover"
        )
    order = np.argsort(have)
    return covariate.isel({dim: order[np.minimum(np.searchsorted(have[order], want), have.size - 1)]})


def _labels(array: xr.DataArray, dim: Hashable) -> Stamps | Ints:
    dates = find_time(array, dim)[1]
    if dates is not None:
        return read_stamps(dates.values)
    if dim not in array.coords or array[dim].dtype.kind not in "fiu":
        raise ValueError(
            f"a covariate cannot be matched to the data, as {dim!r} has no dates or years: label it"
        )
    return array[dim].values


def _keys(labels: Stamps | Ints, monthly: bool) -> Ints:
    if not isinstance(labels, Stamps):
        return np.floor(labels).astype(np.int64)
    return labels.year * 12 + labels.month - 1 if monthly else labels.year


def _extended(record: Record, series: tuple[xr.Variable, ...]) -> Record:
    count, timeline, data = 1 + len(series), record.timeline, record.variables[0]
    if timeline.daily:  # a covariate must not fill the steps that tell a daily record from a finer one
        series = tuple(one.where(data.variable.notnull()) for one in series)
    daily = timeline.daily and replace(timeline.daily, selections=timeline.daily.selections * count)
    return replace(
        record,
        variables=(data, *map(xr.DataArray, series)),
        core_dims=record.core_dims * count,
        signs=record.signs + (1.0,) * len(series),
        timeline=replace(timeline, selections=timeline.selections * count, daily=daily),
    )
