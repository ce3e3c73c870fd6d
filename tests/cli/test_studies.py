"""Whole studies in one command, against the same steps in plain xarray."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from tests.cli.tools import run_command


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: run_command(line, "--workers", "1")


def test_hourly_files_to_the_joint_risk_of_daily_rain_and_peak_wind(command, tmp_path):
    random, time = np.random.default_rng(0), xr.date_range("1999", "2012", freq="h", inclusive="left")
    coords = {"valid_time": time, "latitude": [62.0, 55, 40], "longitude": [0.0, 20, 355]}
    storms = np.repeat(random.gamma(2, size=(time.size // 12, 3, 3)), 12, axis=0)
    hours = xr.Dataset(coords=coords)
    for name, units, kind in [
        ("tp", "m", "accum"),
        ("u10", "m s**-1", "instant"),
        ("v10", "m s**-1", "instant"),
    ]:
        noise = (
            1e-4 * random.gamma(0.3, size=storms.shape) if name == "tp" else random.normal(size=storms.shape)
        )
        hours[name] = (tuple(coords), storms * noise, {"units": units, "GRIB_stepType": kind})
    (tmp_path / "era5").mkdir()
    for year, part in hours.groupby("valid_time.year"):
        part[["tp"]].to_netcdf(f"era5/accum_{year}.nc")
        part[["u10", "v10"]].to_netcdf(f"era5/instant_{year}.nc")

    command(
        'joint era5/ --derive "wind=hypot(u10,v10)" --resample 1D --how tp=sum wind=max '
        "--select time=2000:2010 latitude=35:60 longitude=-10:10 "
        "--x tp --y wind --return-period 10 10 -o risk.nc"
    )

    box = hours.sel(latitude=slice(60, 35), longitude=[355, 0]).assign_coords(longitude=[-5.0, 0])
    rain = box.tp.assign_coords(valid_time=time - pd.Timedelta("1h")).sel(valid_time=slice("2000", "2010"))
    wind = np.hypot(box.u10, box.v10).sel(valid_time=slice("2000", "2010"))
    days = xr.Dataset(
        {"tp": rain.resample(valid_time="1D").sum(), "wind": wind.resample(valid_time="1D").max()}
    )
    expected, found = (
        days.xext.failure_probability("tp", "wind", return_period=(10, 10)),
        xr.load_dataset("risk.nc"),
    )
    assert np.isfinite(expected.joint_return_period).all()
    for name in ("joint_return_period", "level_x", "level_y"):
        xr.testing.assert_allclose(found[name], expected[name], rtol=1e-5)


@pytest.mark.parametrize("months", ["", "--months 6 7 8"])
def test_daily_values_to_the_period_of_a_hot_dry_summer(command, months):
    random, time = np.random.default_rng(1), xr.date_range("1951", "2020-12-31")
    drought = random.normal(size=(70, 3))[time.year - 1951]
    tas = (
        288
        - 8 * np.cos(time.day_of_year.values[:, None] / 58.1)
        + drought
        + 3 * random.normal(size=drought.shape)
    )
    pr = random.gamma(0.8, 6e-5, drought.shape) * (random.random(drought.shape) < 0.4 - 0.08 * drought)
    dims = ("time", "site")
    days = xr.Dataset(
        {"tas": (dims, tas, {"units": "K"}), "pr": (dims, pr, {"units": "kg m-2 s-1"})}, {"time": time}
    )
    days.to_netcdf("days.nc")

    command(
        "joint days.nc --resample JJA --how tas=mean pr=sum --x tas --y pr --tail upper lower "
        f"--return-period 10 10 -o summers.nc {months}"
    )

    summer = days.sel(time=days.time.dt.month.isin([6, 7, 8])).resample(time="YS")
    summers = xr.Dataset({"tas": summer.mean().tas, "pr": 86400 * summer.sum().pr})
    expected = summers.xext.failure_probability("tas", "pr", tail=("upper", "lower"), return_period=(10, 10))
    found = xr.load_dataset("summers.nc")
    assert ((found.joint_return_period >= 10) & (found.joint_return_period < 100)).all()
    assert found.level_y.units == "kg m-2"
    for name in ("joint_return_period", "level_x", "level_y"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-5)


def test_a_csv_of_gauges_to_a_csv_of_levels_at_four_durations(command):
    random, time = np.random.default_rng(2), pd.date_range("1981", "2020-12-31", name="date")
    rain = random.gamma(0.7, 9, (time.size, 3)) * (random.random((time.size, 3)) < 0.45)
    gauges = pd.DataFrame(rain, time, ["Brest", "Nice", "Metz"])
    gauges.to_csv("gauges.csv")

    command("levels gauges.csv --duration 1D 2D 5D 10D --return-period 100 -o levels.csv")

    found = pd.read_csv("levels.csv").set_index(["station", "duration"])
    assert len(found) == 12
    series = xr.DataArray(gauges, dims=("date", "station"))
    days = xr.DataArray([1, 2, 5, 10], dims="days")
    windows = (series.rolling(date=n).construct("window") for n in days.values)
    means = (one.mean("window", skipna=False).round(9) for one in windows)  # equal totals must tie
    apart = xr.concat([one.xext.return_level(100).return_level for one in means], "other")
    # Separate fits are reconciled as docs/durations.md says.
    ratio = days.rename(days="other") / days
    expected = ((apart * ratio.clip(max=1)).max("other") + (apart * ratio.clip(min=1)).min("other")) / 2
    for name, values in {"return_level": expected, "return_level_total": expected * days}.items():
        own = found[name].unstack().loc[gauges.columns, ["1D", "2D", "5D", "10D"]]
        np.testing.assert_allclose(own, values.transpose("station", "days"), rtol=1e-4)
