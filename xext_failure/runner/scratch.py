"""The work folder of a run: where it lies, and when it goes."""

import errno
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from dask.utils import format_bytes

from xext_failure.io.atomic import remove
from xext_failure.io.finding.paths import PathLike
from xext_failure.runner.resume import CannotResumeError, holds_work
from xext_failure.runner.staging import ReadError
from xext_failure.runner.threads import Threads

_REMOVERS = 4


@contextmanager
def work_folder(scratch: PathLike | None, output: Path | None) -> Iterator[Path]:
    """A folder of this run's own. It is removed afterwards, unless the run can be resumed from it."""
    folder = _make(scratch, output)
    try:
        with _naming_a_full_disk(folder.parent):
            yield folder
    except BaseException as error:
        # After most ValueErrors the inputs or the options must change, so the staged data are of no use.
        spoiled = isinstance(error, ValueError) and not isinstance(error, CannotResumeError | ReadError)
        if output is None or not holds_work(folder) or (spoiled and not any(folder.glob("tile-*"))):
            remove(folder)
        else:
            for partial in folder.glob(".*.partial"):
                remove(partial)
            if not isinstance(error, CannotResumeError):
                error.add_note(f"finished work is kept in {folder}, and the same call resumes from it")
        raise
    # One thread would wait for each file in turn, as the system writes it to the disk.
    with Threads(_REMOVERS) as pool:
        for slab in list(folder.glob("slab-*")):
            pool.submit(remove, slab)
    remove(folder)


@contextmanager
def room_for_copies(scratch: PathLike | None, output: Path | None) -> Iterator[Callable[[], Path]]:
    """Yield a function that makes the folder for what is fetched or unpacked. It outlasts a failed run."""
    folder = cache(lambda: _make(scratch, output, ".xext-inputs-"))
    is_kept = False
    try:
        yield folder
    except BaseException as error:
        if is_kept := bool(folder.cache_info().currsize and output and any(folder().iterdir())):
            error.add_note(f"copies of the inputs are kept in {folder()} for the next try")
        raise
    finally:
        if folder.cache_info().currsize and not is_kept:
            remove(folder())


@contextmanager
def _naming_a_full_disk(scratch: Path) -> Iterator[None]:
    """A quota, or another job, can take the room that was free at the start."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            f"cannot write scratch files in {scratch} ({error.strerror}): make room, or set scratch="
        ) from error


def _make(scratch: PathLike | None, output: Path | None, prefix: str = ".xext-failure-") -> Path:
    if scratch is None:
        parent = output.parent if output else Path(tempfile.gettempdir())
    elif "://" in os.fspath(scratch):
        raise ValueError("scratch= takes a folder on a disk, not a URL")
    else:
        parent = Path(os.path.expanduser(scratch)).absolute()
    try:
        if parent.exists() and not parent.is_dir():
            raise NotADirectoryError(errno.ENOTDIR, "it is not a folder")
        parent.mkdir(parents=True, exist_ok=True)
        if output is None:
            return Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        # The leading dot keeps it out of the inputs, where these are given as a folder.
        folder = parent / f"{prefix}{hashlib.sha256(bytes(output)).hexdigest()[:12]}"
        folder.mkdir(mode=0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise OSError(f"cannot use {parent} for scratch files ({error.strerror}): set scratch=") from None
    return folder


def check_space(folder: Path, needed: int, purpose: str, cure: str) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise OSError(
            f"this job needs {format_bytes(needed)} for {purpose} "
            f"and {folder} has {format_bytes(free)} free: {cure}"
        )
