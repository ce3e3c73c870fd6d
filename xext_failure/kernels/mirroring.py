"""Bootstrap replicates of a margin that allow for its bias and for the choice of its threshold.

A replicate never holds a value above the record's greatest, so its tail is too short just where the record's
may be. Mirrored about the record's own fit, it shows a climate that could have given the record.
"""

from collections.abc import Mapping

import numpy as np

from xext_failure.kernels.compile import Floats
from xext_failure.kernels.margins import DEFAULT_QUANTILE, Fit, Margin, threshold_of
from xext_failure.kernels.resampling import Replicates
from xext_failure.kernels.status import FAILURES, SHAPE_AT_BOUND

_SHARES = (1.0, 0.4, 0.2)  # of the exceedances that are kept: the 0.95 quantile is joined by 0.98 and 0.99
_FEWEST = 30  # values that a higher threshold must leave to fit


def mirrored_fit(
    margin: Margin, replicates: Replicates, variable: int, parameters: Mapping[str, Floats]
) -> Fit:
    """Stands in for `margin.fit` on replicates."""
    mirror, threshold = margin.method.mirror, threshold_of(parameters, variable)
    if mirror is None:
        return margin.fit(replicates, variable, parameters)
    own = {name: values[:1] for name, values in parameters.items()}
    fit = margin.fit(replicates.original(), variable, own)
    if margin.method.has_threshold and threshold.value is None and not threshold.auto:
        key = f"threshold_{variable}"
        orders = np.full(replicates.size, DEFAULT_QUANTILE) if threshold.order is None else threshold.order
        turn, share = (replicates.uniform * len(_SHARES)).astype(int), 1 - orders[:1]
        for i in set(turn) - {0}:
            record, order = replicates.original(), 1 - share * _SHARES[i]
            higher = margin.fit(record, variable, own | {key: order})
            fitted = higher.get("n_clusters", higher["n_exceedances"] * higher["extremal_index"])
            taken = (turn == i) & (fitted >= _FEWEST) & (record.status & (FAILURES | SHAPE_AT_BOUND) == 0)
            fit = {name: np.where(taken, higher[name], values) for name, values in fit.items()}
            orders = np.where(taken, order, orders)
        parameters = {**parameters, key: orders}
    fit = {name: np.broadcast_to(values, replicates.size) for name, values in fit.items()}
    return mirror(fit, margin.fit(replicates, variable, parameters))
