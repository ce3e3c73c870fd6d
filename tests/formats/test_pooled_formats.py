"""Pooled fits of format version 2 must always open, and give the same answers. Never rewrite the files."""

from pathlib import Path

import pytest
import xarray as xr


def opened(kind):
    return xr.load_dataset(Path(__file__).with_name(f"pooled_{kind}_v2.nc"))


def test_a_pooled_margin_gives_its_stored_answer():
    found = opened("margin").xext.return_level(100).squeeze()
    assert [found.return_level, found.radius, found.pooling_weight] == pytest.approx(
        [3.4910662, 200.0, 0.96838379], rel=1e-6
    )


def test_a_pooled_pair_gives_its_stored_answer():
    found = opened("pair").xext.failure_probability(return_period=(10, 10)).squeeze()
    assert [found.joint_return_period, found.radius, found.radius_x] == pytest.approx(
        [129.60401, 200.0, 200.0], rel=1e-6
    )
