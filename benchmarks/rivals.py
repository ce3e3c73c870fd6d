"""What users do today, for speed.py to stand beside. Each function does every cell of (cell, time) data."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

_EVD = """
library(evd)
maxima <- as.matrix(read.csv("maxima.csv", header = FALSE))
days <- as.matrix(read.csv("days.csv", header = FALSE))
per_cell <- function(rows, fit) {
  seconds <- system.time(for (again in 1:5) for (i in seq_len(nrow(rows))) fit(rows[i, ]))
  sum(seconds[1:2]) / (5 * nrow(rows))
}
cat(per_cell(maxima, function(x) fgev(x, std.err = FALSE)),
    per_cell(days, function(x) fpot(x, quantile(x, 0.95), std.err = FALSE)))
"""


def scipy_loop(data: xr.Dataset) -> list[float]:
    """Cai et al.'s empirical estimator at threshold 0.9: two `rankdata` and three `genpareto.fit` a cell."""
    found = []
    for pair in zip(data.x.values.astype(float), data.y.values.astype(float), strict=True):
        survival = [1 - stats.rankdata(one) / (one.size + 1) for one in pair]
        for series in (*pair, 1 / np.maximum(*survival)):
            threshold = np.quantile(series, 0.9)
            eta, _, _ = stats.genpareto.fit(series[series > threshold] - threshold, floc=0)
        found.append(np.mean(np.maximum(*survival) < 0.1) * (3e-4 / 0.1) ** (1 / min(eta, 1)))
    return found


def xclim_gev(maxima: xr.DataArray) -> xr.DataArray:
    from xclim.indices.stats import fit

    with warnings.catch_warnings(action="ignore"):
        return fit(maxima, "genextreme", method="ML")


def pyextremes_level(data: xr.DataArray) -> list[float]:
    from pyextremes import EVA

    found = []
    for cell in data:
        model = EVA(cell.to_series().astype(float))
        model.get_extremes("POT", threshold=float(cell.quantile(0.95)), r="24h")
        model.fit_model()
        found.append(model.get_return_value(100)[0])
    return found


def evd_seconds(maxima: xr.DataArray, days: xr.DataArray) -> tuple[float, float]:
    """CPU seconds a cell of `fgev` and `fpot`, timed inside R. NaN without R."""
    if not shutil.which("Rscript"):
        return np.nan, np.nan
    with tempfile.TemporaryDirectory() as folder:
        for name, values in (("maxima", maxima), ("days", days)):
            np.savetxt(Path(folder, f"{name}.csv"), values, delimiter=",")
        Path(folder, "fits.R").write_text(_EVD)
        printed = subprocess.run(
            ["Rscript", "fits.R"], cwd=folder, capture_output=True, text=True, check=True
        )
    gev, gpd = map(float, printed.stdout.split())
    return gev, gpd
