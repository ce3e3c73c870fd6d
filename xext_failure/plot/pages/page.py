"""Lays out lettered panels under a heading, and writes the page."""

import io
import os
import string
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from xext_failure.io.atomic import replacing
from xext_failure.plot import labels
from xext_failure.plot.drawing import LETTERS_AN_INCH, entitle, keep_dollars, size_of

FileName = str | os.PathLike[str] | None
# In inches. Two columns fill the width of a journal's page, with type that is still legible.
_CHART = (4.6, 3.3)
_LARGEST_MAP = (3.5, 3.3)
_TEXT_ROW, _MARGIN = 0.22, 0.08


class Panel(NamedTuple):
    draw: Callable[..., Any]  # takes ax=, which is a slot
    title: str  # in place of the picture's own


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook knows how to show a plain Figure only once pyplot has made one."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", bbox_inches="tight")
        return picture.getvalue()


class Page:
    def __init__(self, path: FileName) -> None:
        self.figure = _ShownFigure(layout=ConstrainedLayoutEngine(w_pad=_MARGIN, h_pad=_MARGIN))
        self.path, self.ending = path, "png" if path is None else Path(path).suffix[1:].lower()
        if self.ending not in self.figure.canvas.get_supported_filetypes():
            raise ValueError(f"{path} is not the name of a picture: end it in .png, .pdf or .svg")

    def fill(self, panels: Sequence[Panel], heading: str, notes: Sequence[str], dpi: float) -> Figure:
        figure, columns = self.figure, columns_for(len(panels))
        rows = -(-len(panels) // columns)
        slots = figure.add_gridspec(rows, columns)
        for index, panel in enumerate(panels):
            panel.draw(ax=slots[index])
        sizes = [_CHART if ax.get_aspect() == "auto" else size_of(ax, _LARGEST_MAP) for ax in figure.axes]
        across = max(*(width for width, _ in sizes), 6 / columns)
        for letter, panel, ax in zip(string.ascii_lowercase, panels, figure.axes, strict=False):
            title = f"({letter}) " * (len(panels) > 1) + panel.title
            room = across - (0.5 if ax.get_aspect() != "auto" else 0.9)
            entitle(ax, labels.lines(*title.splitlines(), width=int(LETTERS_AN_INCH * room)))
            ax.set_anchor("NW")
        width = columns * across
        heights = [max(one for _, one in sizes[row * columns :][:columns]) for row in range(rows)]
        slots.set_height_ratios(heights)
        heading, below = (
            labels.lines(*heading.splitlines(), width=int(9.5 * width)),
            labels.lines(*notes, width=int(17 * width)),
        )
        figure.suptitle(heading, x=_MARGIN / width, ha="left", fontsize="large", fontweight="bold")
        if below:
            figure.supxlabel(below, x=_MARGIN / width, ha="left", fontsize="x-small", color="0.3")
        keep_dollars(figure.texts)
        text = _TEXT_ROW * (len(heading.splitlines()) + 0.7 * len(below.splitlines()))
        figure.set_size_inches(width, sum(heights) + text + 0.2)
        if self.path is not None:
            with replacing(Path(self.path).expanduser()) as unfinished:
                figure.savefig(unfinished, format=self.ending, dpi=dpi, bbox_inches="tight")
        return figure


def columns_for(panels: int) -> int:
    return 3 if panels == 3 or panels > 6 else min(panels, 2)
