"""The count of cells by status that ends a command."""

import numpy as np
import xarray as xr

from xext_failure.kernels.status import Status


def count_by_status(result: xr.Dataset) -> str:
    status = np.asarray(result["status"])
    failed = status & Status.failures != 0
    groups = {"clean": status == 0, "with a caution": (status != 0) & ~failed, "without a value": failed}
    counts = ", ".join(f"{np.count_nonzero(cells):,} {name}" for name, cells in groups.items())
    lines = [f"{status.size:,} cell{'s' * (status.size != 1)}: {counts}"]
    for flag in Status:
        if count := np.count_nonzero(status & flag):
            lines.append(f"{count:>10,}  {flag.name}")
    return "\n".join(lines)
