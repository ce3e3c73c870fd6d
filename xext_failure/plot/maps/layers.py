"""Puts cells on axes, be those plain or cartopy's: their colours, their hatches and the frame."""

from typing import Any

import numpy as np
from matplotlib import colors, ticker
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from numpy.typing import NDArray

from xext_failure.plot import labels
from xext_failure.plot.drawing import INK
from xext_failure.plot.maps.places import Places
from xext_failure.series.compile import Floats

HATCH = "////"
_MOST_NAMES = 15
_MOST_VECTOR_CELLS = 5000


def has_projection(ax: Any) -> bool:
    return hasattr(getattr(ax, "projection", None), "transform_points")


def _degrees() -> Any:
    from cartopy import crs

    return crs.PlateCarree()


def _projected(ax: Any, x: Floats, y: Floats) -> tuple[Floats, Floats]:
    if not has_projection(ax):
        return x, y
    points = ax.projection.transform_points(_degrees(), x, y)
    points[~np.isfinite(points)] = np.nan
    return points[..., 0], points[..., 1]


def _marker_size(places: Places) -> float:
    return float(np.clip(8000 / places.x.size, 6, 140))


def paint(ax: Any, places: Places, values: Floats, norm: colors.Normalize, cmap: colors.Colormap) -> Any:
    """Colour the cells whose value is not NaN."""
    if places.is_mesh:
        globe = {"transform": _degrees()} if has_projection(ax) else {}
        # As vectors, cells leave hairlines in a PDF, and a large grid takes megabytes.
        masked, clear = np.ma.masked_invalid(values), cmap.with_extremes(bad=(0, 0, 0, 0))
        return ax.pcolormesh(places.x, places.y, masked, norm=norm, cmap=clear, rasterized=True, **globe)
    shown = ~np.isnan(values.ravel())
    x, y = _projected(ax, places.x, places.y)
    size = _marker_size(places)
    outline = {"edgecolors": INK, "linewidths": 0.5 if size > 20 else 0}
    return ax.scatter(
        x[shown], y[shown], size, values.ravel()[shown], norm=norm, cmap=cmap, zorder=3, **outline
    )


def hatch_cells(ax: Any, places: Places, chosen: NDArray[np.bool_], is_dark: NDArray[np.bool_]) -> list[Any]:
    """Dark lines on the light cells, and white lines on the dark ones."""
    x, y = _projected(ax, places.x, places.y)
    drawn = []
    for cells, ink in ((chosen & ~is_dark, "#000000b0"), (chosen & is_dark, "#ffffffd0")):
        if not cells.any():
            continue
        if places.is_mesh:
            patch = PathPatch(_outlines(ax, x, y, cells), fill=False, edgecolor=ink, linewidth=0, hatch=HATCH)
            artist = ax.add_artist(patch)
            artist.set_in_layout(False)
        else:
            at, size = cells.ravel(), _marker_size(places)
            artist = ax.scatter(
                x[at], y[at], size, facecolors="none", edgecolors=ink, linewidths=0, hatch=2 * HATCH, zorder=4
            )
        artist.set_rasterized(cells.sum() > _MOST_VECTOR_CELLS)
        if hasattr(artist, "set_hatch_linewidth"):  # matplotlib 3.10
            artist.set_hatch_linewidth(0.5)
        drawn.append(artist)
    return drawn


def _outlines(ax: Any, x: Floats, y: Floats, cells: NDArray[np.bool_]) -> Path:
    rows, columns = np.nonzero(cells)
    corners = np.stack([x, y], axis=-1)[np.add.outer(rows, [0, 0, 1, 1]), np.add.outer(columns, [0, 1, 1, 0])]
    if has_projection(ax):
        # Leave out the cells behind the globe, and make two of each that the map's edge cuts.
        corners = corners[np.isfinite(corners).all(axis=(1, 2))]
        left, right = ax.projection.x_limits
        is_cut = np.ptp(corners[..., 0], axis=1) > (right - left) / 2
        west, east = corners[is_cut], corners[is_cut]
        is_west = west[..., 0] < (left + right) / 2
        west[~is_west, 0], east[is_west, 0] = left, right
        corners = np.concatenate([corners[~is_cut], west, east])
    return Path.make_compound_path_from_polys(corners)


def frame(ax: Any, places: Places) -> None:
    """Limits, shape and ticks."""
    x, y = _projected(ax, places.x, places.y)
    if places.labels:
        ax.set(xlabel=places.labels[0], ylabel=places.labels[1])
        if places.is_to_scale and 0.2 < np.ptp(y) / np.ptp(x) < 3:
            ax.set_aspect(1)
        return
    if not np.isfinite(x + y).any():
        return
    middle = (np.nanmin(places.y) + np.nanmax(places.y)) / 2
    stretch = 1.0 if has_projection(ax) else 1 / max(np.cos(np.radians(middle)), 0.25)
    if not places.is_mesh and (not has_projection(ax) or (ax.get_autoscale_on() and np.nanstd(x + y) > 0)):
        _surround(ax, x, y, stretch)
    if has_projection(ax):
        return
    shape = stretch * np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim())
    if 0.2 < shape < 3:
        ax.set_aspect(stretch)
    for axis, text in ((ax.xaxis, labels.longitude), (ax.yaxis, labels.latitude)):
        is_wide = np.ptp(axis.get_view_interval()) > 100
        bins = 3 if axis is ax.xaxis and shape > 1.3 else 6 if is_wide else 5
        axis.set_major_locator(ticker.MaxNLocator(bins, steps=[1, 3, 6, 9, 10] if is_wide else [1, 2, 5, 10]))
        axis.set_major_formatter(ticker.FuncFormatter(text))


def _surround(ax: Any, x: Floats, y: Floats, stretch: float) -> None:
    """Leave room round the points, in a frame that is neither a slit nor a tower."""
    width, height = float(np.nanmax(x) - np.nanmin(x)), stretch * float(np.nanmax(y) - np.nanmin(y))
    width, height = max(width, height) or 1.0, max(height, 0.6 * width) or 1.0
    for limit, values, reach, bounds in (
        (ax.set_xlim, x, width, "x_limits"),
        (ax.set_ylim, y, height / stretch, "y_limits"),
    ):
        ends = (np.nanmin(values) + np.nanmax(values)) / 2 + reach * np.array([-0.66, 0.66])
        limit(*(ends.clip(*getattr(ax.projection, bounds)) if has_projection(ax) else ends))


def name_points(ax: Any, places: Places, values: Floats | None) -> list[Any]:
    """Where stations are few, each gets its name above it and its value below."""
    x, y = _projected(ax, places.x, places.y)
    if x.size > _MOST_NAMES:
        return []
    names = [one for one in places.field.coords.values() if one.dtype.kind in "OSU" and one.shape == x.shape]
    texts = [(i, labels.number(name), 8, "bottom") for one in names[:1] for i, name in enumerate(one.values)]
    if values is not None:
        texts += [
            (i, labels.number(one, 3), -9, "top") for i, one in enumerate(values.flat) if not np.isnan(one)
        ]
    style = {"textcoords": "offset points", "ha": "center", "fontsize": "small", "parse_math": False}
    return [ax.annotate(text, (x[i], y[i]), (0, rise), va=side, **style) for i, text, rise, side in texts]
