"""Local worker processes.

Unlike those of `multiprocessing`, they neither fork nor import the user's script, and they end with their
parent even when it is killed.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cloudpickle


class Process:
    """Runs one task at a time."""

    def __init__(self) -> None:
        single = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **single, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )

    def run(self, task: Callable[[], None]) -> None:
        requests: Any = self._process.stdin
        replies: Any = self._process.stdout
        try:
            cloudpickle.dump(task, requests)
            requests.flush()
            error = pickle.load(replies)
        except (EOFError, BrokenPipeError):
            raise ChildProcessError(
                "a worker process died, perhaps for lack of memory: try again with a lower memory="
            ) from None
        if error is not None:
            raise error

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    replies = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # libraries print
    import xext_failure.io.staging  # noqa: F401  (loads while the parent plans the run)

    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError):
        while True:
            task, outcome = pickle.load(sys.stdin.buffer), None
            try:
                task()
            except Exception as error:
                outcome = error
            replies.write(cloudpickle.dumps(outcome))


if __name__ == "__main__":
    _serve()
