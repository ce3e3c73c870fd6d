"""The fit of one variable, to save and ask later."""

from typing import Unpack

import xarray as xr

from xext_failure.api.univariate.fitting import DEFAULT_MARGINS, SavedOptions, ask_data
from xext_failure.grid.options.checks import given
from xext_failure.grid.saved import mark_as_fit


def fit(data: xr.DataArray, *, method: str = DEFAULT_MARGINS, **options: Unpack[SavedOptions]) -> xr.Dataset:
    """Fit the tail once. The result survives netCDF and Zarr, and answers without the data.

    >>> from xext_failure import simulate
    >>> rain = simulate.synthetic_grid(n_lat=2, n_lon=3).rain
    >>> saved = rain.xext.fit()
    >>> saved.xext.return_level(50).return_level.equals(rain.xext.return_level(50).return_level)
    True
    """
    result = ask_data(data, method, given(options, SavedOptions, "fit"), None)
    return mark_as_fit(result, "margin", [data.attrs.get("units")])
