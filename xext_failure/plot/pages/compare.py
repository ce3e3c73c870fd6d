"""Maps of several results, side by side on one scale."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xext_failure.grid.units import same_units
from xext_failure.plot import words
from xext_failure.plot.maps.field import Field
from xext_failure.plot.maps.field_map import draw_field
from xext_failure.plot.pages.page import FileName, Page, Panel, columns_for
from xext_failure.plot.scales import colour_scale

_MOST_MAPS = 12


def compare(
    results: Mapping[str, xr.Dataset],
    variable: Hashable | None = None,
    path: FileName = None,
    *,
    scale: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: Any = None,
    title: str | None = None,
    dpi: float = 150,
) -> Figure:
    """Map one variable of several results on one colour scale, such as before and after pooling.

    Parameters
    ----------
    results : dict of Dataset
        Up to twelve results, each under the title of its panel. Their grids may differ.
    variable : str, optional
        The variable to map. By default it is the first result's main one.
    path : str or Path, optional
        Where to write the page. Its ending, such as `.png`, `.pdf` or `.svg`, gives the format.
    scale, vmin, vmax, cmap : optional
        As for `map`.
    title : str, optional
        By default the heading names the event, the quantity and the years, if the results share them.
    dpi : float, default 150
        The resolution of the file, in dots per inch.

    Returns
    -------
    Figure
        The page, whose `axes` are the panels.

    Examples
    --------
    >>> from xext_failure import simulate
    >>> rain = simulate.synthetic_grid(n_lat=2, n_lon=3).rain
    >>> fits = {name: rain.xext.return_level(100, method=name) for name in ("gev", "gumbel")}
    >>> [ax.get_title("left") for ax in compare(fits).axes]
    ['(a) gev', '(b) gumbel']
    """
    if not isinstance(results, Mapping) or isinstance(results, xr.Dataset) or not results:
        raise ValueError("compare takes a dict of results, as in {'Each cell alone': one, 'Pooled': other}")
    if len(results) > _MOST_MAPS:
        raise ValueError(f"a page holds {_MOST_MAPS} maps at most, not {len(results)}: choose some")
    page, fields = Page(path), list[Field]()
    for result in results.values():
        fields.append(Field.of(result, variable))
        variable = fields[0].name if isinstance(result, xr.Dataset) else None
    name = fields[0].name
    if any(field.name != name for field in fields):
        raise ValueError("the results hold different variables: give them one name with rename()")
    units = [own for field in fields if (own := field.data[name].attrs.get("units"))]
    if other := [own for own in units if not same_units(own, units[0])]:
        raise ValueError(f"{name} comes in {units[0]} and {other[0]}: convert the data to one unit")
    colouring = colour_scale([field.data for field in fields], name, scale, vmin, vmax, cmap)
    ends_row = [(i + 1) % columns_for(len(fields)) == 0 for i in range(len(fields))]
    panels = [
        Panel(partial(draw_field, field, colouring, colorbar=has_bar), str(label))
        for label, field, has_bar in zip(results, fields, ends_row, strict=True)
    ]
    if title is None:
        title = words.shared_title([field.data for field in fields], name)
    return page.fill(panels, title, [], dpi)
