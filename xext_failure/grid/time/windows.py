"""What `window=` may say, and the steps that it stands for."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from xext_failure.grid.options.checks import for_each, whole_number
from xext_failure.grid.time.stamps import Step


def window_of(window: Any, step: Step | None, length: int, strict: bool = True) -> tuple[int, int]:
    if window is None:
        return 0, 0
    before, after = (_steps(side, step, strict) for side in for_each("window", window, 2))
    if before + after > length / 20:
        raise ValueError(f"window={window!r} covers over a twentieth of the record: choose a shorter one")
    return before, after


def _steps(side: Any, step: Step | None, strict: bool) -> int:
    if not isinstance(side, str | timedelta | np.timedelta64):
        return whole_number("window, unless it is a duration such as '3D',", side, 0)
    if step is None:
        raise ValueError(f"window={side!r} needs dates: give a whole number of steps instead")
    try:
        seconds = pd.Timedelta(side).total_seconds()
    except ValueError:
        seconds = np.nan
    if not seconds >= 0:
        raise ValueError(
            f"window={side!r} is not a duration of 0 or more, such as '3D', '12h' or ('0D', '3D')"
        )
    steps = int(seconds / step.seconds + 0.02)
    if strict and steps == 0 and side not in ("0", "0D") and (seconds > 0 or str(side).isdigit()):
        raise ValueError(
            f"window={side!r} is shorter than the record's step of {step}: widen it or leave it out"
        )
    return steps
