"""The normal law of annual values, such as a season's mean (Philip et al. 2020, ASCMO 6, section 4)."""

from scipy import special

from xext_failure.estimators.margins.families import Family, shapeless_method
from xext_failure.estimators.margins.method import Fit
from xext_failure.estimators.margins.uncertainty.likelihood import NORMAL
from xext_failure.series.compile import Floats


def _level(fit: Fit, rate: Floats) -> Floats:
    return fit["mu"] + fit["sigma"] * special.ndtri_exp(-rate)


def _rate(fit: Fit, level: Floats) -> Floats:
    return -special.log_ndtr((level - fit["mu"]) / fit["sigma"])


FAMILY = Family(NORMAL)
METHOD = shapeless_method("fits a normal distribution to annual values", FAMILY, _level, _rate)
