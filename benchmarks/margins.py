"""How right the default margin is, on simulated and real records, with those it was tuned on kept apart.

    python benchmarks/margins.py [fields] [tails] [real] [cautions] [--data ../shared/data]

A level's error is a share of the way from the true 2-year level to the true 100-year level.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import worlds
import xarray as xr
from numpy.typing import NDArray
from scipy import signal, special, stats

import xext_failure as xf

Floats = NDArray[np.float64]
TUNED_WORLDS, HELD_OUT_WORLDS = ("showers", "coastal storms", "hot hills"), ("patchwork", "islands")


class Tail(NamedTuple):
    level: Callable[[Floats], Floats]  # of the probability per step
    per_year: int
    tuned: bool
    years: int = 40
    cells: int = 200


def _pareto(xi: float) -> Callable[[Floats], Floats]:
    return lambda p: np.expm1(-xi * np.log(p)) / xi


def _gev(xi: float) -> Callable[[Floats], Floats]:
    return lambda p: _pareto(xi)(-np.log1p(-p))


def _showers(p: Floats, wet: float) -> Floats:
    return np.maximum(-np.log(p / wet), 0)


TAILS = {
    "Pareto, ξ = -0.2": Tail(_pareto(-0.2), 365, True),
    "Exponential": Tail(lambda p: -np.log(p), 365, True),
    "Pareto, ξ = 0.15": Tail(_pareto(0.15), 365, True),
    "Pareto, ξ = 0.3": Tail(_pareto(0.3), 365, True),
    "Pareto, ξ = 0.5": Tail(_pareto(0.5), 365, True),
    "Rain on 2% of days, and drizzle": Tail(lambda p: 8 * _showers(p, 0.02) - 0.01 * np.log(p), 365, True),
    "Annual maxima, ξ = -0.25": Tail(_gev(-0.25), 1, True),
    "Annual maxima, ξ = 0.15": Tail(_gev(0.15), 1, True),
    "Annual maxima, ξ = 0.35": Tail(_gev(0.35), 1, True),
    "Burr": Tail(lambda p: (p**-0.5 - 1) ** 0.4, 365, False),
    "Logistic": Tail(lambda p: -special.logit(p), 365, False),
    "Bounded (Kumaraswamy)": Tail(lambda p: np.sqrt(1 - p**0.2), 365, False),
    "Wind with a storm every other year": Tail(
        lambda p: np.maximum(7 * np.sqrt(-np.log(p)), 15 + 5 * np.log(1 / (365 * p))), 365, False
    ),
    "Hourly rain, 15 years": Tail(lambda p: _showers(p, 0.03) ** 1.5, 8760, False, 15, 40),
    "Monthly normal": Tail(lambda p: -special.ndtri(p), 12, False),
    "Lognormal annual maxima, 60 years": Tail(lambda p: np.exp(-0.6 * special.ndtri(p)), 1, False, 60),
    "Pareto, ξ = 0.2, 1,000 years": Tail(_pareto(0.2), 365, False, 1000, 12),
}

# File, variable, tail, whether it was used in tuning.
RECORDS = (
    ("ncep-iberia/NCEP_pr.nc", "pr", 1, True),
    ("ncep-iberia/NCEP_2T.nc", "2T", 1, True),
    ("ncep-iberia/NCEP_2T.nc", "2T", -1, True),
    ("ncep-iberia/NCEP_SLP.nc", "SLP", -1, True),
    ("networks/swiss_summer_rain.nc", "rx1day", 1, True),
    ("w5e5/pr_obs-hist_fine_1979-2014.nc", "pr", 1, False),
    ("w5e5/sfcWind_obs-hist_fine_1979-2014.nc", "sfcWind", 1, False),
    ("w5e5/tas_obs-hist_fine_1979-2014.nc", "tas", 1, False),
    ("w5e5/tas_obs-hist_fine_1979-2014.nc", "tas", -1, False),
    ("w5e5/hurs_obs-hist_fine_1979-2014.nc", "hurs", -1, False),
    ("stations/ahccd_1950-2013.nc", "tasmax", 1, False),
    ("stations/ahccd_1950-2013.nc", "pr", 1, False),
    ("stations/nora10.nc", "hs", 1, False),
    ("stations/nora10.nc", "wind", 1, False),
    ("canesm5-snow/prsn_day_CanESM5_historical_r1i1p1f1_gn_19910101-20101231.nc", "prsn", 1, False),
    ("networks/korea_daily_rain.nc", "pr", 1, False),
    ("networks/hcdn_streamflow.nc", "qmax", 1, False),
)


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _head(*names: str) -> None:
    print()
    _row(*names)
    _row(*["---"] * len(names))


def _rival(per_year: float) -> str:
    return "decluster" if per_year > 12 else "gev_lmoments"


def fields(_: Path) -> None:
    _head("Field", "Tuned", "Error", "Of `decluster`", "Ratio", "Bias", "Of `decluster`")
    for seed, name in enumerate(TUNED_WORLDS + HELD_OUT_WORLDS):
        world = worlds.WORLDS[name]
        data = worlds.sample(world, seed=100 + seed)
        for variable, curve in zip("xy", world, strict=False):
            levels = (data[variable].xext.return_level(100, method=one) for one in ("auto", "decluster"))
            own, old = (worlds.level_error(world, variable, one.return_level.values) for one in levels)
            sizes = np.abs(own).mean(), np.abs(old).mean()
            figures = [f"{one:.2f}" for one in (*sizes, sizes[0] / sizes[1])]
            tuned = "yes" if name in TUNED_WORLDS else "no"
            _row(f"{name}, {curve}", tuned, *figures, f"{own.mean():+.2f}", f"{old.mean():+.2f}")


def tails(_: Path) -> None:
    _head(
        "Tail", "Tuned", "Median over truth", "Error", "Of the rival", "`percentile`", "`profile`", "`delta`"
    )
    for seed, (name, tail) in enumerate(TAILS.items()):
        draws = np.random.default_rng(100 + seed).random((tail.cells, tail.years * tail.per_year))
        data = xr.DataArray(tail.level(draws), dims=("cell", "time"))
        often, truth = tail.level(1 - np.array([0.5, 0.99]) ** (1 / tail.per_year))

        def level(data: xr.DataArray = data, per_year: int = tail.per_year, **options: Any) -> xr.Dataset:
            return data.xext.return_level(100, obs_per_year=per_year, **options)

        own, old = level().return_level, level(method=_rival(tail.per_year)).return_level
        errors = [f"{float(abs(one - truth).mean()) / (truth - often):.2f}" for one in (own, old)]
        found = level(ci="percentile", bootstrap="years", n_boot=100), level(ci="profile"), level(ci="delta")
        covered = [((one.return_level_lower <= truth) & (truth <= one.return_level_upper)) for one in found]
        shares = [f"{float(one.mean()):.2f}" for one in covered]
        _row(name, "yes" if tail.tuned else "no", f"{float(own.median()) / truth:.2f}", *errors, *shares)


def _halves(data: xr.DataArray, series: int = 200) -> Iterator[tuple[Floats, Floats]]:
    """Random halves of a record's years: (cell, year, step) values, and the maxima of the other half."""
    years = [one.values for _, one in data.transpose(..., "time").groupby("time.year")]
    steps = int(np.median([one.shape[-1] for one in years]))
    values = np.stack(
        [one.reshape(-1, one.shape[-1])[:, :steps] for one in years if one.shape[-1] >= steps], 1
    )
    complete = np.isfinite(values).mean(axis=2) >= 0.9
    values = np.where(complete[..., None], values, np.nan)[complete.mean(axis=1) > 0.7]
    rng = np.random.default_rng(0)
    for _ in range(max(series // len(values), 2)):
        seen, unseen = np.array_split(rng.permutation(values.shape[1]), 2)
        yield values[:, np.sort(seen)], np.fmax.reduce(values[:, unseen], axis=2)


def real(folder: Path) -> None:
    _head("Record", "Tuned", "Passed", "Predictive", "Rival", "Loss over the rival's", "Flagged")
    scores: dict[str, list[list[float]]] = {"yes": [], "no": []}

    def show(name: str, tuned: str, score: Any) -> None:
        _row(name, tuned, *(f"{one:.1%}" for one in score[:3]), f"{score[3]:.2f}", f"{score[4]:.0%}")

    for path, name, sign, tuned in RECORDS:
        record = sign * xr.load_dataset(folder / path)[name]
        seen, unseen = (np.concatenate(part) for part in zip(*_halves(record), strict=True))
        data, per_year = xr.DataArray(seen.reshape(len(seen), -1), dims=("cell", "time")), seen.shape[2]
        choices: tuple[dict[str, Any], ...] = {}, {"predictive": True}, {"method": _rival(per_year)}
        found = [data.xext.return_level(50, obs_per_year=per_year, **one) for one in choices]
        over = unseen - np.stack([one.return_level.values for one in found])[..., None]
        over = (over / np.nanstd(unseen, axis=1, keepdims=True))[:, np.isfinite(over).all(axis=0)]
        loss = (over * (0.98 - (over < 0))).mean(axis=1)
        score = [*(over > 0).mean(axis=1), loss[0] / loss[2], float((found[0].status != 0).mean())]
        scores["yes" if tuned else "no"].append(score)
        show(
            f"{path.split('/')[1][:5] if 'networks' in path or 'stations' in path else path[:4]} {name}"
            + " (lower)" * (sign < 0),
            "yes" if tuned else "no",
            score,
        )
    for key, rows in (*scores.items(), ("both", scores["yes"] + scores["no"])):
        show("**Mean**", key, np.mean(rows, axis=0))


def cautions(_: Path) -> None:
    _head("Check", "Share of cells")
    world = worlds.WORLDS["warming"]
    for name, one in ("warming", world), ("steady", world._replace(warming=(0.0, 0.0))):
        data = worlds.sample(one, 60, seed=100)
        found = {"heat": data.x.xext.return_level(100), "rain": data.y.xext.return_level(100)}
        found["pair"] = data.xext.failure_probability("x", "y", return_period=(10, 10))
        for call, result in found.items():
            flagged = result.status & xf.Status.nonstationary != 0
            _row(f"`nonstationary`, {name} {call}", f"{float(flagged.mean()):.1%}")
    noise = np.random.default_rng(100).standard_normal((300, 50 * 365))
    heat = 3 * signal.lfilter([0.6], [1, -0.8], noise) + 10 * np.cos(np.arange(50 * 365) * 2 * np.pi / 365)
    past, coming = xr.DataArray(heat[:, : 40 * 365], dims=("cell", "time")), heat[:, 40 * 365 :].max(axis=1)
    for method in ("auto", "decluster"):
        period = past.xext.return_period(xr.DataArray(coming, dims="cell"), method=method, obs_per_year=365)
        impossible = np.isinf(period.return_period[coming > past.max("time")])
        _row(f"New heat records that `{method}` calls impossible", f"{float(impossible.mean()):.1%}")
    for xi in (-0.25, 0.0, 0.25):
        maxima = xr.DataArray(
            stats.genextreme.rvs(-xi, size=(400, 20), random_state=100), dims=("cell", "time")
        )
        limits = maxima.xext.return_level(100, method="gev_lmoments", ci="percentile", obs_per_year=1)
        truth = stats.genextreme.isf(0.01, -xi)
        covered = (limits.return_level_lower <= truth) & (truth <= limits.return_level_upper)
        _row(f"`gev_lmoments` interval covers, 20 years, ξ = {xi:g}", f"{float(covered.mean()):.1%}")


def main() -> None:
    parts = {part.__name__: part for part in (fields, tails, real, cautions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared/data")
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
