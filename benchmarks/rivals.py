"""What users do today, for speed.py to stand beside. Each function does every cell of (cell, time) data."""

import shutil
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from scipy import stats

FGEV = "fgev(x, std.err = FALSE)"
FPOT = "fpot(x, quantile(x, 0.95), std.err = FALSE)"
FPOT_DEFAULT = "fpot(x, quantile(x, 0.95))"
_EVD = """
library(evd)
series <- lapply(strsplit(readLines("rows.csv"), ","), as.numeric)
invisible(lapply(series, function(x) {call}))
seconds <- system.time(for (x in rep(series, 5)) {call})
cat(sum(seconds[1:2]) / (5 * length(series)))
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


def evd_seconds(call: str, data: xr.DataArray) -> float:
    """CPU seconds a cell, timed inside R. NaN without R."""
    if not shutil.which("Rscript"):
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "rows.csv"), data, fmt="%.8g", delimiter=",")
        Path(folder, "fit.R").write_text(_EVD.format(call=call))
        return float(subprocess.check_output(["Rscript", "fit.R"], cwd=folder))
