"""The simulated data follow the exact probabilities that the other tests rely on."""

import numpy as np
import pytest
import xarray as xr

from xext_failure import simulate
from xext_failure.simulate.mechanisms import KINDS, draw

MODELS = simulate.MODELS | {
    "frank": simulate.frank(-3),
    "clayton": simulate.reflected(simulate.survival_clayton(2)),
    "mixture": simulate.mixture(simulate.logistic(3), simulate.gaussian(-0.2), 0.3),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_counts_match_the_joint_probability(model):
    first, second = simulate.sample(model, 10, 10_000)
    for p1, p2 in ((0.5, 0.5), (0.05, 0.2), (0.1, 0.02), (0.999999, 0.05)):
        expected = first.size * model.joint(p1, p2)
        # Serial dependence at most doubles a count's variance here.
        assert abs(np.sum((first < p1) & (second < p2)) - expected) < 4 * np.sqrt(2 * expected)


def test_the_grid_follows_its_truth():
    grid = simulate.synthetic_grid(4, 6, years=100)
    levels = [xr.full_like(grid.rain[0].drop_vars("time"), value, float) for value in (12, 10)]
    truth, land = simulate.synthetic_truth(*levels), grid.rain.notnull().all("time")
    assert 0 < land.mean() < 1
    xr.testing.assert_equal(truth.probability.notnull(), land)
    x, y = grid.rain > 12, grid.wind > 10
    for name, fails in (("probability", x & y), ("probability_x", x), ("probability_y", y)):
        expected = truth[name] * grid.time.size
        assert (abs(fails.sum("time") - expected) / np.sqrt(2 * expected)).max() < 4
    amplification = truth.probability / truth.probability_x / truth.probability_y
    assert amplification.max() > 3 * amplification.min()


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_mechanisms_records_match_its_integral(kind):
    mechanism = draw(kind, np.random.default_rng(0))
    x, y, joint = (one.item() for one in mechanism.truth(0.02, 0.05, points=2**14))
    data = mechanism.dataset(10, 14610)
    assert (data.x > x).mean() == pytest.approx(0.02, rel=0.1)
    assert (data.y > y).mean() == pytest.approx(0.05, rel=0.1)
    expected = joint * data.x.size
    assert abs(((data.x > x) & (data.y > y)).sum() - expected) < 5 * np.sqrt(expected + 1)
