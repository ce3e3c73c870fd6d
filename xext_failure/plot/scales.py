"""Which scale suits a quantity, with its limits, colours and ticks."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, ticker
from matplotlib.axis import Axis

from xext_failure.plot.labels import number, scientific
from xext_failure.series.compile import Floats

SCALES = ("linear", "log", "ratio")
_MOST_DECADES = 6  # near an end point, one period of 1e40 years would leave all others one colour
_MANY_CELLS = 100  # from here on, the outermost 1% at each end do not set the limits


@dataclass(frozen=True)
class Style:
    pattern: str  # of the variable's name
    scale: str
    colours: str
    centre: float | None = None  # of a diverging linear scale
    from_low: bool = False  # a very wide log scale keeps its low end, where the risk is
    span: tuple[float, float] | None = None  # the values that matter, whatever the data


# The first match holds. On a log scale, dark is the worrying end.
_STYLES = (
    Style(r"amplification|(^|_)ratio($|_)", "ratio", "RdBu_r"),
    Style(r"^log_|^n_", "linear", "viridis"),
    Style(r"^[pq]_value", "log", "magma", span=(0.001, 1)),
    Style(r"return_period", "log", "magma", from_low=True),
    Style(r"probability|exceedances_per_year|^acer(_rate|_lower|_upper)?$|^gamma", "log", "magma_r"),
    Style(r"^(xi|chibar|trend_slope)($|_)", "linear", "PuOr_r", centre=0.0),
    Style(r"level|^design_|^threshold|^mu$|^sigma$", "linear", "YlGnBu"),
    Style(r"", "linear", "viridis"),
)


def style_of(name: Any) -> Style:
    return next(style for style in _STYLES if re.search(style.pattern, str(name)))


class LogTicks(ticker.Locator):
    """Round numbers, however narrow or wide the range."""

    def __init__(self, most: int = 8) -> None:
        self.most = most

    def __call__(self) -> Any:
        assert self.axis is not None
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Any:
        low, high = np.clip(sorted((vmin, vmax)), 1e-300, 1e300)
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        ladders = [(1, 1.5, 2, 3, 5, 7)] * bool(high < 12 * low) + [(1, 2, 5), (1, 3)]
        choices = [np.outer(10.0**powers, steps).ravel() for steps in ladders]
        choices += [10.0 ** powers[powers % stride == 0] for stride in (1, 2, 3, 5, 10, 20, 50, 100)]
        for ticks in choices:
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


@dataclass(frozen=True)
class ColourScale:
    norm: colors.Normalize
    cmap: colors.Colormap
    extend: str = "neither"
    classes: tuple[str, ...] = ()  # of a variable of flags, whose values are then drawn as 0, 1, ...

    @property
    def is_log(self) -> bool:
        return isinstance(self.norm, colors.LogNorm)


def colour_scale(
    field: xr.DataArray, scale: str | None, vmin: float | None, vmax: float | None, cmap: Any
) -> ColourScale:
    style = style_of(field.name)
    if "flag_values" in field.attrs and scale is None and vmin is None and vmax is None:
        return _classes(field, cmap)
    scale = scale or style.scale
    if scale != style.scale:
        style = Style("", scale, "RdBu_r" if scale == "ratio" else "viridis")
    values = np.asarray(field, float).ravel()
    if scale != "linear":
        if (values < 0).any():
            raise ValueError(
                f"{field.name} has negative values, which a log scale hides: give scale='linear'"
            )
        if any(limit is not None and limit <= 0 for limit in (vmin, vmax)):
            raise ValueError(
                "vmin= and vmax= must be above 0 on a log scale: raise them, or give scale='linear'"
            )
    values = values[np.isfinite(values) & ((values > 0) | (scale == "linear"))]
    low, high = _limits(values, style, vmin, vmax)
    below, above = (values < low - 1e-9 * abs(low)).any(), (values > high + 1e-9 * abs(high)).any()
    return ColourScale(
        (colors.Normalize if scale == "linear" else colors.LogNorm)(low, high),
        colormaps.get_cmap(cmap) if cmap is not None else _colours(style.colours),
        ("neither", "min", "max", "both")[int(below) + 2 * int(above)],
    )


def _colours(name: str) -> colors.Colormap:
    """Without magma's black and near-white ends, which look like ink and paper."""
    ends = {"magma": (0.12, 0.97), "magma_r": (0.03, 0.88), "YlGnBu": (0.05, 0.95)}.get(name)
    return colors.ListedColormap(colormaps[name](np.linspace(*ends, 256)), name) if ends else colormaps[name]


def _classes(field: xr.DataArray, cmap: Any) -> ColourScale:
    names = tuple(name.replace("_", " ") for name in field.attrs["flag_meanings"].split())
    palette = colormaps.get_cmap(cmap or "cividis_r")(np.linspace(0.05, 0.85, len(names)))
    norm = colors.BoundaryNorm(np.arange(len(names) + 1) - 0.5, len(names))
    return ColourScale(norm, colors.ListedColormap(palette), classes=names)


def _limits(values: Floats, style: Style, vmin: float | None, vmax: float | None) -> tuple[float, float]:
    forth: Any = np.asarray if style.scale == "linear" else np.log10
    scaled, share = forth(values), 0.01 if values.size >= _MANY_CELLS else 0.0
    low, high = np.quantile(scaled, [share, 1 - share]) if values.size else (0.0, 1.0)
    if style.span:
        low, high = forth(style.span)
    first, last = (None if limit is None else float(forth(limit)) for limit in (vmin, vmax))
    if first is not None and last is not None and not first < last:
        raise ValueError(f"vmin={vmin} must be less than vmax={vmax}")
    centre = 0.0 if style.scale == "ratio" else style.centre
    if centre is not None:
        asked = [abs(limit - centre) for limit in (first, last) if limit is not None and limit != centre]
        reach = max(abs(low - centre), abs(high - centre), 0.05)
        reach = max(asked, default=min(reach, _MOST_DECADES) if style.scale == "ratio" else reach)
        low, high = centre - reach, centre + reach
    elif style.scale == "log" and high - low > _MOST_DECADES:
        low, high = (low, low + _MOST_DECADES) if style.from_low else (high - _MOST_DECADES, high)
    low, high = low if first is None else first, high if last is None else last
    if high - low <= 1e-6 * max(abs(low), abs(high)):
        pad = 0.3 if style.scale != "linear" else 0.1 * max(abs(low), abs(high)) or 1.0
        if first is None and last is None:
            low, high = low - pad, high + pad
        else:
            low, high = (high - pad, high) if first is None else (low, low + pad if last is None else high)
    return (float(low), float(high)) if style.scale == "linear" else (10.0**low, 10.0**high)
