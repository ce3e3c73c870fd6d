"""The joint methods, one a module. A new one needs its module and its line here."""

from xext_failure.estimators.joint.methods import (
    acer,
    auto,
    conditional,
    copula_pot,
    empirical,
    exponent_measure,
    gpd,
    structure,
    structure_gpd,
)

DEFAULT_METHOD = "auto"
JOINT_METHODS = {
    "auto": auto.METHOD,
    "empirical": empirical.METHOD,
    "gpd": gpd.METHOD,
    "structure": structure.METHOD,
    "structure_gpd": structure_gpd.METHOD,
    "conditional": conditional.METHOD,
    "copula_pot": copula_pot.METHOD,
    "exponent_measure": exponent_measure.METHOD,
    "acer": acer.METHOD,
}
