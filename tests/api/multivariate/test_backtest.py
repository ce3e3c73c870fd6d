import numpy as np
import pytest
import xarray as xr
from scipy import stats

from xext_failure import Status, simulate


@pytest.fixture(scope="module")
def data():
    return simulate.dataset(simulate.gaussian(0.6), 12, 7305)


def test_counts_and_predictions_are_those_of_the_plain_calls(data):
    found = data.xext.backtest(
        "x", "y", probability=(0.01, 0.02), method=["auto", "structure"], eta="hill_gpd", folds=3
    )
    x, y = (1 - stats.rankdata(data[name], axis=1) / 7306 for name in "xy")
    np.testing.assert_array_equal(found.observed.squeeze(), ((x < 0.01) & (y < 0.02)).sum(axis=1))
    for method, options in (("auto", {}), ("structure", {"eta": "hill_gpd"})):

        def chance(part, method=method, options=options):
            return part.xext.failure_probability(
                "x", "y", probability=(0.01, 0.02), method=method, **options
            ).probability

        np.testing.assert_allclose(found.predicted.sel(estimator=method).squeeze(), 7305 * chance(data))
        fold = (data.time.dt.year - 1981) % 3
        held_out = sum(chance(data.sel(time=fold != k)) * (fold == k).sum() for k in range(3))
        np.testing.assert_allclose(found.predicted_held_out.sel(estimator=method).squeeze(), held_out)


def test_it_shows_a_wrong_method(data):
    found = data.xext.backtest("x", "y", probability=0.001, method=["auto", "exponent_measure"])
    ratio = found.ratio_held_out_pooled.squeeze()
    assert 0.5 < ratio.sel(estimator="auto") < 2 < ratio.sel(estimator="exponent_measure")


def test_pooling_skips_failed_cells_and_ignores_chunks(data):
    spoiled = data.copy(deep=True)
    spoiled.x[0], spoiled.y[1] = np.nan, 2.0
    found = spoiled.xext.backtest("x", "y")
    assert list(found.status.values[:3]) == [Status.no_data, Status.constant, 0]
    rest = data.isel(cell=slice(2, None)).xext.backtest("x", "y")
    np.testing.assert_allclose(found.ratio_pooled, rest.predicted.sum("cell") / rest.observed.sum("cell"))
    xr.testing.assert_identical(spoiled.chunk(cell=5).xext.backtest("x", "y").compute(), found)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"folds": 1}, "from 2 to 50"),
        ({"eta": "ml_gpd"}, "does not apply"),
        ({"threshold": 0.9}, "has no threshold"),
        ({"method": ["gpd", "gpd"]}, "different methods"),
        ({"probability": ([0.1, 0.2], [0.1, 0.2, 0.3])}, "as many for each"),
    ],
)
def test_wrong_arguments(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        data.xext.backtest("x", "y", **arguments)
