"""Files that cannot be joined or read are refused by name, with the cure."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import joint, save, weather

CLEAN = weather(6)
X, Y = CLEAN[["x"]], CLEAN[["y"]]


@pytest.mark.parametrize(
    ("other", "cure"),
    [
        (Y.assign_coords(lat=Y.lat + 0.05), "one grid"),
        (Y.isel(lon=slice(3)), "one grid"),
        (Y.stack(cell=["lat", "lon"]).reset_index("cell"), "one grid"),
        (Y.resample(time="MS").max(), "resample"),
        (Y.convert_calendar("noleap"), "convert_calendar"),
        (Y.drop_vars("time"), "units such as"),
        (X.isel(time=slice(-40, None)) + 1, "keep one version"),
        (X.assign(x=X.x.assign_attrs(units="m")), "one unit"),
    ],
)
def test_files_that_disagree_are_both_named(other, cure, tmp_path):
    paths = save(tmp_path, X, other)
    for attempt in (lambda: xf.open_dataset(paths), lambda: xf.run(paths, lambda data: data.max("time"))):
        with pytest.raises(ValueError, match=cure) as caught:
            attempt()
        assert all(str(path) in str(caught.value) for path in paths)


@pytest.mark.parametrize(
    ("other", "cure"),
    [
        (Y.rename(lat="latitude", lon="longitude"), "one grid"),
        (Y.resample(time="MS").max().rename(time="month"), "resample"),
        (Y.convert_calendar("noleap").rename(time="day"), "convert_calendar"),
    ],
)
def test_a_users_dataset_whose_variables_disagree(other, cure):
    with pytest.raises(ValueError, match=cure):
        joint(xr.merge([X, other]))


@pytest.mark.parametrize(
    "other",
    [
        Y.assign_coords(lat=Y.lat + 0.05),
        Y.resample(time="MS").max(),
        weather(6, freq="6h", per_year=1460)[["y"]],
        weather(6, start="2010-01-01")[["y"]],
    ],
)
def test_a_users_join_that_xarray_padded_is_never_clean(other):
    assert (joint(xr.merge([X, other], join="outer").chunk()).status != 0).all()


def test_records_without_a_common_step(tmp_path):
    paths = save(tmp_path, X.sel(time=slice("1992")), Y.sel(time=slice("1993", None)))
    with pytest.raises(ValueError, match="no time step in common"):
        xf.run(paths, joint)


def test_variables_that_are_not_asked_for_may_disagree(tmp_path):
    paths = save(tmp_path, X, Y.isel(lon=slice(3)).convert_calendar("noleap"))
    xr.testing.assert_equal(xf.open_dataset(paths, variables="x").compute(), X)


@pytest.mark.parametrize("fmt", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("length", [0, 50, 100_000, -9])
def test_a_truncated_file(fmt, unlimited, length, tmp_path):
    (path,) = save(tmp_path, CLEAN, format=fmt, unlimited_dims=unlimited)
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(ValueError, match=r"part0\.nc.*(truncated|empty)") as caught:
        xf.open_dataset(path)
    assert "\n" not in str(caught.value)


def test_a_damaged_chunk(tmp_path):
    (path,) = save(tmp_path, X, encoding={"x": {"zlib": True}})
    content = bytearray(path.read_bytes())
    content[60_000:60_100] = bytes(100)
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"part0\.nc.*damaged"):
        xf.run(path, lambda data: data.max("time"))


def test_a_file_that_changes_after_opening(tmp_path):
    data = xf.open_dataset(save(tmp_path, X))
    save(tmp_path, X.isel(time=slice(900)))
    with pytest.raises(ValueError, match=r"part0\.nc changed"):
        data.compute()


def test_paths_that_hold_nothing(tmp_path):
    save(tmp_path, X)
    (tmp_path / "empty").mkdir()
    for wrong in ("wind_*.nc", "absent.nc", "empty"):
        with pytest.raises(FileNotFoundError, match=wrong.replace("*", r"\*")):
            xf.open_dataset([tmp_path / "part0.nc", tmp_path / wrong])


def test_an_unknown_variable_lists_the_known_ones(tmp_path):
    with pytest.raises(ValueError, match=r"'rain'.*'x', 'y'"):
        xf.open_dataset(save(tmp_path, X, Y), variables=["x", "rain"])


def test_opening_is_lazy(tmp_path, no_compute):
    result = joint(xf.open_dataset(save(tmp_path, X, Y)))
    assert result.probability.chunks is not None


@pytest.mark.parametrize(
    "key", [np.s_[5], np.s_[::-3, 1], np.s_[100:90], np.s_[[7, 3], :, 1:3], np.s_[-400:, ::2]]
)
def test_any_selection_reads_the_right_values(key, tmp_path):
    save(tmp_path, X.isel(time=slice(2000)), X.isel(time=slice(2000, None), lat=[2, 0, 1]))
    np.testing.assert_array_equal(xf.open_dataset(tmp_path).x[key], X.x[key])
