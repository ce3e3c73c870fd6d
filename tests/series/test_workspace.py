"""A run's threads keep their arrays from tile to tile, and no other thread does."""

import numpy as np

from xext_failure import simulate
from xext_failure.runner.threads import Threads
from xext_failure.series.workspace import SPARE_WORKSPACE

DATA = simulate.dataset(simulate.gaussian(0.5), 5, 4000)


def risk():
    return DATA.xext.failure_probability("x", "y", return_period=10)


def test_what_a_tile_leaves_behind_does_not_reach_the_next():
    def after_spoiling():
        risk()
        workspace = SPARE_WORKSPACE.take()
        assert workspace._arrays
        for array in workspace._arrays.values():
            array.view(np.uint8).fill(255)
        SPARE_WORKSPACE.leave(workspace)
        return risk()

    with Threads(1) as pool:
        assert pool.submit(after_spoiling).result().equals(risk())


def test_a_users_thread_holds_no_memory_after_a_call():
    risk()
    assert not SPARE_WORKSPACE.take()._arrays
