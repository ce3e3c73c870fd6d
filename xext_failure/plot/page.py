"""One page that shows any result."""

import itertools
import os
from collections.abc import Callable, Hashable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from xext_failure.grid.tidy import tidy
from xext_failure.io.atomic import replacing
from xext_failure.plot import captions, labels, maps
from xext_failure.plot.drawing import entitle
from xext_failure.plot.places import place_dims
from xext_failure.plot.profiles import profile
from xext_failure.plot.scales import colour_scale
from xext_failure.plot.selection import headlines, whereabouts

Panel = Callable[..., Any]  # draws on ax=
_MOST_PANELS = 6
_MOST_ROWS = 16  # of the table
_PANEL_SIZE = (5.4, 4.1)  # inches


def overview(result: xr.Dataset, path: str | os.PathLike[str] | None = None, *, dpi: float = 150) -> Figure:
    """One page on any result: its main variables, its settings and the count of cells by status.

    A grid gets maps, and a single series gets charts and a table. The page needs no display. It is written to
    `path`, in the format of its ending, if one is given.

    >>> from xext_failure import simulate
    >>> levels = simulate.synthetic_grid(n_lat=2, n_lon=3).rain.xext.return_level([10, 100])
    >>> len(overview(levels).axes)
    3
    """
    if not isinstance(result, xr.Dataset) or "status" not in result.data_vars:
        raise ValueError(
            "overview takes the whole result of a call, with its status: for one variable, use plot.map"
        )
    figure = Figure(layout="constrained")
    ending = "png" if path is None else Path(path).suffix[1:].lower()
    if ending not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"{path} is not the name of a picture: end it in .png, .pdf or .svg")
    result = tidy(result).compute()
    result = result.squeeze(
        [
            dim
            for dim, size in result.sizes.items()
            if size == 1 and dim in result.status.dims and dim not in place_dims(result)
        ]
    )
    dims = place_dims(result)
    if all(result.sizes[dim] == 1 for dim in dims):
        result, dims = result.squeeze(dims), ()
    panels = list(itertools.islice(_maps(result, dims) if dims else _charts(result), _MOST_PANELS))
    columns = 3 if len(panels) in (3, 5, 6) else min(len(panels), 2)
    rows, width = -(-len(panels) // columns), max(columns * _PANEL_SIZE[0], 7)
    place = "" if dims else whereabouts(result)
    title = labels.lines(
        ", ".join(filter(None, [result.attrs.get("title", "Result"), place])), width=int(9 * width)
    )
    notes = labels.lines(captions.settings(result), captions.counts(result["status"]), width=int(14 * width))
    figure.set_size_inches(width, rows * _PANEL_SIZE[1] + 0.8)
    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.1)  # type: ignore[union-attr, call-arg]
    figure.suptitle(title, x=0.12 / width, ha="left", fontsize="x-large", fontweight="bold")
    figure.supxlabel(notes, x=0.12 / width, ha="left", fontsize="small", color="0.3")
    for index, panel in enumerate(panels):
        panel(ax=figure.add_subplot(rows, columns, index + 1))
    if path is not None:
        with replacing(Path(path).expanduser()) as unfinished:
            figure.savefig(unfinished, format=ending, dpi=dpi)
    return figure


def _slices(field: xr.Dataset, dims: list[Hashable], room: int) -> list[xr.Dataset]:
    """As many combinations of labels as there is room for, from the first to the last."""
    field = field.assign_coords({dim: field[dim] for dim in dims})  # so that a title can name a bare index
    sizes = [field.sizes[dim] for dim in dims]
    chosen = np.unique(np.linspace(0, np.prod(sizes, dtype=int) - 1, room).round().astype(int))
    return [
        field.isel(dict(zip(dims, np.unravel_index(one, sizes), strict=True))) if dims else field
        for one in chosen
    ]


def _maps(result: xr.Dataset, dims: tuple[Hashable, ...]) -> Iterator[Panel]:
    names = [name for name in headlines(result) if set(dims) <= set(result[name].dims)]
    if not names:
        yield partial(_table, result)
        return
    limits = [name for side in ("lower", "upper") if (name := f"{names[0]}_{side}") in result]
    layers = result[names[0]].size // np.prod([result.sizes[dim] for dim in dims])
    groups = [[names[0], *limits] if layers <= 2 else names[:1], *([name] for name in names[1:])]
    for rank, group in enumerate(groups):
        extra = [dim for dim in result[group[0]].dims if dim not in dims]
        room = 1 if rank else _MOST_PANELS - min(len(names) - 1, 2)
        parts = _slices(result[[*group, "status"]], extra, room)
        # Versions of one map share their colours. Maps for different targets would each be one colour.
        alike = not any(
            str(dim).startswith(("return_period", "level", "target", "variable")) for dim in extra
        )
        for part in parts:
            shared = {}
            if len(group) > 1 or (alike and len(parts) > 1):
                values = np.concatenate(
                    [one[name].values.ravel() for one in (parts if alike else [part]) for name in group]
                )
                norm = colour_scale(xr.DataArray(values, name=group[0]), None, None, None, None).norm
                shared = {"vmin": norm.vmin, "vmax": norm.vmax}
            for name in group:
                yield partial(maps.map, part, name, **shared)


def _charts(result: xr.Dataset) -> Iterator[Panel]:
    yield partial(_table, result)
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
    main = headlines(result)
    others = [
        str(name)
        for name, one in result.data_vars.items()
        if "ancillary_variables" in one.attrs and one.size == 1
    ]
    rows = []
    for name in dict.fromkeys([*main, *others]):
        if name.endswith(("_lower", "_upper")):
            continue
        extra = list(result[name].dims)
        for part in _slices(result, extra, 6):
            which = ", ".join(labels.choice(part[dim]) for dim in extra)
            rows.append((f"{name}, {which}" if which else name, captions.value(part, name)))
    ax.set_axis_off()
    entitle(ax, "Values")
    for row, (name, value) in enumerate(rows[:_MOST_ROWS]):
        height = 1 - (row + 0.5) / _MOST_ROWS
        ax.axhspan(
            height - 0.5 / _MOST_ROWS,
            height + 0.5 / _MOST_ROWS,
            color="white" if row % 2 else "0.95",
            linewidth=0,
        )
        ax.text(0.01, height, name, va="center", fontsize="small")
        ax.text(0.99, height, value, va="center", ha="right", fontsize="small")
    ax.set(xlim=(0, 1), ylim=(0, 1))
