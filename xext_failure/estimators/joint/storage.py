"""A fitted pair as plain arrays, to be saved; and back."""

from collections.abc import Callable

import numpy as np

from xext_failure.estimators.joint.methods.auto.nodes import TableSurface
from xext_failure.estimators.joint.model import PairModel
from xext_failure.estimators.margins.marginal import Marginal
from xext_failure.estimators.margins.method import columns
from xext_failure.estimators.margins.model import Margin
from xext_failure.series.batches import Arrays
from xext_failure.series.sample import StatusOnly

PairStatistic = Callable[[StatusOnly, PairModel, Arrays], Arrays]


def to_arrays(_: StatusOnly, model: PairModel, parameters: Arrays, signs: tuple[float, ...]) -> Arrays:
    assert isinstance(model.surface, TableSurface)
    arrays = {"log_probability": model.surface.table, "joint_extremal_index": model.theta}
    for name, marginal, sign in zip("xy", (model.x, model.y), signs, strict=True):
        own = marginal.method.oriented(marginal.fit, sign) | {"rare_extremal_index": marginal.theta}
        own |= {"knot_level": sign * marginal.knots[0], "knot_probability": marginal.knots[1]}
        arrays |= {f"{field}_{name}": values for field, values in own.items()}
    if model.widening is not None:
        assert isinstance(model.same_step, TableSurface)
        arrays |= {"widening": model.widening, "log_probability_same_step": model.same_step.table}
    return arrays


def answer(
    cells: StatusOnly, stored: Arrays, margin: Margin, signs: tuple[float, ...], statistic: PairStatistic
) -> Arrays:
    def marginal(name: str, sign: float) -> Marginal:
        fit = {field: stored[f"{field}_{name}"].astype(np.float64) for field in margin.method.fields}
        knots = sign * stored[f"knot_level_{name}"], stored[f"knot_probability_{name}"]
        theta = stored[f"rare_extremal_index_{name}"][:, None]
        return Marginal(margin.method, columns(margin.method.oriented(fit, sign)), theta, lambda _: knots)

    widening, theta = stored.get("widening"), stored["joint_extremal_index"][:, None]
    surface = TableSurface(stored["log_probability"], None if widening is None else widening[:, :1])
    same_step = None if widening is None else TableSurface(stored["log_probability_same_step"])
    model = PairModel(marginal("x", signs[0]), marginal("y", signs[1]), surface, theta, widening, same_step)
    targets = {
        name: values.astype(np.float64) for name, values in stored.items() if name.startswith("target")
    }
    return statistic(cells, model, targets)
