"""Any margin under a trend: each year is moved to the record's mean climate, and then fitted as usual.

Replicates resample the moved years, and fit the trend that is left in them. The fit in the mean climate
hardly depends on the slopes, so they need not move and rank their values again.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from xext_failure.estimators.climate import bands, borrowing, slopes
from xext_failure.estimators.climate.annual import FAMILIES, AnnualMargin
from xext_failure.estimators.climate.margin import ChangingMargin
from xext_failure.estimators.climate.moves import Move, Trend, move_years
from xext_failure.estimators.climate.years import Years, complete_years, range_fields, yearly_covariates
from xext_failure.estimators.margins.method import LEVEL, SPREAD, Fit, MarginMethod
from xext_failure.estimators.margins.methods import MARGIN_METHODS
from xext_failure.estimators.neighbours.evidence import Lender
from xext_failure.series.batches import Arrays, Output
from xext_failure.series.compile import Floats
from xext_failure.series.intervals import Quantity
from xext_failure.series.resampling import Replicates
from xext_failure.series.sample import Sample

_MOVE = tuple(f"move_{part}" for part in Move._fields)


@dataclass(frozen=True)
class MovedMargin(ChangingMargin):
    trends: tuple[str, ...]  # one for each variable of the data

    @cached_property
    def trend_fields(self) -> dict[str, Output]:
        own = {
            "trend_level": Output("level whose change the shift gives", LEVEL),
            "trend_floor": Output("value that the trend leaves in place", LEVEL, may_be_nan=True),
            "p_value": Output("p-value of the trend against none"),
        }
        for name in self.covariates:
            per_unit = partial(Output, quantity=Quantity())
            own |= {
                f"shift_{name}": per_unit(f"change of the trend's level per unit of {name}", LEVEL),
                f"log_scale_{name}": per_unit(f"change of the tail's log scale per unit of {name}"),
                f"mean_{name}": Output(f"mean of {name}, at which the tail was fitted", None),
                f"spread_{name}": Output(f"standard deviation of {name} in the record", None),
            }
        return own | range_fields(self.covariates)

    @cached_property
    def method(self) -> MarginMethod:
        """Its levels are those of the climate that `at` chose, and otherwise those of the mean climate."""
        plain = MARGIN_METHODS[self.name]
        in_mean_climate = {
            name: replace(one, long_name=f"{one.long_name}, in the record's mean climate")
            for name, one in plain.fields.items()
            if one.units in (LEVEL, SPREAD) and "climate" not in one.long_name
        }
        return replace(
            plain,
            level=partial(_level, plain),
            rate=partial(_rate, plain),
            fields={**plain.fields, **in_mean_climate, **self.trend_fields},
            likelihood=None,
            mirror=plain.mirror and partial(self._mirror, plain.mirror),
            displaced=plain.displaced and partial(self._displaced, plain.displaced),
        )

    def prepare(self, sample: Sample, parameters: Mapping[str, Floats]) -> Arrays:
        years = self.years(sample)
        found: Arrays = {}
        years.check(sample)
        for variable in range(len(self.trends)):
            trend, own = self._first_fit(sample, variable, years, parameters)
            values = sample.values(variable)
            move_years(values, sample.steps, trend.to(years.covariates).inverse, sample.status, values)
            own |= self._as_fields(trend) | years.ranges(self.covariates)
            own |= {f"spread_{name}": years.spread[:, i] for i, name in enumerate(self.covariates)}
            found |= {f"trend {variable} {name}": one for name, one in own.items()}
        return found

    def years(self, sample: Sample) -> Years:
        covariates = yearly_covariates(sample, len(self.trends), len(self.covariates))
        return Years(covariates, complete_years(sample.steps))

    def fit(self, sample: Sample, variable: int, parameters: Mapping[str, Floats]) -> Fit:
        own = _prepared(parameters, variable)
        if isinstance(sample, Replicates):
            own |= self._as_fields(self._refit(sample, variable, own, parameters))
        return super().fit(sample, variable, parameters) | {name: own[name] for name in self.trend_fields}

    def move(self, fit: Fit, parameters: Mapping[str, Floats]) -> Move:
        """From the mean climate to the one that is asked about, for a fit as columns."""
        asked = np.broadcast_arrays(*(parameters[f"target_at_{name}"] for name in self.covariates))
        return self._as_trend({name: fit[name][:, 0] for name in self.trend_fields}).to(
            np.stack(asked, axis=1)
        )

    def at(self, fit: Fit, parameters: Mapping[str, Floats]) -> Fit:
        move = self.move(fit, parameters)
        distance = sum(
            ((parameters[f"target_at_{name}"] - fit[f"mean_{name}"]) / fit[f"spread_{name}"]) ** 2
            for name in self.covariates
        )
        found = fit | dict(zip(_MOVE, move, strict=True)) | {"squared_distance": np.asarray(distance)}
        if "threshold" in fit:
            found |= {"threshold": move(fit["threshold"]), "fitted_threshold": fit["threshold"]}
        return found

    def carry(self, level: Floats, source: Fit, target: Fit) -> Floats:
        return _move_of(target)(_move_of(source).inverse(level))

    def _first_fit(
        self, sample: Sample, variable: int, years: Years, parameters: Mapping[str, Floats]
    ) -> tuple[Trend, Arrays]:
        """The trend; and its p-value, with what the replicates need."""
        if self.name in FAMILIES:
            trend, p_value = self._by_likelihood(variable).as_trend(sample, variable)
            return slopes.keeping_floor(sample, variable, trend), {"p_value": p_value}
        loans = borrowing.loans(sample, variable, self.covariates, parameters)
        trend, placed, score = slopes.fit_trend(sample, variable, years, self.trends[variable], loans)
        found = {"p_value": years.p_value(*score.at(placed.edges[:, 1], trend)), **placed._asdict()}
        found["evidence"], found["influence"] = score.evidence(trend, placed)
        return trend, found | {"years": years.count}

    def lenders(self, variable: int, label: str, suffix: str = "") -> list[Lender]:
        trends = borrowing.lenders(variable, self.covariates, label, partial(_prepared, variable=variable))
        return super().lenders(variable, label, suffix) + trends * (self.name not in FAMILIES)

    def _refit(
        self, sample: Replicates, variable: int, own: Arrays, parameters: Mapping[str, Floats]
    ) -> Trend:
        trend = self._as_trend(own)
        if self.name in FAMILIES:
            left = self._by_likelihood(variable).as_trend(sample, variable)[0].about(trend.pivot)
            return replace(trend, shift=trend.shift + left.shift, log_scale=trend.log_scale + left.log_scale)
        placed = bands.Bands._make(own[name] for name in bands.Bands._fields)
        years = sample.once("years", lambda: self.years(sample.original()))
        loans = borrowing.loans(sample, variable, self.covariates, parameters)
        return slopes.refit_trend(sample, variable, years, trend, placed, self.trends[variable], loans)

    def _by_likelihood(self, variable: int) -> AnnualMargin:
        return AnnualMargin(
            self.name,
            self.options,
            self.covariates,
            self.covariates,
            (),
            self.trends[variable],
            len(self.trends),
        )

    def _as_fields(self, trend: Trend) -> Arrays:
        found = {"trend_level": trend.pivot, "trend_floor": trend.floor}
        for prefix, values in (
            ("mean", trend.reference),
            ("shift", trend.shift),
            ("log_scale", trend.log_scale),
        ):
            found |= {f"{prefix}_{name}": values[:, i] for i, name in enumerate(self.covariates)}
        return found

    def _as_trend(self, fit: Fit) -> Trend:
        reference, shift, log_scale = (
            np.stack([fit[f"{prefix}_{name}"] for name in self.covariates], axis=1)
            for prefix in ("mean", "shift", "log_scale")
        )
        return Trend(reference, shift, log_scale, fit["trend_level"], fit["trend_floor"])

    def _mirror(self, mirror: Callable[[Fit, Fit], Fit], fit: Fit, replicate: Fit) -> Fit:
        return mirror(fit, replicate) | {name: replicate[name] for name in self.trend_fields}

    def _displaced(self, displaced: Callable[[Fit, Floats], Fit], fit: Fit, errors: Floats) -> Fit:
        """As in any regression, the error of the level grows with the distance from the mean climate.

        That of the tail's slope grows about half as much, since its trend is shrunk, or not at all.
        """
        growth = np.array([1.0, 0.5 * (self.trends[0] == "auto"), 0.0])
        errors = errors * np.sqrt(1 + growth * fit["squared_distance"][..., None])
        return displaced(_as_fitted(fit), errors)


def _prepared(parameters: Mapping[str, Floats], variable: int) -> Arrays:
    prefix = f"trend {variable} "
    return {name.removeprefix(prefix): one for name, one in parameters.items() if name.startswith(prefix)}


def _move_of(fit: Fit) -> Move:
    return Move._make(fit[name] for name in _MOVE)


def _as_fitted(fit: Fit) -> Fit:
    return fit | {"threshold": fit["fitted_threshold"]} if "fitted_threshold" in fit else fit


def _level(plain: MarginMethod, fit: Fit, rate: Floats) -> Floats:
    level = plain.level(_as_fitted(fit), rate)
    return _move_of(fit)(level) if _MOVE[0] in fit else level


def _rate(plain: MarginMethod, fit: Fit, level: Floats) -> Floats:
    return plain.rate(_as_fitted(fit), _move_of(fit).inverse(level) if _MOVE[0] in fit else level)
