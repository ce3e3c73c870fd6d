"""Arguments as people write them, and what a call says when they lead nowhere."""

import inspect
import re

import numpy as np
import pytest
import xarray as xr

import xext_failure as xf
from xext_failure.accessor import DataArrayAccessor, DatasetAccessor

CALLS = {
    f"{accessor.__name__}.{name}": getattr(accessor, name)
    for accessor in (DataArrayAccessor, DatasetAccessor)
    for name in vars(accessor)
    if not name.startswith("_")
}


@pytest.fixture(scope="module")
def grid():
    return xf.simulate.synthetic_grid(n_lat=2, n_lon=3, years=20)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_help_shows_every_keyword(call):
    parameters, text = inspect.signature(call).parameters, inspect.getdoc(call)
    assert all(one.kind is not one.VAR_KEYWORD for one in parameters.values())
    listed = text[text.index("Parameters\n") : text.index("Returns\n---")]
    assert re.findall(r"^(\w+) : ", listed, re.M) == list(parameters)
    assert all(f"\n{section}\n---" in text for section in ("Notes", "References", "Examples"))


def test_an_unknown_keyword_gets_the_nearest(grid):
    with pytest.raises(TypeError, match="no option 'nboot'; did you mean 'n_boot'"):
        grid.rain.xext.return_level(10, nboot=20)


@pytest.mark.parametrize(("season", "months"), [("DJF", [12, 1, 2]), ("ondjfm", [10, 11, 12, 1, 2, 3])])
def test_a_season_by_its_initials(grid, season, months):
    found, expected = (grid.wind.xext.return_level(10, months=one) for one in (season, months))
    assert expected.return_level.notnull().any()
    xr.testing.assert_equal(found, expected)


@pytest.mark.parametrize("season", ["J", "DJM", "winter", ""])
def test_other_words_are_no_season(grid, season):
    with pytest.raises(ValueError, match="such as 'DJF'"):
        grid.wind.xext.return_level(10, months=season)


def test_ci_may_be_a_switch(grid):
    level = grid.wind.xext.return_level
    xr.testing.assert_identical(level(10, ci=True, n_boot=20), level(10, ci="percentile", n_boot=20))
    xr.testing.assert_identical(level(10, ci=False), level(10))


@pytest.mark.parametrize("probability", [0.98, (0.98, 0.99), ([0.95, 0.99], 0.98)])
@pytest.mark.parametrize("call", ["failure_probability", "backtest"])
def test_a_quantile_is_no_probability(grid, call, probability):
    with pytest.raises(ValueError, match=r"not a quantile.*give 0\.0[125]"):
        getattr(grid.xext, call)("rain", "wind", probability=probability)


def test_one_likely_level_is_allowed_with_a_warning(grid):
    with pytest.warns(UserWarning, match="not a quantile"):
        found = grid.xext.failure_probability("rain", "wind", probability=(0.001, 0.98))
    assert found.probability.max() == pytest.approx(0.001, rel=0.02)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda ds: ds.rain.xext.return_level(10, tail="lower"), "rain has no lower tail"),
        (
            lambda ds: ds.xext.failure_probability("wind", "rain", return_period=10, tail=("upper", "lower")),
            "rain has no lower tail",
        ),
        (lambda ds: ds.wind.resample(time="YS").max().xext.return_level(10, method="gpd"), "method='gev'"),
        (lambda ds: (ds.wind * 0).xext.return_level(10), "never changes"),
        (lambda ds: (ds.wind * np.nan).xext.return_level(10), "No step has a value"),
    ],
)
def test_a_result_without_values_says_why(grid, call, advice):
    with pytest.warns(UserWarning, match=f"No cell has a value.*{advice}"):
        call(grid)


def test_a_result_with_a_value_says_nothing(grid, recwarn):
    assert grid.wind.xext.return_level(10).return_level.isnull().any()
    assert not recwarn
