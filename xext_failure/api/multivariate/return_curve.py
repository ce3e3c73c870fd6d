"""Every pair of levels with one joint return period."""

from collections.abc import Hashable, Sequence
from typing import Unpack

import numpy as np
import xarray as xr

from xext_failure.api.multivariate.fit import source_of
from xext_failure.api.multivariate.fitting import JointOptions
from xext_failure.estimators.joint.events.curves import Curve
from xext_failure.grid.options.checks import PerCell, along, given, periods, whole_number
from xext_failure.series.batches import Output
from xext_failure.series.intervals import level_quantity


def return_curve(
    dataset: xr.Dataset,
    x: Hashable | None = None,
    y: Hashable | None = None,
    return_period: PerCell | Sequence[float] | None = None,
    *,
    method: str | None = None,
    n_points: int = 61,
    **options: Unpack[JointOptions],
) -> xr.Dataset:
    """The levels (`level_x`, `level_y`) along `point` that are passed together once in T years.

    Along the curve x grows more extreme and y less. (`design_x`, `design_y`) is its point of greatest joint
    density at which both are high: the most likely design event of Salvadori, De Michele and Durante (2011),
    Hydrol. Earth Syst. Sci. 15. `method` is `auto` or `copula_pot`.
    A saved fit may stand in for the data.

    >>> from xext_failure import simulate
    >>> grid = simulate.synthetic_grid(n_lat=2, n_lon=3)
    >>> dict(grid.xext.return_curve("rain", "wind", 100).level_x.sizes)
    {'point': 61, 'lat': 2, 'lon': 3}
    """
    if return_period is None:
        raise ValueError("give the curve's return_period= in years, such as 100")
    target = along(
        periods(return_period), "return_period", {"long_name": "joint return period", "units": "year"}
    )
    source = source_of(dataset, x, y, method, given(options, JointOptions, "return_curve"))
    source.require_years()
    pair, curve = source.pair, Curve(whole_number("n_points", n_points, 3, 10_000), source.pair.signs)
    pair.require_smooth("a return curve")
    outputs = {}
    for suffix, name, units, sign in zip("xy", pair.names, pair.units, pair.signs, strict=True):
        quantity = level_quantity(sign, skewed=True)
        outputs[f"level_{suffix}"] = Output(
            f"level of {name} on the curve", units, ("point",), quantity=quantity
        )
        outputs[f"probability_{suffix}"] = Output(f"probability per step that {name} fails", dims=("point",))
        outputs[f"design_{suffix}"] = Output(
            f"{name} at the most likely design point", units, quantity=quantity
        )
    point = xr.DataArray(
        np.arange(n_points, dtype=np.int32), dims="point", attrs={"long_name": "point of the curve"}
    )
    return source.ask("Return curve", curve, outputs, {"target": target}, {"point": point})
