"""Calendars, steps and incomplete records, against what is known of the data."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import assert_same, by_year, joint, levels, save, weather

DAYS = {"standard": 365.25, "proleptic_gregorian": 365.25, "julian": 365.25, "360_day": 360}
DAYS |= {"noleap": 365, "365_day": 365, "all_leap": 366, "366_day": 366}


def without_dates(data, per_year, **options):
    result = data.x.drop_vars("time").xext.return_level([10, 100], obs_per_year=per_year, **options)
    return result[["return_level", "status"]]


def gev(data):
    return data.x.xext.return_level(10, method="gev")


@pytest.mark.parametrize("calendar", DAYS)
def test_every_calendar(calendar, tmp_path):
    data = weather(calendar=calendar)
    save(tmp_path, data.isel(time=slice(999)), data.isel(time=slice(999, None)))
    # This method needs only the length of a year. The default also sees on which days the years end.
    found = xf.run(tmp_path, lambda data: data.x.xext.return_level([10, 100], method="decluster"))
    assert_same(found, without_dates(data, DAYS[calendar], method="decluster"), rtol=1e-9)


@pytest.mark.parametrize(
    ("freq", "per_year", "years"),
    [("h", 8766, 6), ("6h", 1461, 8), ("MS", 12, 100), ("ME", 12, 100), ("YS", 1, 800)],
)
def test_every_step(freq, per_year, years, tmp_path):
    data = weather(
        years, "1200-01-01" if years > 200 else "1900-01-01", freq, shape=(1, 2), per_year=per_year
    )
    assert_same(xf.run(save(tmp_path, data), levels), without_dates(data, per_year), rtol=1e-9)


@pytest.mark.parametrize(
    ("calendar", "unit", "per_year"), [("noleap", "days", 365), ("standard", "months", 12)]
)
def test_a_thousand_years_from_year_one(calendar, unit, per_year, tmp_path):
    data = weather(1000, freq="h", shape=(1, 1), per_year=per_year)
    counting = {"units": f"{unit} since 0001-01-01", "calendar": calendar}
    data = data.assign_coords(time=("time", np.arange(1000 * per_year), counting))
    assert_same(xf.run(save(tmp_path, data), levels), without_dates(data, per_year), rtol=1e-9)


def test_a_run_that_passes_the_range_of_numpy_dates(tmp_path):
    data = weather(start="2256-01-01")
    for i, year in enumerate(by_year(data)):
        days = (year.time.values.astype("M8[D]") - np.datetime64("2256-01-01")).astype(float)
        year.assign_coords(time=("time", days, {"units": "days since 2256-01-01"})).to_netcdf(
            tmp_path / f"{i}.nc"
        )
    assert_same(xf.run(tmp_path, joint), joint(data))


def test_months_since(tmp_path):
    data = weather(60, freq="MS", per_year=12)
    counted = data.assign_coords(time=("time", np.arange(720) + 0.5, {"units": "months since 1990-01-01"}))
    assert_same(xf.run(save(tmp_path, counted), levels), levels(data))


@pytest.mark.parametrize("as_rows", [True, False])
@pytest.mark.parametrize("analysis", [gev, levels])
def test_ten_of_thirty_years_blank(as_rows, analysis, tmp_path):
    data = weather(30, calendar="noleap")
    kept = (data.time.dt.year < 2000) | (data.time.dt.year >= 2010)
    result = xf.run(save(tmp_path, data.where(kept, drop=as_rows)), analysis)
    twenty = data.isel(time=kept).assign_coords(time=data.time[: 20 * 365])
    assert (result.status & xf.Status.much_missing_data).all()
    # The runs at the two ends of the gap may be one cluster in the twin.
    rtol = 0 if analysis is gev else 0.02
    np.testing.assert_allclose(result.return_level, analysis(twenty).return_level, rtol)


def test_a_last_year_of_ten_days_gives_no_annual_maximum(tmp_path):
    data = weather(21, calendar="noleap")
    result = xf.run(save(tmp_path, data.isel(time=slice(20 * 365 + 10))), gev)
    assert_same(result, gev(data.isel(time=slice(20 * 365))))


@pytest.mark.parametrize("as_rows", [True, False])
def test_an_empty_season_is_not_missing_data(as_rows, tmp_path):
    data = weather(20, calendar="noleap")
    result = xf.run(save(tmp_path, data.where(data.time.dt.month.isin([12, 1, 2]), drop=as_rows)), levels)
    assert (result.obs_per_year == 90).all()
    assert not (result.status & xf.Status.much_missing_data).any()
    assert_same(result, data.x.xext.return_level([10, 100], months=[12, 1, 2]))


def test_each_cell_has_its_own_off_season(tmp_path):
    """As under sea ice, which lasts longer further north."""
    data, seasons = weather(20, calendar="noleap"), [range(1, 13), range(4, 12), range(7, 10)]
    open_water = xr.concat([data.time.dt.month.isin(months) for months in seasons], data.lat)
    result = xf.run(save(tmp_path, data.where(open_water)), levels)
    assert not (result.status & xf.Status.much_missing_data).any()
    for row, months in enumerate(seasons):
        twin = data.x.isel(lat=row).xext.return_level([10, 100], months=list(months))
        assert_same(result.isel(lat=row), twin)
