"""A few estimates, one above another, each with its interval."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xext_failure.plot import labels
from xext_failure.plot.drawing import COLOURS, INK, Drawing, Where, axes, finish_chart
from xext_failure.plot.scales import style_of
from xext_failure.plot.ticks import log_ticks

_REACH = 1e6  # a log axis of ratios or periods ends here, and at its inverse


class Row(NamedTuple):
    label: str
    value: float
    lower: float  # NaN where there is no limit
    upper: float
    ink: str

    @classmethod
    def of(cls, label: str, cell: xr.Dataset, name: str, ink: str = COLOURS[0]) -> "Row":
        value, lower, upper = (float(cell.get(name + side, np.nan)) for side in ("", "_lower", "_upper"))
        return cls(label, value, lower, upper, ink)


def intervals(rows: Sequence[Row], like: xr.DataArray, title: str, ax: Where = None) -> Drawing:
    """`like` gives the scale and the units. An arrowhead marks what lies off the axis."""
    style, ax = style_of(like.name), axes(ax, (6.0, 1.4 + 0.25 * max(len(rows), 5)))
    numbers = np.array([row[1:4] for row in rows], float)
    is_log = style.scale != "linear"
    low, high = _view(numbers, style.neutral, is_log)
    if is_log:
        ax.set_xscale("log")
        log_ticks(ax.xaxis, 6)
    ax.set(xlim=(low, high), ylim=(len(rows) - 0.4, -0.6))
    at, inks, shown = np.arange(len(rows)), np.array([row.ink for row in rows]), numbers.clip(low, high)
    ends = np.where(np.isnan(shown[:, 1:]), shown[:, :1], shown[:, 1:])
    width = min(7.0, 90 / len(rows))
    artists: dict[str, Any] = {
        "limits": ax.hlines(at, ends[:, 0], ends[:, 1], inks.tolist(), linewidth=width, alpha=0.35)
    }
    marks: dict[str, Any] = {"zorder": 3, "clip_on": False, "in_layout": False, "linewidths": 0}
    inside = shown[:, 0] == numbers[:, 0]
    artists["estimates"] = ax.scatter(shown[inside, 0], at[inside], 5 * width, inks[inside].tolist(), **marks)
    for edge, arrow, is_off in ((low, "<", numbers < low), (high, ">", numbers > high)):
        for row in np.flatnonzero(is_off.any(axis=1)):
            strength = 1 if is_off[row, 0] else 0.5  # solid for the estimate itself
            ax.scatter(edge, row, 10 * width, inks[row], marker=arrow, alpha=strength, **marks)
    if style.neutral is not None:
        ax.axvline(style.neutral, color=INK, linewidth=0.8, linestyle="--")
    ax.set_yticks(at, [labels.lines(row.label, width=16 if len(rows) < 8 else 40) for row in rows])
    ax.tick_params(axis="y", length=0, labelsize="small" if len(rows) < 25 else "x-small")
    finish_chart(ax, title, labels.short_label(like), "", None)
    ax.grid(False, axis="y")
    drawn = {f"{like.name}{side}": ("row", numbers[:, i]) for i, side in enumerate(("", "_lower", "_upper"))}
    return Drawing(ax, artists, xr.Dataset(drawn, {"row": [row.label for row in rows]}))


def _view(numbers: Any, neutral: float | None, is_log: bool) -> tuple[float, float]:
    usable = np.isfinite(numbers) & ((numbers > 0) | (not is_log))
    kept = np.log(numbers[usable].clip(1 / _REACH, _REACH)) if is_log else numbers[usable]
    kept = np.r_[kept, [0.0] * (neutral is not None or not kept.size)]  # no change is 0 on both scales
    is_open = np.array([(~usable & (numbers <= 0)).any(), (numbers == np.inf).any()])
    ends = np.array([kept.min(), kept.max()]) + (np.ptp(kept) or 4.0) * np.where(is_open, 0.3, 0.08) * [-1, 1]
    low, high = np.exp(ends) if is_log else ends
    return low, high
