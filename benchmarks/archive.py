"""Files to map: the `joint` command beside one xarray pass, on an archive stored map by map.

    python benchmarks/archive.py [--folder DIR] [--scale 10] [--repeats 3]

The archive is 40 yearly compressed files of 120 x 160 cells and two daily float32 variables: 2.1 GiB of
values. A second one has `scale` times the cells, and needs about 40 GB of disk at the default; `--scale 1`
leaves it out. Archives in `--folder` are kept and reused. Start-up times and the time to build the task graph
for global ERA5 are measured too.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple
from unittest.mock import patch

import netCDF4
import numpy as np
import psutil
import xarray as xr

import xext_failure as xf

YEARS, LATS, LONS = range(1981, 2021), 120, 160
ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "xext_failure"]
# A task for each file. With xarray's default, a task for each stored map, the pass is several times slower.
ONE_PASS = "import sys, xarray; xarray.open_mfdataset(sys.argv[1:], chunks=-1).max('time').compute()"


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak: float  # GiB resident, all processes together

    def __str__(self) -> str:
        return f"{self.wall:7.1f} s wall {self.cpu:7.1f} s CPU {self.peak:6.2f} GiB"


def measure(command: list[str], **environment: str) -> Cost:
    before, start, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.05)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.wait():
        raise SystemExit(f"failed: {' '.join(command)}")
    return Cost(wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak / 2**30)


def write_year(path: Path, year: int, lats: int, lons: int) -> None:
    """Seasonal, persistent and dependent weather. Its noise compresses as badly as real float32 data."""
    rng, first = np.random.default_rng(year), np.datetime64(f"{year}-01-01")
    days = (np.arange(first, np.datetime64(f"{year + 1}-01-01")) - np.datetime64("1970-01-01")).astype(int)
    with netCDF4.Dataset(path.with_suffix(".part"), "w") as file:
        axes = {
            "time": (days, "days since 1970-01-01"),
            "lat": (np.linspace(35, 65, lats), "degrees_north"),
            "lon": (np.linspace(-10, 30, lons), "degrees_east"),
        }
        for name, (values, units) in axes.items():
            file.createDimension(name, values.size)
            axis = file.createVariable(name, "f8", (name,))
            axis[:], axis.units = values, units
        for name in ("pr", "wind"):
            file.createVariable(name, "f4", tuple(axes), zlib=True, complevel=1, chunksizes=(1, lats, lons))
        storm = rng.standard_normal((lats, lons), np.float32)
        for day in range(days.size):
            fresh, own_pr, own_wind = rng.standard_normal((3, lats, lons), np.float32)
            storm = 0.6 * storm + 0.8 * fresh
            season = 1 + 0.2 * np.cos(2 * np.pi * day / 365.25)
            file["pr"][day] = season * 3 * np.maximum(0.7 * storm + 0.7 * own_pr + 0.3, 0) ** 2
            file["wind"][day] = season * 5 * np.exp(0.25 * storm + 0.25 * own_wind)
    path.with_suffix(".part").rename(path)


def archive(folder: Path, lats: int, lons: int) -> list[str]:
    paths = {year: folder / f"{lats}x{lons}" / f"{year}.nc" for year in YEARS}
    paths[YEARS[0]].parent.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(write_year, p, year, lats, lons) for year, p in paths.items() if not p.exists()]
    for job in jobs:
        job.result()
    return [str(path) for path in paths.values()]


def joint(files: list[str], folder: Path, y: str = "wind") -> list[str]:
    question = ["--x", "pr", "--y", y, "--return-period", "10", "10"]
    return [*COMMAND, "joint", *files, *question, "-o", str(folder / "risk.nc"), "--overwrite", "--quiet"]


def start_up(folder: Path, repeats: int) -> None:
    real = sorted(map(str, (ROOT.parent / "shared/data/w5e5").glob("[ps]*_obs*.nc")))
    small = joint(real, folder, "sfcWind") if real else joint(archive(folder, 4, 4), folder)
    measure(small)
    print(f"Start-up, on {'the W5E5 files' if real else '4 x 4 synthetic cells'}")
    helping = min(measure([*COMMAND, "--help"]) for _ in range(repeats))
    print(f"  --help               {helping.wall:7.2f} s wall")
    with tempfile.TemporaryDirectory() as empty:
        print(f"  first run, compiling {measure(small, NUMBA_CACHE_DIR=empty)}")
    print(f"  warm run             {min(measure(small) for _ in range(repeats))}")


def files_to_map(folder: Path, scale: int, repeats: int) -> Cost:
    files, cells = archive(folder, LATS * scale, LONS), LATS * scale * LONS
    values = cells * 14610 * 2 * 4 / 2**30
    print(f"{cells:,} cells, {values:.1f} GiB of values")
    rounds = [
        (measure([sys.executable, "-c", ONE_PASS, *files]), measure(joint(files, folder)))
        for _ in range(repeats)
    ]
    passes, runs = zip(*rounds, strict=True)
    best = min(runs)._replace(peak=max(run.peak for run in runs))
    print(f"  one xarray pass      {min(passes)}\n  joint                {best}")
    print(f"  joint / pass         {best.wall / min(passes).wall:7.2f} by wall time")
    print(f"  CPU time of joint    {1e3 * best.cpu / cells:7.2f} ms a cell")
    return best


def global_graphs(folder: Path) -> None:
    """Plan the job for global ERA5, on a file that has its shape and no values."""
    sizes = {"time": 29220, "lat": 721, "lon": 1440}
    with netCDF4.Dataset(folder / "global.nc", "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,))[:] = np.arange(size)
        file["time"].units = "days since 1941-01-01"
        for name in ("pr", "wind"):
            file.createVariable(name, "f4", tuple(sizes), zlib=True, chunksizes=(1, 721, 1440))

    def risk(data: xr.Dataset) -> xr.Dataset:
        return data.xext.failure_probability("pr", "wind", return_period=(10, 10))

    print("Task graph for global ERA5: 721 x 1440 cells, 80 years of days")
    start = time.perf_counter()
    tiles = risk(xf.open_dataset(folder / "global.nc")).status.data.npartitions
    print(f"  accessor             {time.perf_counter() - start:7.1f} s wall, {tiles:,} tiles")
    start = time.perf_counter()
    # A full disk stops the run between planning and reading.
    with patch("shutil.disk_usage", return_value=SimpleNamespace(free=0)):
        try:
            xf.run(folder / "global.nc", risk, memory="8GB")
        except OSError as refusal:
            scratch = str(refusal).partition("needs ")[2].partition(" and")[0]
            print(f"  run                  {time.perf_counter() - start:7.1f} s wall, {scratch}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--folder", type=Path)
    parser.add_argument("--scale", type=int, default=10)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print(f"{psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB")
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        # As after pip install, modules are compiled once, even where this environment forbids it.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        os.environ["PYTHONPATH"] = str(ROOT)
        start_up(folder, arguments.repeats)
        small = files_to_map(folder, 1, arguments.repeats)
        if arguments.scale > 1:
            large = files_to_map(folder, arguments.scale, 1)
            wall, cpu, peak = np.divide(large, small)
            print(f"  times the small one  {wall:7.1f} by wall {cpu:6.1f} by CPU {peak:5.2f} by memory")
        global_graphs(folder)


if __name__ == "__main__":
    main()
