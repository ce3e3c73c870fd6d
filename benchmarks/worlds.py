"""Maps of daily weather whose return levels and joint probabilities are known exactly.

A latent Gaussian field has storms that span several cells, day-to-day memory, a season and, if asked, a
warming trend. Each cell bends it through its own increasing curve into rain, wind or heat. Most curves are
neither a GEV nor a GPD in the record's range, so a fit meets the bias that it meets on real data.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import linalg, optimize, signal, special

Array = NDArray[np.float64]
Curve = Callable[[Array, Array], Array]  # (latent value, the cell's character from 0 to 1) -> data

SIDE = 16
MEMORY = 0.5
LOCKED = 0.95
SEASON = 0.6 * np.cos(2 * np.pi * (np.arange(365) - 196) / 365)


def _exponential(z: Array) -> Array:
    return -special.log_ndtr(-z)


CURVES: dict[str, Curve] = {
    "rain": lambda z, c: 4 * np.maximum(_exponential(z) - 0.6, 0) ** (1.1 + 0.35 * c),
    "downpour": lambda z, c: (
        6 * np.expm1((0.02 + 0.15 * c) * np.maximum(_exponential(z) - 1, 0)) / (0.02 + 0.15 * c)
    ),
    "wind": lambda z, c: 7 * _exponential(z) ** (1 / (1.7 + c)),
    "heat": lambda z, c: 15 - 6 * np.expm1(-(0.02 + 0.12 * c) * z) / (0.02 + 0.12 * c),
    "surge": lambda z, c: np.expm1((0.4 * c - 0.13) * _exponential(z)) / (0.4 * c - 0.13),
    "flow": lambda z, c: np.expm1(0.5 * _exponential(z)) ** (0.25 + 0.2 * c),
    "humidity": lambda z, c: 100 * special.expit((0.35 + 0.3 * c) * z),
    "gale": lambda z, c: np.logaddexp(6 * _exponential(z) ** 0.5, (1.5 + c) * _exponential(z)),
}


def _landscapes() -> dict[str, tuple[Array, Array]]:
    """Each cell's character, and a factor on its values."""
    rng = np.random.default_rng(0)
    row, column = np.mgrid[:SIDE, :SIDE] / (SIDE - 1)
    land = (column + 0.15 * np.sin(6 * row) > 0.5).astype(float)
    return {
        "plain": ((row + column) / 2, 1 + 0.3 * row),
        "coast": (land, 1.4 - 0.4 * land),
        "hills": (
            0.5 + 0.5 * np.sin(5 * row) * np.cos(4 * column),
            np.exp(0.3 * rng.standard_normal(row.shape)),
        ),
        "patchwork": (rng.uniform(size=row.shape), np.exp(0.3 * rng.standard_normal(row.shape))),
        "islands": ((rng.uniform(size=row.shape) < 0.06).astype(float), np.ones(row.shape)),
        "ridges": ((np.arange(SIDE) // 2 % 2 + 0 * row).astype(float), 1 + column),
        "basins": ((np.floor(3 * row + np.sin(4 * column)) + 2 * (column > 0.6)) % 4 / 3, 2 - row),
    }


LANDSCAPES = _landscapes()


class World(NamedTuple):
    x: str  # a key of CURVES
    y: str
    landscape: str
    storm: float  # the correlation length of the weather, in cells
    correlation: tuple[float, float]  # of the two latent fields, at character 0 and 1
    warming: tuple[float, float] = (0.0, 0.0)  # the shift of each latent field for a degree of `gmst`
    locked: float = 0.0  # at character 1, the share of days on which the correlation is `LOCKED`


WORLDS = {
    "showers": World("downpour", "wind", "plain", 1.0, (0.2, 0.5)),
    "coastal storms": World("rain", "wind", "coast", 2.0, (0.7, 0.3)),
    "hot hills": World("heat", "rain", "hills", 4.0, (0.3, 0.6)),
    "patchwork": World("rain", "heat", "patchwork", 2.0, (0.1, 0.8)),
    "warming": World("heat", "rain", "plain", 2.0, (0.4, 0.6), (0.6, 0.15)),
    "islands": World("surge", "downpour", "islands", 1.5, (0.2, 0.7)),
    "ridges": World("surge", "heat", "ridges", 3.0, (0.6, 0.45)),
    "wide storms": World("wind", "downpour", "hills", 8.0, (0.5, 0.7)),
    "locked coast": World("downpour", "wind", "coast", 1.5, (0.4, 0.3), locked=0.15),
    "river basins": World("flow", "humidity", "basins", 2.5, (0.25, 0.65)),
    "gales": World("gale", "rain", "plain", 2.0, (0.6, 0.25)),
}


def latent(rng: np.random.Generator, years: int, storm: float) -> Array:
    """A standard normal field of (days, SIDE, SIDE), with Matérn 3/2 correlation along each side."""
    lag = np.sqrt(3) * np.arange(SIDE) / storm
    root = linalg.cholesky(linalg.toeplitz((1 + lag) * np.exp(-lag)), lower=True)
    noise = root @ rng.standard_normal((365 * years + 50, SIDE, SIDE)) @ root.T
    return signal.lfilter([np.sqrt(1 - MEMORY**2)], [1, -MEMORY], noise, axis=0)[50:]


def labelled(years: int, **fields: Array) -> xr.Dataset:
    """A quarter-degree grid of 365-day years that ends in 2024."""
    time = xr.date_range(f"{2025 - years:04d}-01-01", periods=365 * years, calendar="noleap", use_cftime=True)
    return xr.Dataset(
        {name: (("time", "lat", "lon"), values.astype("f4")) for name, values in fields.items()},
        {
            "time": time,
            "lat": ("lat", 0.25 * np.arange(SIDE), {"units": "degrees_north"}),
            "lon": ("lon", 0.25 * np.arange(SIDE), {"units": "degrees_east"}),
        },
    )


def gmst(years: int) -> xr.DataArray:
    """Global warming in degrees, from 0 to 1.2 and speeding up."""
    return xr.DataArray(
        1.2 * np.linspace(0, 1, years) ** 2, {"year": np.arange(2025 - years, 2025)}, name="gmst"
    )


def sample(world: World, years: int = 40, seed: int = 0) -> xr.Dataset:
    rng = np.random.default_rng(seed)
    character, factor = LANDSCAPES[world.landscape]
    rho = np.interp(character, (0, 1), world.correlation)
    first = latent(rng, years, world.storm)
    if world.locked:  # this shortens y's memory a little, which its true levels leave out
        rho = np.where(special.ndtr(latent(rng, years, world.storm)) < world.locked * character, LOCKED, rho)
    second = rho * first + np.sqrt(1 - rho**2) * latent(rng, years, world.storm)
    season, warmth = np.tile(SEASON, years)[:, None, None], np.repeat(gmst(years).values, 365)[:, None, None]
    x = factor * CURVES[world.x](first + season + world.warming[0] * warmth, character)
    y = factor * CURVES[world.y](second + season + world.warming[1] * warmth, character)
    return labelled(years, x=x, y=y)


def quiet_year(score: float) -> float:
    """The chance that the latent field, with its season, stays under `score` for a year."""
    nodes, weights = special.roots_legendre(60)
    spread, low = np.sqrt(1 - MEMORY**2), -7.5

    def day(top: float) -> tuple[Array, Array]:
        return low + (top - low) * (nodes + 1) / 2, weights * (top - low) / 2

    z, w = day(score - SEASON[0])
    mass = w * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    for shift in SEASON[1:]:
        before, (z, w) = z, day(score - shift)
        mass = (
            w
            * (np.exp(-(((z[:, None] - MEMORY * before) / spread) ** 2) / 2) @ mass)
            / (spread * np.sqrt(2 * np.pi))
        )
    return float(mass.sum())


@cache
def score(period: float) -> float:
    """The latent value that a year's maximum passes with probability 1 / period, without warming."""
    return optimize.brentq(lambda s: quiet_year(s) - (1 - 1 / period), 1.5, 7, xtol=1e-6)


def true_level(world: World, name: str, period: float, at: float = 0.0) -> xr.DataArray:
    """The return level of "x" or "y" in a climate held at `at` degrees of warming."""
    index = "xy".index(name)
    character, factor = LANDSCAPES[world.landscape]
    values = factor * CURVES[world[index]](
        np.full(character.shape, score(period) + world.warming[index] * at), character
    )
    return xr.DataArray(values, labelled(1).drop_vars("time").coords, ("lat", "lon"))


def true_joint(world: World, periods: tuple[float, float], at: float = 0.0) -> Array:
    """The daily probability at `at` degrees that both pass the levels that had these periods at 0 degrees."""
    character = LANDSCAPES[world.landscape][0]
    if world.locked:
        usual, locked = (
            true_joint(world._replace(correlation=pair, locked=0), periods, at)
            for pair in (world.correlation, (LOCKED, LOCKED))
        )
        return usual + world.locked * character * (locked - usual)
    rho = np.interp(character, (0, 1), world.correlation)[..., None, None]
    a, b = (score(t) - k * at - SEASON[::5, None] for t, k in zip(periods, world.warming, strict=True))
    nodes, weights = special.roots_legendre(40)
    z = a + 2.5 * (nodes + 1)
    inside = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) * special.ndtr((rho * z - b) / np.sqrt(1 - rho**2))
    return (2.5 * inside @ weights).mean(axis=-1)


def level_error(world: World, name: str, found: Array, period: float = 100, at: float = 0.0) -> Array:
    """The error of a level, as a share of the way from the true 2-year level to the true one."""
    truth = true_level(world, name, period, at).values
    return (found - truth) / (truth - true_level(world, name, 2, at).values)
