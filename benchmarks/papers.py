"""Rerun the simulation studies of the five source papers. The results are in docs/papers.md.

python benchmarks/papers.py                # all of them
python benchmarks/papers.py cai copula     # some
"""

import argparse
import importlib
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import xarray as xr
from scipy import signal, special

from xext_failure import simulate
from xext_failure.series.status import Status
from xext_failure.simulate.copulas import Array

REPLICATES = 300
MEMORY = (0.4, 0.3)
CORRELATION = 0.5
CAI = simulate.SETTINGS["far"]
CAI_ETA = {"student": 1.0, "normal": 0.75}
CAI_ESTIMATORS = [
    *((method, eta) for method in ("empirical", "gpd", "structure") for eta in ("ml_gpd", "hill_empirical")),
    ("structure_gpd", None),
    ("conditional", None),
    ("auto", None),
]


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def pairs(x: Array, y: Array) -> xr.Dataset:
    return xr.Dataset({"x": (("cell", "time"), x), "y": (("cell", "time"), y)})


def quartiles(ratio: xr.DataArray) -> str:
    low, middle, high = np.nanquantile(ratio, [0.25, 0.5, 0.75])
    return f"{middle:.2f} ({low:.2f}-{high:.2f})"


def log_error(ratio: xr.DataArray) -> str:
    """The median |log10(estimate / truth)|. A zero or a failure counts as the worst error."""
    return f"{np.median(np.abs(np.log10(ratio.fillna(0).clip(1e-99)))):.2f}"


def cai_noise(rng: np.random.Generator, model: str, shape: tuple[int, int]) -> Array:
    """Correlated normal or Student (2 degrees of freedom) pairs, before their signs are dropped."""
    first, free = rng.standard_normal((2, *shape))
    noise = np.array([first, CORRELATION * first + np.sqrt(1 - CORRELATION**2) * free])
    return noise / np.sqrt(rng.exponential(size=shape)) if model == "student" else noise


def cai_sample(model: str, burn_in: int = 50) -> xr.Dataset:
    noise = np.abs(cai_noise(np.random.default_rng(0), model, (REPLICATES, CAI.steps + burn_in)))
    return pairs(*(signal.lfilter([1], [1, -a], e)[:, burn_in:] for a, e in zip(MEMORY, noise, strict=True)))


def cai_truth(model: str, seed: int, size: int = 100_000, lags: int = 14) -> float:
    """The stationary failure probability, by importance sampling from a mixture of enlarged noises."""
    scales = np.ones((5, lags))
    if model == "student":  # one large shock, now or a few steps ago
        scales[range(1, 5), range(4)] = 200 / np.array(MEMORY[0]) ** np.arange(4)
    else:
        scales[1:, :4] = [[3.5, 1.5, 1, 1], [3.5, 2, 1.2, 1], [3, 2, 1.5, 1.2], [4.5, 1.5, 1, 1]]
    noise = cai_noise(np.random.default_rng(seed), model, (size, lags)) * scales[np.arange(size) % 5]
    distance = (noise[0] ** 2 + noise[1] ** 2 - 2 * CORRELATION * noise[0] * noise[1]) / (1 - CORRELATION**2)

    def log_density(scale: Array) -> Array:
        half = distance / (2 * scale**2)
        return (-(2 * np.log1p(half) if model == "student" else half) - 2 * np.log(scale)).sum(axis=1)

    logs = np.array([log_density(scale) for scale in scales])
    weight = np.exp(logs[0] - special.logsumexp(logs, axis=0)) * len(scales) / size
    both = np.ones(size, bool)
    for memory, shocks, chance in zip(MEMORY, np.abs(noise), (CAI.p1, CAI.p2), strict=True):
        order = np.argsort(-(shocks @ memory ** np.arange(lags)))
        both[order[np.cumsum(weight[order]) > chance]] = False
    return weight[both].sum()


def cai() -> None:
    """Cai, Fougères and Mercadier (2013), section 3.3."""
    data = {model: cai_sample(model) for model in CAI_ETA}
    etas = {
        f"{model.title()} (η = {truth:g}), {order}": data[model]
        .xext.tail_dependence("x", "y", threshold=order)
        .eta
        for model, truth in CAI_ETA.items()
        for order in (0.9, 0.95)
    }
    rows = [
        [f"`{name}`", *(quartiles(eta.sel(estimator=name)) for eta in etas.values())]
        for name in next(iter(etas.values())).estimator.values
    ]
    table("Cai et al.: η by threshold, median (quartiles)", ["Estimator", *etas], rows)

    truths = {}
    for model in data:
        runs = [cai_truth(model, seed) for seed in range(10)]
        truths[model] = np.mean(runs)
        print(f"\n{model}: p = {truths[model]:.3g}, standard error {np.std(runs, ddof=1) / np.sqrt(10):.1g}")
    results = []
    for method, eta in CAI_ESTIMATORS:
        row = [f"`{method}`" + (f", `{eta}`" if eta else "")]
        for model, truth in truths.items():
            found = data[model].xext.failure_probability(
                "x", "y", probability=(CAI.p1, CAI.p2), method=method, eta=eta, threshold=0.9
            )
            row += [quartiles(found.probability / truth), log_error(found.probability / truth)]
        results.append(row)
    table("Cai et al.: p over truth", ["Estimator", "Student", "Error", "Normal", "Error"], results)


def copula() -> None:
    """The survival Clayton example with Burr margins, where P(X > x, Y > y) = 1 / (1 + x + y²)."""
    x, y, rows = 2000, 60, []
    for steps in (1500, 6000, 24000):
        a, b = simulate.sample(simulate.survival_clayton(1.0), REPLICATES, steps, memory=(0, 0))
        ask = partial(
            pairs(1 / a - 1, np.sqrt(1 / b - 1)).xext.failure_probability, "x", "y", method="copula_pot"
        )
        given = partial(ask, copula="survival_clayton", copula_parameter=1)
        ratios = [one(level=(x, y)).probability * (1 + x + y**2) for one in (given, ask)]
        near_x, near_y = 50, 7
        cdf = 1 - 1 / (1 + near_x) - 1 / (1 + near_y**2) + 1 / (1 + near_x + near_y**2)
        cdf_error = abs(given(level=(near_x, near_y)).joint_cdf - cdf).median().item()
        rows.append([steps, *(f(r) for r in ratios for f in (quartiles, log_error)), f"{cdf_error:.4f}"])
    header = ["n", "Given copula", "Error", "Best family, fitted", "Error", "Error of F(50, 7)"]
    table("Bivariate peaks over threshold: p over truth at (2000, 60)", header, rows)


Score = Callable[[Array, Array], Array]
SETS: dict[str, Score] = {"sum": lambda x, y: 0.5 * x + y, "OR": np.maximum, "AND": np.minimum}
SET_MODELS = ("independent", "gaussian 0.5", "student 2", "logistic")
SET_PROBABILITY = 1e-4
SET_STEPS = 14610


def set_level(model: simulate.Model, score: Score, points: int = 1000, reach: float = 20) -> float:
    """The level that a score passes with `SET_PROBABILITY`: the midpoint rule over x and the noise of y."""
    x, noise = np.meshgrid(*[(np.arange(points) + 0.5) * reach / points] * 2)
    with np.errstate(all="ignore"):
        values = score(x, -np.log(model.second(np.exp(-x), np.exp(-noise)))).ravel()
    order = np.argsort(-values)
    mass = np.cumsum(np.exp(-x - noise).ravel()[order]) * (reach / points) ** 2
    return values[order][np.searchsorted(mass, SET_PROBABILITY)]


def passes(x: Array, y: Array, score: Score, level: float) -> Array:
    return score(x, y) > level


def set_cases(names: Sequence[str], cells: int) -> Iterable[tuple[str, str, Callable[..., xr.Dataset]]]:
    for seed, name in enumerate(names):
        model = simulate.MODELS[name]
        data = simulate.dataset(model, cells, SET_STEPS, seed)
        for label, score in SETS.items():
            fails = partial(passes, score=score, level=set_level(model, score))
            yield name, label, partial(data.xext.failure_set_probability, "x", "y", fails=fails)


def ferreira() -> None:
    """Ferreira (2006) holds no study: three sets, with and without asymptotic dependence."""
    rows = []
    for name, label, ask in set_cases(SET_MODELS, 200):
        found = [ask(method="exponent_measure"), ask(method="exponent_measure", eta="ml_gpd"), ask()]
        flagged = (found[0].status & Status.asymptotic_independence != 0).mean().item()
        plain, scaled, auto = (quartiles(one.probability / SET_PROBABILITY) for one in found)
        rows.append([name, label, plain, f"{flagged:.0%}", scaled, auto])
    header = ["Model", "Set", "`exponent_measure`", "Flagged", 'with `eta="ml_gpd"`', "`auto`"]
    table("Failure sets: p over truth", header, rows)


def set_intervals() -> None:
    """How often the 95% interval of a failure set holds the truth."""
    rows = []
    for name, label, ask in set_cases(("gaussian 0.5", "logistic"), 60):
        found = ask(ci="percentile", n_boot=100)
        under, over = found.probability_upper < SET_PROBABILITY, found.probability_lower > SET_PROBABILITY
        held = (found.probability_lower <= SET_PROBABILITY) & (found.probability_upper >= SET_PROBABILITY)
        rows.append([name, label, *(f"{one.mean().item():.0%}" for one in (held, under, over))])
    table("Failure sets: intervals", ["Model", "Set", "Held", "Too low", "Too high"], rows)


def neighbour(name: str) -> None:
    importlib.import_module(name).main()


STUDIES: dict[str, Callable[[], None]] = {
    "cai": cai,
    "copula": copula,
    "ferreira": ferreira,
    "set-intervals": set_intervals,
    "acer": partial(neighbour, "paper_acer"),
    "critical-layers": partial(neighbour, "paper_critical_layers"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    names = parser.parse_args().studies or list(STUDIES)
    if unknown := set(names) - set(STUDIES):
        parser.error(f"no study named {', '.join(sorted(unknown))}; choose from {', '.join(STUDIES)}")
    for name in names:
        STUDIES[name]()


if __name__ == "__main__":
    main()
