"""Says why no cell of a result has a value, and what to do about it."""

import warnings

import numpy as np
import xarray as xr

from xext_failure.series.status import Status

_ON_PEAKS = {"decluster", "extremal_index", "gpd", "acer"}


def warn_if_all_failed(result: xr.Dataset) -> None:
    """A lazy result is not computed to find out."""
    if "status" not in result or result["status"].chunks is not None or not result["status"].size:
        return
    status = result["status"].values
    if status.dtype.kind not in "iu" or not (status & Status.failures).all():
        return
    with_data = status[status & Status.no_data == 0]
    flags = Status.failures & ~Status.no_data if with_data.size else Status.no_data
    cause = max(flags, key=lambda flag: np.count_nonzero(with_data & flag))
    warnings.warn(f"No cell has a value (status {cause.name}). {_advice(cause, result)}", stacklevel=3)


def _advice(cause: Status, result: xr.Dataset) -> str:
    attrs = result.attrs
    if cause is Status.no_data:
        return (
            "No step has a value of every variable, or the target is missing. "
            "Check the selection, and that the variables cover the same period and cells."
        )
    if cause is Status.constant:
        return "A variable never changes. Check that it is the right variable, and that it is not a mask."
    if cause is Status.no_convergence:
        return "The fit found no optimum. Try the default method, or another threshold."
    if cause is Status.outside_assumptions:
        return (
            "The data do not meet the method's assumptions, which the call's help lists. "
            "Variables with different time steps need resample=, and a covariate must vary."
        )
    argument = "margins" if "margins" in attrs else "method"
    advice = ["There are too few distinct extremes to fit."]
    if "lower" in str(attrs.get("tail")):
        advice.append(
            "Daily rain has no lower tail, since many days are equally dry: "
            "analyse totals, such as those of resample='JJA' with how='sum'."
        )
    if attrs.get(argument) in _ON_PEAKS:
        advice.append(
            f"Annual values need another method: leave out {argument}=, or give {argument}='gev'. "
            "For finer data, lower the threshold."
        )
    else:
        advice.append(
            "A fit of annual values needs ten nearly complete years. "
            "Use a longer record or season, join ensemble members with pool=, or lower any threshold."
        )
    return " ".join(advice)
