"""The axes that a map lies on, be they plain, projected or cartopy's, and their frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from xext_failure.plot import labels
from xext_failure.plot.drawing import Where, axes
from xext_failure.plot.maps.places import Places
from xext_failure.plot.maps.projected_axes import Box, ProjectedAxes, degree_locator
from xext_failure.plot.maps.projections import Azimuthal, EqualEarth, along_grid, fitting
from xext_failure.series.compile import Floats

_WORLD: Box = (-180, 180, -90, 90)
_LONE_STATION = 4.0  # degrees that a map of one place spans


def is_cartopy(ax: Any) -> bool:
    return hasattr(getattr(ax, "projection", None), "transform_points")


def _degrees() -> Any:
    from cartopy import crs

    return crs.PlateCarree()


@dataclass(frozen=True)
class Surface:
    ax: Any

    @classmethod
    def for_places(cls, where: Where, places: Places) -> "Surface":
        """The user's axes stay as they are. New ones get the projection that suits the places."""
        onto = None if isinstance(where, Axes) or places.labels else fitting(places.x, places.y)
        if isinstance(onto, Azimuthal) and places.is_mesh and not places.is_regular:
            onto = along_grid(onto, places.x, places.y)
        kind = {"axes_class": ProjectedAxes, "onto": onto} if onto else {}
        surface = cls(axes(where, (6.4, 4.8), **kind))
        surface._frame(places)
        return surface

    @property
    def is_cartopy(self) -> bool:
        return is_cartopy(self.ax)

    @property
    def is_projected(self) -> bool:
        return isinstance(self.ax, ProjectedAxes)

    @property
    def in_degrees(self) -> dict[str, Any]:
        """The keyword with which an artist takes longitudes and latitudes."""
        return {"transform": _degrees()} if self.is_cartopy else {}

    @property
    def transform(self) -> Any:
        """Of the points that `project` gives."""
        return self.ax.plane if self.is_projected else self.ax.transData

    @property
    def extent(self) -> Box:
        """The degrees in view."""
        if self.is_projected:
            return self.ax.extent
        if not self.is_cartopy:
            return (*self.ax.get_xlim(), *self.ax.get_ylim())
        x, y = np.meshgrid(
            *(np.linspace(low, high, 41) for low, high in (self.ax.get_xlim(), self.ax.get_ylim()))
        )
        lon, lat = _degrees().transform_points(self.ax.projection, x, y).T[:2]
        if not np.isfinite(lon + lat).all():
            return _WORLD
        lon = min(lon, lon % 360, key=np.ptp)
        return _WORLD if np.ptp(lon) > 300 else (lon.min(), lon.max(), lat.min(), lat.max())

    @property
    def half_world(self) -> float:
        """A line that is longer than this, once projected, has jumped across the edge of the world."""
        return float(np.ptp(self.ax.projection.x_limits)) / 2 if self.is_cartopy else np.inf

    def project(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        if self.is_projected:
            return self.ax.onto.forward(lon, lat)
        if not self.is_cartopy:
            return lon, lat
        points = self.ax.projection.transform_points(_degrees(), lon, lat)
        points[~np.isfinite(points)] = np.nan
        return points[..., 0], points[..., 1]

    def _frame(self, places: Places) -> None:
        ax, (x, y) = self.ax, self.project(places.x, places.y)
        if not np.isfinite(x + y).any():
            return
        if self.is_projected:
            self._frame_projected(places, x, y)
        elif self.is_cartopy:
            if not places.is_mesh and ax.get_autoscale_on() and np.nanstd(x + y) > 0:
                box = _surrounding(x, y)
                ax.set_xlim(np.clip(box[:2], *ax.projection.x_limits))
                ax.set_ylim(np.clip(box[2:], *ax.projection.y_limits))
        else:
            self._frame_plain(places)

    def _frame_projected(self, places: Places, x: Floats, y: Floats) -> None:
        west, east, south, north = _bounds(places.x, places.y)
        if places.is_regular:
            self.ax.frame_degrees((west, east, south, north))
        elif isinstance(self.ax.onto, EqualEarth):
            margin = 0 if places.is_mesh else 8
            reach, centre = min((east - west) / 2 + margin, 180), self.ax.onto.lon
            self.ax.frame_degrees((centre - reach, centre + reach, south - margin, north + margin))
        else:
            self.ax.frame_plane(
                _bounds(x, y) if places.is_mesh else _surrounding(x, y, lone=np.radians(_LONE_STATION))
            )

    def _frame_plain(self, places: Places) -> None:
        ax, box = self.ax, _bounds(places.x, places.y)
        stretch = 1.0 if places.labels else 1 / max(np.cos(np.radians(box[2] + box[3]) / 2), 0.25)
        box = box if places.is_mesh else _surrounding(places.x, places.y, stretch)
        if ax.get_autoscale_on():
            ax.set(xlim=box[:2], ylim=box[2:] if places.labels else np.clip(box[2:], -90, 90))
        shape = stretch * np.ptp(ax.get_ylim()) / np.ptp(ax.get_xlim())
        if 0.1 < shape < 4 and (places.is_to_scale or not places.labels):
            ax.set_aspect(stretch)
        ax.tick_params(labelsize="small")
        if places.labels:
            ax.set(xlabel=places.labels[0], ylabel=places.labels[1])
            ax.locator_params(nbins=5)
            return
        for axis, text in ((ax.xaxis, labels.longitude), (ax.yaxis, labels.latitude)):
            most = 4 if axis is ax.xaxis and shape > 1.3 else 6
            axis.set_major_locator(degree_locator(np.ptp(axis.get_view_interval()), most))
            axis.set_major_formatter(ticker.FuncFormatter(text))


def _bounds(x: Floats, y: Floats) -> Box:
    return float(np.nanmin(x)), float(np.nanmax(x)), float(np.nanmin(y)), float(np.nanmax(y))


def _surrounding(x: Floats, y: Floats, stretch: float = 1.0, lone: float = _LONE_STATION) -> Box:
    """Room round the points, in a frame that is neither a slit nor a tower. Few need room for their names."""
    left, right, bottom, top = _bounds(x, y)
    width, height = right - left, stretch * (top - bottom)
    width, height = (max(one, 0.6 * other) or lone for one, other in ((width, height), (height, width)))
    reach = 0.57 if x.size > 15 else 0.72
    middle, across, up = ((left + right) / 2, (bottom + top) / 2), reach * width, reach * height / stretch
    return middle[0] - across, middle[0] + across, middle[1] - up, middle[1] + up
