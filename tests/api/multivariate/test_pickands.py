import numpy as np
import pandas as pd
import pytest
import xarray as xr

from xext_failure import simulate
from xext_failure.series.status import Status


@pytest.mark.parametrize("estimator", ["pickands", "cfg"])
def test_matches_evd(shared, expected, estimator):
    data = pd.read_csv(shared / "reference" / "sealevel.csv").set_index("year").to_xarray()
    result = data.xext.tail_dependence("dover", "harwich", pickands_estimator=estimator)
    reference = expected["pickands"]["sealevel"]
    np.testing.assert_allclose(result.t, reference["t"])
    np.testing.assert_allclose(result.pickands, reference["rank_margins"][estimator], atol=1e-12)
    assert result.status.item() & Status.short_record


@pytest.mark.parametrize("estimator", ["pickands", "cfg", "tail"])
def test_finds_an_asymmetric_function_and_what_follows_from_it(estimator):
    def stable(x, y):
        return 0.7 * x + 0.3 * y + ((0.3 * x) ** 2.5 + (0.7 * y) ** 2.5) ** 0.4

    data = simulate.dataset(simulate.logistic(2.5, 0.3, 0.7), 12, 10_000)
    result = data.xext.tail_dependence("x", "y", pickands_estimator=estimator).mean("cell")
    np.testing.assert_allclose(result.pickands, stable(result.t, 1 - result.t), atol=0.01)
    np.testing.assert_allclose(result.stable_tail_dependence, stable(result.ratio, 1), rtol=0.01)
    np.testing.assert_allclose(result.sibuya, result.stable_tail_dependence - result.ratio - 1, atol=1e-12)


def test_a_daily_record_defaults_to_its_tail():
    data = simulate.dataset(simulate.frank(4.0), 4, 10_000)  # dependent in the bulk alone
    default = data.xext.tail_dependence("x", "y", t=[0.5], threshold=0.98)
    assert default.attrs["pickands_estimator"] == "tail"
    assert (default.pickands > 0.92).all()
    assert (data.xext.tail_dependence("x", "y", t=[0.5], pickands_estimator="cfg").pickands < 0.82).all()


@pytest.mark.parametrize("estimator", ["cfg", "tail"])
def test_chunks_intervals_and_empty_cells(estimator):
    data = simulate.dataset(simulate.logistic(2.0), 3, 4000)
    data["x"][0] = np.nan
    options = {"pickands_estimator": estimator, "t": [0.5], "ci": "percentile", "n_boot": 30}
    result = data.xext.tail_dependence("x", "y", **options)
    xr.testing.assert_identical(
        result, data.chunk(cell=1).xext.tail_dependence("x", "y", **options).compute()
    )
    assert result.pickands.isel(cell=0).isnull().all()
    assert (result.pickands_lower < result.pickands_upper).isel(cell=[1, 2]).all()


def test_the_time_dimension_may_be_named_t():
    data = simulate.dataset(simulate.logistic(2.0), 2, 2000)
    renamed = data.rename(time="t").xext.tail_dependence("x", "y")
    xr.testing.assert_equal(renamed, data.xext.tail_dependence("x", "y"))


@pytest.mark.parametrize("options", [{"t": [1.5]}, {"ratio": [0]}, {"pickands_estimator": "hill"}])
def test_wrong_options_are_refused(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        simulate.dataset(simulate.logistic(2.0), 1, 500).xext.tail_dependence("x", "y", **options)
