"""Equation 8 of Cai et al. (2013): a count on GPD margins, scaled by η."""

from functools import partial

from xext_failure.estimators.joint.eta import ETA
from xext_failure.estimators.joint.method import JointMethod
from xext_failure.estimators.joint.regular_variation import scaled_count

METHOD = JointMethod("scales that count on GPD margins", partial(scaled_count, scale="gpd"), (ETA,))
