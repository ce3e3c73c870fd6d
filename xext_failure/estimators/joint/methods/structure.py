"""Equation 10 of Cai et al. (2013): a quantile of the structure variable, scaled by η."""

from xext_failure.estimators.joint.eta import ETA
from xext_failure.estimators.joint.method import JointMethod
from xext_failure.estimators.joint.regular_variation import structure

METHOD = JointMethod("scales a quantile of the structure variable", structure, (ETA,))
