"""What a page says in words: a result's settings, its status and its values."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xext_failure.plot import labels, words
from xext_failure.plot.scales import style_of
from xext_failure.plot.selection import whereabouts
from xext_failure.series.status import Status

_IN_OTHER_WORDS = ("event", "counterfactual_", "nominal_period", "return_period", "target_")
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
    "radius",
    "covariates",
    "trend",
    "ci",
    "confidence",
)


def title(result: xr.Dataset) -> str:
    """With what was selected, such as the place of a single series."""
    said = [name for name in result.coords if str(name).startswith(_IN_OTHER_WORDS)]
    said += [name for name in result.coords if str(name).startswith("at_") and words.is_attribution(result)]
    status = result["status"].drop_vars(said, errors="ignore")
    return "\n".join(filter(None, [words.heading(result), whereabouts(status)]))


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
    if np.isnan(variable.item()):
        return "no value"
    text = f"{_rounded(variable)} {labels.pretty_units(labels.units_of(variable))}".strip()
    ends = [_rounded(cell[end]) if end in cell else "…" for end in (f"{name}_lower", f"{name}_upper")]
    return text if ends[0] == ends[1] and not ends[0][-1].isdecimal() else f"{text} ({ends[0]} to {ends[1]})"


def _rounded(variable: xr.DataArray) -> str:
    """No record supports a fourth digit of a period or a ratio, or any digit of a huge one."""
    if style_of(variable.name).scale == "linear":
        return labels.number(variable.item(), 4 if abs(variable.item()) > 100 else 3)
    return "over 10⁶" if 1e6 < variable.item() < np.inf else labels.number(float(f"{variable.item():.3g}"))
