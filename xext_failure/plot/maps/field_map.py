"""The map of one variable of any result."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colors, patches, ticker, transforms
from matplotlib.axes import Axes
from numpy.typing import NDArray

from xext_failure.grid.options.checks import one_of, refuse
from xext_failure.grid.places import GEOGRAPHIC_ATTRS, position
from xext_failure.plot import labels
from xext_failure.plot.charts.profiles import profile
from xext_failure.plot.drawing import INK, Drawing, axes, entitle
from xext_failure.plot.maps.layers import HATCH, frame, has_projection, hatch_cells, name_points, paint
from xext_failure.plot.maps.places import locate, place_dims
from xext_failure.plot.scales import SCALES, ColourScale, colour_scale, log_ticks
from xext_failure.plot.selection import field_of, only
from xext_failure.series.compile import Floats
from xext_failure.series.status import Status

# The cells that have no place on the colour scale.
GAP_COLOURS = {"no data": "#dedede", "failed": "#8a8a8a", "infinite": "#bfe8d9", "zero": "#bfe8d9"}


def map(
    result: xr.Dataset | xr.DataArray,
    variable: Hashable | None = None,
    *,
    ax: Axes | None = None,
    scale: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
    hatch: bool | Status = True,
    colorbar: bool = True,
    legend: bool = True,
) -> Drawing:
    """Map a variable of a result, by default its main one, on plain axes or on those of cartopy.

    `scale` is "log" for probabilities and periods, "ratio" (diverging about 1) for amplification, and
    otherwise "linear". Failed cells are grey. Cells with a caution are hatched; `hatch=` takes the flags that
    count, or False. A DataArray has no `status`, and so no hatches. A lazy result is computed.

    >>> from matplotlib.figure import Figure
    >>> from xext_failure import simulate
    >>> levels = simulate.synthetic_grid(n_lat=2, n_lon=3).rain.xext.return_level(100)
    >>> map(levels, ax=Figure().subplots())["colorbar"].ax.get_ylabel()
    'Return level (mm day⁻¹)'
    """
    if scale is not None:
        one_of("scale", scale, SCALES)
    flags = _hatched_flags(hatch)
    field, name = field_of(result, variable)
    dims = tuple(dim for dim in place_dims(field) if dim in field[name].dims)
    if not dims:
        raise ValueError(
            f"{name} has no cells to map: for a single series, use plot.overview or a picture of one cell"
        )
    only(field[name], dims, "a map shows one value in each cell")
    field = _with_status(field.compute(), name, dims)
    places = locate(field, dims, has_projection(ax))
    if has_projection(ax) and (places is None or places.labels):
        raise ValueError("axes with a projection need longitudes and latitudes: add them, or use plain axes")
    if places is None:
        refuse({"cmap": cmap}, ["cmap"], "to cells without positions, which are drawn as a chart")
        drawing = profile(axes(ax), field.assign(status=field["status"] & flags), name, dims[0], scale)
        drawing.ax.set_ylim(vmin, vmax)
        return drawing
    field = places.field
    colouring = colour_scale(field[name], scale, vmin, vmax, cmap)
    ax = axes(ax, (6.4, 4.8))
    values, status = _values(field[name], colouring), field["status"].values
    gaps = _gaps(values, status, colouring.is_log)
    kinds = np.select(list(gaps.values()), list(range(len(gaps))), np.nan)
    values = np.where(np.isnan(kinds), values, np.nan)
    greys = colors.ListedColormap([GAP_COLOURS[kind] for kind in gaps])
    artists = {
        "gaps": paint(ax, places, kinds, colors.Normalize(-0.5, len(gaps) - 0.5), greys),
        "cells": paint(ax, places, values, colouring.norm, colouring.cmap),
    }
    doubtful = (status & flags != 0) & ~gaps["no data"] & ~gaps["failed"]
    artists["hatches"] = hatch_cells(ax, places, doubtful, _is_dark(values, colouring))
    frame(ax, places)
    if not places.is_mesh:
        artists["names"] = name_points(
            ax, places, None if colouring.classes else np.asarray(field[name], float)
        )
    mapped = [one.name for which in GEOGRAPHIC_ATTRS if (one := position(field, which)) is not None]
    entitle(
        ax, labels.lines(labels.long_name(field[name], field), ", ".join(labels.choices(field, skip=mapped)))
    )
    if colorbar and not np.isnan(values).all():
        artists["colorbar"] = _colour_bar(ax, artists["cells"], colouring, field[name])
    if legend and (doubtful.any() or not np.isnan(kinds).all()):
        artists["legend"] = _legend(ax, gaps, status, status[doubtful] & flags)
    return Drawing(ax, artists, field)


def _hatched_flags(hatch: Any) -> int:
    cautions = sum(Status) & ~int(Status.failures)
    if isinstance(hatch, bool):
        return cautions * hatch
    if not isinstance(hatch, int):
        raise ValueError(f"hatch= takes True, False or flags such as xf.Status.heavy_ties, not {hatch!r:.60}")
    return int(hatch) & cautions


def _with_status(field: xr.Dataset, name: Hashable, dims: tuple[Hashable, ...]) -> xr.Dataset:
    """The variable and a status, on just `dims`. `where()` leaves NaN in a status, which means no data."""
    values = field[name].squeeze([dim for dim in field[name].dims if dim not in dims])
    given = field["status"].variable if "status" in field.variables else values.isnull().variable
    status = given.fillna(int(Status.no_data)).astype(np.int64)
    status = status.reduce(np.bitwise_or.reduce, [dim for dim in status.dims if dim not in dims])
    return xr.Dataset(
        {name: values.drop_vars("status", errors="ignore"), "status": status.set_dims(values.sizes)},
        attrs=field.attrs,
    )


def _values(variable: xr.DataArray, colouring: ColourScale) -> Floats:
    values = np.asarray(variable, float)
    if not colouring.classes:
        return values
    codes = variable.attrs["flag_values"]
    return np.select([values == code for code in codes], list(range(len(codes))), np.nan)


def _gaps(values: Floats, status: NDArray[Any], is_log: bool) -> dict[str, NDArray[np.bool_]]:
    empty = status & int(Status.no_data) != 0
    failed = ~empty & ((status & int(Status.failures) != 0) | np.isnan(values))
    fitted = ~empty & ~failed
    return {
        "no data": empty,
        "failed": failed,
        "infinite": fitted & np.isinf(values),
        "zero": fitted & (values == 0) & is_log,
    }


def _is_dark(values: Floats, colouring: ColourScale) -> NDArray[np.bool_]:
    shades = colouring.cmap(colouring.norm(np.ma.masked_invalid(values.ravel())))
    return (shades[:, :3] @ [0.3, 0.59, 0.11] < 0.45).reshape(values.shape) & ~np.isnan(values)


def _colour_bar(ax: Axes, cells: Any, colouring: ColourScale, variable: xr.DataArray) -> Any:
    # Inset, so that it is as tall as the map whatever the map's shape. Its width is in inches.
    beside = ax.figure.dpi_scale_trans + transforms.ScaledTranslation(1, 0, ax.transAxes)  # type: ignore[arg-type, unused-ignore]
    mixed = transforms.blended_transform_factory(beside, ax.transAxes)
    slot = ax.inset_axes((0.12, 0, 0.15, 1), transform=mixed)
    bar = ax.figure.colorbar(cells, cax=slot, extend=colouring.extend)
    bar.outline.set_linewidth(0.5)  # type: ignore[operator, unused-ignore]
    bar.minorticks_off()
    if colouring.classes:
        bar.set_ticks(range(len(colouring.classes)), labels=colouring.classes)
        return bar
    bar.set_label(labels.short_label(variable))
    if colouring.is_log:
        log_ticks(bar.ax.yaxis)
    else:
        bar.locator = ticker.MaxNLocator(6, steps=[1, 2, 5, 10], integer=variable.dtype.kind in "iu")
        bar.formatter = ticker.FuncFormatter(lambda value, _: labels.number(float(value), 6))
    return bar


def _legend(
    ax: Axes, gaps: dict[str, NDArray[np.bool_]], status: NDArray[Any], cautions: NDArray[Any]
) -> Any:
    failures = status[gaps["failed"]] & int(Status.failures)
    texts = {"failed": labels.flagged("failed", failures) if failures.any() else "no value"}
    keys = [
        patches.Patch(
            facecolor=GAP_COLOURS[kind], edgecolor="0.5", linewidth=0.4, label=texts.get(kind, kind)
        )
        for kind, cells in gaps.items()
        if cells.any()
    ]
    if cautions.size:
        keys.append(
            patches.Patch(
                fill=False,
                edgecolor=INK,
                linewidth=0.4,
                hatch=HATCH,
                label=labels.flagged("doubtful", cautions),
            )
        )
    drop = 0.45 if ax.get_xlabel() else 0.25  # inches
    under = ax.transAxes + transforms.ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    return ax.legend(
        handles=keys,
        loc="upper left",
        bbox_to_anchor=(0, 0),
        bbox_transform=under,
        ncols=len(keys) if sum(len(str(key.get_label())) + 6 for key in keys) < 60 else 1,
        frameon=False,
        fontsize="small",
        borderpad=0,
        borderaxespad=0.2,
        handlelength=1.4,
        handleheight=1.1,
        columnspacing=1.2,
    )
