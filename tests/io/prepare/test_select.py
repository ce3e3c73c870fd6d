"""Selections by label, whatever the order of an axis and the convention of its longitudes."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from xext_failure.cli.preparing import preparation
from xext_failure.io import formats


def globe(first_lon=0, calendar="standard"):
    """Each value spells its own place."""
    lat, lon = np.arange(80, -81, -10.0), np.arange(first_lon, first_lon + 360, 10.0)
    time = xr.date_range("2000-12-25", periods=12, calendar=calendar)
    data = xr.Dataset(coords={"time": time, "latitude": lat, "longitude": lon})
    return data.assign(v=xr.zeros_like(data.time, float) + 1000 * data.latitude + data.longitude % 360)


@pytest.mark.parametrize(
    ("first_lon", "label", "expected"),
    [
        (0, slice(-20, 10), [-20, -10, 0, 10]),
        (0, slice(340, 10), [-20, -10, 0, 10]),
        (0, slice(-30, -10), [330, 340, 350]),
        (0, slice(170, -170), [170, 180, 190]),
        (-180, slice(170, -170), [170, 180, 190]),
        (-180, slice(170, 190), [170, 180, 190]),
        (-180, slice(340, 10), [-20, -10, 0, 10]),
        (-180, slice(30, 10), [10, 20, 30]),
        (-180, slice(-180, 180), list(range(-180, 180, 10))),
        (0, [-10, 20], [350, 20]),
    ],
)
def test_a_box_is_whole_and_runs_from_west_to_east(tmp_path, first_lon, label, expected):
    data, select = globe(first_lon), {"lon": label, "lat": slice(35, 60)}
    data.to_netcdf(tmp_path / "v.nc")
    for box in (
        xf.prepare(data, select=select),
        xf.prepare(data.chunk(longitude=5), select=select),
        xf.open_dataset(tmp_path, select=select),
    ):
        assert box.longitude.values.tolist() == expected
        assert box.latitude.values.tolist() == [60, 50, 40]
        assert (box.v == 1000 * box.latitude + box.longitude % 360).all()


def test_the_edges_of_a_box_survive_float32_and_a_point_takes_its_cell():
    data = globe().assign_coords(latitude=(np.arange(17) / 10 + 50).astype("f4"))
    assert xf.prepare(data, select={"latitude": slice(50.1, 50.3)}).sizes["latitude"] == 3
    point = xf.prepare(data, select={"lat": 50.52, "lon": -3})
    xr.testing.assert_identical(point, data.isel(latitude=5, longitude=0))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    "label", [slice("2000-12-27", "2001-01-02"), slice("2001", None), slice(None, "2000-12"), "2001"]
)
def test_a_period_is_that_of_xarray(calendar, label):
    data = globe(calendar=calendar)
    xr.testing.assert_identical(xf.prepare(data, select={"time": label}), data.sel(time=label))


def test_stations_by_name_and_by_box(tmp_path):
    coords = {
        "name": ("site", ["Oslo", "0042", "Apia"]),
        "lon": ("site", [10.0, 179, -172]),
        "time": globe().time,
    }
    data = xr.Dataset({"v": (("time", "site"), np.arange(36.0).reshape(12, 3))}, coords)
    data.to_netcdf(tmp_path / "v.nc")
    for select, rows in [
        ({"name": ["Apia", "Oslo"]}, [2, 0]),
        ({"name": "0042"}, 1),
        ({"lon": slice(170, -170)}, [1, 2]),
    ]:
        np.testing.assert_array_equal(xf.open_dataset(tmp_path, select=select).v, data.v.isel(site=rows))


def test_a_curvilinear_grid_keeps_the_rows_and_columns_round_the_box():
    y, x = np.mgrid[:6, :7]
    coords = {"lat": (("y", "x"), 40.0 + y), "lon": (("y", "x"), (357.0 + x + y) % 360), "time": globe().time}
    data = xr.Dataset({"v": (("time", "y", "x"), np.ones((12, 6, 7)))}, coords)
    box = xf.prepare(data, select={"lat": slice(41, 42), "lon": slice(-1, 1)})
    xr.testing.assert_identical(box, data.isel(y=[1, 2], x=[0, 1, 2, 3]))


def test_only_what_is_selected_is_read(tmp_path, monkeypatch):
    data, read, sizes = globe(), formats.Stored.read, []
    for day in range(0, 12, 3):
        data.isel(time=slice(day, day + 3)).to_netcdf(tmp_path / f"{day}.nc")

    def counted(*arguments):
        values = read(*arguments)
        sizes.append(values.size)
        return values

    monkeypatch.setattr(formats.Stored, "read", counted)
    box = xf.open_dataset(tmp_path, select={"time": "2001", "lat": slice(0, 10), "lon": slice(-10, 10)})
    assert box.v.compute().size == sum(sizes) == 5 * 2 * 3


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ({"height": 2}, "choose from time"),
        ({"lat": slice(85, 90)}, "run from -80 to 80"),
        ({"lat": 89}, "has no 89"),
        ({"lat": "north"}, "numbers"),
        ({"lon": slice(60, -60)}, "either way round"),
        ({"time": slice(1961, 1990)}, "runs from 2000-12-25"),
        ({"time": "25/12/2000"}, "cannot read the date"),
    ],
)
def test_refusals(select, message):
    with pytest.raises(ValueError, match=message):
        xf.prepare(globe(), select=select)


@pytest.mark.parametrize(
    ("text", "label"),
    [
        ("1961:2020", slice("1961", "2020")),
        ("-10:", slice("-10", None)),
        ("2000-01-01T06:00:2000-02-01T18:30", slice("2000-01-01T06:00", "2000-02-01T18:30")),
        ("2000-01-01T06:00", "2000-01-01T06:00"),
        ("0042,De Bilt", ["0042", "De Bilt"]),
    ],
)
def test_the_spelling_of_the_flag(text, label):
    assert preparation({"select": [f"key={text}"]}) == {"select": {"key": label}}


def test_a_date_object_includes_its_day_when_days_are_made():
    hours = xr.date_range("2000", periods=240, freq="h")
    data = xr.DataArray(np.ones(240), {"time": hours})
    days = xf.prepare(data, resample="1D", how="sum", select={"time": slice(hours[24], hours[72])})
    assert days.values.tolist() == [24, 24, 24]
