"""Reads covariates, and lays them along the steps of a record."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xext_failure.grid.cells import on_grid
from xext_failure.grid.record import Record
from xext_failure.grid.time.stamps import Stamps, find_time, read_stamps
from xext_failure.series.compile import Ints


def labelled(record: Record) -> xr.DataArray:
    """The record's first variable, on the cells of all its variables, with its coordinates along time."""
    data = record.variables[0]
    for other, core in zip(record.variables[1:], record.core_dims[1:], strict=True):
        data = data.expand_dims(
            {dim: size for dim, size in other.sizes.items() if dim not in (*data.dims, *core)}
        )
    fitting = {
        name: one.variable for name, one in record.source.coords.items() if {*one.dims} <= {*data.dims}
    }
    return data.assign_coords(fitting)


def named(role: str, given: Any, data: xr.DataArray, record: Record) -> dict[str, xr.DataArray]:
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        pairs = [(one if isinstance(one, str) else getattr(one, "name", None), one) for one in listed]
    found = {name: _coordinate(one, data, record) if isinstance(one, str) else one for name, one in pairs}
    valid = all(
        isinstance(name, str)
        and name.isidentifier()
        and isinstance(one, xr.DataArray)
        and one.dtype.kind in "fiub"
        for name, one in found.items()
    )
    if not valid or not pairs or len(found) < len(pairs):
        raise ValueError(
            f"{role}= takes 'year', or DataArrays of numbers that each have a one-word name of their own, "
            f"as in {role}={{'gmst': temperature}}"
        )
    return found


def _coordinate(name: str, data: xr.DataArray, record: Record) -> xr.DataArray:
    if name in data.coords:
        return data[name]
    time, dates = find_time(data, record.core_dims[0][-1])
    if name == "year" and dates is not None:
        return xr.DataArray(read_stamps(dates.values).year, dims=[time])
    raise ValueError(f"the data have no coordinate {name!r} to use as a covariate: give it as a DataArray")


def along_record(name: str, covariate: xr.DataArray, data: xr.DataArray, record: Record) -> xr.Variable:
    """The covariate at each step of the data."""
    core = record.core_dims[0]
    time = core[-1]
    own = _own_time(name, covariate, time)
    have, want = covariate.indexes.get(own), data.indexes.get(time)
    if own == time and (have is None or want is None or have.equals(want)):
        if covariate.sizes[time] != data.sizes[time]:
            raise ValueError(
                f"the covariate {name} has {covariate.sizes[time]} steps and the data {data.sizes[time]}: "
                "label both"
            )
    else:
        covariate = _looked_up(name, covariate, own, data, record)
    if foreign := set(covariate.dims) - {*data.dims, own}:
        raise ValueError(
            f"the covariate {name} lies along {sorted(map(str, foreign))}, which the data lack: "
            "select or average"
        )
    bare = covariate.drop_vars([c for c, v in covariate.coords.items() if own in v.dims]).rename(
        {own: time} if own != time else {}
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


def _own_time(name: str, covariate: xr.DataArray, time: Hashable) -> Hashable:
    for dim in (time, "year", "time"):
        if dim in covariate.dims:
            return dim
    raise ValueError(f"the covariate {name} must lie along {time!r} or 'year', not {list(covariate.dims)}")


def calendar_years(data: xr.DataArray, record: Record) -> xr.DataArray:
    """The year of each step of the data."""
    time = record.core_dims[0][-1]
    if find_time(data, time)[1] is None and time not in data.coords:
        raise ValueError(
            f"event= is a year, and {time!r} has no dates or years: label it, or give level= and at="
        )
    return xr.DataArray(_keys(_labels(data, time), monthly=False), dims=[time])


def in_year(
    name: str, covariate: xr.DataArray, years: xr.DataArray, data: xr.DataArray, record: Record
) -> xr.DataArray:
    """The covariate's mean over calendar years, which need not be in the record."""
    if name == "year":
        return years
    core = record.core_dims[0]
    own = _own_time(name, covariate, core[-1])
    have = _keys(
        _labels(covariate if own in covariate.coords or own not in data.dims else data, own), monthly=False
    )
    found = xr.full_like(years, np.nan, float)
    for year in np.unique(years.values[np.isfinite(years.values)]):
        if year not in have:
            raise ValueError(
                f"the covariate {name} has no value for {year:g}: give it, as in at={{{name!r}: ...}}"
            )
        mean = covariate.isel({own: have == year}).mean(
            [own, *(dim for dim in core[:-1] if dim in covariate.dims)]
        )
        found = found.where(years != year, mean.astype(float))
    return found


def extended(record: Record, series: Sequence[xr.Variable]) -> Record:
    """The record with more variables, which lie along the steps of its first."""
    timeline, daily, count = record.timeline, record.timeline.daily, len(series)
    if daily:  # a covariate must not fill the steps that tell a daily record from a finer one
        series = [one.where(record.variables[0].variable.notnull()) for one in series]
        daily = replace(daily, selections=daily.selections + daily.selections[:1] * count)
    return replace(
        record,
        variables=(*record.variables, *map(xr.DataArray, series)),
        core_dims=record.core_dims + record.core_dims[:1] * count,
        signs=record.signs + (0.0,) * count,
        timeline=replace(
            timeline, selections=timeline.selections + timeline.selections[:1] * count, daily=daily
        ),
    )
