"""What a change of climate did to one event: the ratio of its probabilities, and the change of its level."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xext_failure.estimators.climate.margin import ChangingMargin
from xext_failure.estimators.climate.years import Mask, annual_means, flag_extrapolation, yearly_covariates
from xext_failure.estimators.margins import gev
from xext_failure.estimators.margins.method import columns, period_of_rate, rate_of_period
from xext_failure.estimators.margins.uncertainty.mirroring import mirrored_fit
from xext_failure.series.batches import Arrays
from xext_failure.series.compile import Floats
from xext_failure.series.gaps import MOST_MISSING
from xext_failure.series.resampling import Replicates
from xext_failure.series.sample import Sample, StatusOnly
from xext_failure.series.status import BELOW_THRESHOLD, LEVEL_PAST_END_POINT, MUCH_MISSING_DATA, NO_DATA


@dataclass(frozen=True)
class Event:
    """Finds what the call left open: the levels `target_<variable>`, and the two climates.

    With the parameter `target_event`, the sample's last variable is the calendar year of each step.
    `target_usual_<name>` is a covariate's value in that year, for a cell that has no data then.
    """

    margin: ChangingMargin
    signs: tuple[float, ...]

    def __call__(self, sample: Sample, parameters: Arrays) -> Arrays:
        names = self.margin.covariates
        found: Arrays = {}
        if not any(name.startswith("target") for name in parameters):  # the first pass of `radius=`
            return self.margin.prepare(sample, parameters)
        if "target_event" in parameters:
            chosen = self.blocks(sample, parameters)
            covariates = yearly_covariates(sample, len(self.signs), len(names))
            own = np.where(chosen[:, None], covariates, 0).sum(axis=2) / chosen.sum(axis=1)[:, None]
            for i, name in enumerate(names):
                if f"target_usual_{name}" in parameters:
                    usual = parameters[f"target_usual_{name}"].reshape(sample.size)
                    found[f"target_at_{name}"] = np.where(chosen.any(axis=1), own[:, i], usual)
            if not {"target_0", "target_period_0"} & parameters.keys():
                found |= self._extremes(sample, chosen)
        for name in names:
            if f"target_counterfactual_{name}" not in parameters:
                found[f"target_counterfactual_{name}"] = (parameters | found)[f"target_at_{name}"]
        found |= self.margin.prepare(sample, parameters)
        if "target_period_0" in parameters:
            found |= self._of_periods(sample, parameters | found)
        return found

    def _of_periods(self, sample: Sample, parameters: Arrays) -> Arrays:
        """The levels that have the periods `target_period_<variable>` in the factual climate."""
        margin, factual, found = self.margin, climates(sample, self.margin, parameters)[0], {}
        for v, sign in enumerate(self.signs):
            rate = rate_of_period(parameters[f"target_period_{v}"].reshape(sample.size, -1))
            fit = margin.at(columns(margin.fit(sample, v, parameters)), factual)
            found[f"target_{v}"] = sign * margin.method.level(fit, rate)
        return found

    def blocks(self, sample: Sample, parameters: Mapping[str, Floats]) -> Mask:
        """(batch, year): the event's year in each member. A season counts for the year in which it ends."""
        years = annual_means(
            sample.values(len(self.signs) + len(self.margin.covariates)), sample.steps, sample.status
        )
        lengths = np.diff(sample.steps.year_edges) * (
            np.ceil(years - 1e-6) == parameters["target_event"].reshape(-1, 1)
        )
        return (lengths > 0) & (lengths == lengths.max(axis=1, keepdims=True))

    def _extremes(self, sample: Sample, chosen: Mask) -> Arrays:
        sample.flag(chosen.sum(axis=1) == 0, NO_DATA)
        steps = (np.diff(sample.steps.year_edges) * chosen).max(axis=1)
        sample.flag(steps < (1 - MOST_MISSING) * sample.steps.per_year, MUCH_MISSING_DATA)
        found = {}
        for v, sign in enumerate(self.signs):
            maxima = gev.annual_maxima(sample.values(v), sample.steps, 0.0, sample.status)
            found[f"target_{v}"] = sign * np.where(chosen, maxima, -np.inf).max(axis=1)
        return found


def climates(cells: StatusOnly, margin: ChangingMargin, parameters: Arrays) -> tuple[Arrays, Arrays]:
    """The factual and the counterfactual climate, each as the (batch, m) parameters of `Margin.at`."""
    factual, other = (
        {
            f"target_at_{name}": parameters[f"target_{which}_{name}"].reshape(cells.size, -1)
            for name in margin.covariates
        }
        for which in ("at", "counterfactual")
    )
    return factual, other


def ratio_of(cells: StatusOnly, period: Floats, other_period: Floats, rise: Floats) -> Floats:
    """Where neither climate reaches the level, a replicate takes the limit: the higher end point wins."""
    ratio = other_period / period
    if not isinstance(cells, Replicates):
        return ratio
    limit = np.select([rise > 0, rise < 0], [np.inf, 0.0], 1.0)
    return np.where(np.isinf(period) & np.isinf(other_period), limit, ratio)


@dataclass(frozen=True)
class Attribution:
    margin: ChangingMargin
    sign: float
    mirrors: bool

    def __call__(self, sample: Sample, parameters: Arrays) -> Arrays:
        margin, method = self.margin, self.margin.method
        if self.mirrors and isinstance(sample, Replicates):
            fit = mirrored_fit(margin, sample, 0, parameters)
        else:
            fit = margin.fit(sample, 0, parameters)
        factual, counterfactual = climates(sample, margin, parameters)
        now, then = margin.at(columns(fit), factual), margin.at(columns(fit), counterfactual)
        level = self.sign * parameters["target_0"].reshape(sample.size, -1)
        for climate, own in (factual, now), (counterfactual, then):
            flag_extrapolation(sample, own, climate)
            if "threshold" in own:
                sample.flag(level < own["threshold"], BELOW_THRESHOLD)
        period, other_period = (period_of_rate(method.rate(own, level)) for own in (now, then))
        sample.flag(np.isinf(period + other_period), LEVEL_PAST_END_POINT)
        other_level = margin.carry(level, now, then)
        found = {
            "event_level": self.sign * level,
            "return_period": period,
            "return_period_counterfactual": other_period,
            "probability_ratio": ratio_of(sample, period, other_period, level - other_level),
            "intensity_change": self.sign * (level - other_level),
            "relative_intensity_change": np.where(level == other_level, 0, level / other_level - 1),
            **{f"factual_{name}": factual[f"target_at_{name}"] for name in margin.covariates},
        }
        found = dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))
        return found | method.oriented(fit, self.sign)
