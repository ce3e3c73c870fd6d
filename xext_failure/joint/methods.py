"""The table of joint methods, and the checks of their own options."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypedDict

from xext_failure.grid.options import choose, one_of, refuse
from xext_failure.kernels import regular_variation
from xext_failure.kernels.dependence import Dependence, JointMethod
from xext_failure.kernels.eta import DEFAULT_ETA, ETA_ESTIMATORS

DEFAULT_METHOD = "auto"
_ETA = {"eta": DEFAULT_ETA}

JOINT_METHODS = {
    "auto": JointMethod(partial(regular_variation.scaled_count, scale="empirical", eta=DEFAULT_ETA)),
    "empirical": JointMethod(partial(regular_variation.scaled_count, scale="empirical"), _ETA),
    "gpd": JointMethod(partial(regular_variation.scaled_count, scale="gpd"), _ETA),
    "structure": JointMethod(regular_variation.structure, _ETA),
    "structure_gpd": JointMethod(regular_variation.structure_gpd),
}


class MethodOptions(TypedDict, total=False):
    eta: str  # empirical, gpd, structure: the estimator of η; default "ml_gpd"


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "eta": lambda value: one_of("eta", value, ETA_ESTIMATORS),
}


def dependence_of(name: str, options: Mapping[str, Any]) -> Dependence:
    method = choose("method", name, JOINT_METHODS)
    users = ", ".join(other for other, one in JOINT_METHODS.items() if "eta" in one.options)
    if "eta" not in method.options:
        refuse(options, ["eta"], f"to method={name!r}, only to {users}")
    refuse(options, sorted(_CHECKS.keys() - method.options.keys()), f"to method={name!r}")
    checked = {key: _CHECKS[key](options[key]) for key in method.options if key in options}
    return Dependence(method, {**method.options, **checked})
