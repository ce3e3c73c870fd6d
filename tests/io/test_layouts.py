"""Forecasts, ragged stations, groups and GRIB messages come out as the series that they hold."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import save, weather
from xext_failure.grid.tidy import tidy
from xext_failure.grid.units import same_units

HOURS = weather(1, freq="h", per_year=240)[["x"]]


def forecast(with_valid_time, leads=12):
    steps = ("step", pd.to_timedelta(np.arange(leads), "h"), {"standard_name": "forecast_period"})
    rows = xr.DataArray(np.arange(0, 240, 12)[:, None] + np.arange(leads), dims=["start", "step"]) % 240
    data = HOURS.drop_vars("time").isel(time=rows).rename(start="time")
    data = data.assign_coords(time=HOURS.time.values[::12], step=steps)
    return data.assign_coords(valid_time=data.time + data.step) if with_valid_time else data


@pytest.mark.parametrize("with_valid_time", [True, False])
def test_a_forecast_is_one_series(with_valid_time, tmp_path):
    data = forecast(with_valid_time).transpose("step", ...)
    save(tmp_path, data.isel(time=slice(7)), data.isel(time=slice(7, None)))
    for found in (xf.open_dataset(tmp_path).x, tidy(data).x, tidy(data.x), tidy(data.x.chunk(time=3))):
        xr.testing.assert_equal(found, HOURS.x)


def test_a_file_for_each_lead_time(tmp_path):
    data = forecast(True)
    data.time.attrs["standard_name"] = "forecast_reference_time"
    save(tmp_path, *(data.isel(step=step) for step in range(12)))
    xr.testing.assert_equal(xf.open_dataset(tmp_path).x, HOURS.x)


def test_forecasts_that_overlap_stay_apart():
    with pytest.warns(UserWarning, match="each step is analysed by itself"):
        assert tidy(forecast(True, leads=24).x).sizes["step"] == 24


def stations(form):
    table = TABLE.to_series().dropna().sort_index(level="station").reset_index()
    names = {"name": ("station", list("abc"), {"cf_role": "timeseries_id"})}
    flat = xr.Dataset({"x": ("obs", table.x)}, {"time": ("obs", table.time)})
    if form == "contiguous":
        counts = ("station", table.groupby("station").size().values, {"sample_dimension": "obs"})
        return flat.assign(row_size=counts, **names)
    if form == "indexed":
        index = ("obs", table.station, {"instance_dimension": "station"})
        return flat.assign(index=index, **names).sortby("time")
    if form == "table":
        return flat.assign_coords(station=("obs", np.array(list("abc"))[table.station]))
    table["obs"] = table.groupby("station").cumcount()
    return (
        table.set_index(["station", "obs"])
        .to_xarray()
        .drop_vars(["station", "obs"])
        .set_coords("time")
        .assign(names)
    )


TABLE = weather(1, shape=(1, 3)).x.isel(lat=0, drop=True).drop_vars("lon").rename(lon="station")
TABLE[:100, 0] = TABLE[300:, 2] = np.nan


@pytest.mark.parametrize("form", ["contiguous", "indexed", "table", "incomplete"])
def test_ragged_stations(form, tmp_path):
    data = stations(form)
    for found in (xf.open_dataset(save(tmp_path, data)), tidy(data)):
        xr.testing.assert_equal(found.x.variable, TABLE.variable)
        np.testing.assert_array_equal(found.time, TABLE.time)
        assert found.x.coords.get("name", found.station).values.tolist() == list("abc")


def test_the_dates_of_annual_peaks_are_no_ragged_array():
    dates = (("station", "year"), TABLE.time.values[:6].reshape(2, 3))
    peaks = xr.DataArray(np.ones((2, 3)), {"station": ["a", "b"], "year": [1, 2, 3], "date": dates}, dates[0])
    xr.testing.assert_identical(tidy(peaks), peaks)


@pytest.mark.parametrize("suffix", ["nc", "zarr"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_groups(suffix, tmp_path):
    if suffix == "zarr":
        pytest.importorskip("zarr")
    bare = HOURS.drop_vars(HOURS.coords)
    tree = xr.DataTree.from_dict(
        {"/": HOURS.coords.to_dataset(), "/a": bare, "/b/c": (2 * bare).assign(y=3 * bare.x)}
    )
    path = tmp_path / f"tree.{suffix}"
    (tree.to_netcdf if suffix == "nc" else tree.to_zarr)(path)
    assert set(xf.open_dataset(path)) == {"a/x", "b/c/x", "y"}
    for name, factor in (("y", 3), ("b/c/y", 3), ("b/c/x", 2)):
        xr.testing.assert_equal(xf.open_dataset(path, variables=name)[name], factor * HOURS.x)
    with pytest.raises(ValueError, match=r"choose from \['a/x', 'b/c/x'"):
        xf.open_dataset(path, variables="x")


def grib(path, messages):
    codes = pytest.importorskip("eccodes")
    with path.open("wb") as file:
        for day, value, keys in messages:
            message = codes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            for key, setting in {"paramId": 130, "dataDate": 20000100 + day, **keys}.items():
                codes.codes_set(message, key, setting)
            codes.codes_set_values(
                message, np.full(codes.codes_get(message, "numberOfDataPoints"), float(value))
            )
            codes.codes_write(message, file)
            codes.codes_release(message)
    return path


def test_grib_with_several_types_of_level(tmp_path):
    levels = [
        (270, {"typeOfLevel": "isobaricInhPa", "level": 850}),
        (275, {"typeOfLevel": "hybrid", "level": 60}),
    ]
    path = grib(tmp_path / "a.grib", [(day, *level) for day in (1, 2, 2, 3) for level in levels])
    found = xf.open_dataset(path).mean(["latitude", "longitude"])
    assert {name: found[name].values.tolist() for name in found} == {
        "isobaricInhPa/t": [270] * 3,
        "hybrid/t": [275] * 3,
    }


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ((2, 300, {}), "two different maps for 20000102"),
        (
            (3, 280, {"longitudeOfFirstGridPointInDegrees": 40, "longitudeOfLastGridPointInDegrees": 70}),
            "one grid",
        ),
    ],
)
def test_grib_messages_that_conflict_or_move(last, message, tmp_path):
    path = grib(tmp_path / "a.grib", [(1, 280, {}), (2, 280, {}), last, (1, 5, {"paramId": 165})])
    with pytest.raises(ValueError, match=message):
        xf.open_dataset(path)
    assert xf.open_dataset(path, variables="u10").u10.max() == 5


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("how", [{"mode": "w"}, {"mode": "r+", "region": "auto"}])
def test_a_zarr_folder_that_changes_after_opening(version, how, tmp_path):
    pytest.importorskip("zarr")
    HOURS.to_zarr(tmp_path / "a.zarr", zarr_format=version)
    opened = xf.open_dataset(tmp_path / "a.zarr")
    (2 * HOURS).to_zarr(tmp_path / "a.zarr", zarr_format=version, **how)
    with pytest.raises(ValueError, match="changed after it was opened"):
        opened.compute()


@pytest.mark.parametrize(
    ("first", "second", "joins"),
    [
        ({"cell_methods": "time: mean"}, {"cell_methods": "area: time: mean (interval: 1 hour)"}, True),
        ({"cell_methods": "time: mean"}, {}, True),
        ({"cell_methods": "area: mean time: max"}, {"cell_methods": "time: maximum"}, True),
        ({"cell_methods": "area: mean time: maximum"}, {"cell_methods": "area: time: mean"}, False),
        ({"GRIB_stepType": "instant"}, {"GRIB_stepType": "max"}, False),
        ({"units": "m s**-1"}, {"units": "meters per second"}, True),
    ],
)
def test_only_like_series_join(first, second, joins, tmp_path):
    paths = save(tmp_path, HOURS.x[:120].assign_attrs(first), HOURS.x[120:].assign_attrs(second))
    if joins:
        xr.testing.assert_equal(xf.open_dataset(paths).x, HOURS.x)
    else:
        with pytest.raises(ValueError, match="one kind"):
            xf.open_dataset(paths)


UNITS = [
    ["kg m-2 s-1", "kg/m2/s", "kg m**-2 s**-1", "kg.m^-2.s^-1", "kg/(m2 s)", "kg/m²/s", "mm s-1", "kgm-2s-1"],
    ["mm/day", "mm d-1", "millimeters per day", "kg m-2 day-1"],
    ["mm h-1", "mm/hr"],
    ["K", "Kelvin", "degK", "degrees_K"],
    ["degC", "°C", "degrees Celsius", "deg_C", "C"],
    ["m s-1", "m/s", "ms-1", "metre second-1"],
    ["W m-2", "W/m^2", "J m-2 s-1"],
    ["hPa", "mbar"],
    ["Pa", "N m-2"],
    ["m", "m of water equivalent"],
    ["mm/yr", "mm year-1"],
    ["mm/month", "mm mon-1"],
    ["ug/m3", "µg m-3"],
    ["1", "(0 - 1)", "kg kg-1"],
    ["%", "percent"],
    ["psu", "PSU"],
]


def test_spellings_of_units():
    every = [(kind, units) for kind, spellings in enumerate(UNITS) for units in spellings]
    assert [(a, b) for i, a in every for j, b in every if same_units(a, b) != (i == j)] == []
