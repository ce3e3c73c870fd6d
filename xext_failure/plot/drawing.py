"""What a picture returns, and the axes that it is drawn on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr
from matplotlib.axes import Axes

# Okabe and Ito's colours, which colour-blind readers can tell apart, and two more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#5d3a9b", "#8c510a", "#666666")
MARKERS = "os^Dv<>PX"
INK = "#222222"


@dataclass(frozen=True, repr=False)
class Drawing:
    """The axes, the artists by name (also as `drawing["cells"]`), and the numbers that they show."""

    ax: Axes
    artists: Mapping[str, Any]
    data: xr.Dataset

    @property
    def figure(self) -> Any:
        return self.ax.figure.figure  # the whole figure, from a subfigure too

    def __getitem__(self, name: str) -> Any:
        return self.artists[name]

    def __repr__(self) -> str:
        return f"<Drawing of {', '.join(self.artists)}>"


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 4.2)) -> Axes:
    """The user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot  # which picks a backend, and a page written to a file needs none

        return pyplot.subplots(figsize=size, layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax= takes one matplotlib Axes, not a {type(ax).__name__}")
    return ax


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker(index: int) -> str:
    return MARKERS[index % len(MARKERS)]


def entitle(ax: Axes, title: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium")


def finish_chart(ax: Axes, title: str, x: str, y: str, legend: str | None = "best") -> None:
    entitle(ax, title)
    ax.set(xlabel=x, ylabel=y)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(loc=legend, fontsize="small", edgecolor="none")  # type: ignore[call-overload, unused-ignore]
