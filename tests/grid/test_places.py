"""Positions and horizontal dimensions on every layout."""

import numpy as np
import pytest
import xarray as xr

from xext_failure.grid.places import axis_role, cell_positions, is_horizontal, places_stored_as_data

DEGREE = 111.195  # km
NORTH, EAST = {"units": "degrees_north"}, {"units": "degreesE"}


@pytest.mark.parametrize(
    ("name", "attrs", "role"),
    [
        ("phi", NORTH, "lat"),
        ("x", EAST, "lon"),
        ("LATITUDE", {"axis": "Y"}, "lat"),
        ("lat", {"standard_name": "grid_latitude"}, "y"),
        ("rlat", NORTH, "y"),
        ("E", {"axis": "X"}, "x"),
        ("member", {}, None),
    ],
)
def test_attributes_come_before_names(name, attrs, role):
    assert axis_role(name, attrs) == role


LAYOUTS = {
    "regular": {"lat": [0.0], "lon": [359.5, 0.5]},
    "rotated": {"rlat": [0.0], "rlon": [-3.0, -2.0]},
    "curvilinear": {"a": (("j", "i"), [[60.0, 61.0]], NORTH), "b": (("j", "i"), [[5.0, 5.0]], EAST)},
    "metres": {"y": ("y", [0.0], {"units": "m"}), "x": ("x", [0, 1e3 * DEGREE], {"units": "metres"})},
    "kilometres": {"y_km": ("site", [0, DEGREE]), "x_km": ("site", [7.0, 7.0])},
    "radians": {
        "clat": ("cell", np.radians([89.5, 89.5]), {"standard_name": "latitude", "units": "radian"}),
        "clon": ("cell", np.radians([0, 180]), {"standard_name": "longitude", "units": "radian"}),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_two_cells_a_degree_apart(layout):
    data = xr.Dataset(coords={"member": [1, 2, 3], **LAYOUTS[layout]})
    positions = cell_positions(data)
    first, second = positions.points.reshape(2, 3)
    assert np.linalg.norm(first - second) == pytest.approx(positions.chord(DEGREE), rel=1e-6)
    assert positions.dims == tuple(dim for dim in data.dims if is_horizontal(dim, data.variables))
    assert "member" not in positions.dims


def test_axes_without_units_are_no_positions():
    assert cell_positions(xr.Dataset(coords={"x": [0, 1], "y": [0, 1]})) is None


def test_a_wind_direction_is_no_latitude():
    data = xr.Dataset({"direction": ("time", [10.0], NORTH)})
    assert places_stored_as_data(data) == []
