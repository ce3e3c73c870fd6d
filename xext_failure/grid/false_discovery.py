"""Control of the false discovery rate across a map of p-values."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy
import xarray as xr
from numpy.typing import NDArray


def q_values(p_value: xr.DataArray, over: Sequence[Hashable]) -> xr.DataArray:
    """Benjamini-Hochberg adjusted p-values among the cells along `over` that have one. Lazy."""
    if p_value.chunks is not None:
        p_value = p_value.chunk(dict.fromkeys(over, -1))
    adjusted = xr.apply_ufunc(
        _adjust,
        p_value,
        input_core_dims=[list(over)],
        output_core_dims=[list(over)],
        kwargs={"ndim": len(over)},
        dask="parallelized",
        output_dtypes=[np.float64],
        keep_attrs=False,
    )
    return adjusted.transpose(*p_value.dims)


def _adjust(p: NDArray[Any], ndim: int) -> NDArray[Any]:
    q = np.full(p.shape, np.nan)
    for index in np.ndindex(p.shape[: p.ndim - ndim]):
        family, adjusted = p[(*index, ...)], q[(*index, ...)]
        if (tested := ~np.isnan(family)).any():
            adjusted[tested] = scipy.stats.false_discovery_control(family[tested])
    return q
