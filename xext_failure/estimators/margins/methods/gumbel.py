"""The Gumbel law of annual maxima, by maximum likelihood (Coles 2001, chapter 3)."""

import numpy as np

from xext_failure.estimators.margins.families import Family, shapeless_method
from xext_failure.estimators.margins.method import Fit
from xext_failure.estimators.margins.uncertainty.likelihood import GUMBEL
from xext_failure.series.compile import Floats


def _level(fit: Fit, rate: Floats) -> Floats:
    return fit["mu"] - fit["sigma"] * np.log(rate)


def _rate(fit: Fit, level: Floats) -> Floats:
    return np.exp((fit["mu"] - level) / fit["sigma"])


FAMILY = Family(GUMBEL)
METHOD = shapeless_method("fits a Gumbel distribution to the annual maxima", FAMILY, _level, _rate)
