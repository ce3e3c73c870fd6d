"""How strongly the extremes of two variables depend on each other."""

from collections.abc import Hashable
from typing import Unpack

import xarray as xr

from xext_failure.grid.cells import map_cells
from xext_failure.grid.intervals import interval_of, interval_settings
from xext_failure.grid.metadata import describe
from xext_failure.grid.options import IntervalOptions, RecordOptions, ThresholdOptions, WindowOptions, given
from xext_failure.grid.record import record_from
from xext_failure.grid.thresholds import threshold_parameters
from xext_failure.kernels.batches import Estimator, Output
from xext_failure.kernels.eta import ETA_ESTIMATORS
from xext_failure.kernels.intervals import COEFFICIENT, Quantity
from xext_failure.kernels.pair import DEPENDENCE_QUANTILE
from xext_failure.kernels.tail_dependence import summarise


class DependenceOptions(RecordOptions, WindowOptions, ThresholdOptions, IntervalOptions, total=False):
    pass


_OUTPUTS = {
    "eta": Output("coefficient of tail dependence", dims=("estimator",), quantity=COEFFICIENT),
    "chi": Output("dependence measure chi at the threshold", quantity=Quantity(most=1)),
    "chibar": Output("dependence measure chi-bar at the threshold", quantity=Quantity(-1, 1)),
}


def tail_dependence(
    dataset: xr.Dataset, x: Hashable, y: Hashable, **options: Unpack[DependenceOptions]
) -> xr.Dataset:
    """η by four estimators, χ and χ-bar, above the threshold (default: the 0.9 quantile).

    P(both in their top share p) falls as p^(1/η): η is 1 where extremes strike together however rare, and
    1/2 under independence. See Cai, Fougères and Mercadier (2013), J. Soc. Fr. Stat. 154(2), section 3.1.1.

    >>> from xext_failure import simulate
    >>> grid = simulate.synthetic_grid(n_lat=2, n_lon=3)
    >>> grid.xext.tail_dependence("rain", "wind").estimator.values.tolist()
    ['hill_empirical', 'ml_empirical', 'hill_gpd', 'ml_gpd']
    """
    chosen = given(options, DependenceOptions, "tail_dependence")
    record = record_from(dataset, [x, y], chosen)
    interval = interval_of(chosen, record)
    parameters, _ = threshold_parameters(chosen, record, DEPENDENCE_QUANTILE)
    axes = {
        "estimator": xr.DataArray(
            list(ETA_ESTIMATORS), dims="estimator", attrs={"long_name": "estimator of eta"}
        )
    }
    result = map_cells(record, Estimator(summarise, _OUTPUTS, 1.0, interval), parameters, axes)
    default = {} if "threshold_value" in chosen else {"threshold": DEPENDENCE_QUANTILE}
    title = f"Tail dependence of {record.label(0)} and {record.label(1)}"
    return describe(result, record, title, {**default, **chosen, **interval_settings(interval)})
