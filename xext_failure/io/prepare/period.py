"""The part of `select=` that chooses a period."""

import re
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.grid.options.checks import is_several
from xext_failure.grid.time.stamps import DAY
from xext_failure.io.prepare.axis import Axis

_DATE = re.compile(r"(\d{1,4})(?:-(\d\d?)(?:-(\d\d?)(?:[T ](\d\d?)(?::(\d\d)(?::(\d\d)(?:\.\d*)?)?)?)?)?)?")
_FAR = 2**62


@dataclass(frozen=True)
class Period:
    """Spans of time, in seconds. Each holds its start and not its end."""

    label: Any
    spans: tuple[tuple[int, int], ...]

    @classmethod
    def of(cls, label: Any, axis: Axis, by_days: bool = False) -> "Period":
        """As in xarray, "2020" stands for the whole year, and a slice includes its end.

        With `by_days`, a date object at midnight stands for its day.
        """
        spans = []
        for one in label if is_several(label) else [label]:
            if isinstance(one, slice) and one.step is not None:
                raise ValueError(f"select= takes no step in a period: leave {one.step!r} out")
            first, last = (one.start, one.stop) if isinstance(one, slice) else (one, one)
            early = (-_FAR, -_FAR) if first is None else _span(first, axis, by_days)
            late = (_FAR, _FAR) if last is None else _span(last, axis, by_days)
            spans.append((early[0], late[1]) if early[0] < late[1] else (late[0], early[1]))
        return cls(label, tuple(spans))

    @property
    def start(self) -> int:
        return min((start for start, _ in self.spans), default=_FAR)

    def holds(self, starts: NDArray[Any], ends: NDArray[Any]) -> NDArray[np.bool_]:
        """Which intervals lie wholly in the period. Spans that touch count as one."""
        joined: list[list[int]] = []
        for start, end in sorted(self.spans):
            if joined and start <= joined[-1][1]:
                joined[-1][1] = max(end, joined[-1][1])
            else:
                joined.append([start, end])
        inside = np.zeros(starts.size, bool)
        for start, end in joined:
            inside |= (starts >= start) & (ends <= end)
        return inside

    def near(self, seconds: NDArray[Any], reach: float) -> NDArray[np.bool_]:
        wider = tuple((start - int(reach), end + int(reach)) for start, end in self.spans)
        return Period(self.label, wider).holds(seconds, seconds + 1)

    def missed(self, axis: Axis, what: str = "step") -> ValueError:
        dates = axis.time.values
        return ValueError(
            f"select= leaves no {what}: it asks for {self.label!r}, and the record runs from "
            f"{dates.min()!s:.10} to {dates.max()!s:.10}"
        )


def _span(date: Any, axis: Axis, by_days: bool) -> tuple[int, int]:
    """The first second of a year, month, day or time, and the first one after it."""
    is_year = isinstance(date, Integral) and not isinstance(date, bool)
    found = _DATE.fullmatch(f"{date:d}" if is_year else str(date).strip())
    given = [int(part) for part in found.groups() if part] if found else []
    year, month, day, hour, minute, second = given + [0, 1, 1, 0, 0, 0][len(given) :]
    if not given or not (1 <= month <= 12 and 1 <= day <= 31 and hour <= 24 and max(minute, second) < 60):
        raise ValueError(f"select= cannot read the date {date!r}: write it like 1961, 1961-06 or 1961-06-30")
    first = 12 * year + month - 1
    start, end = map(int, axis.month_starts(np.array([first, first + (12 if len(given) == 1 else 1)])))
    if len(given) <= 2:
        return start, end
    moment = start + (day - 1) * DAY + hour * 3600 + minute * 60 + second
    if moment - hour * 3600 >= end:  # the 31st closes a month in every calendar
        return end, end
    is_day = by_days and not isinstance(date, str) and moment % DAY == 0
    return moment, moment + (DAY if is_day else (DAY, 3600, 60, 1)[len(given) - 3])
