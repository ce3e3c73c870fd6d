"""Tells whether a variable's dates mark the ends of the steps that its values cover."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

from xext_failure.grid.time.stamps import DAY
from xext_failure.io.prepare.axis import Axis

# ECMWF's names of totals, and of means and extremes over the step. Its older files have no other mark.
_ECMWF_TOTALS = "tp cp lsp sf csf lsf e pev ro sro ssro smlt es ssrd ssr strd str slhf sshf tisr tsr ttr fdir"
_ECMWF_OTHERS = "mtpr mcpr mlspr msr mer mror mx2t mn2t fg10 10fg mxtpr mntpr"
_OVER_THE_STEP = ("accum", "avg", "max", "min")


def is_ecmwf_total(name: Hashable, attrs: Mapping[str, Any]) -> bool:
    if "GRIB_stepType" in attrs:
        return attrs["GRIB_stepType"] == "accum"
    # The shortest names are also those of other things, such as a wave's peak period.
    is_amount = re.match(r"(m|mm|kg m.*2|J m.*2|m of water.*|)$", str(attrs.get("units", "")))
    return name in _ECMWF_TOTALS.split() and bool(is_amount)


def marks_ends(name: Hashable, attrs: Mapping[str, Any], axis: Axis, is_summed: bool) -> bool:
    if "stamps" in attrs:  # from the bounds of the time axis, or from an earlier preparation
        return attrs["stamps"] == "end"
    step = axis.step.seconds
    if step >= DAY or (axis.seconds % step).any() or "time: point" in str(attrs.get("cell_methods")):
        return False
    if "GRIB_stepType" in attrs:
        return attrs["GRIB_stepType"] in _OVER_THE_STEP
    if is_ecmwf_total(name, attrs) or name in _ECMWF_OTHERS.split():
        return True
    # Gauges number the hours of a day from 1 to 24.
    return is_summed and axis.seconds.min() % DAY == step and axis.seconds.max() % DAY == 0
