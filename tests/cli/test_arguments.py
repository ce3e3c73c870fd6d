"""Flags as people write them, and what a command says when no cell has a value."""

import xarray as xr

LEVELS = "levels pr_*.nc --return-period 10"


def test_a_season_by_its_initials_and_a_bare_ci(command):
    command(f"{LEVELS} --months JJA --ci --n-boot 10 -o a.nc")
    command(f"{LEVELS} --months 6 7 8 --ci percentile --n-boot 10 -o b.nc")
    command("levels --return-period 10 --months JJA --n-boot 10 -o c.nc --ci pr_1.nc pr_2.nc")
    xr.testing.assert_equal(xr.load_dataset("c.nc"), xr.load_dataset("b.nc"))
    assert xr.load_dataset("a.nc").return_level_upper.notnull().any()
    xr.testing.assert_equal(xr.load_dataset("a.nc"), xr.load_dataset("b.nc"))


def test_a_command_without_any_value_names_the_cure(command):
    (line,) = command(f"{LEVELS} --method gpd --threshold 0.99999 -o a.nc --quiet").stderr.splitlines()
    assert line.startswith("Warning: No cell has a value (status too_few_extremes).")
    assert "--method 'gev'" in line
