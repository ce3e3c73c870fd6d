"""Round numbers for an axis, and for the edges of a map's classes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from xext_failure.plot.labels import number, scientific
from xext_failure.series.compile import Floats

_MOST_CLASSES = 10


def _ladders(low: float, high: float) -> Iterator[Floats]:
    """Round numbers that are about evenly spaced on a log scale and enclose the range, the finest first."""
    first, last = np.floor(np.log10(low)), np.ceil(np.log10(high))
    for steps in [(1, 1.5, 2, 3, 5, 7)] * bool(high < 10 * low) + [(1, 2, 5), (1, 3)]:
        yield np.outer(10.0 ** np.arange(first, last + 1), steps).ravel()
    for stride in (1, 2, 3, 5, 10, 20, 50, 100):
        yield 10.0 ** (stride * np.arange(np.floor(first / stride), np.ceil(last / stride) + 1)).clip(
            -300, 300
        )


def round_edges(low: float, high: float, is_log: bool, is_whole: bool = False) -> Floats:
    """The edges of a few classes that just enclose the range."""
    if not is_log or high < 3 * low:
        locator = ticker.MaxNLocator(_MOST_CLASSES, steps=[1, 2, 5, 10], integer=is_whole)
        ladders: Any = [np.asarray(locator.tick_values(low, high))]
    else:
        ladders = _ladders(low, high)
    for ladder in ladders:
        ladder = np.array([float(f"{one:.12g}") for one in ladder])
        first = np.searchsorted(ladder, low + 1e-9 * abs(low), "right") - 1
        edges = ladder[max(first, 0) : np.searchsorted(ladder, high - 1e-9 * abs(high)) + 1]
        if edges.size <= _MOST_CLASSES + 1:
            break
    return edges


class LogTicks(ticker.Locator):
    """Round numbers, however narrow or wide the range."""

    def __init__(self, most: int = 8) -> None:
        self.most = most

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = np.clip(sorted((vmin, vmax)), 1e-300, 1e300)
        for ticks in _ladders(low, high):
            inside = ticks[(ticks >= low * (1 - 1e-9)) & (ticks <= high * (1 + 1e-9))]
            if inside.size <= self.most:
                break
        if inside.size >= 3:
            return inside
        even = np.asarray(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        return even[(even >= low) & (even <= high)]

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        if not (np.isfinite([v0, v1]).all() and max(v0, v1) > 0):
            return 1.0, 10.0
        low, high = sorted((v0, v1))
        return (low / 2, high * 2) if low == high else (low if low > 0 else high / 1e3, high)


class LogLabels(ticker.Formatter):
    """Plain numbers where all of them are short, and powers of ten otherwise."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return number(float(x), 6)

    def format_ticks(self, values: Any) -> list[str]:
        plain = all(0.999e-3 < value < 0.999e6 for value in values)
        return [self(value) if plain or 0.99 < value < 10.01 else scientific(value, 6) for value in values]


def log_ticks(axis: Axis, most: int = 8) -> None:
    axis.set_major_locator(LogTicks(most))
    axis.set_major_formatter(LogLabels())
    axis.set_minor_formatter(ticker.NullFormatter())
