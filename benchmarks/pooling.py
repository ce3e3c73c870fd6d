"""What `radius="auto"` gains and costs: python benchmarks/pooling.py {error,coverage,real,cost,memory}

`real` takes the folder of the real records as its next argument.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from worlds import WORLDS, World, level_error, sample, true_joint, true_level

import xext_failure as xf

STEADY = {name: world for name, world in WORLDS.items() if world.warming == (0, 0)}
FIRST_SEED = 100  # smaller seeds were used to design the method
MARGINS = {"decluster": {"method": "decluster"}, "auto": {}, "pooled": {"radius": "auto"}}
PAIRS = {"empirical": {"method": "empirical"}, "auto": {}, "pooled": {"radius": "auto"}}


def maps(world: World, count: int) -> Iterator[xr.Dataset]:
    return (sample(world, seed=FIRST_SEED + i) for i in range(count))


def joint(world: World, data: xr.Dataset, **options: object) -> xr.Dataset:
    levels = tuple(true_level(world, name, 10) for name in "xy")
    return data.xext.failure_probability("x", "y", level=levels, **options)


def error(count: str = "2") -> pd.DataFrame:
    """The mean absolute error of the 100-year level, and the median one of the log10 joint probability."""
    rows = []
    for name, world in STEADY.items():
        for data in maps(world, int(count)):
            row = {"world": name}
            for label, options in MARGINS.items():
                found = {v: data[v].xext.return_level(100, **options).return_level.values for v in "xy"}
                row[f"level {label}"] = np.abs([level_error(world, v, found[v]) for v in "xy"]).mean()
            for label, options in PAIRS.items():
                ratio = joint(world, data, **options).probability.values / true_joint(world, (10, 10))
                row[f"joint {label}"] = np.median(np.abs(np.log10(np.maximum(ratio, 1e-3))))
            rows.append(row)
    table = pd.DataFrame(rows).groupby("world", sort=False).mean()
    table["level ratio"] = table["level pooled"] / table["level decluster"]
    table["joint ratio"] = table["joint pooled"] / table["joint empirical"]
    return table


def coverage(count: str = "1") -> pd.DataFrame:
    """Of 95% intervals, on every second row and column of each map."""
    rows, some = [], {"lat": slice(None, None, 2), "lon": slice(None, None, 2)}

    def covered(result: xr.Dataset, name: str, truth: np.ndarray) -> float:
        return float(
            ((result[f"{name}_lower"] < truth[::2, ::2]) & (truth[::2, ::2] < result[f"{name}_upper"])).mean()
        )

    for name, world in STEADY.items():
        for seed, data in enumerate(one.isel(some) for one in maps(world, int(count))):
            options, truth = (
                {"radius": "auto", "ci": "percentile", "n_boot": 100, "seed": seed},
                true_joint(world, (10, 10)),
            )
            row = {"world": name, "joint": covered(joint(world, data, **options), "probability", truth)}
            for method in ("auto", "gev", "decluster"):
                found = {v: data[v].xext.return_level(100, method=method, **options) for v in "xy"}
                row[method] = np.mean(
                    [covered(found[v], "return_level", true_level(world, v, 100).values) for v in "xy"]
                )
            rows.append(row)
    return pd.DataFrame(rows).groupby("world", sort=False).mean()


def records(folder: Path) -> Iterator[tuple[str, xr.DataArray]]:
    for name, sign in (("pr", 1), ("2T", 1), ("SLP", -1)):
        yield f"NCEP {name}", sign * xf.open_dataset(folder / f"ncep-iberia/NCEP_{name}.nc")[name].load()
    for path in sorted(folder.glob("networks/*.nc")):
        yield path.stem, next(iter(xr.load_dataset(path).values()))


def real(folder: str = "../shared/data", splits: str = "4") -> pd.DataFrame:
    """The quantile loss of the 50-year level on the maxima of the half of the years that was not fitted."""
    rows, rng = [], np.random.default_rng(FIRST_SEED)
    for name, data in records(Path(folder)):
        maxima = data.groupby("time.year").max()
        named = {"method": "gev" if data.sizes["time"] == maxima.sizes["year"] else "decluster"}
        for _ in range(int(splits)):
            half = rng.permutation(maxima.year)[: maxima.sizes["year"] // 2]
            for years in (half, np.setdiff1d(maxima.year, half)):
                fitted, unseen = (
                    data.where(data.time.dt.year.isin(years)),
                    maxima.where(~maxima.year.isin(years)),
                )
                each = {"named": named, "auto": {}, "pooled": {"radius": "auto"}}
                levels = xr.Dataset(
                    {k: fitted.xext.return_level(50, **one).return_level for k, one in each.items()}
                )
                excess = ((unseen - levels) / maxima.std("year")).where(
                    levels.to_array().notnull().all("variable")
                )
                loss = (excess * (0.98 - (excess < 0))).mean()
                passed = float((excess.pooled > 0).sum() / excess.pooled.count())
                rows.append({"record": name, **{k: float(loss[k]) for k in each}, "passed": passed})
    table = pd.DataFrame(rows).groupby("record", sort=False).mean()
    table[["auto", "pooled"]] = table[["auto", "pooled"]].div(table.pop("named"), axis=0)
    table.loc["mean"] = table.mean()
    return table


def wide(rows: int, columns: int) -> xr.Dataset:
    """A quarter-degree grid of copies of one map, each with its days in another order."""
    one = sample(WORLDS["showers"]).drop_vars(["lat", "lon"]).chunk()
    copies = [[one.roll(time=365 * (i + 7 * j)) for j in range(columns)] for i in range(rows)]
    grid = xr.combine_nested(copies, ["lat", "lon"])
    return grid.assign_coords({dim: 0.25 * np.arange(grid.sizes[dim]) for dim in ("lat", "lon")})


def seconds(call: Callable[..., object], **options: object) -> float:
    start = time.process_time()
    call(**options)
    return time.process_time() - start


def cost() -> pd.DataFrame:
    """CPU seconds, the least of three runs, on 48 x 48 cells of 40 years of days."""
    data = wide(3, 3).compute()
    few, interval = data.isel(lat=slice(5), lon=slice(5)), {"ci": "percentile"}
    calls = {
        "level": lambda **options: data.x.xext.return_level(100, **options),
        "level, decluster": lambda **options: data.x.xext.return_level(100, method="decluster", **options),
        "level, gev": lambda **options: data.x.xext.return_level(100, method="gev", **options),
        "joint": lambda **options: data.xext.failure_probability("x", "y", return_period=(10, 10), **options),
        "level with interval, 25 cells": lambda **options: few.x.xext.return_level(
            100, **interval, **options
        ),
    }
    rows = {
        name: np.min([[seconds(call, radius=r) for r in (None, "auto")] for _ in range(3)], axis=0)
        for name, call in calls.items()
    }
    table = pd.DataFrame(rows, index=["alone", "pooled"]).T
    return table.assign(ratio=table.pooled / table.alone)


def memory() -> pd.DataFrame:
    """The peak resident memory of the command, on one worker with a budget of 1 GB."""
    measure = (
        "import resource, sys; from xext_failure.cli import main; main(sys.argv[1:], standalone_mode=False); "
        "print(max(resource.getrusage(who).ru_maxrss for who in (0, -1)))"
    )
    rows = {}
    for size in ((3, 4), (10, 12)):
        with tempfile.TemporaryDirectory() as folder:
            data = wide(*size).x.rename("rain")
            data.to_dataset().to_zarr(f"{folder}/rain.zarr", consolidated=False)
            words = f"levels {folder}/rain.zarr -o {folder}/out.nc --return-period 100 --radius auto"
            words += " --memory 1GB --workers 1"
            done = subprocess.run(
                [sys.executable, "-c", measure, *words.split()], capture_output=True, check=True
            )
            rows[data[0].size] = {
                "data, MB": data.nbytes / 1e6,
                "peak, MB": int(done.stdout.split()[-1]) / 1e3,
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    study = {one.__name__: one for one in (error, coverage, real, cost, memory)}[sys.argv[1]]
    print(study(*sys.argv[2:]).round(3).to_string())
