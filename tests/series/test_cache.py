"""The compiled code on disk is reused, is never stale, and is not needed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xext_failure
from xext_failure.series.compile import kernel

OUTER = """
from xext_failure.series.compile import kernel
from xext_failure.series.inner import inner


@kernel
def outer():
    return inner()
"""
INNER = """
from xext_failure.series.compile import helper


@helper
def inner():
    return {}
"""


@pytest.fixture
def run(tmp_path):
    """Gives a kernel's answer and its cache hits, in a new process, once its helper returns `value`."""
    kernels = tmp_path / "xext_failure" / "series"
    kernels.mkdir(parents=True)
    (kernels.parent / "__init__.py").touch()
    series = Path(xext_failure.__file__).parent / "series"
    shutil.copy(series / "compile.py", kernels)
    shutil.copytree(series / "compiling", kernels / "compiling")
    (kernels / "outer.py").write_text(OUTER)

    def run(value, cache):
        (kernels / "inner.py").write_text(INNER.format(value))
        program = "from xext_failure.series.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        environment = os.environ | {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(cache)}
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return run


def test_a_change_in_another_file_recompiles(run, tmp_path):
    assert [run(value, tmp_path / "cache") for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def four():
    return 4


def answer_and_hits():
    """As a new process would find them."""
    fresh = kernel(four)
    return fresh(), len(fresh.stats.cache_hits)


def test_no_cache_folder_is_no_obstacle(tmp_path, monkeypatch):
    (tmp_path / "a file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "a file"))
    assert [answer_and_hits() for _ in range(2)] == [(4, 0), (4, 0)]


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-99], lambda data: data[::-1]])
def test_a_damaged_kernel_is_compiled_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    answer_and_hits()
    (stored,) = tmp_path.rglob("*.kernel")
    stored.write_bytes(damage(stored.read_bytes()))
    assert [answer_and_hits() for _ in range(2)] == [(4, 0), (4, 1)]
