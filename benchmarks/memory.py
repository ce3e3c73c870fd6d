"""Peak memory of `joint` with pooling and intervals, at ten times the cells: python benchmarks/memory.py

The files hold 20 years of days. One row of cells in twenty has data, as if the rest were masked, which keeps
the run short: a masked cell takes the same memory as any other.
"""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np
from process_cost import COST_HEADER, as_installed, header, joint, measure, row

from xext_failure import simulate

DAYS, LONS = 7305, 100
FLAGS = ["--radius", "auto", "--ci", "percentile", "--n-boot", "40", "--memory", "1GB"]


def write(path: Path, lats: int) -> Path:
    pair = simulate.sample(simulate.gaussian(0.6), LONS, DAYS)
    with netCDF4.Dataset(path, "w") as file:
        for name, size, step, units in (
            ("time", DAYS, 1, "days since 2001-01-01"),
            ("lat", lats, 0.1, "degrees_north"),
            ("lon", LONS, 0.1, "degrees_east"),
        ):
            file.createDimension(name, size)
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.units = step * np.arange(size), units
        for name, survival in zip(("pr", "wind"), pair, strict=True):
            chunks = (DAYS, 1, LONS)
            variable = file.createVariable(
                name, "f4", ("time", "lat", "lon"), chunksizes=chunks, fill_value=np.nan
            )
            for lat in range(0, lats, 20):
                variable[:, lat] = np.roll(-np.log(survival.T), 100 * lat, axis=0)
    return path


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        as_installed(folder)
        header("Cells", "Values (GiB)", *COST_HEADER)
        for lats in (2, 40, 400):  # the first only compiles
            files = [write(folder / "weather.nc", lats)]
            cost = measure([*joint(files, "wind", folder / "risk.nc"), *FLAGS], folder / "log")
            if lats > 2:
                row(lats * LONS, f"{8 * lats * LONS * DAYS / 2**30:.1f}", *cost.cells())


if __name__ == "__main__":
    main()
