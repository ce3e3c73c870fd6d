"""The conditional method (Cai et al. 2013, equation 12): Heffernan-Tawn, given the rarer variable."""

from typing import Any

import numpy as np

from xext_failure.estimators.joint import heffernan_tawn
from xext_failure.estimators.joint.method import JointMethod, Surface
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.estimators.joint.scaling import counted_extremes, quiet_eta
from xext_failure.option import Option
from xext_failure.series.batches import Arrays, Output, category
from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.intervals import Quantity
from xext_failure.series.ranking import Ranked
from xext_failure.series.status import FAILURES, NO_JOINT_EVENTS

_SAME_CHANCE = 1 + 1e-9


def laplace(survival: Floats) -> Floats:
    return np.sign(0.5 - survival) * -np.log(2 * np.minimum(survival, 1 - survival))


@kernel
def _gather(
    given: Ranked, other: Ranked, above: tuple[Ints, Ints], survivals: tuple[Floats, Floats], pairs: Floats
) -> None:
    """Both survivals where the given variable is extreme. Under a threshold, ties take their top rank."""
    for cell in range(pairs.shape[1]):
        n, found = given.count[cell], 0
        for row in range(n):
            if given.place[cell, row] < above[0][cell]:
                place = other.place[cell, row]
                pairs[0, cell, found] = survivals[0][cell, row]
                pairs[1, cell, found] = (
                    survivals[1][cell, row] if place < above[1][cell] else (place + 1) / (n + 1)
                )
                found += 1


def _fit(pair: Pair, given: int, wanted: Any, constrained: bool) -> tuple[Floats, Floats, Ints]:
    """α and β, the residuals and their number, for the wanted cells."""
    order = (given, 1 - given)
    survivals = pair.survival(given, "gpd"), pair.survival(1 - given, "gpd")
    count, other_count = (counted_extremes(pair, variable) for variable in order)
    count = count * wanted
    pairs = np.full((2, pair.size, count.max()), 0.25)
    _gather(pair.ranked(given), pair.ranked(1 - given), (count, other_count), survivals, pairs)
    x, residuals = laplace(pairs)
    status = np.where(wanted, pair.status, FAILURES).astype(np.int32)
    parameters = heffernan_tawn.fit(x, residuals, count, constrained, status)
    pair.status |= np.where(wanted, status, 0)
    return parameters, residuals, count


def conditional(pair: Pair, *, constrained: bool) -> Surface:
    eta = quiet_eta(pair)[:, None]

    def surface(p1: Floats, p2: Floats) -> Arrays:
        found = {name: np.full(p1.shape, np.nan) for name in ("probability", "alpha", "beta")}
        on_y = p1 > p2 * _SAME_CHANCE
        for given, (chosen, rarer, other) in enumerate(((~on_y, p1, p2), (on_y, p2, p1))):
            if not chosen.any():
                continue
            parameters, residuals, count = _fit(pair, given, chosen.any(axis=1), constrained)
            inside = chosen & (rarer > (count / pair.count)[:, None])  # the model starts at the threshold
            levels = np.where(chosen & ~inside, laplace(rarer), np.nan), laplace(other)
            share = heffernan_tawn.conditional_probability(parameters, residuals, count, *levels)
            # Less than one residual's worth reaches the target, so the number is the model's edge, not data.
            pair.sample.flag(share * count[:, None] < 1, NO_JOINT_EVENTS)
            estimate = rarer * share
            if inside.any():
                estimate = np.where(inside, pair.joint_count(p1, p2) / pair.count[:, None], estimate)
            for name, values in zip(found, (estimate, *parameters[:, :, None]), strict=True):
                np.copyto(found[name], values, where=chosen)
        return found | {"eta": eta, "conditioned_on": 1 + on_y}

    return surface


METHOD = JointMethod(
    "is the model of Heffernan and Tawn",
    conditional,
    (
        Option(
            "constrained", "either", "Applies the constraints of Keef et al.", default=True, section="Method"
        ),
    ),
    {
        "alpha": Output("Heffernan-Tawn location parameter", quantity=Quantity(-1, 1)),
        "beta": Output("Heffernan-Tawn scale parameter", quantity=Quantity(most=1)),
        "conditioned_on": category("variable that the model is conditioned on", ["x", "y"]),
    },
)
