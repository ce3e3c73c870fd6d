"""Bootstrap limits from a few replicates, where each rank and degree of freedom shows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from xext_failure.series.intervals import Interval, Quantity


def limits(form, estimate, replicates, one_sided=False):
    interval = Interval(form, 0.95, one_sided, len(replicates), 0, "years", 1)
    return np.ravel(interval.limits(np.array([estimate]), np.array(replicates, float)[:, None], Quantity()))


@pytest.mark.parametrize(
    ("size", "one_sided", "ranks"), [(39, 0, (1, 39)), (199, 0, (5, 195)), (199, 1, (-np.inf, 190))]
)
def test_percentile_limits_leave_their_share_of_the_gaps_between_replicates(size, one_sided, ranks):
    replicates = np.random.default_rng(0).permutation(size) + 1
    assert tuple(limits("percentile", size / 2, replicates, one_sided)) == ranks


def test_normal_limits_take_the_sample_deviation_about_the_estimate():
    replicates = [1, 2, 4, 8, 16]
    assert_allclose(limits("normal", 5, replicates), stats.norm.interval(0.95, 5, stats.tstd(replicates)))
