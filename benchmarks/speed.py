"""CPU time per cell through the accessor, beside other tools: python benchmarks/speed.py [section ...]

The data are 40 years of daily float32, map by map as in a file. Each figure is the best of a few warm runs.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import rivals
import xarray as xr

from xext_failure import simulate
from xext_failure.joint.methods import JOINT_METHODS

DAYS = 14610
Work = Callable[[Any], object]


@cache
def days(cells: int = 2000) -> xr.Dataset:
    return _as_stored(simulate.dataset(simulate.gaussian(0.6), cells, DAYS))


def _as_stored(data: xr.Dataset) -> xr.Dataset:
    return data.transpose("time", "cell").astype(np.float32, order="C")


def first(cells: int) -> xr.Dataset:
    return _as_stored(days().isel(cell=slice(cells)))


def seconds(work: Work, data: Any, runs: int = 3, clock: Callable[[], float] = time.process_time) -> float:
    """Per cell."""
    work(data.isel(cell=slice(2)))
    spent = []
    for _ in range(runs):
        start = clock()
        work(data)
        spent.append(clock() - start)
    return min(spent) / data.sizes["cell"]


def joint(**options: Any) -> Work:
    return lambda data: data.xext.failure_probability("x", "y", return_period=(10, 10), **options).compute()


def level(**options: Any) -> Work:
    return lambda data: data.xext.return_level(100, **options)


@cache
def scipy_loop() -> float:
    return seconds(rivals.scipy_loop, first(24).transpose())


def show(work: str, ours: float, beside: str, theirs: float, target: str = "") -> None:
    """The ratio is always the other's time over ours."""
    times = f"{1e6 * ours:9.1f} us   {beside:<26}{1e6 * theirs:9.1f} us"
    print(f"{work:<38}{times}{theirs / ours:9.2f}   {target}", flush=True)


def others() -> None:
    show("Default joint map", seconds(joint(), days()), "SciPy loop", scipy_loop(), ">= 100")
    bootstrap = seconds(joint(ci="percentile", n_boot=200), first(48))
    show("Joint map, 200 replicates", bootstrap, "SciPy loop", scipy_loop(), ">= 1")
    maxima = days().x.resample(time="YS").max()
    maxima = xr.concat([maxima] * 10, "cell")
    gev, few = seconds(level(method="gev"), maxima), maxima.isel(cell=slice(40))
    show("GEV on 40 maxima", gev, "xclim fit", seconds(rivals.xclim_gev, few), ">= 500")
    pyextremes = seconds(rivals.pyextremes_level, first(16).x.transpose())
    show("Default return level", seconds(level(), days().x), "pyextremes", pyextremes, ">= 300")
    fgev, fpot = rivals.evd_seconds(few.transpose("cell", "time"), first(40).x.transpose())
    show("GEV on 40 maxima", gev, "evd fgev", fgev, ">= 30")
    show("GPD above the 0.95 quantile", seconds(level(method="gpd"), days().x), "evd fpot", fpot, ">= 30")


def methods() -> None:
    for method in JOINT_METHODS:
        show(
            f"method={method}", seconds(joint(method=method), first(256)), "SciPy loop", scipy_loop(), ">= 10"
        )
    plain, window = seconds(joint(), days()), seconds(joint(window="3D"), days())
    show("Default joint map, window=3D", window, "no window", plain, ">= 0.67")


def floors() -> None:
    ours = seconds(joint(), days())
    show("Default joint map", ours, "one pass in memory", seconds(lambda data: data.max("time"), days()))
    with tempfile.TemporaryDirectory() as folder:
        path, packed = Path(folder, "days.nc"), {"zlib": True, "chunksizes": (1, days().sizes["cell"])}
        days().to_netcdf(path, encoding=dict.fromkeys("xy", packed))
        with xr.open_dataset(path, cache=False) as stored:
            reading = seconds(lambda data: (data.x.values, data.y.values), stored)
    show("Default joint map", ours, "decompressing netCDF", reading)


def scaling() -> None:
    daily = seconds(joint(), days())
    hours = simulate.dataset(simulate.gaussian(0.6), 96, 24 * DAYS)
    hours["time"] = np.datetime64("1981-01-01", "s") + np.arange(24 * DAYS) * np.timedelta64(1, "h")
    show("40 years of hours, over 24", seconds(joint(), _as_stored(hours)) / 24, "40 years of days", daily)
    show("Masked cells", seconds(joint(), days() * np.float32("nan")), "cells with data", daily)


def threads() -> None:
    chunked = xr.concat([days()] * 2, "cell").chunk(cell=500).persist()

    def with_threads(count: int) -> float:
        def work(data: xr.Dataset) -> object:
            return data.xext.failure_probability("x", "y", return_period=10).compute(num_workers=count)

        return seconds(work, chunked, 5, time.perf_counter)

    show("Two threads, wall time", with_threads(2), "one thread", with_threads(1), ">= 1.8")


SECTIONS = {one.__name__: one for one in (others, methods, floors, scaling, threads)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        SECTIONS[name]()
