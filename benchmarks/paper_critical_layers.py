"""The simulation study of Di Bernardino and Palacios-Rodríguez (2016), section 4.

python benchmarks/paper_critical_layers.py
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xext_failure.api.multivariate.critical_layer_level import critical_layer_level

Array = NDArray[np.float64]
ALPHA = 0.9


class Model(NamedTuple):
    """An Archimedean copula, whose inverse generator is a frailty's Laplace transform, and its margin."""

    frailty: Callable[[np.random.Generator, tuple[int, int]], Array]
    generator: Callable[[float], float]
    inverse: Callable[[Any], Any]
    quantile: Callable[[Any], Any]
    xi: float
    rho: float


def sibuya(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    """Joe's frailty at θ = 3: a geometric variable whose chance of success is Beta(1/3, 2/3)."""
    return 1 + np.floor(rng.exponential(size=shape) / -np.log1p(-rng.beta(1 / 3, 2 / 3, shape) * (1 - 1e-15)))


def frechet(u: Any) -> Any:
    return (-np.log(u)) ** (-1 / 3)


MODELS = {
    "Joe, Fréchet": Model(
        sibuya, lambda u: -np.log1p(-((1 - u) ** 3)), lambda t: 1 - np.cbrt(-np.expm1(-t)), frechet, 1 / 3, 3
    ),
    "independence, Fréchet": Model(
        lambda rng, shape: np.ones(shape), lambda u: -np.log(u), lambda t: np.exp(-t), frechet, 1 / 3, 1
    ),
    "Gumbel, Pareto": Model(
        lambda rng, shape: 0.5 / rng.standard_normal(shape) ** 2,
        lambda u: np.log(u) ** 2,
        lambda t: np.exp(-np.sqrt(t)),
        lambda u: (1 - u) ** -0.5 - 1,
        1 / 2,
        2,
    ),
}


def draw(model: Model, records: int, n: int, variables: int = 3) -> xr.Dataset:
    rng = np.random.default_rng(1)
    u = model.inverse(rng.exponential(size=(variables, records, n)) / model.frailty(rng, (records, n)))
    return xr.Dataset({f"x{i}": (("record", "time"), model.quantile(one)) for i, one in enumerate(u)})


def exact_level(model: Model, p: float, alpha: float = ALPHA, variables: int = 3) -> float:
    return model.quantile(model.inverse((1 - (1 - p) ** (1 / (variables - 1))) * model.generator(alpha)))


def study(
    model: Model, n: int, p: float, records: int = 500, variables: int = 3, **options: Any
) -> dict[str, float]:
    data = draw(model, records, n, variables)
    found = critical_layer_level(data, list(data), alpha=ALPHA, probability=p, **options).isel(variable=0)
    ratio = found.return_level / exact_level(model, p, variables=variables)
    return {
        "level: median": float(ratio.median()),
        "25%": float(ratio.quantile(0.25)),
        "75%": float(ratio.quantile(0.75)),
        "ξ/ρ: median": float((found.xi / found.rho).median()) / (model.xi / model.rho),
        "univariate: median": float(found.univariate_level.median()) / model.quantile(1 - p),
        "share with a value": float(ratio.notnull().mean()),
    }


def main() -> None:
    rows = {
        (name, n, f"1/{times}n"): study(model, n, 1 / (times * n), check_tail=False)
        for name, model in MODELS.items()
        for n in (150, 500, 2000)
        for times in (1, 2)
    }
    print("Estimate / truth over 500 records of three variables, α = 0.9, without the check of the tails")
    print(pd.DataFrame(rows).T.round(2).to_string())
    light = {
        "exponential margins": lambda u: -np.log1p(-u),
        "Pareto margins + 280": lambda u: (1 - u) ** -0.5 + 280,
    }
    outside = {name: MODELS["Gumbel, Pareto"]._replace(quantile=quantile) for name, quantile in light.items()}
    rows = {
        (name, n): study(model, n, 1 / n)
        for name, model in (MODELS | outside).items()
        for n in (150, 500, 2000)
    }
    print("\nWith the check, at p = 1/n")
    print(pd.DataFrame(rows).T[["level: median", "share with a value"]].round(2).to_string())


if __name__ == "__main__":
    main()
