"""Files and folders that appear whole or not at all."""

import errno
import hashlib
import os
import re
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def replacing(path: Path, durable: bool = False, overwrite: bool = True) -> Iterator[Path]:
    """Yield a name to write to, which becomes `path` on success. A durable file also survives a power cut."""
    with trial(path) as partial:
        yield partial
        if durable:
            _flush(partial)
        (_move if overwrite else _move_unless_taken)(partial, path)


@contextmanager
def trial(path: Path) -> Iterator[Path]:
    """A hidden name beside `path`. Whatever is written to it goes afterwards."""
    partial = _beside(path, "partial")
    try:
        yield partial
    finally:
        remove(partial)


@contextmanager
def locked(path: Path, refusal: str) -> Iterator[None]:
    """Hold a lock that stands for `path`, where the file system has locks. It ends with the process."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    name = path.with_name(f".{_plain_name(path)}.lock")
    while True:
        with name.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise OSError(refusal) from None
            if os.fstat(file.fileno()).st_nlink == 0:  # its last holder has just removed it
                continue
            try:
                yield
            finally:
                remove(name)
            return


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()


def remove_leftovers(path: Path) -> None:
    """Delete what a killed writer of `path` left."""
    for partial in path.parent.glob(f".{_plain_name(path)}.{'?' * 8}.partial"):
        remove(partial)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{_plain_name(path)}.{uuid.uuid4().hex[:8]}.{suffix}")


def _plain_name(path: Path) -> str:
    """A stand-in for a name that leaves no room for an ending, or has signs that libraries interpret."""
    if re.fullmatch(r"[\w.-]{1,100}", path.name, re.ASCII):
        return path.name
    return hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]


def _flush(path: Path) -> None:
    for file in filter(Path.is_file, path.rglob("*") if path.is_dir() else [path]):
        with file.open("rb+") as opened:
            os.fsync(opened.fileno())


def _move_unless_taken(partial: Path, path: Path) -> None:
    try:
        path.hardlink_to(partial)  # fails if the name is taken, in one step
    except OSError:  # a folder, or a file system without links
        if path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path)) from None
        partial.replace(path)


def _move(partial: Path, path: Path) -> None:
    if not (partial.is_dir() and path.exists()):
        partial.replace(path)
        return
    # A folder cannot be renamed over another.
    old = path.replace(_beside(path, "old"))
    partial.replace(path)
    remove(old)
