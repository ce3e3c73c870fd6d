"""The time axis of the data that are prepared, and the dates of a new one."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cftime
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xext_failure.grid.time.decoding import month_starts
from xext_failure.grid.time.stamps import DAY, Stamps, Step, holds_dates, infer_step, read_stamps

Seconds = NDArray[np.int64]  # since 1970-01-01, in the axis's calendar
_SPELL = 16  # equal gaps in a row, which missing values do not leave
_JITTER = 0.05  # of a step: how far dates that were stored as floats may be off


@dataclass(frozen=True)
class Axis:
    time: xr.Variable

    @property
    def dim(self) -> Hashable:
        return self.time.dims[0]

    @property
    def is_dated(self) -> bool:
        return holds_dates(self.time)

    def require_dates(self, option: str) -> None:
        if not self.is_dated:
            raise ValueError(f"{option}= needs dates, and the time axis {self.dim!r} has none")

    @cached_property
    def stamps(self) -> Stamps:
        return read_stamps(self.time.values)

    @cached_property
    def step(self) -> Step:
        return infer_step(self.stamps)

    @cached_property
    def seconds(self) -> Seconds:
        """The dates. Below a day, those that only jitter round a half step are rounded to it."""
        exact = self.stamps.seconds
        if self.time.size < 2 or self.step.seconds >= DAY:
            return exact
        half = self.step.seconds / 2
        rounded = np.rint(np.rint(exact / half) * half).astype(np.int64)
        return np.where(np.abs(exact - rounded) <= _JITTER * self.step.seconds, rounded, exact)

    @cached_property
    def spans(self) -> NDArray[np.float64]:
        """The seconds that each value stands for. They vary where a long spell has another step."""
        spans, gaps = np.full(self.time.size, self.step.seconds), np.diff(self.seconds)
        edges = np.r_[0, np.flatnonzero(np.diff(gaps)) + 1, gaps.size]
        for spell in np.flatnonzero(np.diff(edges) >= _SPELL) if self.step.seconds < DAY else ():
            spans[edges[spell] : edges[spell + 1] + 1] = gaps[edges[spell]]
        return spans

    def __getitem__(self, rows: NDArray[np.intp]) -> "Axis":
        part = Axis(self.time[rows])
        # Reading cftime dates is slow, and a short part may not show the step.
        known = vars(self)
        vars(part).update({key: known[key][rows] for key in ("stamps", "seconds") if key in known})
        vars(part).update({key: known[key] for key in ("step",) if key in known})
        return part

    def month_starts(self, months: NDArray[np.int64]) -> Seconds:
        """When months begin, given as 12 * year + month - 1."""
        if self.time.dtype != object:
            return (months - 12 * 1970).astype("datetime64[M]").astype("datetime64[s]").astype(np.int64)
        return month_starts(months, self.time.values[0].calendar) // 10**6

    def like(self, seconds: Seconds) -> xr.Variable:
        """Other dates in this axis's calendar and type."""
        dates: Any
        if self.time.dtype == object:
            dates = cftime.num2date(seconds, "seconds since 1970-01-01", self.time.values[0].calendar)
        else:
            dates = seconds.astype("datetime64[s]").astype(self.time.dtype)
        attrs = {key: value for key, value in self.time.attrs.items() if key in ("standard_name", "axis")}
        return xr.Variable(self.dim, dates, attrs)
