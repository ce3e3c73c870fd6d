"""The log-normal law of annual values, such as a season's rain. μ and σ are those of the logarithm."""

import numpy as np
from scipy import special

from xext_failure.estimators.margins.families import Family, shapeless_method
from xext_failure.estimators.margins.method import LEVEL, Fit
from xext_failure.estimators.margins.uncertainty.likelihood import NORMAL
from xext_failure.series.batches import Output
from xext_failure.series.compile import Floats


def _level(fit: Fit, rate: Floats) -> Floats:
    side = np.sign(fit["median"])  # a lower tail has been negated
    return side * np.exp(fit["mu"] + side * fit["sigma"] * special.ndtri_exp(-rate))


def _rate(fit: Fit, level: Floats) -> Floats:
    side = np.sign(fit["median"])
    return -special.log_ndtr(side * (np.log(np.maximum(side * level, 0)) - fit["mu"]) / fit["sigma"])


FAMILY = Family(NORMAL, logarithmic=True)
METHOD = shapeless_method(
    "fits a log-normal distribution to annual values",
    FAMILY,
    _level,
    _rate,
    mu=Output("mean of the natural logarithm"),
    sigma=Output("standard deviation of the natural logarithm"),
    median=Output("median in the record's mean climate", LEVEL),
)
