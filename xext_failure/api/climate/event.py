"""What the two attributions share: the event's year, and the two climates."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xext_failure.api.climate import dates, series
from xext_failure.api.climate.covariates import AT, COVARIATES, Covariates, asked_values
from xext_failure.estimators.climate.attribution import Event
from xext_failure.estimators.climate.margin import ChangingMargin
from xext_failure.grid.options.checks import along, numbers
from xext_failure.grid.record import Record
from xext_failure.option import Option
from xext_failure.series.batches import Output
from xext_failure.series.intervals import PERIOD, RATIO

EVENT_OPTIONS = (
    Option(
        "event",
        "values",
        "The year of the event. Each cell's extreme of that year is the level, and that year's covariates "
        "are the factual climate. A season that spans New Year counts for the year in which it ends.",
        "A list adds a dimension to the result.",
        type="int, list of int or DataArray",
        metavar="YEAR...",
    ),
    *COVARIATES,
    replace(
        AT,
        name="counterfactual",
        help="The covariates of the climate to compare with. One that is left out keeps its factual value.",
        in_python='An example is `{"gmst": 0}`. A list adds a dimension to the result.',
    ),
    replace(AT, help="The covariates of the factual climate, in place of those of the event's year."),
)


@dataclass(frozen=True)
class Climates:
    covariates: Covariates  # whose record ends with the calendar year, if there is an event
    values: dict[str, xr.DataArray]  # of `at=` and `counterfactual=`
    axes: dict[str, xr.DataArray]  # that they add
    of_event: dict[str, xr.DataArray]  # the parameters that `Event` reads

    @classmethod
    def of(
        cls, covariates: Covariates, record: Record, options: Mapping[str, Any], has_level: bool
    ) -> "Climates":
        margin, time, event = covariates.margin, record.core_dims[0][-1], options.get("event")
        if not isinstance(margin, ChangingMargin) or not options.get("counterfactual"):
            raise ValueError(
                "an attribution compares two climates: give covariates= and counterfactual=, as in "
                "covariates={'gmst': temperature}, counterfactual={'gmst': 0}"
            )
        if event is None and not (has_level and "at" in options):
            raise ValueError(
                "give the event's year, or else both its level= (or return_period=) and its climate at="
            )
        if not has_level and "pool" in options:
            raise ValueError("pooled members each have their own extreme in the event's year: give level=")
        factual, axes = asked_values(margin, options.get("at", {}), time, complete=event is None)
        other, more = asked_values(margin, options["counterfactual"], time, "counterfactual", complete=False)
        covariates = replace(covariates, event=Event(margin, record.signs))
        if event is None:
            return cls(covariates, factual | other, axes | more, {})
        year = along(numbers("event", event), "event", {"long_name": "year of the event"}).compute()
        if (year % 1 > 0).any():
            raise ValueError(f"event= takes a year, such as 2021, not {event!r:.60}")
        year = year.assign_coords(event=year.event.astype(np.int32)) if "event" in year.coords else year
        data = series.labelled(record)
        years = dates.calendar_years(data, record)
        if not has_level and (absent := np.setdiff1d(year.values[np.isfinite(year.values)], years)).size:
            raise ValueError(
                f"the record runs from {int(years.min())} to {int(years.max())}, "
                f"and has no step in {absent[0]:g}: choose another event, or give its level="
            )
        usual = {
            f"target_usual_{name}": dates.in_year(name, one, year, data, record)
            for name, one in covariates.given.items()
            if f"target_at_{name}" not in factual
        }
        with_years = series.extended(covariates.record, [series.along_record("year", years, data, record)])
        return cls(
            replace(covariates, record=with_years),
            factual | other,
            axes | more,
            usual | {"target_event": year},
        )


def period_outputs(name: str, what: str) -> dict[str, Output]:
    return {
        name + suffix: Output(f"return period of {what} in the {climate} climate", "year", quantity=PERIOD)
        for suffix, climate in (("", "factual"), ("_counterfactual", "counterfactual"))
    }


def ratio_output(what: str) -> Output:
    long_name = f"probability ratio of {what}, factual over counterfactual"
    return Output(long_name, quantity=RATIO, may_be_nan=True)


def factual_outputs(covariates: Covariates) -> dict[str, Output]:
    return {
        f"factual_{name}": Output(f"value of {name} in the factual climate", one.attrs.get("units"))
        for name, one in covariates.given.items()
    }
