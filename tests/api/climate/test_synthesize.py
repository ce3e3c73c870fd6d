"""The synthesis of several attributions."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xext_failure as xf
from tests.api.climate.tools import GMST, noise

SIDES = ("", "_lower", "_upper")


def result(*numbers, name="intensity_change"):
    return xr.Dataset({name + side: one for side, one in zip(SIDES, numbers, strict=True)})


def limits(found, name="intensity_change"):
    return [float(found[name + side]) for side in SIDES]


def test_cases_that_can_be_worked_by_hand():
    assert_allclose(limits(xf.synthesize(result(2, 1, 4))), [2, 1, 4])
    half = np.hypot(1, 1.96 * np.std([1, 3], ddof=1))
    assert_allclose(limits(xf.synthesize([result(1, 0, 2), result(3, 2, 4)])), [2, 2 - half, 2 + half])
    # Two models 4 apart have a variance of 8, whatever their own errors.
    apart = xf.synthesize(None, {"a": result(0, -1, 1), "b": result(4, 3, 5)})
    assert_allclose(limits(apart), 2 + 1.96 * np.sqrt(8) * np.array([0, -1, 1]))
    both = xf.synthesize(result(0, -1, 1), result(5, 3, 7))
    assert_allclose(limits(both), 1 + np.sqrt(1.6) * np.array([0, -1, 1]))


def test_infinite_ratios_count_and_are_flagged():
    name = "probability_ratio"
    found = xf.synthesize(result(np.inf, 10, np.inf, name=name), result(10, 1, 100, name=name))
    assert_allclose(limits(found, f"{name}_observations"), [np.inf, 10, np.inf])
    # The stand-in is 100 (10 to 100,000), which is twice as wide as the model's interval.
    assert_allclose(found[name], 10**1.2)
    assert found.status == xf.Status.level_past_end_point


@pytest.mark.parametrize("power", [1, -1])
def test_a_ratio_that_every_source_finds_infinite_stays_so(power):
    name = "probability_ratio"
    sources = [np.array([np.inf, least, np.inf]) ** power for least in (3, 5, np.inf)]
    found = xf.synthesize([result(one[0], *sorted(one[1:]), name=name) for one in sources])
    ratio, *ends = limits(found, name)
    near, far = ends[::power]
    assert (ratio, far, found.n_observations) == (np.inf**power, np.inf**power, 3)
    assert 3 < near**power < 5
    assert found.status == xf.Status.level_past_end_point


def test_maps_are_combined_cell_by_cell(no_compute):
    data = xr.concat([noise(3, "YS", seed) for seed in range(4)], "model")
    data[1, 1], data[:, 2] = np.nan, np.nan
    options = {"covariates": GMST, "counterfactual": {"gmst": 0}, "method": "normal", "ci": "percentile"}
    each = data.chunk(cell=1, model=1).xext.attribution(2020, return_period=10, **options)
    found = xf.synthesize(each.isel(model=0), each.isel(model=[1, 2, 3])).compute(scheduler="synchronous")
    each = each.compute(scheduler="synchronous").isel(cell=1)
    alone = xf.synthesize(each.isel(model=0), [each.isel(model=i) for i in (2, 3)])
    assert_allclose(
        limits(found.isel(cell=1), "probability_ratio"), limits(alone, "probability_ratio"), rtol=1e-3
    )
    assert_array_equal(found.n_models, [3, 2, 0])
    assert found.status[1] & xf.Status.much_missing_data
    assert found.status[2] == xf.Status.no_data


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (result(1, 0, 2)[["intensity_change"]], "ci='percentile'"),
        (result(1, 0, 2).assign_attrs(confidence=0.9), "one confidence"),
        (result(1, 0, 2).expand_dims(run=3), "dim="),
        ([1, 0, 2], "results of attribution"),
    ],
)
def test_results_that_do_not_match_are_refused(other, message):
    with pytest.raises(ValueError, match=message):
        xf.synthesize(result(1, 0, 2), other)
