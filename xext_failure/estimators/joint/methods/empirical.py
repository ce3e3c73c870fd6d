"""Equation 7 of Cai et al. (2013): a count on rank margins, scaled by η."""

from functools import partial

from xext_failure.estimators.joint.eta import ETA
from xext_failure.estimators.joint.method import JointMethod
from xext_failure.estimators.joint.regular_variation import scaled_count

METHOD = JointMethod("scales a count of joint exceedances", partial(scaled_count, scale="empirical"), (ETA,))
