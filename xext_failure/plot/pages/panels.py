"""Which pictures a result's page holds."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from xext_failure.grid.headlines import headlines
from xext_failure.plot import labels
from xext_failure.plot.charts import backtest, duration_curves, fit_checks, return_curves
from xext_failure.plot.charts.profiles import profile
from xext_failure.plot.drawing import entitle
from xext_failure.plot.maps import field_map
from xext_failure.plot.pages import captions
from xext_failure.plot.scales import colour_scale
from xext_failure.series.status import FAILURES

Panel = Callable[..., Any]  # draws on ax=
Dims = Sequence[Hashable]
_MOST_PANELS = 6
_MOST_ROWS = 16  # of the table
_ROW_LENGTH = 66  # characters; a longer row takes two lines
# Along these, maps differ so much that a shared scale would leave each of one colour.
_TARGETS = ("return_period", "level", "target", "variable", "probability")


def panels(result: xr.Dataset, dims: Dims) -> list[Panel]:
    """`dims` are those of the map; a single series has none."""
    own = list(_own_pictures(result, dims))
    result = _relabelled(result)
    if dims:
        mapped = _backtest_maps if "predicted_held_out" in result else _maps
        found = [*own, *mapped(result, dims, _MOST_PANELS - len(own))]
        return found[:_MOST_PANELS] or [partial(_table, result)]
    return [partial(_table, result), *(own or _charts(result))][:_MOST_PANELS]


def _own_pictures(result: xr.Dataset, dims: Dims) -> Iterator[Panel]:
    """The pictures that some calls have."""
    if "predicted_held_out" in result:
        yield partial(backtest.backtest, result.isel(threshold=0, missing_dims="ignore"))
    one = _sample_cell(result)
    if "return_level" in result and "duration" in result.dims and "return_period" in result.coords:
        curves = _sample_cell(result, "duration")
        others = set(curves["return_level"].dims) - {"duration", "return_period"}
        yield partial(duration_curves.idf, curves.isel(dict.fromkeys(others, 0)))
    if "design_x" in result:
        yield partial(return_curves.return_curves, one)
    if "acer" in result and "level" in one.variables and one["level"].ndim:
        yield partial(fit_checks.acer, one)
    if "qq_fitted" in result and not dims:
        yield partial(fit_checks.qq, one)
        if "stability_xi" in result:
            yield partial(fit_checks.threshold_stability, one)


def _relabelled(result: xr.Dataset) -> xr.Dataset:
    """With labels that mean something in place of the numbers of targets and levels."""
    if "predicted_held_out" in result and "target" in result.dims:
        names = [f"top {name}" for name in backtest.target_names(result, " and ")]
        return result.drop_vars(["probability_x", "probability_y"]).assign_coords(target=names)
    if "n_conditions" in result:
        for name in ("level", "level_x", "level_y"):
            if name in result.data_vars and result[name].ndim == 1:
                (point,) = result[name].dims
                result = result.swap_dims({point: name}).drop_vars([point], errors="ignore")
    return result


def _sample_cell(result: xr.Dataset, *kept: str) -> xr.Dataset:
    """A clean cell if there is one, and otherwise one that has not failed."""
    status = result["status"].fillna(FAILURES).astype(int)
    trouble = (status != 0).astype(int) + (status & FAILURES != 0)
    trouble = trouble.max([dim for dim in ("return_period", *kept) if dim in trouble.dims])
    if not trouble.ndim:
        return result
    best = np.flatnonzero(trouble == trouble.min())
    return result.isel(
        dict(zip(trouble.dims, np.unravel_index(best[best.size // 2], trouble.shape), strict=True))
    )


def _slices(field: xr.Dataset, dims: Dims, room: int) -> list[xr.Dataset]:
    """Every combination of labels if there is room. Otherwise only one dimension varies, over its range."""
    field = field.assign_coords({dim: field[dim] for dim in dims})  # so that a title can name a bare index
    ranges: dict[Hashable, Any] = {dim: range(field.sizes[dim]) for dim in dims}
    if np.prod([field.sizes[dim] for dim in dims]) > room:
        varied = next(dim for dim in dims if field.sizes[dim] > 1)
        spread = np.unique(np.linspace(0, field.sizes[varied] - 1, room).round().astype(int))
        ranges = {dim: [(field.sizes[dim] - 1) // 2] for dim in dims} | ({varied: spread} if room > 1 else {})
    return [field.isel(dict(zip(ranges, one, strict=True))) for one in itertools.product(*ranges.values())]


def _maps(result: xr.Dataset, dims: Dims, room: int) -> Iterator[Panel]:
    names = [name for name in headlines(result) if set(dims) <= set(result[name].dims)]
    extras = {name: [dim for dim in result[name].dims if dim not in dims] for name in names}
    # Two variables along the same labels are shown at the same labels.
    is_pair = len(names) == 2 and bool(extras[names[0]]) and set(extras[names[0]]) <= set(extras[names[1]])
    for rank, name in enumerate(names):
        own_room = room // 2 if is_pair else 1 if rank else room - min(len(names) - 1, 2)
        limits = [one for one in (f"{name}_lower", f"{name}_upper") if one in result]
        parts = _slices(result[[name, *limits, "status"]], extras[name], own_room)
        group = [name, *limits] if rank == 0 and 3 * len(parts) <= room and not is_pair else [name]
        is_alike = not any(str(dim).startswith(_TARGETS) for dim in extras[name])
        for part in parts:
            shared = _shared_limits(parts if is_alike else [part], group)
            yield from (partial(field_map.map, part, one, **shared) for one in group)


def _backtest_maps(result: xr.Dataset, dims: Dims, room: int) -> Iterator[Panel]:
    """The observed count beside each method's, at one target and on one scale."""
    fixed = [dim for dim in result["observed"].dims if dim not in dims]
    one = result.isel({dim: (result.sizes[dim] - 1) // 2 for dim in fixed})
    parts = _slices(one, [dim for dim in ["estimator"] if dim in one.dims], room - 1)
    shared = _shared_limits(parts, ["observed", "predicted_held_out"])
    yield partial(field_map.map, one, "observed", **shared)
    yield from (partial(field_map.map, part, "predicted_held_out", **shared) for part in parts)


def _shared_limits(parts: list[xr.Dataset], names: list[str]) -> dict[str, Any]:
    if len(parts) == len(names) == 1:
        return {}
    values = np.concatenate([part[name].values.ravel() for part in parts for name in names])
    norm = colour_scale(xr.DataArray(values, name=names[0]), None, None, None, None).norm
    return {"vmin": norm.vmin, "vmax": norm.vmax}


def _charts(result: xr.Dataset) -> Iterator[Panel]:
    for name in [*headlines(result), *(["pickands"] if "pickands" in result else [])]:
        if wide := [dim for dim, size in result[name].sizes.items() if size > 1]:
            dim = max(wide, key=lambda dim: (dim not in result["status"].dims, result.sizes[dim]))
            field = result[
                [one for one in (name, f"{name}_lower", f"{name}_upper", "status") if one in result]
            ]
            for part in _slices(field, [other for other in result[name].dims if other != dim], 2):
                yield partial(profile, field=part, name=name, dim=dim)


def _table(result: xr.Dataset, ax: Axes) -> None:
    """The numbers themselves, the main ones first."""
    others = [
        str(name) for name, one in result.items() if "ancillary_variables" in one.attrs and one.size == 1
    ]
    rows = [
        (
            ", ".join([name, *(labels.choice(part[dim]) for dim in result[name].dims)]),
            captions.value(part, name),
        )
        for name in dict.fromkeys([*headlines(result), *others])
        if not name.endswith(("_lower", "_upper"))
        for part in _slices(result, result[name].dims, 6)
    ]
    line = 0
    for row, (name, value) in enumerate(rows):
        last = line + (len(name) + len(value) > _ROW_LENGTH)
        if last >= _MOST_ROWS:
            break
        ax.axhspan(line - 0.5, last + 0.5, color="white" if row % 2 else "0.95", linewidth=0)
        ax.text(0.01, line, name, va="center", fontsize="small", parse_math=False)
        ax.text(0.99, last, value, va="center", ha="right", fontsize="small", parse_math=False)
        line = last + 1
    ax.set(xlim=(0, 1), ylim=(_MOST_ROWS - 0.5, -0.5))
    ax.set_axis_off()
    entitle(ax, "Values")
