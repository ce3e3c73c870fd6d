"""The known case of the ACER method (Naess and Gaidai 2009), beside the other margin methods.

    python benchmarks/paper_acer.py

Independent values have F(x) = exp(-10 exp(-x² / 2)). A record is 20 years of 100 values.
"""

import numpy as np
import xarray as xr

import xext_failure  # noqa: F401  (registers the accessor)

PER_YEAR, YEARS, PERIOD = 100, 20, 100
TRUTH = float(np.sqrt(2 * np.log(10 * PER_YEAR / -np.log1p(-1 / PERIOD))))
CASES = {
    "acer": {"method": "acer"},
    "acer, order 1, marker 2.3": {"method": "acer", "order": 1, "threshold_value": 2.3},
    "decluster": {},
    "gev": {"method": "gev"},
}


def records(count: int, seed: int = 0) -> xr.DataArray:
    rates = np.random.default_rng(seed).standard_exponential((count, YEARS * PER_YEAR))
    return xr.DataArray(np.sqrt(2 * np.maximum(np.log(10 / rates), 0)), dims=("record", "time"))


def main() -> None:
    data = records(1000)
    print(f"100-year level of {data.sizes['record']} records; the truth is {TRUTH:.2f}\n")
    print("| Method | Median | 2.5% | 97.5% | RMSE |\n| --- | --- | --- | --- | --- |")
    for name, options in CASES.items():
        level = data.xext.return_level(PERIOD, obs_per_year=PER_YEAR, **options).return_level
        figures = [*level.quantile([0.5, 0.025, 0.975]).values, np.sqrt(((level - TRUTH) ** 2).mean().item())]
        print(f"| {name} |", " | ".join(f"{figure:.2f}" for figure in figures), "|")


if __name__ == "__main__":
    main()
