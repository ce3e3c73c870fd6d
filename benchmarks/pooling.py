"""What `radius="auto"` gains and costs: python benchmarks/pooling.py STUDY

The studies are error, coverage, real, speckle, cost and memory.
`real` and `speckle` take the folder of the real records as their next argument.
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
HELD_OUT = ("wide storms", "river basins", "gales")
FIRST_SEED = 100  # smaller seeds were used to design the method
POOLED = {"radius": "auto"}
MARGINS = {"decluster": {"method": "decluster"}, "auto": {}, "pooled": POOLED}
PAIRS = {"empirical": {"method": "empirical"}, "auto": {}, "pooled": POOLED}


def maps(count: int) -> Iterator[tuple[str, World, xr.Dataset]]:
    for number, (name, world) in enumerate(STEADY.items()):
        for i in range(count):
            yield name, world, sample(world, seed=FIRST_SEED + 10 * number + i)


def by_world(rows: list[dict[str, object]]) -> pd.DataFrame:
    """The mean of each world's rows, with the tuned worlds and their mean before the held-out ones."""
    table = pd.DataFrame(rows).groupby("world", sort=False).mean()
    parts = {"tuned": table.drop(list(HELD_OUT)), "held out": table.loc[list(HELD_OUT)]}
    return pd.concat({key: pd.concat([one, one.mean().to_frame("mean").T]) for key, one in parts.items()})


def joint(world: World, data: xr.Dataset, **options: object) -> xr.Dataset:
    levels = tuple(true_level(world, name, 10) for name in "xy")
    return data.xext.failure_probability("x", "y", level=levels, **options)


def error(count: str = "2") -> pd.DataFrame:
    """The mean absolute error of the 100-year level, and the median one of the log10 joint probability."""
    rows = []
    for name, world, data in maps(int(count)):
        row = {"world": name}
        for label, options in MARGINS.items():
            found = {v: data[v].xext.return_level(100, **options).return_level.values for v in "xy"}
            row[f"level {label}"] = np.abs([level_error(world, v, found[v]) for v in "xy"]).mean()
        for label, options in PAIRS.items():
            ratio = joint(world, data, **options).probability.values / true_joint(world, (10, 10))
            row[f"joint {label}"] = np.median(np.abs(np.log10(np.maximum(ratio, 1e-3))))
        rows.append(row)
    table = by_world(rows)
    table.insert(3, "level ratio", table["level pooled"] / table["level decluster"])
    table["joint ratio"] = table["joint pooled"] / table["joint empirical"]
    return table


def coverage(count: str = "1") -> pd.DataFrame:
    """Of 95% percentile intervals, on every second row and column of each map. Widths are medians."""
    rows = []

    def limits(result: xr.Dataset, name: str) -> np.ndarray:
        return np.stack([result[f"{name}_{side}"] for side in ("lower", "upper")])

    for seed, (name, world, whole) in enumerate(maps(int(count))):
        data = whole.isel(lat=slice(None, None, 2), lon=slice(None, None, 2))
        row, options = {"world": name}, {"ci": "percentile", "n_boot": 100, "seed": seed, **POOLED}
        for method in ("auto", "gev", "decluster"):
            errors = np.empty((2, 2, *data.x.shape[1:]))  # of each limit of each variable
            for i, v in enumerate("xy"):
                often, truth = (true_level(world, v, period).values[::2, ::2] for period in (2, 100))
                found = data[v].xext.return_level(100, method=method, **options)
                errors[:, i] = (limits(found, "return_level") - truth) / (truth - often)
            row[method] = np.mean((errors[0] < 0) & (errors[1] > 0))
            row[f"{method} width"] = np.median(errors[1] - errors[0])
        low, high = (
            limits(joint(world, data, **options), "probability") / true_joint(world, (10, 10))[::2, ::2]
        )
        rows.append(row | {"joint": np.mean((low < 1) & (high > 1)), "joint factor": np.median(high / low)})
    return by_world(rows)


def ncep(folder: Path) -> xr.Dataset:
    return xf.open_dataset([folder / f"ncep-iberia/NCEP_{name}.nc" for name in ("pr", "2T", "SLP")]).load()


def records(folder: Path) -> Iterator[tuple[str, xr.DataArray]]:
    grid = ncep(folder)
    yield from {"NCEP rain": grid["pr"], "NCEP heat": grid["2T"], "NCEP low pressure": -grid["SLP"]}.items()
    for path in sorted(folder.glob("networks/*.nc")):
        data = next(iter(xr.load_dataset(path).values()))
        yield path.stem, data[:, ::3, ::3] if data.ndim == 3 else data


def real(folder: str = "../shared/data", splits: str = "10") -> pd.DataFrame:
    """The quantile loss of the 50-year level on the maxima of the half of the years that was not fitted.

    It is given over that of `decluster`, or of `gev_lmoments` for annual maxima. A few wild fits of `gev`
    would decide a comparison with it.
    """
    rows, rng = {}, np.random.default_rng(FIRST_SEED)
    for name, data in records(Path(folder)):
        maxima = data.groupby("time.year").max()
        years, count = maxima.sizes["year"], max(int(splits), 10**6 // data.size)  # a small record needs more
        halves = np.array([rng.permutation(years) < years // 2 for _ in range(count)])
        seen = xr.DataArray(np.concatenate([halves, ~halves]), {"year": maxima.year}, ("split", "year"))
        fitted = data.where(seen.sel(year=data.time.dt.year).drop_vars("year"))
        named = "gev_lmoments" if data.sizes["time"] == years else "decluster"
        each = {"named": {"method": named}, "gev": {"method": "gev"}, "auto": {}, "pooled": POOLED}
        levels = xr.Dataset({k: fitted.xext.return_level(50, **one).return_level for k, one in each.items()})
        excess = (maxima.where(~seen) - levels) / maxima.std("year")
        excess = excess.where(levels.named.notnull() & levels.auto.notnull())
        loss = (excess * (0.98 - (excess < 0))).mean()
        passed = float((excess.pooled > 0).sum() / excess.pooled.count())
        rows[name] = {k: float(loss[k]) for k in each} | {"passed": passed}
    table = pd.DataFrame(rows).T
    table[["gev", "auto", "pooled"]] = table[["gev", "auto", "pooled"]].div(table.pop("named"), axis=0)
    table.loc["mean"] = table.mean()
    return table


def speckle(folder: str = "../shared/data") -> pd.DataFrame:
    """The factors by which NCEP's joint period of storms differs between neighbours, and between halves."""
    storms, rows = ncep(Path(folder)), {}
    odd = storms.time.dt.year % 2 == 1
    for label, options in ("alone", {}), ("pooled", POOLED):
        whole, first, second = (
            np.log(
                one.xext.failure_probability(
                    "pr", "SLP", return_period=(10, 10), tail=("upper", "lower"), **options
                ).joint_return_period.values.squeeze()
            )
            for one in (storms, storms.where(odd), storms.where(~odd))
        )
        steps = np.concatenate([np.diff(whole, axis=axis).ravel() for axis in (0, 1)])
        rows[label] = {
            f"{name}, {order:g}": np.exp(np.quantile(np.abs(change), order))
            for name, change in (("adjacent", steps), ("halves", first - second))
            for order in (0.5, 0.9)
        }
    return pd.DataFrame(rows).T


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
    study = {one.__name__: one for one in (error, coverage, real, speckle, cost, memory)}[sys.argv[1]]
    print(study(*sys.argv[2:]).round(3).to_string())
