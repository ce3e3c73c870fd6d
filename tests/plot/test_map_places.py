import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure

import xext_failure as xf
from tests.plot.tools import colour_at, legend, result, ticks
from xext_failure import Status, plot
from xext_failure.plot.maps.projected_axes import ProjectedAxes

VALUES = np.arange(12.0).reshape(3, 4)


def regular(lon):
    return result("return_level", VALUES, lat=[52.0, 50, 48], lon=lon).transpose("lon", "lat")


def curvilinear(west):
    j, i = np.indices(VALUES.shape)
    dims, lon = ("j", "i"), (west + 3.0 * i + j + 180) % 360 - 180
    coords = {"nav_lon": (dims, lon), "nav_lat": (dims, 40.0 + 3 * j - i)}
    return xr.Dataset({"return_level": (dims, VALUES), "status": (dims, 0 * j)}, coords)


def rotated():
    axes = {"rlat": "grid_latitude", "rlon": "grid_longitude"}
    grid = curvilinear(5).rename(j="rlat", i="rlon", nav_lon="lon", nav_lat="lat")
    return grid.assign_coords(
        {dim: (dim, np.arange(grid.sizes[dim]), {"standard_name": name}) for dim, name in axes.items()}
    )


def stations():
    coords = {"site": ["a", "b", "c"], "lon": ("site", [4.0, 8, 12]), "lat": ("site", [52.0, 55, 50])}
    return xr.Dataset({"return_level": ("site", [1.0, 2.5, 4]), "status": ("site", [0, 0, 0])}, coords)


GRIDS = {
    "regular": regular([10.0, 12, 14, 16]),
    "across Greenwich": regular([0.0, 2, 356, 358]),
    "across the dateline": regular([-179.0, -177, 177, 179]),
    "curvilinear": curvilinear(5),
    "curvilinear across the dateline": curvilinear(175.5),
    "rotated": rotated(),
    "stations": stations(),
}


def assert_colours_lie_at_their_places(levels, drawing, place):
    names = ("nav_lon", "nav_lat") if "nav_lon" in levels.coords else ("lon", "lat")
    columns = xr.broadcast(levels.return_level, *(levels[name] for name in names))
    value, lon, lat = (one.values.ravel() for one in columns)
    expected = drawing["cells"].to_rgba(value)
    np.testing.assert_allclose(colour_at(drawing.ax, *place(lon, lat)), expected, atol=0.01)


@pytest.mark.parametrize("name", GRIDS)
def test_each_value_is_drawn_at_its_place_without_cartopy(name, ax, monkeypatch):
    monkeypatch.setitem(sys.modules, "cartopy", None)
    drawing = plot.map(GRIDS[name], ax=ax, coastlines=False)
    west, east = ax.get_xlim()
    assert east - west < 20
    assert_colours_lie_at_their_places(GRIDS[name], drawing, lambda x, y: (west + (x - west) % 360, y))


@pytest.mark.parametrize("name", GRIDS)
def test_each_value_is_drawn_at_its_place_on_a_projection(name):
    crs = pytest.importorskip("cartopy.crs")
    projection = crs.LambertAzimuthalEqualArea(180 * ("dateline" in name), 50)
    drawing = plot.map(GRIDS[name], ax=Figure().add_subplot(projection=projection), coastlines=False)
    assert_colours_lie_at_their_places(
        GRIDS[name], drawing, lambda x, y: projection.transform_points(crs.PlateCarree(), x, y).T[:2]
    )


@pytest.mark.parametrize("name", GRIDS)
def test_new_axes_take_degrees_whatever_their_projection(name):
    wide = GRIDS[name].assign_coords(
        {key: 4 * one - 150 for key, one in GRIDS[name].coords.items() if key in ("lat", "nav_lat")}
    )
    drawing = plot.map(wide, ax=Figure().add_gridspec()[0], coastlines=False)
    assert isinstance(drawing.ax, ProjectedAxes)
    assert_colours_lie_at_their_places(wide, drawing, lambda x, y: (x + 0.2, y + 0.2))


def test_a_rotated_grid_without_longitudes_is_placed_by_its_pole(ax):
    crs = pytest.importorskip("cartopy.crs")
    grid = result("return_level", VALUES, lat=[-20.0, 0, 20], lon=[-25.0, -10, 5, 20], grid_mapping="pole")
    pole = {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0}
    drawn = plot.map(grid.rename(lat="rlat", lon="rlon").assign(pole=((), 0, pole)), ax=ax).data
    true = crs.PlateCarree().transform_points(crs.RotatedPole(-162, 39.25), *np.meshgrid(grid.lon, grid.lat))
    np.testing.assert_allclose(np.dstack([drawn.lon, drawn.lat]), true[..., :2], atol=1e-6)


def test_stations_with_projected_positions_are_points_on_a_plane(ax):
    drawing = plot.map(stations().rename(lon="x_km", lat="y_km"), ax=ax)
    assert drawing["cells"].get_offsets().tolist() == [[4, 52], [8, 55], [12, 50]]
    assert ax.get_aspect() == 1
    assert "coastlines" not in drawing.artists


def test_a_hatch_on_the_edge_of_the_world_lies_on_both_sides():
    crs = pytest.importorskip("cartopy.crs")
    lon = np.arange(0.0, 360, 30)
    world = result("return_level", np.ones((2, 12)), (lon == 180) * Status.heavy_ties, [-10, 10], lon)
    (patch,) = plot.map(world, ax=Figure().add_subplot(projection=crs.PlateCarree()))["hatches"]
    assert [x for x in (-170, -160, 0, 160, 170) if patch.get_path().contains_point((x, 5))] == [-170, 170]


def test_degrees_are_labelled_and_keep_their_shape(ax):
    plot.map(result("return_level", VALUES, lat=[58, 60, 62], lon=[-3, -1, 1, 3]), ax=ax)
    assert {"0°"} < set(ticks(ax.xaxis))
    assert ticks(ax.xaxis)[-1].endswith("°E")
    assert "60°N" in ticks(ax.yaxis)
    assert ax.get_aspect() == pytest.approx(2)


def test_a_projected_grid_is_drawn_to_scale_on_its_own_axes(ax):
    plane = result("return_level", VALUES).rename(lat="y", lon="x").transpose("x", "y")
    plane.x.attrs = {"long_name": "easting", "units": "km"}
    np.testing.assert_array_equal(plot.map(plane, ax=ax)["cells"].get_array(), VALUES)
    assert (ax.get_xlabel(), ax.get_aspect()) == ("Easting (km)", 1)


def test_a_few_stations_show_their_names_values_and_status(ax):
    status = ("site", [0, Status.heavy_ties, Status.constant])
    drawing = plot.map(stations().assign(return_level=("site", [1, 2.5, np.nan]), status=status), ax=ax)
    texts = [(text.get_text(), text.xy[0]) for text in drawing["names"]]
    assert texts == [("a", 4), ("b", 8), ("c", 12), ("1", 4), ("2.5", 8)]
    assert [hatch.get_offsets().tolist() for hatch in drawing["hatches"]] == [[[8, 55]]]
    assert drawing["gaps"].get_offsets().tolist() == [[12, 50]]
    assert legend(ax) == ["failed: constant", "doubtful: heavy ties"]


def test_stations_without_positions_are_a_chart(ax):
    drawing = plot.map(stations().drop_vars(["lon", "lat"]), ax=ax)
    assert drawing["cells"].get_offsets()[:, 1].tolist() == [1, 2.5, 4]
    assert ticks(ax.xaxis) == ["a", "b", "c"]


def test_the_cells_of_a_real_rotated_grid_lie_at_their_true_places(shared, ax):
    levels = xf.open_dataset(shared / "data/files/rotated-pole").psl.xext.return_level(10).compute()
    drawing = plot.map(levels, ax=ax, hatch=False, coastlines=False)
    assert_colours_lie_at_their_places(levels, drawing, lambda x, y: ((x + 180) % 360 - 180, y))
