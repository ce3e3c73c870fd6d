"""The projections of the maps, and which of them suits a set of cells."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from xext_failure.series.compile import Floats

# Šavrič, Patterson and Jenny (2019), The Equal Earth map projection, Int. J. Geogr. Inf. Sci. 33(3).
_HEIGHT = Polynomial([0, 1.340264, 0, -0.081106, 0, 0, 0, 0.000893, 0, 0.003796])
_SINE_SCALE = np.sqrt(3) / 2
_MOST_STRETCH = 0.05  # of east against north, up to which a plain grid of degrees keeps its shapes
_WIDEST_REGION = 60  # degrees from its centre
_RING = 300  # degrees of longitude, from which cells go round the Earth


@dataclass(frozen=True)
class Azimuthal:
    """Lambert's azimuthal equal-area projection, for a region or a polar cap."""

    lon: float
    lat: float
    turn: float = 0.0  # of the map, anticlockwise, in radians

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        east, north, centre = np.radians(lon - self.lon), np.radians(lat), np.radians(self.lat)
        along = np.cos(north) * np.cos(east)
        nearness = np.sin(centre) * np.sin(north) + np.cos(centre) * along
        scale = np.sqrt(2 / np.maximum(1 + nearness, 1e-9))
        up = np.cos(centre) * np.sin(north) - np.sin(centre) * along
        return _turned(scale * np.cos(north) * np.sin(east), scale * up, self.turn)

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        x, y = _turned(x, y, -self.turn)
        squared, centre = np.minimum(x**2 + y**2, 4), np.radians(self.lat)
        nearness, shrink = 1 - squared / 2, np.sqrt(1 - squared / 4)
        sine = np.sin(centre) * nearness + np.cos(centre) * y * shrink
        east = np.arctan2(x * shrink, np.cos(centre) * nearness - np.sin(centre) * y * shrink)
        return self.lon + np.degrees(east), np.degrees(np.arcsin(sine.clip(-1, 1)))


@dataclass(frozen=True)
class EqualEarth:
    """An equal-area projection for the world, or much of it."""

    lon: float

    def forward(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        angle = np.arcsin(_SINE_SCALE * np.sin(np.radians(lat)))
        return np.radians(lon - self.lon) * _width(angle), _HEIGHT(angle)

    def inverse(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        angles = np.linspace(-np.pi / 3, np.pi / 3, 2001)
        angle = np.interp(y, _HEIGHT(angles), angles)
        sine = (np.sin(angle) / _SINE_SCALE).clip(-1, 1)
        return self.lon + np.degrees(x / _width(angle)), np.degrees(np.arcsin(sine))


def _turned(x: Floats, y: Floats, angle: float) -> tuple[Floats, Floats]:
    return x * np.cos(angle) - y * np.sin(angle), x * np.sin(angle) + y * np.cos(angle)


def _width(angle: Floats) -> Floats:
    return np.cos(angle) / (_SINE_SCALE * _HEIGHT.deriv()(angle))


def along_grid(onto: Azimuthal, lon: Floats, lat: Floats) -> Azimuthal:
    """Centred on a curvilinear grid, and turned so that its rows lie level and it fills a rectangle."""
    row, column = lon.shape[0] // 2, lon.shape[1] // 2
    centred = onto if abs(onto.lat) == 90 else Azimuthal(float(lon[row, column]), float(lat[row, column]))
    x, y = centred.forward(lon[row, [0, -1]], lat[row, [0, -1]])
    slope = float(np.arctan2(y[1] - y[0], x[1] - x[0]))
    return replace(centred, turn=np.pi / 4 - (slope + np.pi / 4) % (np.pi / 2))


Projection = Azimuthal | EqualEarth


def fitting(lon: Floats, lat: Floats) -> Projection | None:
    """None where plain degrees will do. The longitudes must have no break among the cells."""
    known = np.isfinite(lon + lat)
    if not known.any():
        return None
    lon, lat = lon[known], lat[known]
    west, east, south, north = lon.min(), lon.max(), lat.min(), lat.max()
    middle = float(west + east) / 2, float(south + north) / 2
    stretch = np.cos(np.radians([south, north])) / np.cos(np.radians(middle[1]))
    if np.abs(stretch - 1).max() < _MOST_STRETCH and max(-south, north) < 75:
        return None
    if east - west > _RING and south * north >= 0:
        return Azimuthal(0.0, 90 * float(np.sign(middle[1])))
    region = Azimuthal(*middle)
    is_near = np.hypot(*region.forward(lon, lat)).max() < 2 * np.sin(np.radians(_WIDEST_REGION / 2))
    return region if is_near else EqualEarth(middle[0])
