"""Cells that come in another order are matched by name or position, in fields and in files."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.io.weather import LAT, LON, save
from xext_failure.grid.cells import on_grid
from xext_failure.grid.tidy import tidy

TIME = {"time": xr.date_range("2000", periods=5)}
PLACES = {"lat": ("site", [50.0, 50, 51, 52]), "lon": ("site", [-1.0, 2, 2, 3])}
ROW, COLUMN = np.mgrid[:3, :4]
CURVED = {"a": (("j", "i"), 50 + ROW + 0.1 * COLUMN, LAT), "b": (("j", "i"), COLUMN - 0.1 * ROW - 1, LON)}
SHUFFLED = {"site": [2, 0, 3, 1]}
# Coordinates, and another order of their cells.
LAYOUTS = {
    "cf_role": ({"code": ("site", [7, 3, 9, 4], {"cf_role": "timeseries_id"})}, SHUFFLED),
    "text": ({"label": ("site", list("dacb"))}, SHUFFLED),
    "numbers": ({"station_id": ("site", [260, 240, 310, 380])}, SHUFFLED),
    "positions": (PLACES, SHUFFLED),
    "two of one name": (PLACES | {"name": ("site", list("aabc"))}, SHUFFLED),
    "projected": ({"x": ("site", [0.0, 0, 5e3, 9e3]), "y": ("site", [0.0, 4e3, 4e3, 1e3])}, SHUFFLED),
    "curvilinear": (CURVED, {"j": [2, 1, 0], "i": [2, 3, 0, 1]}),
    "axes without an index": ({"lat": ("j", [1.0, 2, 3]), "lon": ("i", [5.0, 6, 7, 8])}, {"j": [2, 1, 0]}),
}


def field_on(coords):
    sizes = xr.Dataset(coords=coords).sizes
    return xr.DataArray(
        np.arange(np.prod([*sizes.values()]), dtype=float).reshape(*sizes.values()), coords, [*sizes]
    )


def counted(field):
    """With an index that only counts the rows, and so says nothing of their order."""
    return field.assign_coords({dim: np.arange(size) for dim, size in field.sizes.items()})


def assert_matched(other, field, folder):
    np.testing.assert_array_equal(on_grid("level", other, [field], set()), field)
    opened = xf.open_dataset(
        save(folder, field.expand_dims(TIME).rename("u"), other.expand_dims(TIME).rename("v"))
    )
    np.testing.assert_array_equal(opened.u, opened.v)


@pytest.mark.parametrize("index", [lambda field: field, counted])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_another_order(layout, index, tmp_path):
    coords, order = LAYOUTS[layout]
    field = field_on(coords)
    assert_matched(index(field.isel(order)), index(field), tmp_path)


def test_axes_that_are_stored_as_data(tmp_path):
    field = field_on(
        {"e": ("site", [0.0, 0, 5, 9], {"axis": "X"}), "n": ("site", [0.0, 4, 4, 1], {"axis": "Y"})}
    )
    parts = {"u": field, "v": field.isel(SHUFFLED)}
    files = save(
        tmp_path, *(one.expand_dims(TIME).rename(name).reset_coords() for name, one in parts.items())
    )
    opened = xf.open_dataset(files)
    np.testing.assert_array_equal(opened.u, opened.v)


def test_labels_in_another_form(tmp_path):
    role = {"cf_role": "timeseries_id"}
    field = field_on({"name": ("site", list("dacb"), role)})
    other = field.drop_vars("name").assign_coords(stn=("site", np.array(["d ", "a ", "c ", "b "], "S"), role))
    assert_matched(other.isel(SHUFFLED), field, tmp_path)
    field = field_on(PLACES)
    other = field.assign_coords(lon=field.lon % 360 + 4e-5).rename(lat="latitude", lon="longitude")
    assert_matched(other.isel(SHUFFLED), field, tmp_path)


@pytest.mark.parametrize("decimals", [2, 4])
def test_rounded_latitudes(decimals, tmp_path):
    field = field_on({"lat": [-88.76695135, -87.8246073, -86.88226]})
    rounded = field.assign_coords(lat=field.lat.round(decimals))
    assert_matched(rounded[::-1], field, tmp_path)
    merged = tidy(xr.merge([field.rename("u"), rounded.rename("v")], join="outer"))
    np.testing.assert_array_equal([merged.u, merged.v], [field, field])


@pytest.mark.parametrize(
    ("coords", "change"),
    [
        ({"name": ("site", list("abcd"))}, {"name": ("site", list("abce"))}),
        (PLACES, {"lat": ("site", [50.0, 50, 51, 58])}),
        (CURVED, {"a": (("j", "i"), 50.4 + ROW + 0.1 * COLUMN, LAT)}),
    ],
)
def test_other_cells_are_refused(coords, change, tmp_path):
    field, other = field_on(coords), field_on(coords | change)
    with pytest.raises(ValueError, match="level does not cover"):
        on_grid("level", other, [field], set())
    with pytest.raises(ValueError, match="one grid"):
        xf.open_dataset(
            save(tmp_path, field.expand_dims(TIME).rename("u"), other.expand_dims(TIME).rename("v"))
        )


def test_a_field_may_cover_more_and_lie_beside_its_cells():
    field = field_on(PLACES)
    np.testing.assert_array_equal(on_grid("level", field, [field[[3, 1]]], set()), [3, 1])
    np.testing.assert_array_equal(
        on_grid("level", field.assign_coords(lat=field.lat + 0.1), [field], set()), field
    )


def test_lazy_coordinates_of_one_dataset_are_not_read(no_compute):
    field = field_on(CURVED).chunk()
    assert on_grid("level", field + 1, [field], set()).chunks


def test_a_name_stored_as_data_follows_its_series(tmp_path):
    data = field_on(PLACES).expand_dims(TIME).to_dataset(name="u").assign(station_name=("site", list("dacb")))
    for found in (xf.open_dataset(save(tmp_path, data)), tidy(data)):
        assert found.u.station_name.values.tolist() == list("dacb")
