"""What a page says in words: a result's settings, its status and its values."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xext_failure.plot import labels
from xext_failure.plot.selection import whereabouts
from xext_failure.series.status import Status

_SETTINGS = (
    "method",
    "margins",
    "threshold",
    "threshold_value",
    "tail",
    "months",
    "year_start",
    "weights",
    "rule",
    "window",
    "pool",
    "ci",
    "confidence",
)


def title(result: xr.Dataset, dims: Sequence[Hashable]) -> str:
    """With its place, for a single series."""
    place = "" if dims else whereabouts(result["status"])
    return ", ".join(filter(None, [result.attrs.get("title", "Result"), place]))


def settings(result: xr.Dataset) -> str:
    names = [name for name in result.attrs if name.startswith("target_")]
    names += [name for name in _SETTINGS if name in result.attrs]
    said = [
        f"{name.removeprefix('target_')} = {', '.join(map(labels.number, np.ravel(result.attrs[name])))}"
        for name in names
        if name != "tail" or "lower" in result.attrs[name]
    ]
    return "; ".join(said)


def counts(status: xr.DataArray, dims: Sequence[Hashable]) -> str:
    bits = np.asarray(status.fillna(int(Status.no_data)), np.int64)
    if bits.size == 1:
        return f"Status: {', '.join(labels.flag_names(bits)) or 'clean'}"
    found = {"clean": np.count_nonzero(bits == 0)}
    found |= {labels.flag_names(flag)[0]: np.count_nonzero(bits & int(flag)) for flag in Status}
    cells = int(np.prod([status.sizes.get(dim, 1) for dim in dims]))
    each = "".join(f" × {n:,} along {dim}" for dim, n in status.sizes.items() if dim not in dims)
    return f"Status of {cells:,} cell{'s' * (cells > 1)}{each}: " + ", ".join(
        f"{n:,} {name}" for name, n in found.items() if n
    )


def value(cell: xr.Dataset, name: str) -> str:
    """A number with its limits and units."""
    variable = cell[name]
    if "flag_values" in variable.attrs:
        meanings = zip(variable.attrs["flag_values"], variable.attrs["flag_meanings"].split(), strict=True)
        return dict(meanings).get(variable.item(), "no value")
    text = labels.number(variable.item())
    if np.isnan(variable.item()):
        return text
    ends = [
        labels.number(cell[end].item(), 3) if end in cell else "…"
        for end in (f"{name}_lower", f"{name}_upper")
    ]
    if ends != ["…", "…"]:
        text += f" ({ends[0]} to {ends[1]})"
    return f"{text} {labels.pretty_units(labels.units_of(variable))}".strip()
