"""Bootstrap replicates of a margin that allow for its bias and for the choice of its threshold.

A replicate never holds a value above the record's greatest, so its tail is too short just where the record's
may be. Mirrored about the record's own fit, it shows a climate that could have given the record.
"""

from collections.abc import Mapping

import numpy as np

from xext_failure.estimators.margins.method import DEFAULT_QUANTILE, Fit, threshold_of
from xext_failure.estimators.margins.model import Margin
from xext_failure.estimators.margins.uncertainty.higher_thresholds import HIGHER, at_turn
from xext_failure.series.compile import Floats
from xext_failure.series.resampling import Replicates
from xext_failure.series.sample import Sample
from xext_failure.series.status import FAILURES, SHAPE_AT_BOUND

_SHUFFLE = 2.0**20  # takes digits of the spare draw that decide nothing else
_FEWEST = 30  # values that a higher threshold must leave to fit


def kept_fit(margin: Margin, sample: Sample, variable: int, parameters: Mapping[str, Floats]) -> Fit:
    """`margin.fit`, which the sample keeps for its replicates to be mirrored about."""
    sample.kept[variable, margin.name] = fit = margin.fit(sample, variable, parameters)
    return fit


def mirrored_fit(
    margin: Margin, replicates: Replicates, variable: int, parameters: Mapping[str, Floats]
) -> Fit:
    """Stands in for `margin.fit` on replicates."""
    mirror, threshold = margin.method.mirror, threshold_of(parameters, variable)
    if mirror is None:
        return margin.fit(replicates, variable, parameters)
    own = {name: values[:1] for name, values in parameters.items()}
    varies = margin.method.has_threshold and threshold.value is None and not threshold.auto
    varies &= threshold.order is not None or margin.method.default_quantile is not None
    key = ("fits", variable, margin.name)
    orders, fits = replicates.once(key, lambda: _original_fits(margin, replicates, variable, own, varies))
    turn = (replicates.uniform * orders.size).astype(int)
    if varies:
        parameters = at_turn(parameters, variable, orders[turn], turn * (orders[turn] > orders[0]))
    fit = {name: values[turn] for name, values in fits.items()}
    plain = margin.fit(replicates, variable, parameters)
    mirrored = replicates.uniform * _SHUFFLE % 1 < margin.method.mirrored_share
    return {name: np.where(mirrored, values, plain[name]) for name, values in mirror(fit, plain).items()}


def _original_fits(
    margin: Margin, replicates: Replicates, variable: int, parameters: dict[str, Floats], varies: bool
) -> tuple[Floats, Fit]:
    """The quantiles that replicates take turns with, and the record's fit at each."""
    key = f"threshold_{variable}"
    orders = [parameters.get(key, np.array([DEFAULT_QUANTILE]))]
    kept = replicates.kept_by_source((variable, margin.name))
    fits = [kept or margin.fit(replicates.original(), variable, parameters)]
    for turn, share in enumerate(HIGHER if varies else (), 1):
        record, order = replicates.original(), 1 - (1 - orders[0]) * share
        fit = margin.fit(record, variable, at_turn(parameters, variable, order, np.array([turn])))
        fitted = fit.get("n_clusters", fit["n_exceedances"] * fit["extremal_index"])
        usable = fitted[0] >= _FEWEST and not record.status[0] & (FAILURES | SHAPE_AT_BOUND)
        orders.append(order if usable else orders[0])
        fits.append(fit if usable else fits[0])
    return np.concatenate(orders), {name: np.concatenate([fit[name] for fit in fits]) for name in fits[0]}
