"""The default joint method: a weighted average of many copulas, anchored to the record."""

from xext_failure.estimators.joint.method import JointMethod
from xext_failure.estimators.joint.methods.auto import average

METHOD = JointMethod(
    "averages many models of dependence by how well they fit",
    average.fit,
    smooth=True,
    depth=average.DEPTH,
    floored=True,
)
