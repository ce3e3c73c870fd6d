"""Draws the manual's images: `python docs/make_images.py FOLDER`.

FOLDER holds the NCEP/NCAR files NCEP_pr.nc, NCEP_SLP.nc and NCEP_2T.nc in `ncep-iberia/`, and NASA's global
mean temperature in `attribution/gmst_gistemp.csv`. docs/pictures.md says where they come from.
"""

import sys
from pathlib import Path

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from PIL import Image

import xext_failure as xf

IMAGES = Path(__file__).parent / "images"
STORM = {"return_period": (10, 10), "tail": ("upper", "lower")}


def read_weather(folder: Path) -> xr.Dataset:
    """In the units and the words that a reader expects."""
    ncep = xf.open_dataset(folder / "ncep-iberia").load()
    variables = {
        "rain": (1000 * ncep["pr"], "mm"),
        "pressure": (ncep["SLP"] / 100, "hPa"),
        "temperature": (ncep["2T"] - 273.15, "degC"),
    }
    return xr.Dataset(
        {
            name: one.drop_attrs(deep=False).assign_attrs(long_name=name, units=units)
            for name, (one, units) in variables.items()
        }
    )


def margins(cell: xr.Dataset) -> Figure:
    figure = Figure((9.6, 7.2), layout="constrained")
    pictures = (xf.plot.return_levels, xf.plot.qq, xf.plot.threshold_stability, xf.plot.acer)
    for ax, picture in zip(figure.subplots(2, 2).flat, pictures, strict=True):
        picture(cell["rain"], ax=ax)
    return figure


def pair(cell: xr.Dataset) -> Figure:
    figure, names, tail = Figure((7.6, 10.2), layout="constrained"), ("rain", "pressure"), STORM["tail"]
    top, middle, bottom = figure.subplots(3)
    xf.plot.return_curves(cell, *names, [10, 100], tail=tail, ax=top)
    xf.plot.concordance(cell, *names, "joint_return_period", **STORM, ax=middle)
    xf.plot.backtest(cell, *names, method=["auto", "empirical", "conditional"], tail=tail, ax=bottom)
    return figure


def pooled_levels(rain: xr.DataArray) -> Figure:
    radii = {"Each cell alone": None, "Pooled with its neighbours": "auto"}
    return xf.plot.compare({name: rain.xext.return_level(100, radius=one) for name, one in radii.items()})


def save(figure: Figure, name: str, dpi: int = 100) -> None:
    """With a palette, which makes the file a third of the size."""
    path = IMAGES / f"{name}.png"
    figure.savefig(path, dpi=dpi, bbox_inches="tight")
    Image.open(path).convert("RGB").quantize(255, dither=Image.Dither.NONE).save(path, optimize=True)


def main(folder: Path) -> None:
    weather = read_weather(folder)
    alone, pooled = (
        weather.xext.failure_probability("rain", "pressure", **STORM, radius=radius)
        for radius in (None, "auto")
    )
    save(xf.plot.map(pooled).figure, "storms", 130)
    save(xf.plot.compare({"Each cell alone": alone, "Pooled with its neighbours": pooled}), "pooling", 120)
    save(pooled_levels(weather.rain), "pooled-levels", 120)

    gmst = pd.read_csv(folder / "attribution/gmst_gistemp.csv", index_col="year").iloc[:, -1].to_xarray()
    blame = weather.temperature.xext.attribution(
        2003, covariates={"gmst": gmst}, counterfactual={"gmst": -0.2}, ci="percentile"
    )
    save(xf.plot.overview(blame), "attribution")

    cell = weather.isel(rlat=2, rlon=3)
    risk = cell.xext.failure_probability("rain", "pressure", **STORM, ci="percentile")
    save(xf.plot.overview(risk), "site")
    save(margins(cell), "margins", 90)
    save(pair(cell), "pair", 90)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
