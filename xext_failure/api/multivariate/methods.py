"""The table of joint methods, and the checks of their own options."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypedDict

import numpy as np

from xext_failure.estimators.joint.copula_families import FAMILIES
from xext_failure.estimators.joint.eta import DEFAULT_ETA, ETA_ESTIMATORS
from xext_failure.estimators.joint.method import Dependence, JointMethod
from xext_failure.estimators.joint.methods import acer as acer_joint
from xext_failure.estimators.joint.methods import regular_variation
from xext_failure.estimators.joint.methods.auto import average
from xext_failure.estimators.joint.methods.conditional import conditional
from xext_failure.estimators.joint.methods.copula_pot import BEST, copula_pot
from xext_failure.estimators.joint.methods.exponent_measure import exponent_measure
from xext_failure.grid.options.checks import choose, number, one_of, refuse
from xext_failure.series.batches import Output
from xext_failure.series.intervals import COEFFICIENT, Quantity

DEFAULT_METHOD = "auto"
_ETA = {"eta": DEFAULT_ETA}


def _one_among(long_name: str, meanings: list[str]) -> Output:
    attrs = {
        "flag_values": np.arange(len(meanings) + 1, dtype=np.int32),
        "flag_meanings": " ".join(["none", *meanings]),
    }
    return Output(long_name, None, dtype=np.int32, attrs=attrs)


_CONDITIONAL = {
    "alpha": Output("Heffernan-Tawn location parameter", quantity=Quantity(-1, 1)),
    "beta": Output("Heffernan-Tawn scale parameter", quantity=Quantity(most=1)),
    "conditioned_on": _one_among("variable that the model is conditioned on", ["x", "y"]),
}
_COPULA = {
    "copula": _one_among("copula family", list(FAMILIES)),
    "copula_parameter": Output("copula parameter: theta, or rho for the Gaussian"),
    "joint_cdf": Output("probability per step that neither variable fails", quantity=COEFFICIENT),
}
_INFLATION = {"inflation": Output("factor by which the sample was inflated")}

JOINT_METHODS = {
    "auto": JointMethod(average.fit, smooth=True, depth=average.DEPTH, floored=True),
    "empirical": JointMethod(partial(regular_variation.scaled_count, scale="empirical"), _ETA),
    "gpd": JointMethod(partial(regular_variation.scaled_count, scale="gpd"), _ETA),
    "structure": JointMethod(regular_variation.structure, _ETA),
    "structure_gpd": JointMethod(regular_variation.structure_gpd),
    "conditional": JointMethod(conditional, {"constrained": True}, _CONDITIONAL),
    "copula_pot": JointMethod(copula_pot, {"copula": BEST, "copula_parameter": None}, _COPULA, smooth=True),
    "exponent_measure": JointMethod(exponent_measure, {"eta": None}, _INFLATION),
    "acer": JointMethod(acer_joint.structure_tail),
}


class MethodOptions(TypedDict, total=False):
    eta: (
        str  # empirical, gpd, structure: the estimator of η; default "ml_gpd". exponent_measure: default none
    )
    constrained: bool  # conditional: apply the constraints of Keef et al.; default True
    copula: str  # copula_pot: "survival_clayton", "gumbel", "joe", "gaussian", or the default, "best"
    copula_parameter: float  # copula_pot: θ, or ρ for the Gaussian; default: fitted


def _switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name}= takes True or False, not {value!r:.60}")
    return bool(value)


def _copula_parameter(value: Any, options: Mapping[str, Any]) -> float:
    family = options.get("copula", BEST)
    if family == BEST:
        raise ValueError(f"copula_parameter= needs its family: give copula=, one of {', '.join(FAMILIES)}")
    return number("copula_parameter", value, *FAMILIES[family].bounds, hint=f"that is the range of {family}")


# Each takes the option's value, and all the options.
_CHECKS: dict[str, Callable[[Any, Mapping[str, Any]], Any]] = {
    "eta": lambda value, _: one_of("eta", value, ETA_ESTIMATORS),
    "constrained": lambda value, _: _switch("constrained", value),
    "copula": lambda value, _: one_of("copula", value, [*FAMILIES, BEST]),
    "copula_parameter": _copula_parameter,
}


def dependence_of(name: str, options: Mapping[str, Any]) -> Dependence:
    method = choose("method", name, JOINT_METHODS)
    for key in sorted(_CHECKS.keys() - method.options.keys()):
        users = ", ".join(other for other, one in JOINT_METHODS.items() if key in one.options)
        refuse(options, [key], f"to method={name!r}, only to {users}")
    checked = {key: _CHECKS[key](options[key], options) for key in method.options if key in options}
    return Dependence(method, {**method.options, **checked})
