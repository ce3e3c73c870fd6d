"""Prepares the variables of files, so that they are derived and resampled as each part is read."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import xarray as xr
from dask.base import tokenize

from xext_failure.grid.places import axis_role
from xext_failure.grid.tidy import remembering_bounds
from xext_failure.io.joining.times import UnlikeStepsError
from xext_failure.io.prepare.arrays import Field
from xext_failure.io.prepare.axis import Axis
from xext_failure.io.prepare.recipe import Names, Recipe, as_names
from xext_failure.io.prepare.steps import Group, carry_out

if TYPE_CHECKING:
    from xext_failure.io.archive import Archive


def prepared(opener: Callable[..., "Archive"], variables: Names, join: Any, recipe: Recipe) -> "Archive":
    """`opener` takes the keywords `variables`, `join` and `uneven`, and gives the stored variables."""
    if recipe.is_empty:
        return opener(variables=variables, join=join)
    results = recipe.results(as_names("variables", variables))
    # The step that closes the last day of a total may lie beyond the other variables' records.
    is_inner = recipe.rule is not None and join == "inner"

    def opened(names: list[Any] | None, checked: list[Hashable]) -> tuple["Archive", Group]:
        stored = None if names is None else _stored(recipe, [*names, *checked])
        archive = opener(variables=stored, join="outer" if is_inner else join, uneven=bool(recipe.rule))
        return archive, _group(archive, recipe, names)

    try:
        each = [opened(results, recipe.mentioned)]
    except UnlikeStepsError as error:
        if recipe.rule is None:
            raise
        if results is None:
            raise ValueError(
                f"{error}. Or name each variable in how=, and they are resampled apart"
            ) from None
        each = [opened([name], []) for name in results]
        opened_names = {name for archive, _ in each for name in archive.records}
        for name in set(_stored(recipe, recipe.mentioned)) - opened_names:
            opener(variables=[name], join=join)
    archives, groups = zip(*each, strict=True)
    frame = _one_frame([one.frame.drop_dims([group.axis.dim]) for one, group in each])
    frame, fields = carry_out(recipe, frame, groups, is_inner)
    return replace(
        archives[0],
        records={name: field.data for name, field in fields.items()},
        attrs={name: field.attrs for name, field in fields.items()},
        frame=remembering_bounds(frame),
        token=tokenize([one.token for one in archives], results, join, recipe),
    )


def _stored(recipe: Recipe, names: list[Any]) -> list[Any]:
    """The variables to open. A formula may also use the latitude and the longitude."""
    parts = dict.fromkeys(part for name in names for part in recipe.ingredients(name))
    return [part for part in parts if axis_role(part, {}) not in ("lat", "lon")]


def _group(archive: "Archive", recipe: Recipe, results: list[Any] | None) -> Group:
    if not archive.records:
        raise ValueError("the variables have no time axis: name its dimension with dim=")
    fields = {name: Field(one, one.dims, archive.attrs[name]) for name, one in archive.records.items()}
    rows = {name: _extent(one) for name, one in archive.records.items()}
    time = archive.frame.variables[next(iter(fields.values())).dims[0]]
    return Group.of(
        recipe, results, fields, Axis(time), archive.frame, rows, recipe.mentioned * (results is None)
    )


def _extent(record: Any) -> slice:
    """The rows from the first that a file has to the last."""
    spans = [piece.span for piece in getattr(record, "pieces", ())] or [range(record.shape[0])]
    return slice(
        max(min(one.start for one in spans), 0), min(max(one.stop for one in spans), record.shape[0])
    )


def _one_frame(frames: list[xr.Dataset]) -> xr.Dataset:
    """The grid of variables that were opened apart."""
    frame = frames[0]
    for other in frames[1:]:
        shared = [name for name in other.coords if name in frame.variables and other[name].ndim]
        is_nested = set(frame.dims) <= set(other.dims) or set(other.dims) <= set(frame.dims)
        if not is_nested or not all(frame.variables[name].equals(other.variables[name]) for name in shared):
            raise ValueError(
                "variables with different steps must have the same cells, in the same order and under the "
                "same names: open and resample them apart, and bring them to one grid"
            )
        frame = xr.merge([frame, other], compat="minimal", join="exact", combine_attrs="drop_conflicts")
    return frame
