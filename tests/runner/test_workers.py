"""Local workers end when they should."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import psutil
import pytest

import xext_failure
from xext_failure.runner.workers import Local


def test_a_reader_that_dies_is_reported():
    with pytest.raises(ChildProcessError, match="lower memory="):
        list(Local(2, None).read([partial(os._exit, 9)] * 2, at_once=2))


def test_readers_neither_import_the_script_nor_outlive_it(tmp_path):
    (tmp_path / "job.py").write_text(
        "import os, time\n"
        "from xext_failure.runner.workers import Local\n"
        "os.write(1, b'script\\n')\n"
        "task = lambda: (os.write(1, b'%d\\n' % os.getpid()), time.sleep(300))\n"
        "list(Local(2, None).read([task, task], at_once=2))\n"
    )
    environment = os.environ | {"PYTHONPATH": str(Path(xext_failure.__file__).parents[1])}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, tmp_path / "job.py"], env=environment, **pipes) as script:
        try:
            assert script.stdout.readline() == "script\n"
            readers = [psutil.Process(int(script.stdout.readline())) for _ in range(2)]
        finally:
            script.kill()
    alive = psutil.wait_procs(readers, timeout=3)[1]
    assert all(reader.status() == psutil.STATUS_ZOMBIE for reader in alive)
