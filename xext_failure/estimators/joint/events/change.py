"""A compound event of one period, and how often it comes in another.

The periods have their own time axes, so each is a pass. The first hands on its levels and frequencies, for
the record and for each replicate. The second pairs each of those with a replicate of its own.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from xext_failure.estimators.joint.events.failure import Failure
from xext_failure.estimators.joint.method import Dependence
from xext_failure.estimators.joint.model import PairModel
from xext_failure.estimators.margins.marginal import TargetKind
from xext_failure.estimators.margins.method import period_of_rate, rate_of_period
from xext_failure.estimators.margins.model import Margin
from xext_failure.series.batches import Arrays, replicates_of
from xext_failure.series.compile import Floats
from xext_failure.series.intervals import Interval, Quantity
from xext_failure.series.resampling import Replicates
from xext_failure.series.sample import Sample
from xext_failure.series.status import (
    BELOW_THRESHOLD,
    CLIPPED_TO_BOUND,
    FAILED_REPLICATES,
    FAILURES,
    UNRELIABLE_INTERVAL,
)
from xext_failure.series.workspace import Workspace

EventKind = TargetKind | Literal["joint_return_period"]
# What the first pass hands on. A failed fit is all zeros.
HANDED_ON = ("fitted", "level_x", "level_y", "probability", "rate", "return_period_x", "return_period_y")
_BISECTIONS = 9
_MISSED = 0.1
_TOLERATED_FAILURES = 0.05


@dataclass(frozen=True)
class Period:
    """How one period is fitted and resampled."""

    margin: Margin
    dependence: Dependence
    signs: tuple[float, ...]
    interval: Interval | None

    def evaluate(self, sample: Sample, parameters: Arrays, kind: EventKind) -> Arrays:
        model = PairModel.of(sample, parameters, self.margin, self.dependence)
        wanted = None
        if kind == "joint_return_period":
            wanted = rate_of_period(parameters["target_0"][:, None])
            kind, parameters = "probability", _equally_rare(model, np.log(wanted))
        found = Failure(kind, self.signs)(sample, model, parameters)
        # Not from the joint return period, which rounds to 1 for a frequent event.
        found["rate"] = -np.log1p(-found["probability"]) * model.per_year * found["extremal_index"]
        if wanted is not None:  # x and y may exclude each other, or the method's surface may jump
            sample.flag(np.abs(np.log(found["rate"] / wanted)) > _MISSED, CLIPPED_TO_BOUND)
        for sign, marginal, name in zip(self.signs, (model.x, model.y), ("level_x", "level_y"), strict=True):
            if "threshold" in marginal.fit:
                sample.flag(sign * found[name] < marginal.fit["threshold"], BELOW_THRESHOLD)
        found = {name: found[name][:, 0] for name in HANDED_ON[1:]}
        fitted = (sample.status & FAILURES == 0) & ~np.isnan(list(found.values())).any(axis=0)
        return found | {"fitted": fitted}

    def replicates(self, sample: Sample) -> Iterator[tuple[int, slice, Replicates]]:
        """Each cell that has not failed, with batches of its replicates, which are numbered from 1."""
        if self.interval is None:
            return
        workspace = Workspace()
        for cell in np.flatnonzero(sample.status & FAILURES == 0).tolist():
            for batch, replicates in replicates_of(sample, cell, self.interval, workspace):
                yield cell, slice(batch.start + 1, batch.stop + 1), replicates


def _equally_rare(model: PairModel, wanted: Floats) -> Arrays:
    """The chances at which x and y alone have one return period, and together the `wanted` log rate."""

    def chances(log_rate: Floats) -> tuple[Floats, Floats]:
        rate = np.exp(log_rate)
        if model.years is None:  # the published methods keep one θ at every level
            return model.x.chance_of_rate(rate), model.y.chance_of_rate(rate)
        return model.x.at_rate(rate)[1], model.y.at_rate(rate)[1]

    def excess(log_rate: Floats) -> Floats:
        p1, p2 = chances(log_rate)
        return np.log(np.maximum(model.joint_rate(p1, p2), 1e-300)) - wanted

    low, high = wanted, np.maximum(np.log(model.per_year), wanted + 1)
    below, above = excess(low), excess(high)
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        here = excess(middle)
        low, below = np.where(here < 0, middle, low), np.where(here < 0, here, below)
        high, above = np.where(here < 0, high, middle), np.where(here < 0, above, here)
    p1, p2 = chances(low + (high - low) * np.where(below < 0, np.clip(below / (below - above), 0, 1), 0))
    return {"target_0": p1, "target_1": p2}


def _repeated(parameters: Arrays, cell: int, size: int) -> Arrays:
    return {name: values[cell : cell + 1].repeat(size, axis=0) for name, values in parameters.items()}


def _table(found: Arrays) -> Floats:
    return np.where(found["fitted"][:, None], np.stack([found[name] for name in HANDED_ON], axis=1), 0.0)


def define_event(sample: Sample, parameters: Arrays, period: Period, kind: EventKind) -> Arrays:
    """The first pass: (batch, the record and its replicates, HANDED_ON)."""
    table = np.zeros((sample.size, 1 + (period.interval.n_boot if period.interval else 0), len(HANDED_ON)))
    table[:, 0] = _table(period.evaluate(sample, parameters, kind))
    for cell, rows, batch in period.replicates(sample):
        table[cell, rows] = _table(period.evaluate(batch, _repeated(parameters, cell, batch.size), kind))
    return {"event": table}


def _compare(sample: Sample, parameters: Arrays, period: Period, event: Floats) -> Arrays:
    now = dict(zip(HANDED_ON, event.T, strict=True))
    then = period.evaluate(
        sample, {**parameters, "target_0": now["level_x"], "target_1": now["level_y"]}, "level"
    )
    found = {
        "frequency_ratio": then["rate"] / now["rate"],
        "probability_ratio": then["probability"] / now["probability"],
        "level_x": now["level_x"],
        "level_y": now["level_y"],
    }
    for suffix, one in (("present", now), ("future", then)):
        found[f"joint_return_period_{suffix}"] = period_of_rate(one["rate"])
        found |= {
            f"{name}_{suffix}": one[name] for name in ("probability", "return_period_x", "return_period_y")
        }
    return {name: np.where(then["fitted"] & (now["fitted"] > 0), v, np.nan) for name, v in found.items()}


def follow_event(
    sample: Sample, parameters: Arrays, period: Period, quantities: Mapping[str, Quantity]
) -> Arrays:
    """The second pass. Its parameters hold the first one's `event` and `status`."""
    parameters = dict(parameters)
    event = parameters.pop("event")
    sample.status |= parameters.pop("status").astype(np.int32)
    found, interval = _compare(sample, parameters, period, event[:, 0]), period.interval
    if interval is None:
        return found
    values = {name: np.full(event.shape[:2], np.nan) for name in quantities}
    for cell, rows, batch in period.replicates(sample):
        one = _compare(batch, _repeated(parameters, cell, batch.size), period, event[cell, rows])
        for name in quantities:
            values[name][cell, rows] = one[name]
    good = np.asarray(~np.isnan(list(values.values())).any(axis=0))
    failed = np.where(sample.status & FAILURES, 0, interval.n_boot - good.sum(axis=1))
    sample.flag(failed > _TOLERATED_FAILURES * interval.n_boot, FAILED_REPLICATES)
    # No replicate can pass the record's end point by much, so the interval would be too sure of a zero.
    sample.flag((found["probability_future"] == 0) | (found["probability_present"] == 0), UNRELIABLE_INTERVAL)
    for name, quantity in quantities.items():
        limits = np.full((2, sample.size), np.nan)
        for cell in np.flatnonzero(good.sum(axis=1) > 0.5 * interval.n_boot).tolist():
            limits[:, cell] = interval.limits(found[name][cell], values[name][cell, good[cell]], quantity)
        found[f"{name}_lower"], found[f"{name}_upper"] = limits
    return found | {"n_failed_replicates": failed}
