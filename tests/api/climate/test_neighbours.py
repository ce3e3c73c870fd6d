"""Covariates together with radius=, and with the other options that reshape a record."""

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from tests.api.climate.tools import GMST, each_step, heat, noise, rain, score, weather

XY, LEVELS = ("heat", "rain"), (28, 12)
AT, CLIMATES = {"at": {"gmst": [0, 2]}}, {"counterfactual": {"gmst": 0}}
CALLS = {
    "return_level": lambda data, **more: data.heat.xext.return_level(50, **AT, **more),
    "probability_ratio": lambda data, **more: data.heat.xext.attribution(2020, level=28, **CLIMATES, **more),
    "probability": lambda data, **more: data.xext.failure_probability(
        *XY, level=LEVELS, window=1, **AT, **more
    ),
    "design_x": lambda data, **more: data.xext.return_curve(*XY, 10, n_points=5, **AT, **more),
    "probability_ratio_x": lambda data, **more: data.xext.joint_attribution(
        *XY, 2020, level=LEVELS, **CLIMATES, **more
    ),
}


def on_map(data):
    cells = np.arange(data.cell.size)
    return data.assign_coords(lat=("cell", 0.2 * (cells // 8)), lon=("cell", 0.2 * (cells % 8)))


def test_neighbours_sharpen_a_trend_that_they_share():
    z = on_map(noise(64, "MS"))
    data = heat(z, each_step(GMST, z)) * (1 + z.cell % 3)
    alone, pooled = (
        data.xext.attribution(
            2020, return_period=10, covariates=GMST, radius=radius, **CLIMATES
        ).intensity_change
        / (1 + z.cell % 3)
        for radius in (None, "auto")
    )
    assert np.sqrt(((pooled - 2.4) ** 2).mean()) < 0.6 * np.sqrt(((alone - 2.4) ** 2).mean())


def test_a_cell_keeps_a_trend_that_its_neighbours_lack():
    z = on_map(noise(16))
    data = heat(z, each_step(GMST, z) * (z.cell == 3))
    shift = data.xext.fit(covariates=GMST, trend="shift", radius="200km").shift_gmst
    assert shift[3] == pytest.approx(2, abs=0.4)
    assert abs(shift.drop_sel(cell=3)).max() < 0.4


def test_pooled_limits_hold_the_truth():
    z = on_map(noise(64, "MS"))
    options = {"covariates": GMST, "radius": "auto", "ci": "percentile", "n_boot": 60}
    found = rain(z + 2, each_step(GMST, z)).xext.return_level(20, at={"gmst": 1.2}, **options)
    truth = rain(score(20, 12) + 2, 1.2)
    assert ((found.return_level_lower < truth) & (truth < found.return_level_upper)).mean() >= 0.9


@pytest.mark.parametrize("name", CALLS)
def test_every_option_at_once_in_any_chunks(name):
    members = [on_map(weather(3, seed=seed)).sel(time=slice("1996", None)) for seed in (1, 2)]
    data = xr.concat(members, "member")
    options = {"covariates": GMST, "radius": "auto", "pool": "member", "months": [12, 1, 2], "duration": "2D"}
    options |= {"ci": "percentile", "n_boot": 20}
    found, lazy = CALLS[name](data, **options), CALLS[name](data.chunk(cell=2, time=5000), **options)
    assert ((found[f"{name}_lower"] < found[name]) & (found[name] < found[f"{name}_upper"])).mean() > 0.8
    assert lazy[name].chunks
    xr.testing.assert_equal(lazy.compute(scheduler="synchronous"), found)


def test_files_and_a_saved_fit_give_what_memory_does(tmp_path):
    data, options = on_map(weather(3)), {"covariates": GMST, "radius": "auto"}
    data.to_netcdf(tmp_path / "weather.nc")
    fit = xf.run(tmp_path / "weather.nc", lambda lazy: lazy.xext.fit(*XY, window=1, **options), workers=1)
    found, expected = fit.xext.failure_probability(level=LEVELS, **AT), CALLS["probability"](data, **options)
    assert (found.pooling_weight_x > 0).any()
    np.testing.assert_allclose(found.probability, expected.probability, rtol=1e-5)
