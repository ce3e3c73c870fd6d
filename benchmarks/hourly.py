"""From the download to the answer: the `joint` command on hourly files, beside one xarray pass over them.

    python benchmarks/hourly.py [--folder DIR] [--years 20] [--side 40] [--repeats 1]

The files are laid out as the Climate Data Store delivers ERA5: `tp` apart from `u10` and `v10`, compressed,
in chunks of many hours. The default holds 3.1 GiB of values. The command makes daily rain and peak wind of
every cell, so it reads all that the pass reads. It also runs on the first half of the years, to show whether
its memory grows, and on a box. Files in `--folder` are kept and reused. A lazy resample is timed too.
"""

import argparse
import shlex
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from process_cost import COMMAND, COST_HEADER, Cost, as_installed, best, header, measure, row

import xext_failure as xf

FIRST_YEAR = 2001
ONE_PASS = "import sys, xarray; xarray.open_mfdataset(sys.argv[1:], chunks=-1).max('valid_time').compute()"
STUDY = (
    '--derive "wind=hypot(u10,v10)" --resample 1D --how tp=sum wind=max '
    "--x tp --y wind --return-period 10 10 --overwrite"
)


def write_year(year: int, folder: Path, side: int) -> None:
    hours = xr.date_range(str(year), str(year + 1), freq="h", inclusive="left")
    coords = {"valid_time": hours, "latitude": 60 - np.arange(side) / 4, "longitude": np.arange(side) / 4}
    random, shape = np.random.default_rng(year), (hours.size, side, side)
    storm = np.repeat(random.standard_normal((hours.size // 12, side, side), np.float32), 12, axis=0)
    rain = 5e-4 * np.maximum(storm + random.standard_normal(shape, np.float32) - 0.5, 0) ** 2
    winds = {name: np.exp(0.3 * storm) * random.standard_normal(shape, np.float32) for name in ("u10", "v10")}
    for kind, units, variables in (("accum", "m", {"tp": rain}), ("instant", "m s**-1", winds)):
        attrs = {"units": units, "GRIB_stepType": kind}
        data = xr.Dataset({name: (tuple(coords), one, attrs) for name, one in variables.items()}, coords)
        stored = {"zlib": True, "complevel": 1, "chunksizes": (744, -(-side // 2), -(-side // 2))}
        data.to_netcdf(folder / f"{kind}_{year}.part", encoding=dict.fromkeys(variables, stored))
        (folder / f"{kind}_{year}.part").rename(folder / f"{kind}_{year}.nc")


def compare(folder: Path, years: int, side: int, repeats: int) -> None:
    store, log, span = folder / f"hourly-{side}", folder / "log", range(FIRST_YEAR, FIRST_YEAR + years)
    store.mkdir(exist_ok=True)
    with ProcessPoolExecutor() as pool:
        missing = [year for year in span if not (store / f"instant_{year}.nc").exists()]
        list(pool.map(partial(write_year, folder=store, side=side), missing))
    files = [str(store / f"{kind}_{year}.nc") for year in span for kind in ("accum", "instant")]

    def study(paths: list[str], *flags: str) -> list[str]:
        return [*COMMAND, "joint", *paths, *shlex.split(STUDY), "-o", str(folder / "risk.nc"), *flags]

    one_pass = [sys.executable, "-c", ONE_PASS]
    for command in ([*one_pass, files[0]], study(files, "--select", "latitude=60:60", "longitude=0:1")):
        measure(command, log)  # compiles kernels and bytecode
    for file in files:  # every run finds the files in the page cache
        Path(file).read_bytes()
    box = (f"latitude={60 - side / 8 + 0.25}:60", f"longitude=0:{side / 8 - 0.25}")
    commands = {
        "One xarray pass": [*one_pass, *files],
        "`joint`": study(files),
        "`joint`, half of the years": study(files[: years // 2 * 2]),
        "`joint`, a quarter of the cells": study(files, "--select", *box),
    }
    costs = {name: best([measure(one, log) for _ in range(repeats)]) for name, one in commands.items()}
    print(f"{years} years of {side} x {side} cells: {years * 8766 * side**2 * 12 / 2**30:.1f} GiB of values")
    header("Run", *COST_HEADER)
    for name, cost in costs.items():
        row(name, *cost.cells())
    plain, whole, half, _ = costs.values()
    header("Ratio", "Wall", "CPU", "Peak", "Target")
    row("`joint` over the pass", *Cost(*np.divide(whole, plain)).cells(), "wall at most 1")
    row("Twice the years", *Cost(*np.divide(whole, half)).cells(), "memory about 1")


def lazy_days() -> None:
    """Build and compute the daily maxima of 30 years of hours at one point, in chunks of a month."""
    hours = xr.date_range("1991", "2021", freq="h", inclusive="left")
    data = xr.DataArray(np.random.default_rng(0).random(hours.size), {"time": hours}).chunk(time=744)
    xf.prepare(data[:48], resample="1D", how="max").compute()  # loads the kernel
    header("Lazy resample of 30 years of hours", "CPU (s)")
    for use_flox in (False, True) if find_spec("flox") else (False,):
        start = time.process_time()
        with xr.set_options(use_flox=use_flox):
            xf.prepare(data, resample="1D", how="max").compute()
        row(f"`xf.prepare`, {'with' if use_flox else 'without'} flox", f"{time.process_time() - start:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--side", type=int, default=40)
    parser.add_argument("--repeats", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        as_installed(folder)
        compare(folder, arguments.years, arguments.side, arguments.repeats)
    lazy_days()


if __name__ == "__main__":
    main()
