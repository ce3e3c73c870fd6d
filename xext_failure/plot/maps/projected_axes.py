"""Axes that take longitudes and latitudes, and show them on a projection."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib import patches, ticker, transforms
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.path import Path

from xext_failure.plot import labels
from xext_failure.plot.drawing import INK
from xext_failure.plot.maps.projections import Azimuthal, EqualEarth, Projection
from xext_failure.series.compile import Floats

Box = tuple[float, float, float, float]  # west, east, south, north
_SAMPLES = 361  # along a curved line
_LABEL_ROOM = (0.12, 0.07)  # the least distance between two labels, as a share of the width or the height


class _Degrees(transforms.Transform):
    input_dims = output_dims = 2

    def __init__(self, projection: Projection, is_inverse: bool = False) -> None:
        super().__init__()
        self.projection, self.is_inverse = projection, is_inverse

    def transform_non_affine(self, values: Any) -> Any:
        x, y = np.asarray(values, float).T
        if self.is_inverse:
            return np.stack(self.projection.inverse(x, y), axis=-1)
        return np.stack(self.projection.forward(near(x, self.projection.lon), y), axis=-1)

    def inverted(self) -> "_Degrees":
        return _Degrees(self.projection, not self.is_inverse)


def near(lon: Floats, centre: float) -> Floats:
    """The same longitudes, at most half a turn from the centre."""
    return np.where(np.abs(lon - centre) > 180.001, (lon - centre + 180) % 360 + centre - 180, lon)


class ProjectedAxes(Axes):
    """Data are in degrees, as on plain axes, and `set_xlim` and `set_ylim` frame a box of degrees."""

    def __init__(self, *args: Any, onto: Projection, **kwargs: Any) -> None:
        self.onto, self._plane_view = onto, transforms.Bbox.unit()
        super().__init__(*args, **kwargs)
        self.set(aspect=1, autoscale_on=False, xticks=[], yticks=[])
        self.spines[:].set_visible(False)
        self._furniture: list[Any] = []
        self.extent: Box = (-180, 180, -90, 90)  # all that is in view
        for event in ("xlim_changed", "ylim_changed"):
            self.callbacks.connect(event, _reframe)

    def _set_lim_and_transforms(self) -> None:
        super()._set_lim_and_transforms()  # type: ignore[misc]
        self.plane = transforms.BboxTransformFrom(self._plane_view) + self.transAxes
        self.transData = _Degrees(self.onto) + self.plane

    def _gen_axes_patch(self) -> patches.Polygon:
        return patches.Polygon([(0, 0), (1, 0), (1, 1), (0, 1)])

    def get_data_ratio(self) -> float:
        return float(self._plane_view.height / self._plane_view.width)

    def format_coord(self, x: float, y: float) -> str:
        return f"{labels.latitude(round(y, 2))} {labels.longitude(round(x, 2))}"

    def frame_degrees(self, box: Box) -> None:
        """The frame follows two meridians and two parallels. Round a pole, it is a circle."""
        west, east, south, north = self.extent = (*box[:2], max(box[2], -90), min(box[3], 90))
        if abs(pole := getattr(self.onto, "lat", 0)) == 90 and east - west > 300:
            rim = south if pole > 0 else north
            self.extent = (-180, 180, min(rim, pole), max(rim, pole))
            lon, lat = np.linspace(-180, 180, _SAMPLES), np.full(_SAMPLES, rim)
        else:
            lon, lat = _round([west, east, east, west, west], [south, south, north, north, south])
        self._frame(np.stack(self.onto.forward(lon, lat), axis=-1))

    def frame_plane(self, box: Box) -> None:
        """The frame is a rectangle, whose sides are given on the projection."""
        left, right, bottom, top = box
        outline = np.stack(_round([left, right, right, left, left], [bottom, bottom, top, top, bottom]), -1)
        lon, lat = self.onto.inverse(*outline.T)
        self.extent = (lon.min(), lon.max(), lat.min(), lat.max())
        pole = 90 if lat.mean() > 0 else -90
        x, y = self.onto.forward(np.array(self.onto.lon), np.array(pole))
        if left < x < right and bottom < y < top:
            self.extent = (-180, 180, min(lat.min(), pole), max(lat.max(), pole))
        self._frame(outline)

    def _frame(self, outline: Floats) -> None:
        self._plane_view.set_points(np.array([outline.min(axis=0), outline.max(axis=0)]))
        self.viewLim.set_points(np.reshape(self.extent, (2, 2)).T.astype(float))
        outline = (outline - self._plane_view.p0) / self._plane_view.size
        self.patch.set(xy=outline)
        for artist in self._furniture:
            artist.remove()
        edge = patches.Polygon(outline, fill=False, color=INK, linewidth=0.8, zorder=2.9, clip_on=False)
        edge.set_transform(self.transAxes)
        self._furniture = [self.add_artist(edge), *self._graticule(Path(outline))]

    def _graticule(self, outline: Path) -> list[Any]:
        west, east, south, north = self.extent
        across, up = np.linspace(west, east, _SAMPLES), np.linspace(south, north, _SAMPLES)
        lons, lats = degree_ticks(west, east, 6), degree_ticks(south, north, 6)
        lats = lats[np.abs(lats) < 90]
        if east - west > 359 and isinstance(self.onto, EqualEarth):
            lons = lons[np.abs(lons - self.onto.lon) < 170]
            lons = lons if -south < 70 else lons[lons % 120 == 0]  # they crowd towards the pole
        meridians = [self._in_axes(np.full_like(up, lon), up) for lon in lons]
        parallels = [self._in_axes(across, np.full_like(across, lat)) for lat in lats]
        lines = LineCollection(
            meridians + parallels, colors="0.5", alpha=0.4, linewidths=0.3, transform=self.transAxes, zorder=2
        )
        drawn = [self.add_collection(lines, autolim=False)]
        is_round_pole = east - west > 300 and isinstance(self.onto, Azimuthal)
        if is_round_pole and south == -90:
            meridians = [line[::-1] for line in meridians]
        drawn += self._name_lines(lons, meridians, labels.longitude, outline, None if is_round_pole else 0)
        if not is_round_pole:
            return drawn + self._name_lines(lats, parallels, labels.latitude, outline, 1)
        style: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": "x-small", "color": INK}
        inner = [lat for lat in lats if south + 1 < lat < north - 1]
        return drawn + [self.text(-30, lat, labels.latitude(lat), clip_on=True, **style) for lat in inner]

    def _in_axes(self, lon: Floats, lat: Floats) -> Floats:
        return (np.stack(self.onto.forward(lon, lat), axis=-1) - self._plane_view.p0) / self._plane_view.size

    def _name_lines(
        self, values: Floats, lines: list[Floats], text: Callable[..., str], outline: Path, axis: int | None
    ) -> list[Any]:
        """Where each line enters the frame: along the bottom (axis 0), up the left (1), or all round."""
        drawn, taken = [], list[Floats]()
        for value, line in zip(values, lines, strict=True):
            inside = np.flatnonzero(outline.contains_points(0.5 + 0.999 * (line - 0.5)))
            if inside.size < 2:
                continue
            at = line[inside[0]]
            is_at_side = axis is not None and inside[0] > 0 and at[1 - axis] > 0.04
            if is_at_side or any(np.hypot(*(at - other)) < _LABEL_ROOM[axis or 0] for other in taken):
                continue
            out = (at - 0.5) / np.hypot(*(at - 0.5)) if axis is None else -np.eye(2)[1 - axis]
            across, up = np.digitize(out, [-0.3, 0.3])
            style: dict[str, Any] = {"ha": ("right", "center", "left")[across], "fontsize": "small"}
            style |= {"va": ("top", "center", "bottom")[up], "textcoords": "offset points"}
            drawn.append(self.annotate(text(value), tuple(at), tuple(4 * out), "axes fraction", **style))
            taken.append(at)
        return drawn


def _reframe(ax: ProjectedAxes) -> None:
    ax.frame_degrees((*ax.get_xlim(), *ax.get_ylim()))


def _round(x: list[float], y: list[float]) -> tuple[Floats, Floats]:
    """Many points along the straight lines that join a few."""
    at = np.linspace(0, len(x) - 1, (len(x) - 1) * (_SAMPLES // 4) + 1)
    return np.interp(at, range(len(x)), x), np.interp(at, range(len(y)), y)


def degree_locator(span: float, most: int) -> ticker.MaxNLocator:
    return ticker.MaxNLocator(most, steps=[1, 3, 6, 9, 10] if span > 150 else [1, 2, 5, 10])


def degree_ticks(low: float, high: float, most: int) -> Floats:
    ticks = np.asarray(degree_locator(round(high - low), most + 1).tick_values(low, high))
    return ticks[(ticks >= low) & (ticks <= high)]
