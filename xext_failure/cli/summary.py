"""The count of cells by status that ends a command."""

import math

import numpy as np
import xarray as xr

from xext_failure.series.status import Status

# How the dimensions that a list of options adds are named.
_LISTS = ("return_period", "nominal_period", "target", "threshold")


def count_by_status(result: xr.Dataset) -> str:
    status = np.asarray(result["status"])
    failed = status & Status.failures != 0
    groups = {"clean": status == 0, "with a caution": (status != 0) & ~failed, "without a value": failed}
    counts = ", ".join(f"{np.count_nonzero(cells):,} {name}" for name, cells in groups.items())
    each = math.prod(size for dim, size in result["status"].sizes.items() if str(dim).startswith(_LISTS))
    cells = f"{status.size // each:,} cell{'s' * (status.size != each)}"
    lines = [f"{cells}{f', {each} results each' * (each > 1)}: {counts}"]
    for flag in Status:
        if count := np.count_nonzero(status & flag):
            lines.append(f"{count:>10,}  {flag.name}")
    return "\n".join(lines)
