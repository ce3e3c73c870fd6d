"""A mirrored replicate has the opposite error in μ, log σ and ξ."""

import numpy as np
import pytest
from scipy import stats

from xext_failure.estimators.margins.methods import MARGIN_METHODS


def mirrored(method, fit, replicate):
    one, other = (
        {name: np.array([value], float) for name, value in given.items()} for given in (fit, replicate)
    )
    return {name: values.item() for name, values in MARGIN_METHODS[method].mirror(one, other).items()}


@pytest.mark.parametrize("method", ["gev", "gev_lmoments"])
def test_a_gev(method):
    found = mirrored(method, {"mu": 10, "sigma": 2, "xi": 0.1}, {"mu": 11, "sigma": 4, "xi": -0.1})
    assert found == pytest.approx({"mu": 9, "sigma": 1, "xi": 0.3})


@pytest.mark.parametrize("xi", [-0.2, 0.3])
@pytest.mark.parametrize(("method", "count"), [("decluster", "n_clusters"), ("gpd", "n_exceedances")])
def test_the_same_tail_above_a_higher_threshold_has_no_error(method, count, xi):
    fit = {"threshold": 10, "sigma": 2, "xi": xi, "n_years": 40, "obs_per_year": 365, "extremal_index": 1}
    fit[count] = 500
    higher = {"threshold": 13, "sigma": 2 + 3 * xi, count: 500 * stats.genpareto.sf(13, xi, 10, 2)}
    assert mirrored(method, fit, fit | higher) == pytest.approx(fit)
