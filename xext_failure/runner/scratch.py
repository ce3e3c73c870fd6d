"""The work folder of a run: what it holds, who may use it, and when it goes."""

import errno
import hashlib
import json
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path

from dask.utils import format_bytes

from xext_failure.io.atomic import remove, replacing
from xext_failure.io.paths import PathLike
from xext_failure.runner.plan import Plan

_MANIFEST, _LOCK = "run.json", "lock"


@contextmanager
def work_folder(scratch: PathLike | None, output: Path | None) -> Iterator[Path]:
    """A folder of this run's own. It is removed afterwards, unless the run can be resumed from it."""
    folder = _make(scratch, output)
    with _locked(folder):
        try:
            with _naming_a_full_disk(folder.parent):
                yield folder
        except BaseException as error:
            # After a ValueError the inputs or the options must change, so the staged data are of no use.
            spoiled = isinstance(error, ValueError) and not isinstance(error, ChangedError)
            if output is None or not _holds_work(folder) or (spoiled and not any(folder.glob("tile-*"))):
                remove(folder)
            else:
                for partial in folder.glob(".*.partial"):
                    remove(partial)
                if not isinstance(error, ChangedError):
                    error.add_note(f"finished work is kept in {folder}, and the same call resumes from it")
            raise
        remove(folder)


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


class ChangedError(ValueError):
    """An interrupted run cannot be continued by this one."""


def _make(scratch: PathLike | None, output: Path | None) -> Path:
    if scratch is not None:
        parent = Path(scratch).expanduser().absolute()
    else:
        parent = output.parent if output else Path(tempfile.gettempdir())
    try:
        parent.mkdir(parents=True, exist_ok=True)
        if output is None:
            return Path(tempfile.mkdtemp(prefix=".xext-failure-", dir=parent))
        # The leading dot keeps it out of the inputs, where these are given as a folder.
        folder = parent / f".xext-failure-{hashlib.sha256(bytes(output)).hexdigest()[:12]}"
        folder.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise OSError(f"cannot use {parent} for scratch files ({error.strerror}): set scratch=") from None
    return folder


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    with (folder / _LOCK).open("w") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some network file systems have no locks
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise OSError(f"another run is making this output, in {folder}: wait for it") from None
        yield


def _holds_work(folder: Path) -> bool:
    return any(folder.glob("slab-*")) or any(folder.glob("tile-*"))


def plan_to_follow(folder: Path, identity: Mapping[str, str], fresh: Plan, restart: bool) -> Plan:
    """The plan of the interrupted run in this folder, or else the fresh one."""
    manifest = folder / _MANIFEST
    if manifest.exists() and _holds_work(folder) and not restart:
        earlier = json.loads(manifest.read_text())
        for what, token in identity.items():
            if earlier.get(what) != token:
                raise ChangedError(
                    f"cannot resume the interrupted run in {folder}, because its {what} changed: "
                    "repeat it as it was, or discard it with restart=True"
                )
        return Plan(**earlier["plan"])
    for file in folder.iterdir():
        if file.name != _LOCK:
            remove(file)
    with replacing(manifest, durable=True) as partial:
        partial.write_text(json.dumps({**identity, "plan": asdict(fresh)}))
    return fresh


def check_space(folder: Path, needed: int, purpose: str, cure: str) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise OSError(
            f"this job needs {format_bytes(needed)} for {purpose} "
            f"and {folder} has {format_bytes(free)} free: {cure}"
        )
