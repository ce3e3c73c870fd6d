"""One page that shows any result."""

import os
from collections.abc import Hashable
from pathlib import Path

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xext_failure.grid.tidy import tidy
from xext_failure.io.atomic import replacing
from xext_failure.plot import labels
from xext_failure.plot.drawing import keep_dollars
from xext_failure.plot.maps.places import place_dims
from xext_failure.plot.pages import captions
from xext_failure.plot.pages.panels import panels

_PANEL_SIZE = (5.4, 4.1)  # inches
_MARGIN = 0.12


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
    figure = Figure(layout=ConstrainedLayoutEngine(w_pad=_MARGIN, h_pad=_MARGIN))
    ending = "png" if path is None else Path(path).suffix[1:].lower()
    if ending not in figure.canvas.get_supported_filetypes():
        raise ValueError(f"{path} is not the name of a picture: end it in .png, .pdf or .svg")
    result, dims = _squeezed(tidy(result).compute())
    drawn = panels(result, dims)
    columns = 3 if len(drawn) in (3, 5, 6) else min(len(drawn), 2)
    rows, width = -(-len(drawn) // columns), max(columns * _PANEL_SIZE[0], 7)
    title = labels.lines(captions.title(result, dims), width=int(8 * width))
    notes = labels.lines(
        captions.settings(result), captions.counts(result["status"], dims), width=int(14 * width)
    )
    figure.suptitle(title, x=_MARGIN / width, ha="left", fontsize="x-large", fontweight="bold")
    figure.supxlabel(notes, x=_MARGIN / width, ha="left", fontsize="small", color="0.3")
    keep_dollars(figure.texts)
    for index, panel in enumerate(drawn):
        panel(ax=figure.add_subplot(rows, columns, index + 1, anchor="W"))
    figure.set_size_inches(width, rows * max(map(_height, figure.axes)) + 0.8)
    if path is not None:
        with replacing(Path(path).expanduser()) as unfinished:
            figure.savefig(unfinished, format=ending, dpi=dpi, bbox_inches="tight")
    return figure


def _height(ax: Axes) -> float:
    """A wide map needs less than a whole panel."""
    aspect = ax.get_aspect()
    return (
        _PANEL_SIZE[1]
        if isinstance(aspect, str)
        else min(3.7 * aspect * ax.get_data_ratio() + 1.3, _PANEL_SIZE[1])
    )


def _squeezed(result: xr.Dataset) -> tuple[xr.Dataset, tuple[Hashable, ...]]:
    """Without the cells' dimensions of length 1, unless a map needs them; and those of the map."""
    dims = place_dims(result)
    dims = dims if any(result.sizes[dim] > 1 for dim in dims) else ()
    return result.squeeze(
        [dim for dim, n in result["status"].sizes.items() if n == 1 and dim not in dims]
    ), dims
