"""How high a variable gets, once in T years."""

from collections.abc import Sequence
from typing import Unpack

import xarray as xr

from xext_failure.api.univariate.fitting import LevelOptions, Question, ask
from xext_failure.estimators.margins import levels
from xext_failure.grid.options.checks import PerCell, along, given, periods
from xext_failure.series.batches import Output
from xext_failure.series.intervals import level_quantity


def return_level(
    data: xr.DataArray | xr.Dataset,
    return_period: PerCell | Sequence[float],
    *,
    method: str | None = None,
    **options: Unpack[LevelOptions],
) -> xr.Dataset:
    """The level that the annual maximum passes with probability 1/T, with the fit behind it.

    `method` is `decluster` (the default), `extremal_index`, `gpd`, `gev`, `gev_lmoments` or `acer`; see
    Cai, Fougères and Mercadier (2013), J. Soc. Fr. Stat. 154(2), section 2. A saved fit may stand in for
    the data. `ci=` adds limits. With `covariates=`, a GEV's level is that at the covariate values `at=`.

    >>> from xext_failure import simulate
    >>> grid = simulate.synthetic_grid(n_lat=2, n_lon=3)
    >>> dict(grid.rain.xext.return_level([10, 100]).return_level.sizes)
    {'return_period': 2, 'lat': 2, 'lon': 3}
    """
    checked = periods(return_period)
    target = along(checked, "return_period", {"long_name": "return period", "units": "year"})
    axes = {} if checked is target or not target.ndim else {"return_period": target["return_period"]}

    def output(name: str, units: str | None, sign: float) -> Output:
        return Output(f"return level of {name}", units, quantity=level_quantity(sign))

    question = Question("Return levels", levels.LEVELS, target, axes, output)
    return ask(data, method, given(options, LevelOptions, "return_level"), question)
