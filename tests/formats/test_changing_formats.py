"""Fits with covariates of format version 2 must always open, and give the same answers.

The files hold three synthetic cells, of which the second is empty. Never rewrite them.
"""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from xext_failure import Status

AT = {"gmst": 2, "nino": 0.5}
# The 100-year levels that the data themselves gave in that climate.
LEVELS = {
    "auto": [64.89246768, 57.50856849],
    "auto_lower_shift": [6.913473647, 8.668975471],
    "gev_scale": [68.22021263, 67.73214262],
    "lognormal": [67.72313759, 56.71129651],
}
# Two levels, and the joint return periods that the data gave them.
PAIRS = {"auto": ((32, 30), [3.11508, 3.032864]), "options": ((14, 20), [86.54169, 32.32159])}


def opened(kind, name):
    return xr.load_dataset(Path(__file__).with_name(f"changing_{kind}_v2_{name}.nc"))


@pytest.mark.parametrize("name", LEVELS)
def test_a_stored_margin_gives_its_stored_answers(name):
    fit, (first, last) = opened("margin", name), LEVELS[name]
    assert_allclose(fit.xext.return_level(100, at=AT).return_level, [first, np.nan, last], rtol=1e-8)
    assert fit.xext.return_period(first, at=AT).return_period[0] == pytest.approx(100)
    assert fit.xext.return_level(100, at=AT | {"gmst": 3}).status[0] == Status.extrapolated_climate


@pytest.mark.parametrize("name", PAIRS)
def test_a_stored_pair_gives_its_stored_answers(name):
    fit, (levels, (first, last)) = opened("pair", name), PAIRS[name]
    found = fit.xext.failure_probability(level=levels, at=AT)
    assert_allclose(found.joint_return_period, [first, np.nan, last], rtol=1e-5)
    assert_allclose(found.dependence_p_value, fit.dependence_p_value)
