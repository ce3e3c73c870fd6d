"""Compiles the kernels of a call side by side, in several processes, which numba cannot do in one.

When a kernel is missing from the cache, the call is rehearsed on a cell without data. Kernels skip such a
cell, so plain Python can stand in for them, and the rehearsal lists just those that this call needs. Each
process then takes the next from that list, and leaves it in the cache.
"""

import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from xext_failure.series.compiling.cache import cache_folder

Job = tuple[str, str, Any]  # a kernel's module, its name, and the types of its arguments
_MOST_PROCESSES = 4
_JOBS_A_PROCESS = 3  # fewer do not repay its start
_PATIENCE = 120  # seconds, for another process's last kernel
# An empty module stands in for the package, whose own imports would take longer than most kernels.
_PROGRAM = f"""
import gc, os, sys, types
gc.disable()
sys.path[:] = sys.argv[3:]
sys.modules["xext_failure"] = package = types.ModuleType("xext_failure")
package.__path__ = [sys.argv[2]]
from {__name__} import work
work(sys.argv[1])
os._exit(0)
"""


class _Call(threading.local):
    rehearse: Callable[[], object] | None = None
    wanted: list[Job] | None = None  # while it is rehearsed


_CALL, _TURN = _Call(), threading.Lock()
_limits = [_MOST_PROCESSES]


@contextmanager
def rehearsed_by(rehearse: Callable[[], object]) -> Iterator[None]:
    """Inside, the first kernel that this thread misses starts the compiling of all that `rehearse` calls."""
    _CALL.rehearse = rehearse
    try:
        yield
    finally:
        _CALL.rehearse = None


@contextmanager
def at_most(processes: int) -> Iterator[None]:
    """Limit the processes that compile, this one included."""
    _limits.append(processes)
    try:
        yield
    finally:
        _limits.remove(processes)


def meet(kernel: Any, signature: Any) -> bool:
    """Take note of a kernel that is about to be loaded or compiled. True if this is only a rehearsal."""
    missing = [] if kernel.is_stored(signature) else [(kernel.__module__, kernel.__name__, signature)]
    if _CALL.wanted is not None:
        _CALL.wanted += missing
        return True
    if missing and _CALL.rehearse and _processes() > 1:
        with _TURN, suppress(OSError):  # without a cache folder or a process, each kernel compiles in turn
            _share(list(dict.fromkeys(_rehearsal(_CALL.rehearse) + missing)))
        _CALL.rehearse = None
    return False


def _processes() -> int:
    if multiprocessing.parent_process() or getattr(sys, "frozen", False):  # a worker has its share of cores
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = os.environ.get("XEXT_FAILURE_COMPILERS", "")
    return min(int(asked) if asked.isdigit() else cores, *_limits)


def _rehearsal(rehearse: Callable[[], object]) -> list[Job]:
    wanted = _CALL.wanted = []
    try:
        with suppress(Exception):  # a kernel that it does not reach compiles when it is called
            rehearse()
    finally:
        _CALL.wanted = None
    return wanted


def _share(jobs: list[Job]) -> None:
    if (others := min(_processes(), len(jobs) // _JOBS_A_PROCESS) - 1) < 1:
        return
    cache_folder().mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory(dir=cache_folder()))
        Path(folder, "jobs").write_bytes(pickle.dumps(jobs))
        command = [sys.executable, "-c", _PROGRAM, folder, str(Path(__file__).parents[2]), *sys.path]
        quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        started = []
        for _ in range(others):
            started.append(stack.enter_context(subprocess.Popen(command, **quiet)))
            stack.callback(started[-1].kill)
        work(folder)
        with suppress(subprocess.TimeoutExpired):
            for process in started:
                process.wait(_PATIENCE)


def work(folder: str) -> None:
    """Compile the jobs of a folder that no other process has taken."""
    with ExitStack() as stack:
        if gc.isenabled():  # the compiler makes millions of objects, and frees few
            gc.disable()
            stack.callback(gc.enable)
        for number, (module, name, signature) in enumerate(pickle.loads(Path(folder, "jobs").read_bytes())):
            with suppress(FileExistsError):
                Path(folder, str(number)).touch(exist_ok=False)
                getattr(import_module(module), name).compile(signature)
