"""Joins the time axes of many files into one, step by step."""

from collections.abc import Hashable, Iterator, Mapping
from itertools import combinations, islice
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xext_failure.grid.time.stamps import Stamps, Step, holds_dates, infer_step, number_steps, read_stamps
from xext_failure.io.scan import Holding

Rows = NDArray[np.intp]


def join_times(
    holdings: Mapping[Hashable, list[Holding]], join: str
) -> tuple[xr.Variable, dict[Hashable, list[Rows]]]:
    """Return the joined time axis, and for each holding of each variable the rows that it fills."""
    time, each = _every_step(holdings)
    rows = {name: list(islice(each, len(own))) for name, own in holdings.items()}
    filled = {name: np.unique(np.concatenate(own)) for name, own in rows.items()}
    # A mask may bear one arbitrary date.
    for one, other in combinations((name for name in filled if filled[name].size > 1 or join == "inner"), 2):
        if not np.intersect1d(filled[one], filled[other], assume_unique=True).size:
            a, b = (_period(holdings[name][0], time.values[filled[name]]) for name in (one, other))
            raise ValueError(f"{a} and {b} have no time step in common: check the files, or open them apart")
    if join == "outer":
        return time, rows
    start, stop = max(own[0] for own in filled.values()), min(own[-1] for own in filled.values()) + 1
    return time[start:stop], {name: [one - start for one in own] for name, own in rows.items()}


def _period(holding: Holding, dates: NDArray[Any]) -> str:
    return f"{holding.name!r} ({dates[0]!s:.10} to {dates[-1]!s:.10}, as in {holding.source})"


def _every_step(holdings: Mapping[Hashable, list[Holding]]) -> tuple[xr.Variable, Iterator[Rows]]:
    flat = [holding for each in holdings.values() for holding in each]
    dated = [holding for holding in flat if holds_dates(holding.time)]
    if not dated:
        labels = numbers = np.concatenate([holding.time.values for holding in flat])
    elif len(dated) < len(flat):
        undated = next(holding for holding in flat if not holds_dates(holding.time))
        raise ValueError(
            f"{dated[0].source} has dates but {undated.source} has none: "
            "give its time axis units such as 'days since 1950-01-01'"
        )
    else:
        stamps = [read_stamps(holding.time.values) for holding in flat]
        numbers = _step_numbers(flat, stamps)
        labels = _one_kind_of_date(flat, stamps)
    _, first, rows = np.unique(numbers, return_index=True, return_inverse=True)
    ends = np.cumsum([holding.time.size for holding in flat])
    time = flat[0].time
    return xr.Variable(flat[0].time_dim or time.name, labels[first], time.attrs), iter(
        np.split(rows, ends[:-1])
    )


def _step_numbers(flat: list[Holding], stamps: list[Stamps]) -> NDArray[np.int64]:
    for holding, own in zip(flat, stamps, strict=True):
        if own.calendar != stamps[0].calendar:
            raise ValueError(
                f"{holding.source} has a {own.calendar} calendar but {flat[0].source} has a "
                f"{stamps[0].calendar} one: convert one of them with xarray's convert_calendar"
            )
    by_variable: dict[Hashable, list[tuple[Holding, Stamps]]] = {}
    for holding, own in zip(flat, stamps, strict=True):
        by_variable.setdefault(holding.name, []).append((holding, own))
    steps = [step for step in map(_step_of_variable, by_variable.values()) if step]
    everything = _concatenate(stamps)
    return number_steps(everything, _common_step(steps)) if steps else everything.seconds


def _step_of_variable(files: list[tuple[Holding, Stamps]]) -> tuple[Holding, Step] | None:
    together = _concatenate([stamps for _, stamps in files])
    if np.ptp(together.seconds) == 0:
        return None
    overall = infer_step(together)
    # Too few dates, such as a January and a December, do not show a file's step.
    own = [(holding, infer_step(stamps)) for holding, stamps in files if np.unique(stamps.seconds).size > 3]
    if not own:
        return files[0][0], overall
    step = _common_step(own)
    # Files split by hour of day or by month interleave. Two stamps a step are only two conventions.
    return own[0][0], overall if overall.seconds < 0.4 * step.seconds else step


def _common_step(steps: list[tuple[Holding, Step]]) -> Step:
    first, step = steps[0]
    for holding, other in steps:
        if not step.matches(other):
            raise ValueError(
                f"{holding.name!r} in {holding.source} has a step of {other} but {first.name!r} in "
                f"{first.source} has one of {step}: resample the finer one, as with cdo daymax or "
                "xarray's resample"
            )
    return step


def _concatenate(stamps: list[Stamps]) -> Stamps:
    fields = ("seconds", "year", "month", "day")
    seconds, year, month, day = (np.concatenate([getattr(each, name) for each in stamps]) for name in fields)
    return Stamps(seconds, year, month, day, stamps[0].calendar)


def _one_kind_of_date(flat: list[Holding], stamps: list[Stamps]) -> NDArray[Any]:
    """A run that passes the year 2262 has numpy dates in some files and cftime dates in others."""
    dates = [holding.time.values for holding in flat]
    calendars = [getattr(each[0], "calendar", None) for each in dates]
    if len(set(calendars)) == 1:
        return np.concatenate(dates)
    seconds = _concatenate(stamps).seconds
    return np.asarray(cftime.num2date(seconds, "seconds since 1970-01-01", next(filter(None, calendars))))
