"""Resampling, against plain xarray and against sums that can be done by hand."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xext_failure as xf

ACCUMULATED = {"units": "m", "GRIB_stepType": "accum"}


def noise(start, periods, freq="h", calendar="standard", cells=3, name="v", **attrs):
    time = xr.date_range(start, periods=periods, freq=freq, calendar=calendar)
    values = np.random.default_rng(0).gamma(0.5, size=(periods, cells))
    return xr.Dataset({name: (("time", "site"), values, attrs)}, {"time": time, "site": np.arange(cells)})


@pytest.mark.parametrize(
    ("calendar", "rule", "plain", "how"),
    [
        ("standard", "1D", "1D", "sum"),
        ("standard", "6h", "6h", "max"),
        ("noleap", "5D", "5D", "min"),
        ("360_day", "month", "MS", "mean"),
        ("all_leap", "1MS", "MS", "sum"),
        ("julian", "day", "1D", "max"),
    ],
)
def test_it_agrees_with_xarray(prepare, calendar, rule, plain, how):
    data = noise("2000-01-01", 60 * 8, "3h", calendar)
    expected = getattr(data.v.resample(time=plain), how)()
    xr.testing.assert_allclose(prepare(data, resample=rule, how=how).v, expected)


@pytest.mark.parametrize(
    ("name", "attrs", "options"),
    [("rain", ACCUMULATED, {}), ("tp", {"units": "m"}, {}), ("rain", {}, {"stamps": "end"})],
)
def test_a_total_counts_to_the_day_on_which_it_fell(prepare, name, attrs, options):
    data = noise("2000-01-01", 96, name=name, **attrs).assign(wind=lambda ds: ds[name].drop_attrs())
    options = {key: {name: value} for key, value in options.items()}
    days = prepare(data, resample="1D", how={name: "sum", "wind": "max"}, **options)
    hours = data[name].values
    np.testing.assert_allclose(days[name][:3], hours[1:73].reshape(3, 24, -1).sum(1))
    assert days[name][3].isnull().all()  # its last hour is not in the record
    np.testing.assert_array_equal(days.wind, hours.reshape(4, 24, -1).max(1))


@pytest.mark.parametrize("first", [0, 1])
def test_bounds_outrank_the_name(prepare, first):
    data = noise("2000-01-01", 48, name="tp", units="m")
    edges = np.stack([data.time, data.time + np.timedelta64(1, "h")], axis=1)
    data = data.assign_coords(
        time=("time", edges[:, first], {"bounds": "edges"}), edges=(("time", "nv"), edges)
    )
    data.time.encoding["units"] = "hours since 2000-01-01"
    days = prepare(xf.prepare(data, select={"site": [0, 1]}), resample="1D", how="sum")
    np.testing.assert_allclose(days.tp, data.tp.values[:, :2].reshape(2, 24, -1).sum(1))


def test_a_total_is_not_moved_twice():
    data = noise("2000-01-01T01", 72, name="tp", **ACCUMULATED)
    twice = xf.prepare(xf.prepare(data, resample="6h", how="sum"), resample="1D", how="sum")
    np.testing.assert_allclose(twice.tp, data.tp.values.reshape(3, 24, -1).sum(1))


def test_the_last_day_of_a_period_gets_its_last_hour(prepare):
    data = noise("2000-12-29", 120, name="tp", **ACCUMULATED)
    days = prepare(data, resample="1D", how="sum", select={"time": slice("2000-12-30", "2000")})
    np.testing.assert_allclose(days.tp, data.tp.values[25:73].reshape(2, 24, -1).sum(1))


@pytest.mark.parametrize(
    ("units", "freq", "factor", "total"),
    [
        ("kg m-2 s-1", "3h", 10800, "kg m-2"),
        ("mm/day", "h", 1 / 24, "mm"),
        ("mm hr-1", "30min", 0.5, "mm"),
        ("W m**-2", "h", 3600, "J m-2"),
        ("mm", "h", 1, "mm"),
    ],
)
def test_the_sum_of_a_rate_is_an_amount(units, freq, factor, total):
    data = noise("2000-01-01", 48, freq, units=units)
    days = xf.prepare(data, resample="1D", how="sum").v
    np.testing.assert_allclose(days, factor * data.v.resample(time="1D").sum())
    assert days.units == total
    assert days.cell_methods.startswith("time: sum")


def test_months_weigh_by_their_length():
    data = xr.ones_like(noise("2003-12-01", 15, "MS", units="mm/day"))
    data.v[2] = 2
    np.testing.assert_allclose(xf.prepare(data, resample="DJF", how="sum").v[:, 0], [62 + 2 * 29, 90])
    np.testing.assert_allclose(xf.prepare(data, resample="DJF", how="mean").v[:, 0], [120 / 91, 1])


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_winter_runs_across_new_year_and_a_partial_one_is_missing(prepare, calendar):
    data = noise("2000-01-01", 1080, "D", calendar)
    winters = prepare(data, resample="DJF", how="mean").v
    expected = data.v.resample(time="QS-DEC").mean()[::4]
    assert winters.time.dt.year.values.tolist() == [1999, 2000, 2001, 2002]
    xr.testing.assert_allclose(winters[1:3], expected[1:3])
    assert winters[[0, 3]].isnull().all()


def test_too_little_data_is_missing_and_not_small(prepare):
    data = xr.ones_like(noise("2000-01-01", 24 * 6))
    data.v[30, 0], data.v[48:54, 1], data.v[3, 2] = np.nan, np.nan, -9999
    data = data.drop_isel(time=range(72, 108))
    sums = prepare(data, resample="1D", how="sum").v
    gaps = [[0, 0, 1], [1, 0, 0], [0, 1, 0], [1, 1, 1], [1, 1, 1], [0, 0, 0]]
    np.testing.assert_array_equal(sums, np.where(gaps, np.nan, 24))
    np.testing.assert_allclose(prepare(data, resample="1D", how="sum", max_missing=0.3).v[:3], 24)
    gaps[0][2] = gaps[1][0] = 0
    np.testing.assert_array_equal(prepare(data, resample="1D", how="min").v, np.where(gaps, np.nan, 1))


def test_no_bit_depends_on_the_chunks_or_the_order_of_time():
    data = noise("2000-01-01", 24 * 40, cells=5).astype("f4").drop_isel(time=range(100, 300))
    whole = xf.prepare(data, resample="2D", how="sum")
    for other in (data.chunk(time=7, site=2), data.chunk(time=500), data.isel(time=slice(None, None, -1))):
        xr.testing.assert_identical(xf.prepare(other, resample="2D", how="sum").compute(), whole)
    xr.testing.assert_identical(xf.prepare(data.v.T, resample="2D", how="sum"), whole.v.T)


def test_thirty_years_of_hours_stay_lazy_in_a_small_graph():
    time = pd.date_range("1991", "2021", freq="h", inclusive="left")
    data = xr.Dataset({"v": ("time", np.arange(time.size) % 24.0)}, {"time": time}).chunk(time=8760)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("it computed")):
        days = xf.prepare(data, deaccumulate="v", resample="1D", how="max")
    assert len(days.__dask_graph__()) < 500
    assert (days.v[1:] == 1).all()


def test_variables_of_different_steps_come_to_one(tmp_path):
    wind, rain = noise("2000-01-01", 240, name="wind"), noise("2000-01-02T12", 12, "D", name="rain")
    wind.to_netcdf(tmp_path / "wind.nc")
    rain.to_netcdf(tmp_path / "rain.nc")
    days = xf.open_dataset(tmp_path, resample="1D", how={"wind": "max", "rain": "sum"}, join="inner")
    xr.testing.assert_allclose(days.wind, wind.wind.resample(time="1D").max()[1:])
    np.testing.assert_array_equal(days.rain, rain.rain[:9])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"resample": "1D"}, "needs how="),
        ({"how": "sum"}, "without resample="),
        ({"resample": "1D", "how": "total"}, "choose from sum, mean, max, min"),
        ({"resample": "1D", "how": {"w": "sum"}}, "no variable 'w'"),
        ({"resample": "1D", "how": {"v": "sum"}, "variables": ["v", "u"]}, "what becomes of u"),
        ({"resample": "1D", "how": "sum", "stamps": {"w": "end"}}, "no variable 'w'"),
        ({"resample": "JAJ", "how": "sum"}, "not known"),
        ({"resample": "1h", "how": "sum"}, "whole number of steps"),
        ({"resample": "4h", "how": "sum"}, "whole number of steps"),
        ({"resample": "JJA", "how": "sum"}, "no such interval"),
        ({"resample": "1D", "how": "sum", "max_missing": 20}, "a fraction"),
    ],
)
def test_refusals(options, message):
    data = noise("2000-01-01", 80, "3h")
    with pytest.raises(ValueError, match=message):
        xf.prepare(data.assign(u=data.v), **options)


def test_repeated_or_finer_steps_are_not_summed():
    data = noise("2000-01-01", 240)
    with pytest.raises(ValueError, match="count twice"):
        xf.prepare(data.isel(time=[0, *range(240)]), resample="1D", how="sum")
    with pytest.raises(ValueError, match="finer ones in part"):
        xf.prepare(data.isel(time=[*range(24), *range(24, 240, 3)]), resample="1D", how="sum")


def test_a_step_that_changes_partway(prepare):
    data = noise("2000-01-01", 24 * 21).isel(time=[*range(0, 24 * 15, 3), *range(24 * 15, 24 * 21)])
    xr.testing.assert_allclose(prepare(data, resample="1D", how="mean"), data.resample(time="1D").mean())


def test_a_sample_of_era5s_hours_is_warned_of():
    with pytest.warns(UserWarning, match="total of an hour"):
        xf.prepare(noise("2000-01-01", 40, "6h", name="tp", **ACCUMULATED), resample="1D", how="sum")


def showers(days, cells=4):
    """Hourly amounts from 01:00, mostly dry."""
    data = noise("2000-01-01T01", 24 * days, cells=cells, name="rain", units="mm")
    return data.where(np.random.default_rng(1).random(data.rain.shape) < 0.2, 0)


def running(amounts, hours):
    values = amounts.rain.values
    return amounts.copy(
        data={"rain": values.reshape(-1, hours, values.shape[1]).cumsum(1).reshape(values.shape)}
    )


@pytest.mark.parametrize("hours", [6, 24])
def test_a_restart_is_found_even_where_the_total_does_not_fall(prepare, hours):
    amounts = showers(30)
    amounts.rain[48] = 100
    np.testing.assert_allclose(
        prepare(running(amounts, hours), deaccumulate="rain").rain, amounts.rain, atol=1e-9
    )


@pytest.mark.parametrize("hours", [48, 240, 720])
def test_totals_since_the_start_of_each_run(prepare, hours):
    amounts = showers(30)
    amounts.rain[::hours] = 0
    found = prepare(running(amounts, hours), deaccumulate="rain").rain
    assert found[0].isnull().all()
    np.testing.assert_allclose(found[1:], amounts.rain[1:], atol=1e-9)


def test_days_of_a_daily_total_are_its_values_at_midnight(prepare):
    totals = running(showers(30), 24)
    days = prepare(
        totals, deaccumulate="rain", resample="1D", how="sum", select={"time": slice("2000-01-03", None)}
    )
    np.testing.assert_allclose(days.rain, totals.rain[23::24][2:], atol=1e-9)


def test_rounding_is_no_restart_and_a_gap_is_no_downpour():
    amounts = showers(30)
    totals = running(amounts, 720) + 100
    totals.rain[1::2] -= 1e-3
    found = xf.prepare(totals.drop_isel(time=range(100, 200)), deaccumulate="rain").rain
    assert found[100].isnull().all()
    assert abs(found - amounts.rain).max() < 2e-3
    assert found.min() == 0


def test_a_flux_in_both_directions_keeps_its_sign():
    amounts = showers(30) - 0.3
    np.testing.assert_allclose(
        xf.prepare(running(amounts, 24), deaccumulate="rain").rain, amounts.rain, atol=1e-9
    )


def test_amounts_and_running_totals_are_not_taken_for_each_other(prepare):
    with pytest.raises(ValueError, match="no running total"):
        prepare(showers(60), deaccumulate="rain")
    with pytest.raises(ValueError, match="deaccumulate='rain'"):
        prepare(running(showers(60), 24), resample="1D", how="sum")


def test_wrfs_buckets_must_be_added():
    amounts = showers(30)
    total = running(amounts, 720).rain
    data = xr.Dataset({"RAINC": total % 10, "I_RAINC": total // 10}, attrs={"BUCKET_MM": 10.0})
    with pytest.raises(ValueError, match=r"RAINC \+ 10 \* I_RAINC"):
        xf.prepare(data, deaccumulate="RAINC")
    found = xf.prepare(data, derive={"RAINC": "RAINC + 10 * I_RAINC [mm]"}, deaccumulate="RAINC")
    np.testing.assert_allclose(found.RAINC[1:], amounts.rain[1:], atol=1e-9)
