"""Equation 11 of Cai et al. (2013): the GPD of the structure variable."""

from xext_failure.estimators.joint.method import JointMethod
from xext_failure.estimators.joint.regular_variation import structure_gpd

METHOD = JointMethod("fits a GPD to the structure variable", structure_gpd)
