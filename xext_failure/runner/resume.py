"""Decides how much of an interrupted run's work may be kept."""

import hashlib
import io
import json
import sys
import sysconfig
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import cloudpickle
import dask
import numpy as np
from dask.base import tokenize

from xext_failure.io.atomic import remove, replacing
from xext_failure.runner.plan import Plan
from xext_failure.runner.tiles import Tile

_FIXED_CODE = {"xext_failure", "dask", "xarray", "numpy", "scipy", "pandas", "numba", "toolz", "cloudpickle"}
_FIXED_CODE |= {"cftime", "flox", *sys.stdlib_module_names}
_TILES_TO_CHOOSE_FROM, _SAMPLE_BYTES = 64, 2**18


class CannotResumeError(ValueError):
    """An interrupted run cannot be continued by this one."""


def holds_work(folder: Path) -> bool:
    return any(folder.glob("slab-*")) or any(folder.glob("tile-*"))


class Manifest:
    """What the work in a folder was made from: the inputs and options, the plan, and the source files."""

    def __init__(self, folder: Path, identity: Mapping[str, str], fresh: Plan, restart: bool) -> None:
        self._path, self._identity = folder / "run.json", identity
        self._modules_seen = 0
        self._code: dict[str, str | None] = {}
        self.plan = fresh
        earlier = None if restart else self._earlier()
        if earlier is None:
            for file in folder.iterdir():
                remove(file)
        else:
            self.plan, self._code = earlier
        self.edited = [file for file, digest in self._code.items() if _digest(file) != digest]

    def _earlier(self) -> tuple[Plan, dict[str, str | None]] | None:
        folder = self._path.parent
        try:
            earlier = json.loads(self._path.read_text())
            changed = [what for what, token in self._identity.items() if earlier[what] != token]
            found = Plan(**earlier["plan"]), earlier.get("code", {})
        except (FileNotFoundError, ValueError, KeyError, TypeError):
            return None
        # A run that stopped at a damaged file is followed by one with a mended file.
        if not holds_work(folder) or ("inputs" in changed and not any(folder.glob("tile-*"))):
            return None
        if changed:
            raise CannotResumeError(
                f"cannot resume the interrupted run in {folder}, because its {changed[0]} changed: "
                "repeat it as it was, or discard it with restart=True"
            )
        return found

    def discard(self, pattern: str) -> None:
        """Remove the work of other code."""
        for file in self._path.parent.glob(pattern):
            remove(file)
        self._code, self._modules_seen, self.edited = {}, 0, []

    def update(self) -> None:
        """Record the source files that have been imported so far."""
        if self._modules_seen != len(sys.modules):
            is_first, self._modules_seen = not self._modules_seen, len(sys.modules)
            new = {file: _digest(file) for file in _editable_sources() if file not in self._code}
            self._code |= new
            if new or is_first:
                with replacing(self._path, durable=True) as partial:
                    record = {**self._identity, "plan": asdict(self.plan), "code": self._code}
                    partial.write_text(json.dumps(record))


def _editable_sources() -> list[str]:
    """The imported files that no installer put there. The script's own functions count as options."""
    library, script = sysconfig.get_path("stdlib"), sys.modules.get("__main__")
    modules = (module for module in list(sys.modules.values()) if module is not script)
    files = (getattr(module, "__dict__", {}).get("__file__") for module in modules)
    return [
        file
        for file in files
        if isinstance(file, str) and not file.startswith(library) and "-packages" not in file
    ]


def _digest(file: str) -> str | None:
    with suppress(OSError):
        return hashlib.sha256(Path(file).read_bytes()).hexdigest()
    return None


def witness(finished: Sequence[Tile]) -> Tile | None:
    """A finished tile to compute again, if the user's own functions had a part in it.

    They may read a file, a variable or a package that has changed. A masked tile would not show that, so the
    one whose values vary most is chosen.
    """

    def variety(tile: Tile) -> int:
        with tile.path.open("rb") as file:
            return len(zlib.compress(file.read(_SAMPLE_BYTES), 1))

    some = finished[:: len(finished) // _TILES_TO_CHOOSE_FROM + 1]
    tile = max(some, key=variety, default=None)
    return tile if tile is not None and _calls_other_code(tile) else None


def _calls_other_code(tile: Tile) -> bool:
    packages = set()

    class Spy(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if callable(value):
                packages.add(str(getattr(value, "__module__", None) or "builtins").partition(".")[0])
            return super().reducer_override(value)

    try:
        Spy(io.BytesIO()).dump(tile.graph)
    except Exception:  # it holds something of the user's, such as an open file
        return True
    return not packages <= _FIXED_CODE


class OutdatedError(Exception):
    """A finished tile is not what the analysis gives today."""


def confirm(tile: Tile) -> None:
    if not _alike(tile.values(), list(dask.get(tile.graph, tile.keys))):
        raise OutdatedError


def _alike(old: Any, new: Any) -> bool:
    """Equal, but for the last bits, in which processors differ."""
    if type(old) is not type(new):
        return False
    if isinstance(old, dict):
        return _alike(list(old.items()), list(new.items()))
    if isinstance(old, list | tuple):
        return len(old) == len(new) and all(map(_alike, old, new))
    if isinstance(old, np.ndarray | np.floating) and old.dtype.kind == "f":
        return old.shape == new.shape and np.allclose(old, new, rtol=1e-9, atol=0, equal_nan=True)
    return np.array_equal(old, new) if isinstance(old, np.ndarray) else tokenize(old) == tokenize(new)
