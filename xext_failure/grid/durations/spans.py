"""What `duration=` may say, and how a duration is written."""

from collections.abc import Sequence
from datetime import timedelta
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xext_failure.grid.options.checks import for_each, is_several
from xext_failure.grid.time.stamps import Step
from xext_failure.option import Option

DIM = "duration"
DURATION = Option(
    "duration",
    "durations",
    "Analyses the running mean over this span, such as 3D or 6h. A whole number counts steps. A list adds a "
    "dimension to the result. With two variables, give one duration for both or one for each.",
    'A tuple gives each variable its own: `("3D", None)` pairs 3-day rain with the surge of its last day.',
    type="str, int, list or tuple",
    metavar="SPAN...",
    section="Record",
)


def for_variables(duration: Any, count: int) -> tuple[Any, ...]:
    """Each variable's duration, list of durations, or None."""
    is_for_each = isinstance(duration, tuple) and count > 1
    each = for_each(DIM, duration, count) if is_for_each else (duration,) * count
    each = tuple(one.values[()] if isinstance(one, xr.DataArray) else one for one in each)
    lists = [list(one) for one in each if is_several(one)]
    if any(one != lists[0] for one in lists):
        raise ValueError("duration= takes one list: give it to one variable, or the same list to all")
    return each


def steps_in(span: Any, step: Step | None, length: int) -> int:
    if isinstance(span, Integral) and not isinstance(span, bool | np.timedelta64):
        steps = float(span)
    else:
        seconds = _seconds(span)
        if step is None or step.months:
            which = "an axis without dates" if step is None else f"steps of {step}"
            raise ValueError(f"duration={span!r} does not suit {which}: give a whole number of steps")
        steps = seconds / step.seconds
    if round(steps) < 1 or abs(steps - round(steps)) > 1e-3:
        raise ValueError(
            f"duration={span!r} is not a whole number of the record's steps{f' of {step}' if step else ''}: "
            "choose a multiple"
        )
    if steps > length / 10:
        raise ValueError(f"duration={span!r} covers over a tenth of the record: choose a shorter one")
    return round(steps)


def _seconds(span: Any) -> float:
    try:
        if isinstance(span, timedelta | np.timedelta64) or (isinstance(span, str) and span[-1].isalpha()):
            span = (
                f"{span[:-1]}D"
                if isinstance(span, str) and span[-2:-1].isdigit() and span[-1] == "d"
                else span
            )
            if (seconds := pd.Timedelta(span).total_seconds()) > 0:
                return seconds
    except (ValueError, IndexError):
        pass
    raise ValueError(f"duration={span!r} is not a span of time, such as '3D' or '6h', or a number of steps")


def coordinate(spans: Sequence[Any], steps: Sequence[int], step: Step | None) -> xr.Variable:
    """Numbers of steps stay numbers. Any other list is labelled by spans of time."""
    if not steps or len(set(steps)) < len(steps):
        raise ValueError(f"duration={list(spans)!r} must list different durations")
    if step is None or all(
        isinstance(one, Integral) and not isinstance(one, np.timedelta64) for one in spans
    ):
        return xr.Variable(DIM, np.array(steps), {"long_name": "duration, in steps"})
    seconds = np.rint(np.array(steps) * step.seconds).astype("timedelta64[s]")
    return xr.Variable(DIM, seconds.astype("timedelta64[ns]"), {"long_name": "duration"})


def spelt(span: Any) -> str:
    """
    >>> [spelt(np.timedelta64(hours, "h")) for hours in (6, 36, 72)], spelt(3)
    (['6h', '36h', '3D'], '3 steps')
    """
    if not isinstance(span, timedelta | np.timedelta64):
        return span if isinstance(span, str) else f"{span} step{'s' * int(span != 1)}"
    seconds = round(pd.Timedelta(span).total_seconds())
    sizes = (("D", 86400), ("h", 3600), ("min", 60), ("s", 1))
    return next(f"{seconds // size}{unit}" for unit, size in sizes if seconds % size == 0)


def as_text(duration: Any) -> str:
    """A value of the option, as the command spells it."""
    if isinstance(duration, tuple):
        return " ".join(map(as_text, duration))
    if isinstance(duration, xr.DataArray):
        return as_text(duration.values[()])
    if is_several(duration):
        return ",".join(map(as_text, duration))
    return "1" if duration is None else spelt(duration).removesuffix(" steps").removesuffix(" step")
