"""How often a model's unseen future passes the levels that its past gives for that future.

python benchmarks/unseen_future.py annual_maxima.nc [--until 2050]
"""

import argparse

import pandas as pd
import xarray as xr

import xext_failure  # noqa: F401

PERIODS = [10, 50]
FITS = {
    "gev": {"method": "gev"},
    "gev, scale": {"method": "gev", "trend": "scale"},
    "default": {},
    "default, pooled": {"radius": "auto"},
    "scale": {"trend": "scale"},
    "scale, pooled": {"trend": "scale", "radius": "auto"},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="a netCDF file with one variable of annual maxima")
    parser.add_argument("--until", type=int, default=2050, help="the last year that is fitted")
    arguments = parser.parse_args()
    maxima = xr.load_dataarray(arguments.path)
    is_past = maxima.time.dt.year <= arguments.until
    past, future = maxima.sel(time=is_past), maxima.sel(time=~is_past)
    climate = {"covariates": "year", "at": {"year": float(future.time.dt.year.mean())}}
    rows = {}
    for name, options in {"stationary": {}, **{name: climate | one for name, one in FITS.items()}}.items():
        level = past.xext.return_level(PERIODS, **options).return_level
        rows[name] = (future > level).where(level.notnull()).mean(maxima.dims).to_series()
    print((100 * pd.DataFrame(rows).T).round(1).to_string())


if __name__ == "__main__":
    main()
