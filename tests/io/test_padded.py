"""Datasets that the user merged, so that xarray padded them with NaN."""

import numpy as np
import pytest
import xarray as xr

from tests.io.weather import assert_same, joint, levels, weather
from xext_failure import Status


@pytest.mark.parametrize("lazy", [False, True])
def test_coordinates_that_differ_by_rounding_are_one_grid(lazy):
    clean = weather()
    rounded = clean.y.assign_coords({dim: clean[dim].astype(np.float32) for dim in ("lat", "lon")})
    merged = xr.merge([clean.x, rounded], join="outer")
    assert merged.lat.size > clean.lat.size
    merged = merged.chunk() if lazy else merged
    for call in (joint, levels):
        xr.testing.assert_identical(call(merged).compute(), call(clean))


@pytest.mark.parametrize(("fine", "coarse"), [("6h", "D"), ("D", "MS")])
def test_different_steps_give_no_number(fine, coarse):
    data = weather(freq=fine, per_year=1460, shape=(1, 2))
    merged = xr.merge([data.x.resample(time=coarse).max(), data.y], join="outer")
    with pytest.raises(ValueError, match=r"x has coarser time steps than y.*resample"):
        joint(merged)
    found = joint(merged.chunk()).compute()
    assert (found.status & Status.outside_assumptions).all()
    assert found.probability.isnull().all()


def test_a_record_that_starts_late_is_not_mistaken_for_that():
    clean = weather().isel(time=slice(400, None))
    assert_same(joint(xr.merge([clean.x, weather().y], join="outer")), joint(clean))


@pytest.mark.parametrize("analysis", [joint, levels])
def test_stacked_cells_repeat_their_latitudes_and_are_no_padding(analysis):
    data = weather()
    assert_same(analysis(data.stack(cell=["lat", "lon"])).unstack(), analysis(data))
