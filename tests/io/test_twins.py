"""Each awkward form of a record gives the result of its clean twin."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import assert_same, by_year, joint, levels, save, weather

CLEAN = weather()
NOON = np.timedelta64(12, "h")


def shifted(data, offset):
    return data.assign_coords(time=data.time.values + offset)


def with_expver(data, overlap=0):
    row = xr.DataArray(np.arange(data.time.size), dims="time")
    final, early = data.where(row < 4000), (data + 5 * (row < 4000)).where(row >= 4000 - overlap)
    return xr.concat([final, early], xr.DataArray([1, 5], dims="expver", name="expver")).transpose(
        "time", ...
    )


def as_wrf(data):
    return data.rename(time="XTIME").swap_dims(XTIME="Time")


def as_data_variables(data):
    return data.rename_dims(lat="row", lon="column").drop_indexes(["lat", "lon"]).reset_coords()


def filled(data, fill, attribute):
    stored = data.where(KEPT, fill)
    for variable in stored.data_vars.values():
        variable.attrs |= {attribute: fill} if attribute else {}
        variable.encoding["_FillValue"] = None
    return stored


KEPT = xr.DataArray(np.random.default_rng(1).random(CLEAN.x.shape) > 0.02, CLEAN.x.coords)
HALF = CLEAN.time.size // 2
EARLY, LATE = CLEAN.isel(time=slice(HALF)), CLEAN.isel(time=slice(HALF, None))
X, Y = CLEAN[["x"]], CLEAN[["y"]]
WINTER = CLEAN.time.dt.month.isin([11, 12, 1, 2, 3])
IN_GAP = (CLEAN.time.dt.year == 1993) | ((CLEAN.time.dt.dayofyear + CLEAN.time.dt.year) % 40 == 0)
WEST, SOUTH = CLEAN.lon < -0.15, CLEAN.lat < 50.15
WHOLE = (CLEAN * 1000).round()

# The files of each form, and its twin.
FORMS = {
    "split by variable": ([X, Y], CLEAN),
    "split by both, in any order": ((by_year(X) + by_year(Y))[::-1], CLEAN),
    "valid_time": ([CLEAN.rename(time="valid_time")], CLEAN),
    "Time": ([CLEAN.rename(time="Time")], CLEAN),
    "XTIME": ([as_wrf(CLEAN)], CLEAN),
    "time named differently": ([X, Y.rename(time="valid_time")], CLEAN),
    "unsorted time": ([CLEAN.isel(time=np.random.default_rng(0).permutation(CLEAN.time.size))], CLEAN),
    "equal overlap": ([CLEAN.isel(time=slice(HALF + 50)), LATE], CLEAN),
    "expver": ([with_expver(CLEAN)], CLEAN),
    "expver, with both versions of some steps": ([with_expver(CLEAN, 90)], CLEAN),
    "expver in reverse": ([with_expver(CLEAN, 90).isel(expver=[1, 0])], CLEAN),
    "expver as text": ([CLEAN.assign_coords(number=0, expver=("time", ["0001"] * CLEAN.time.size))], CLEAN),
    "number of length 1": ([CLEAN.expand_dims(number=[0])], CLEAN),
    "level of length 1": ([X.expand_dims(height=[2.0], axis=1), Y.expand_dims(level=[10.0], axis=1)], CLEAN),
    "lat and lon as data": ([as_data_variables(CLEAN)], CLEAN),
    "time last": ([CLEAN.transpose("lon", "lat", "time")], CLEAN),
    "missing_value alone": ([filled(CLEAN, -5.0, "missing_value")], CLEAN.where(KEPT)),
    "float32": ([CLEAN.astype("f4")], CLEAN.astype("f4").astype("f8")),
    "integers": ([WHOLE.astype("i4")], WHOLE),
    "x at midnight and y at noon": ([X, shifted(Y, NOON)], CLEAN),
    "stamps that shift partway": ([EARLY, shifted(LATE, NOON)], CLEAN),
    "partial overlap": (
        [X.sel(time=slice("1999")), Y.sel(time=slice("1992", None))],
        CLEAN.sel(time=slice("1992", "1999")),
    ),
    "different masks": ([X.where(~WEST), Y.where(~SOUTH)], CLEAN.where(~WEST & ~SOUTH)),
    "opposite latitudes": ([X, Y.isel(lat=slice(None, None, -1))], CLEAN),
    "float32 latitudes": ([X, Y.assign_coords(lat=Y.lat.astype("f4"))], CLEAN),
    "longitudes from 0 to 360": ([X, Y.assign_coords(lon=Y.lon.round(6) % 360).sortby("lon")], CLEAN),
    "latitude for lat": ([X, Y.rename(lat="latitude", lon="longitude")], CLEAN),
    "gaps as absent rows": ([CLEAN.isel(time=~IN_GAP)], CLEAN.where(~IN_GAP)),
    "winter-only files": (by_year(CLEAN.isel(time=WINTER)), CLEAN.where(WINTER)),
}
# xarray itself refuses to join these, or joins them into another grid.
ONLY_AS_FILES = {"equal overlap", "float32 latitudes", "longitudes from 0 to 360", "latitude for lat"}


def on_clean_grid(result):
    result = result.compute().sortby("lat")
    return result.swap_dims(row="lat", column="lon") if "row" in result.dims else result


@pytest.mark.parametrize("form", FORMS)
def test_files_give_the_result_of_their_twin(form, tmp_path):
    parts, twin = FORMS[form]
    save(tmp_path, *parts)
    assert_same(on_clean_grid(joint(xf.open_dataset(tmp_path))), joint(twin))
    assert_same(on_clean_grid(xf.run(tmp_path, joint)), joint(twin))


@pytest.mark.parametrize("form", [form for form in FORMS if form not in ONLY_AS_FILES])
def test_a_dataset_that_the_user_opened_does_too(form, tmp_path):
    parts, twin = FORMS[form]
    opened = [xr.load_dataset(path) for path in save(tmp_path, *parts)]
    data = xr.combine_by_coords(opened, join="outer", compat="no_conflicts") if opened[1:] else opened[0]
    assert_same(on_clean_grid(joint(data)), joint(twin))


def test_an_inner_join_keeps_the_common_period(tmp_path):
    parts, twin = FORMS["partial overlap"]
    save(tmp_path, *by_year(parts[0]), parts[1])
    xr.testing.assert_equal(xf.open_dataset(tmp_path, join="inner").compute(), twin)
    assert_same(xf.run(tmp_path, joint, join="inner"), joint(twin))
    assert xf.open_dataset(tmp_path).time.size == CLEAN.time.size


def test_overlapping_files_that_the_user_concatenated():
    assert_same(joint(xr.concat(FORMS["equal overlap"][0], "time")), joint(CLEAN))


@pytest.mark.parametrize("fmt", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4_CLASSIC"])
def test_netcdf_formats(fmt, tmp_path):
    paths = save(tmp_path, EARLY, LATE, format=fmt, unlimited_dims=["time"])
    assert_same(xf.run(paths, joint), joint(CLEAN))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("version", [2, 3])
def test_zarr_beside_netcdf(version, tmp_path):
    pytest.importorskip("zarr")
    X.chunk(time=1000, lat=2).to_zarr(tmp_path / "x.zarr", zarr_format=version)
    save(tmp_path, Y)
    assert_same(xf.run(tmp_path, joint), joint(CLEAN))


def test_grib_with_two_parameters(tmp_path):
    codes = pytest.importorskip("eccodes")
    twin = (weather(30, freq="MS", per_year=12) * 64).round()
    with (tmp_path / "era5.grib").open("wb") as file:
        message = codes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
        corners = {"FirstGridPoint": (50.1, 10.0), "LastGridPoint": (50.3, 10.3)}
        keys = {"Ni": 4, "Nj": 3, "jScansPositively": 1, "bitsPerValue": 24, "dataTime": 0}
        keys |= {f"{axis}DirectionIncrementInDegrees": 0.1 for axis in "ij"}
        for corner, (lat, lon) in corners.items():
            keys |= {f"latitudeOf{corner}InDegrees": lat, f"longitudeOf{corner}InDegrees": lon}
        for row, date in enumerate(twin.time.dt.strftime("%Y%m%d").values):
            for name, parameter in (("x", 167), ("y", 165)):
                for key, value in (keys | {"paramId": parameter, "dataDate": int(date)}).items():
                    codes.codes_set(message, key, value)
                codes.codes_set_values(message, twin[name].values[row].ravel())
                codes.codes_write(message, file)
    result = xf.run(tmp_path, lambda data: joint(data.rename(t2m="x", u10="y")))
    assert_same(result.rename(latitude="lat", longitude="lon"), joint(twin))
    assert [path.name for path in tmp_path.iterdir()] == ["era5.grib"]


def test_each_packed_file_keeps_its_own_scale(tmp_path):
    unpacked = []
    for i, part in enumerate((EARLY, LATE)):
        scales = {name: float(part[name].max()) / (32000, 9000)[i] for name in part}
        encoding = {
            name: {"dtype": "i2", "scale_factor": scales[name], "_FillValue": -32767} for name in part
        }
        part.to_netcdf(tmp_path / f"{i}.nc", encoding=encoding)
        unpacked.append(xr.load_dataset(tmp_path / f"{i}.nc").drop_encoding())
    twin = xr.concat(unpacked, "time")
    assert float(xf.open_dataset(tmp_path).x.max()) == pytest.approx(float(max(EARLY.x.max(), LATE.x.max())))
    assert_same(xf.run(tmp_path, joint), joint(twin))
    with xr.open_mfdataset(sorted(tmp_path.iterdir())) as own:
        joint(own).to_netcdf(tmp_path / "out.nc")  # must not be packed like its input
    assert_same(xr.load_dataset(tmp_path / "out.nc"), joint(twin))


@pytest.mark.parametrize("fill", [-9999.0, 1e20])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_an_undeclared_fill_is_reported_and_not_fitted(fill, dtype, tmp_path):
    (path,) = save(tmp_path, filled(CLEAN.astype(dtype), fill, None))
    twin = joint(CLEAN.astype(dtype).where(KEPT))
    for result in (xf.run(path, joint), joint(xr.load_dataset(path))):
        assert (result.status & xf.Status.invalid_values).all()
        assert_same(result.assign(status=result.status & ~int(xf.Status.invalid_values)), twin)


def test_a_declared_fill_that_the_user_did_not_decode(tmp_path):
    (path,) = save(tmp_path, filled(CLEAN, -5.0, "missing_value"))
    data = xr.load_dataset(path, mask_and_scale=False)
    assert_same(joint(data), joint(CLEAN.where(KEPT)))
    assert_same(levels(data), levels(CLEAN.where(KEPT)))


def test_days_stamped_at_their_end_are_placed_by_their_bounds(tmp_path):
    ends = 24 * np.arange(1, CLEAN.time.size + 1)
    late = X.assign_coords(time=("time", ends, {"units": "hours since 1990-01-01", "bounds": "time_bnds"}))
    save(tmp_path, late.assign(time_bnds=(("time", "nv"), np.c_[ends - 24, ends])), Y)
    assert_same(xf.run(tmp_path, joint), joint(CLEAN))


def test_wrf_repeats_its_latitudes_at_every_step(tmp_path):
    wrf = as_wrf(CLEAN).assign_coords(XLAT=CLEAN.lat.variable.set_dims(as_wrf(CLEAN).x.sizes))
    for result in (xf.run(save(tmp_path, wrf), joint), joint(wrf), levels(wrf)):
        np.testing.assert_array_equal(result.XLAT, wrf.XLAT[0])


def test_stations_are_matched_by_name(tmp_path):
    stations = CLEAN.isel(lat=0, drop=True).drop_vars("lon").rename(lon="station")
    stations["name"] = ("station", list("dacb"), {"cf_role": "timeseries_id"})
    save(tmp_path, stations[["x", "name"]], stations[["y", "name"]].isel(station=[2, 0, 3, 1]))
    assert_same(xf.run(tmp_path, joint), joint(stations))


def test_files_from_before_and_after_era5s_change_of_format(tmp_path):
    new = LATE.assign_coords(number=0, expver=("time", ["0001"] * LATE.time.size)).rename(time="valid_time")
    save(tmp_path, with_expver(CLEAN).isel(time=slice(HALF)), new)
    assert_same(xf.run(tmp_path, joint), joint(CLEAN))


def test_members_stay_apart(tmp_path):
    save(tmp_path, xr.concat([CLEAN, CLEAN * 2], pd.Index([0, 1], name="number")))
    result = xf.run(tmp_path, levels)
    assert_same(result.sel(number=1), levels(CLEAN * 2))


def test_a_file_for_each_step(tmp_path):
    twin = weather(40, freq="YS", per_year=1)
    save(tmp_path, *(twin.isel(time=i) for i in range(40)))
    gev = lambda data: data.x.xext.return_level(10, method="gev")  # noqa: E731
    assert_same(xf.run(tmp_path, gev), gev(twin))
