"""Draws the manual's images from synthetic data: `python docs/make_images.py`."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xext_failure import plot, simulate

FOLDER = Path(__file__).parent / "images"


def demo(grid: xr.Dataset) -> Figure:
    risk = grid.xext.failure_probability("rain", "wind", return_period=(10, 10))
    figure = Figure((10.6, 4.3), layout="constrained")
    for ax, name in zip(
        figure.subplots(1, 2, gridspec_kw={"wspace": 0.06}),
        ("joint_return_period", "amplification"),
        strict=True,
    ):
        plot.map(risk, name, ax=ax)
    figure.suptitle("10-year rain and 10-year wind on the same day, on a synthetic island", fontweight="bold")
    return figure


def flawed_cells(grid: xr.Dataset) -> Figure:
    rain = grid["rain"].copy()
    rain[:, 6:9, 10:15] = 0
    rain[::2, 13:18, 8:24] = np.nan
    figure = Figure((5.6, 4.6), layout="constrained")
    plot.map(rain.xext.return_level(100), ax=figure.subplots())
    return figure


def margins(cell: xr.Dataset) -> Figure:
    figure = Figure((10, 7.6), layout="constrained")
    pictures = (plot.return_levels, plot.qq, plot.threshold_stability, plot.acer)
    for ax, picture in zip(figure.subplots(2, 2).flat, pictures, strict=True):
        picture(cell["rain"], ax=ax)
    return figure


def pair(cell: xr.Dataset) -> Figure:
    figure = Figure((7.6, 10.5), layout="constrained")
    top, middle, bottom = figure.subplots(3)
    plot.return_curves(cell, "rain", "wind", [10, 100], ax=top)
    plot.concordance(cell, "rain", "wind", "joint_return_period", return_period=(10, 10), ax=middle)
    plot.backtest(cell, "rain", "wind", method=["auto", "empirical", "conditional"], ax=bottom)
    return figure


def save(figure: Figure, name: str) -> None:
    figure.savefig(FOLDER / f"{name}.png", dpi=90, bbox_inches="tight")


if __name__ == "__main__":
    island = simulate.synthetic_grid()
    place = island.isel(lat=12, lon=12)
    FOLDER.mkdir(exist_ok=True)
    save(demo(island), "demo")
    save(flawed_cells(island), "flawed-cells")
    save(margins(place), "margins")
    save(pair(place), "pair")
