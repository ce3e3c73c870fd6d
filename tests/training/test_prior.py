"""The prior and the simulated records that the default joint method learns from."""

import numpy as np
import pytest

from training.copulas import families
from xext_failure import simulate
from xext_failure.estimators.joint.methods.auto.nodes import SHARES


def test_the_priors_members_are_the_copulas_that_they_claim_to_be():
    members = dict(families())
    exact = [
        (members["gaussian"][48], simulate.gaussian(np.sin(np.pi / 2 * 0.5))),
        (members["gaussian"][20], simulate.gaussian(np.sin(np.pi / 2 * -0.2))),
        (members["student"][2 * 35 + 20], simulate.student(np.sin(np.pi / 2 * 0.32), 4)),
        (members["extreme value"][10], simulate.logistic(1 / 0.65)),
        (members["inverted"][10], simulate.logistic(1 / 0.65, inverted=True)),
        (members["clayton"][7], simulate.reflected(simulate.survival_clayton(2 / 3))),
    ]
    for table, model in exact:
        for i, j in ((1, 1), (4, 9), (12, 12), (16, 3)):
            assert table[i - 1, j - 1] == pytest.approx(model.joint(SHARES[i], SHARES[j]), rel=2e-3)
    bound = np.minimum.outer(SHARES[2:], SHARES[2:]) * 1.001
    for name, copulas in members.items():
        assert all(((one[1:, 1:] >= 0) & (one[1:, 1:] <= bound)).all() for one in copulas), name
