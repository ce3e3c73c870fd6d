"""A small clean archive, and the checks that the tests of files share."""

import numpy as np
import xarray as xr

LAT = {"standard_name": "latitude", "units": "degrees_north"}
LON = {"standard_name": "longitude", "units": "degrees_east"}


def weather(years=12, start="1990-01-01", freq="D", calendar="standard", shape=(3, 4), per_year=365):
    time = xr.date_range(start, periods=years * per_year, freq=freq, calendar=calendar)
    storm, own_x, own_y = np.random.default_rng(7).standard_normal((3, time.size, *shape))
    dims = ("time", "lat", "lon")
    return xr.Dataset(
        {
            "x": (dims, np.exp(0.4 * (storm + own_x)), {"units": "mm"}),
            "y": (dims, 8 * np.exp(0.2 * (storm + own_y)), {"units": "m s-1"}),
        },
        {
            "time": time,
            "lat": ("lat", 50.1 + 0.1 * np.arange(shape[0]), LAT),
            "lon": ("lon", -0.2 + 0.1 * np.arange(shape[1]), LON),
        },
    )


def save(folder, *parts, **options):
    paths = [folder / f"part{i}.nc" for i in range(len(parts))]
    for part, path in zip(parts, paths, strict=True):
        part.to_netcdf(path, **options)
    return paths


def by_year(data):
    return [year for _, year in data.groupby("time.year")]


def joint(data):
    return data.xext.failure_probability("x", "y", return_period=(3, 3))


def levels(data):
    return data["x"].xext.return_level([10, 100])


def assert_same(result, twin, rtol=0):
    """Every number agrees, to the bit by default, and the twin's are worth comparing."""
    assert (twin.status == 0).any()
    for name, values in twin.data_vars.items():
        found = result[name].squeeze()
        np.testing.assert_allclose(
            found.transpose(*values.squeeze().dims), values.squeeze(), rtol, err_msg=name
        )
