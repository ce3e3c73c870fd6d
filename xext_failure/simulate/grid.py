"""A synthetic island of daily rain and wind, with seasons, and its exact extremes."""

import numpy as np
import xarray as xr

from xext_failure.simulate.copulas import Array, Model, gaussian, survival_clayton
from xext_failure.simulate.series import uniform_series

_WET = 0.55
_DAYS = np.arange(0, 365.25, 365.25 / 24)  # the year, as finely as the truth needs it


def _coordinates(n_lat: int, n_lon: int) -> dict[str, xr.Variable]:
    lat = {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"}
    lon = {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"}
    return {
        "lat": xr.Variable("lat", 40 + 12 * (np.arange(n_lat) + 0.5) / n_lat, lat),
        "lon": xr.Variable("lon", -40 + 18 * (np.arange(n_lon) + 0.5) / n_lon, lon),
    }


class _Place:
    """The climate of one cell: storms join rain and wind on the west coast, and not in the east."""

    def __init__(self, lat: float, lon: float) -> None:
        north, east = (lat - 46) / 6, (lon + 31) / 9
        angle = np.arctan2(north, east)
        self.is_land = np.hypot(north, east) < 0.9 + 0.07 * np.sin(3 * angle + 1) + 0.04 * np.cos(5 * angle)
        self.rain_scale = 5 - 2 * east + 2.5 * np.exp(-8 * ((east + 0.3) ** 2 + (north - 0.2) ** 2))
        self.wind_scale = 7 + 1.5 * north - east
        storminess = float(np.clip(0.5 - 0.6 * east + 0.15 * north, 0, 1))
        self.model: Model = survival_clayton(storminess - 0.2) if storminess > 0.6 else gaussian(storminess)

    def scales(self, day: Array) -> tuple[Array, Array]:
        winter = np.cos(2 * np.pi * (day - 10) / 365.25)
        return self.rain_scale * (1 + 0.25 * winter), self.wind_scale * (1 + 0.15 * winter)

    def values(self, first: Array, second: Array, day: Array) -> tuple[Array, Array]:
        rain, wind = self.scales(day)
        return rain * np.maximum((first / _WET) ** -0.08 - 1, 0) / 0.08, wind * np.sqrt(-np.log(second))

    def chances(self, level_x: float, level_y: float) -> tuple[Array, Array]:
        rain, wind = self.scales(_DAYS)
        return _WET * (1 + 0.08 * level_x / rain) ** (-1 / 0.08), np.exp(-((level_y / wind) ** 2))


def synthetic_grid(n_lat: int = 24, n_lon: int = 36, years: int = 40, seed: int = 0) -> xr.Dataset:
    """Daily float32 `rain` and `wind` on (time, lat, lon). Sea cells are NaN, and cells are independent.

    >>> dict(synthetic_grid(n_lat=2, n_lon=3).sizes)
    {'time': 14610, 'lat': 2, 'lon': 3}
    """
    coords, rng = _coordinates(n_lat, n_lon), np.random.default_rng(seed)
    day = np.arange(int(years * 365.25), dtype=np.float64)
    rain, wind = np.full((2, day.size, n_lat, n_lon), np.nan, np.float32)
    for i, j in np.ndindex(n_lat, n_lon):
        place = _Place(coords["lat"].values[i], coords["lon"].values[j])
        if place.is_land:
            first, noise = (uniform_series(rng, 1, day.size, memory)[0] for memory in (0.4, 0.3))
            rain[:, i, j], wind[:, i, j] = place.values(first, place.model.second(first, noise), day)
    time = np.datetime64("1981-01-01", "s") + np.arange(day.size) * np.timedelta64(1, "D")
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {
            "rain": (dims, rain, {"long_name": "synthetic daily rain", "units": "mm day-1"}),
            "wind": (dims, wind, {"long_name": "synthetic daily wind speed", "units": "m s-1"}),
        },
        {"time": ("time", time, {"standard_name": "time"}), **coords},
        {"title": "Synthetic rain and wind on an island that does not exist"},
    )


def synthetic_truth(level_x: xr.DataArray, level_y: xr.DataArray) -> xr.Dataset:
    """The exact daily probabilities that `synthetic_grid`'s rain, wind and both pass levels on (lat, lon)."""

    def exact(lat: float, lon: float, x: float, y: float) -> tuple[float, float, float]:
        place = _Place(lat, lon)
        if not place.is_land or np.isnan(x + y):
            return np.nan, np.nan, np.nan
        p1, p2 = place.chances(x, y)
        both = [place.model.joint(*day) for day in zip(p1, p2, strict=True)]
        return sum(both) / len(both), p1.mean(), p2.mean()

    found = xr.apply_ufunc(
        exact,
        level_x.lat,
        level_x.lon,
        level_x,
        level_y,
        output_core_dims=[(), (), ()],
        vectorize=True,
        keep_attrs=False,
    )
    return xr.Dataset(dict(zip(("probability", "probability_x", "probability_y"), found, strict=True)))
