"""The joint failure probability of a fitted pair at a target, and everything that follows from it."""

from dataclasses import dataclass

import numpy as np

from xext_failure.estimators.joint.events.kendall import kendall_probability
from xext_failure.estimators.joint.model import PairModel
from xext_failure.estimators.margins.marginal import TargetKind, level_and_chance
from xext_failure.estimators.margins.method import period_of_rate
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats
from xext_failure.series.sample import StatusOnly
from xext_failure.series.status import CLIPPED_TO_BOUND, LEVEL_PAST_END_POINT, NO_JOINT_EVENTS


@dataclass(frozen=True)
class Failure:
    """The question that `failure_probability` asks, at the parameters `target_0` and `target_1`."""

    kind: TargetKind
    signs: tuple[float, ...]
    kendall: bool = False

    def __call__(self, cells: StatusOnly, model: PairModel, parameters: Arrays) -> Arrays:
        (level_x, p1), (level_y, p2) = (
            level_and_chance(
                marginal, self.kind, parameters[f"target_{v}"].reshape(cells.size, -1), self.signs[v]
            )
            for v, marginal in enumerate((model.x, model.y))
        )
        found = model.both(p1, p2)
        both, p2_window = found["probability"], found["probability_y"]
        possible = (p1 > 0) & (p2 > 0)
        cells.flag(~possible, LEVEL_PAST_END_POINT)
        cells.flag(possible & (both == 0), NO_JOINT_EVENTS)
        cells.flag(possible & (np.abs(found["unbounded"] - both) > 1e-6 * both), CLIPPED_TO_BOUND)

        rate_x, rate_y = model.x.rate_of_chance(p1), model.y.rate_of_chance(p2)
        rate = model.joint_rate(both, p1, p2)
        either = p1 + p2_window - both
        # Years without x and without y: exact for steps that are independent in time.
        either_rate = np.fmax(
            rate_x + rate_y - rate * _overlap(p1, p2_window, both), np.maximum(rate_x, rate_y)
        )
        theta = rate / (-np.log1p(-both) * model.per_year)
        found |= {
            "probability_x": p1,
            "level_x": self.signs[0] * level_x,
            "level_y": self.signs[1] * level_y,
            "return_period_x": period_of_rate(rate_x),
            "return_period_y": period_of_rate(rate_y),
            "exceedances_per_year": model.per_year * both,
            "joint_return_period": period_of_rate(rate),
            "extremal_index": np.where(np.isfinite(theta), theta, model.theta),
            "amplification": both / p1 / p2_window,
            "probability_y_given_x": both / p1,
            "probability_or": either,
            "or_return_period": period_of_rate(either_rate),
        }
        if self.kendall:
            beyond = np.clip(kendall_probability(model.floored, either), both, either)
            kendall_rate = np.clip(-np.log1p(-beyond) * model.per_year * model.theta, rate, either_rate)
            found |= {"probability_kendall": beyond, "kendall_return_period": period_of_rate(kendall_rate)}
        return found


def _overlap(p1: Floats, p2: Floats, both: Floats) -> Floats:
    """log(P(neither) / (P(not x) P(not y))) over -log(1 - P(both)). For rare dependent extremes it is 1."""
    ratio = np.log1p((both - p1 * p2) / ((1 - p1) * (1 - p2))) / -np.log1p(-both)
    return np.where(both > 0, np.maximum(ratio, -1), 0)
