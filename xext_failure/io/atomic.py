"""Files and folders that appear whole or not at all."""

import glob
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` on success. A durable file also survives a power cut."""
    partial = _beside(path, "partial")
    try:
        yield partial
        if durable:
            _flush(partial)
        _move(partial, path)
    finally:
        remove(partial)


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def remove_leftovers(path: Path) -> None:
    """Delete what a killed writer of `path` left."""
    for partial in path.parent.glob(f".{glob.escape(path.name)}.{'?' * 8}.partial"):
        remove(partial)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.{suffix}")


def _flush(path: Path) -> None:
    for file in filter(Path.is_file, path.rglob("*") if path.is_dir() else [path]):
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())


def _move(partial: Path, path: Path) -> None:
    if not (partial.is_dir() and path.exists()):
        partial.replace(path)
        return
    # A folder cannot be renamed over another.
    old = path.replace(_beside(path, "old"))
    partial.replace(path)
    remove(old)
