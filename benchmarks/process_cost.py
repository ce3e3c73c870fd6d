"""Runs a command as a user would, and measures all of its processes together."""

import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "xext_failure"]


class Cost(NamedTuple):
    wall: float
    cpu: float
    peak: float  # GiB resident

    def cells(self) -> list[str]:
        return [f"{self.wall:.2f}", f"{self.cpu:.2f}", f"{self.peak:.2f}"]


COST_HEADER = ["Wall (s)", "CPU (s)", "Peak (GiB)"]


def as_installed(folder: Path) -> None:
    """Let commands find this clone and keep their bytecode, as after pip install."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ |= {"PYTHONPYCACHEPREFIX": str(folder / "bytecode"), "PYTHONPATH": str(ROOT)}
    print(f"{psutil.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB")


def measure(command: Sequence[str], log: Path, **environment: str) -> Cost:
    """What the command prints goes to `log`."""
    before, start, peak = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter(), 0
    with log.open("w") as file:
        process = psutil.Popen(command, stdout=file, stderr=subprocess.STDOUT, env=os.environ | environment)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)]))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.05)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if process.wait():
        raise SystemExit(f"{' '.join(command)} failed:\n{log.read_text()}")
    return Cost(wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, peak / 2**30)


def best(costs: Sequence[Cost]) -> Cost:
    """The fastest run, with the most memory that any took."""
    return min(costs)._replace(peak=max(cost.peak for cost in costs))


def joint(files: Iterable[Path], y: str, output: Path) -> list[str]:
    question = ["--x", "pr", "--y", y, "--return-period", "10", "10"]
    return [*COMMAND, "joint", *map(str, files), *question, "-o", str(output), "--overwrite"]


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
