"""How rare a given level is."""

from collections.abc import Sequence
from typing import Unpack

import xarray as xr

from xext_failure.api.univariate.fitting import LevelOptions, Question, ask
from xext_failure.estimators.margins import levels
from xext_failure.grid.options.checks import PerCell, along, given, numbers
from xext_failure.series.batches import Output
from xext_failure.series.intervals import PERIOD


def return_period(
    data: xr.DataArray | xr.Dataset,
    level: PerCell | Sequence[float],
    *,
    method: str | None = None,
    **options: Unpack[LevelOptions],
) -> xr.Dataset:
    """1 / P(the annual maximum passes `level`), in years: the inverse of `return_level`.

    A level past the fitted end point gives infinity, with a status. A list of levels adds the dimension
    `level`. Levels that come from `return_level` keep their dimension under the name `nominal_period`.

    >>> from xext_failure import simulate
    >>> rain = simulate.synthetic_grid(n_lat=2, n_lon=3).rain
    >>> level = rain.xext.return_level(50).return_level
    >>> round(float(rain.xext.return_period(level).return_period.median()), 6)
    50.0
    """
    checked = numbers("level", level)
    units = data.attrs.get("units") or data.attrs.get("units_0")
    target = along(checked, "level", {"long_name": "level", **({"units": units} if units else {})})
    axes = {} if checked is target or not target.ndim else {"level": target["level"]}
    if "return_period" in target.coords:
        target = target.rename(return_period="nominal_period")

    def output(name: str, units: str | None, sign: float) -> Output:
        return Output(f"return period of {name}", "year", quantity=PERIOD)

    question = Question("Return periods", levels.PERIODS, target, axes, output)
    return ask(data, method, given(options, LevelOptions, "return_period"), question)
