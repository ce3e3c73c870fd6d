"""A variable along one dimension, where there is nothing to map."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xext_failure.plot import labels
from xext_failure.plot.drawing import Drawing, Where, axes, bars, colour, finish_chart
from xext_failure.plot.scales import style_of
from xext_failure.plot.selection import whereabouts
from xext_failure.plot.ticks import log_ticks
from xext_failure.series.status import Status

_MOST_NAMES = 30
_SLANT: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}


def profile(ax: Where, field: xr.Dataset, name: Hashable, dim: Hashable, scale: str | None = None) -> Drawing:
    """Points, with their limits if `field` has any. Doubtful points are hollow."""
    ax, variable, along = axes(ax), field[name], field[dim]
    is_log = (scale or style_of(name).scale) != "linear"
    values = np.asarray(variable, float)
    shown = np.isfinite(values) & ((values > 0) | (not is_log))
    is_number = along.dtype.kind in "fiu"
    x = along.values if is_number else np.arange(along.size)
    status = field["status"].values if "status" in field and field["status"].dims == (dim,) else 0 * shown
    faces = np.where(status & ~int(Status.failures), "white", colour(0))[shown].tolist()
    artists: dict[str, Any] = {
        "cells": ax.scatter(x[shown], values[shown], 30, faces or None, edgecolors=colour(0), zorder=3)
    }
    if is_log:
        ax.set_yscale("log")
        log_ticks(ax.yaxis)
    if along.dtype.kind == "f":
        order = np.argsort(x)
        ax.plot(x[order], np.where(shown, values, np.nan)[order], color=colour(0), linewidth=1)
    if {f"{name}_lower", f"{name}_upper"} & set(field):
        ends = [np.asarray(field.get(f"{name}_{side}", variable), float) for side in ("lower", "upper")]
        artists["limits"] = bars(ax, x[shown], ends[0][shown], ends[1][shown], colour(0))
    if not shown.all():
        for kind, height, symbol, chosen in (
            ("no value", 0.03, "x", np.isnan(values)),
            ("infinite", 0.97, "^", values == np.inf),
            ("zero" if is_log else "−∞", 0.03, "v", ~shown & (values <= 0)),
        ):
            if chosen.any():
                (artists[kind],) = ax.plot(
                    x[chosen],
                    np.full(chosen.sum(), height),
                    symbol,
                    color="0.55",
                    label=kind,
                    transform=ax.get_xaxis_transform(),
                )
    if "white" in faces:
        ax.plot([], [], "o", color=colour(0), markerfacecolor="white", label="doubtful")
    if not is_number and along.size <= _MOST_NAMES:
        names = [labels.number(one) for one in along.values]
        ax.set_xticks(x, names, **(_SLANT if len("".join(names)) > 40 else {}))
        ax.set_xlim(-0.5, along.size - 0.5)
    elif is_number and style_of(dim).scale == "log" and (x > 0).all():
        ax.set_xscale("log")
        log_ticks(ax.xaxis)
    elif along.dtype.kind != "f":
        ax.locator_params(axis="x", integer=True)
    title = labels.lines(labels.long_name(variable, field), whereabouts(variable))
    finish_chart(ax, title, labels.axis_label(along), labels.short_label(variable))
    return Drawing(ax, artists, field)
