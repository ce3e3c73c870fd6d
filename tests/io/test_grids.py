"""Any grid's coordinates, bounds and mapping reach an output that other tools accept."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.tools import assert_passes_cf, cdo_listing
from tests.io.weather import LAT, LON, assert_same, joint, levels, save, weather

CLEAN = weather(8)
CORNERS = {"lat": [-0.05, -0.05, 0.05, 0.05], "lon": [-0.05, 0.05, 0.05, -0.05]}


def bounded(data, offsets=CORNERS):
    for name in ("lat", "lon"):
        bounds = data[name].variable + xr.Variable("nv", offsets[name])
        data = data.assign({f"{name}_bnds": (bounds.dims, bounds.values)})
        data = data.assign_coords({name: data[name].assign_attrs(bounds=f"{name}_bnds")})
    return data


def curvilinear():
    data = CLEAN.drop_vars(["lat", "lon"]).rename(lat="j", lon="i")
    j, i = np.indices((3, 4))
    lat, lon = 50 + 0.1 * j + 0.01 * i, 5 + 0.1 * i - 0.01 * j
    return bounded(data.assign_coords(lat=(("j", "i"), lat, LAT), lon=(("j", "i"), lon, LON)))


def rotated():
    data = curvilinear().rename(j="rlat", i="rlon")
    for name, role in (("rlat", "latitude"), ("rlon", "longitude")):
        attrs = {"standard_name": f"grid_{role}", "units": "degrees", "axis": "YX"[name == "rlon"]}
        data.coords[name] = (name, 0.1 * np.arange(data.sizes[name]), attrs)
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    data["pole"] = ((), np.int32(0), {"grid_mapping_name": "rotated_latitude_longitude", **pole})
    return data.assign({name: data[name].assign_attrs(grid_mapping="pole") for name in "xy"})


def listed(dim):
    return CLEAN.stack({dim: ["lat", "lon"]}).reset_index(dim)


GRIDS = {
    "regular": (bounded(CLEAN, {name: [-0.05, 0.05] for name in CORNERS}), "lonlat"),
    "bare": (CLEAN.assign_coords(lat=CLEAN.lat.values, lon=CLEAN.lon.values).transpose("lon", ...), "lonlat"),
    "rotated": (rotated(), "rotated_latitude_longitude"),
    "curvilinear": (curvilinear(), "curvilinear"),
    "stations": (listed("station").assign_coords(station=[f"Tromsø {i}" for i in range(12)]), "unstructured"),
    "unstructured": (bounded(listed("cell")), "unstructured"),
}


@pytest.fixture(
    scope="module",
    params=[(grid, analysis) for grid in GRIDS for analysis in (joint, levels)],
    ids=lambda pair: f"{pair[0]}-{pair[1].__name__}",
)
def written(request, tmp_path_factory):
    (grid, analysis), folder = request.param, tmp_path_factory.mktemp("grid")
    data, kind = GRIDS[grid]
    parts = data.isel(time=slice(1000)), data.isel(time=slice(1000, None))
    xf.run(save(folder, *parts), analysis, output=folder / "out.nc")
    return folder / "out.nc", data, analysis, kind


def test_the_grid_survives(written):
    path, data, analysis, _ = written
    result = xr.load_dataset(path)
    assert_same(result, analysis(data).drop_vars(["lat_bnds", "lon_bnds", "pole"], errors="ignore"))
    np.testing.assert_array_equal(
        np.sort(result.status.values, None), np.sort(analysis(CLEAN).status.values, None)
    )
    for name in data.variables.keys() - {"x", "y", "time"}:
        np.testing.assert_array_equal(result[name], data[name])
        assert data[name].attrs.items() <= result[name].attrs.items()
    assert result.status.attrs.get("grid_mapping") == data.x.attrs.get("grid_mapping")


def test_the_cf_checker_passes_it(written):
    assert_passes_cf(written[0])


def test_cdo_opens_it(written):
    path, *_, kind = written
    listing = cdo_listing(path)
    assert kind in listing
    assert "points=12" in listing
    assert all(name in listing for name, values in xr.load_dataset(path).items() if "units" in values.attrs)


def test_bounds_follow_a_selection_of_cells(tmp_path):
    data = GRIDS["regular"][0]
    opened = xf.open_dataset(save(tmp_path, data))
    result = levels(opened.isel(lat=[2, 0])[["x"]])
    np.testing.assert_array_equal(result.lat_bnds, data.lat_bnds[[2, 0]])
    moved = levels(opened[["x"]].assign_coords(lat=opened.lat.copy(data=opened.lat.values + 1)))
    assert "lat_bnds" not in moved.variables
    assert "bounds" not in moved.lat.attrs
    opened.to_netcdf(tmp_path / "copy.nc")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_names_and_bounds_survive_zarr(tmp_path):
    pytest.importorskip("zarr")
    data = bounded(GRIDS["stations"][0])
    xf.open_dataset(save(tmp_path, data)).to_zarr(tmp_path / "copy.zarr")
    result = xf.run(
        tmp_path / "copy.zarr", lambda ds: ds.xext.tail_dependence("x", "y"), output=tmp_path / "out.zarr"
    )
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "out.zarr"), result)
    np.testing.assert_array_equal(result.lat_bnds, data.lat_bnds)


def test_a_result_saved_by_the_user_passes_too(tmp_path):
    (path,) = save(tmp_path, rotated())
    with xr.open_dataset(path) as data:
        data.xext.tail_dependence("x", "y").to_netcdf(tmp_path / "out.nc")
    assert_passes_cf(tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").eta.sel(estimator="ml_gpd").notnull().all()
