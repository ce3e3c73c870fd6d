"""A first call compiles its kernels in several processes, and needs none of them to succeed."""

import os
import subprocess
import sys
from importlib import import_module

import pytest

from xext_failure.series.compiling import together

KERNEL = """
@kernel
def add_{0}(x):
    return x + {0}
"""
FIRST_JOINT_MAP = """
import os
from xext_failure import simulate
from xext_failure.series.compiling import together

def listed(jobs):
    print(*(name for _, name, _ in jobs), flush=True)
    os._exit(0)

together._share = listed
simulate.dataset(simulate.gaussian(0.5), 2, 4000).xext.failure_probability("x", "y", return_period=10)
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Calls six new kernels, and gives their answers and how many of them came from the cache."""
    source = "from xext_failure.series.compile import kernel\n" + "".join(map(KERNEL.format, range(6)))
    (tmp_path / "six_kernels.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XEXT_FAILURE_COMPILERS", "2")
    monkeypatch.setattr(together, "work", lambda folder: None)  # which leaves every job to the other process
    kernels = [getattr(import_module("six_kernels"), f"add_{k}") for k in range(6)]

    def call():
        with together.rehearsed_by(lambda: [one(0) for one in kernels]):
            return [one(10) for one in kernels], sum(len(one.stats.cache_hits) for one in kernels)

    yield call
    del sys.modules["six_kernels"]


def test_another_process_compiles_what_the_rehearsal_met(call, tmp_path):
    assert call() == ([10, 11, 12, 13, 14, 15], 6)
    assert {path.suffix for path in (tmp_path / "cache" / "xext-failure").iterdir()} == {".kernel"}


def test_a_limit_of_one_starts_no_process(call):
    with together.at_most(1):
        assert call() == ([10, 11, 12, 13, 14, 15], 0)


def test_a_process_that_cannot_start_is_no_obstacle(call, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no python"))
    assert call() == ([10, 11, 12, 13, 14, 15], 0)


def test_the_rehearsal_of_a_joint_map_reaches_its_last_kernel(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XEXT_FAILURE_COMPILERS": "2"}
    names = subprocess.check_output(
        [sys.executable, "-c", FIRST_JOINT_MAP], env=environment, text=True
    ).split()
    assert {"load", "_survey", "_rank", "_multiply", "_anchor", "_correct", "_events"} <= set(names)
    assert not {"_draw_stationary", "_close_gaps", "_blank"} & set(names)
