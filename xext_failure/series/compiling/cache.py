"""Keeps compiled kernels on disk, under names that follow from their sources.

numba's own cache misses a change to a function in another file, and fails a run when it is full or damaged.
"""

import hashlib
import os
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize

from xext_failure.series.compiling.shortcuts import prepare_to_load

_PACKAGE = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from xext_failure([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = 32


class KernelCache(caching.NullCache):
    """One file for each signature of a kernel. A file that cannot be read or written is done without."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__qualname__
        # Taken at import, since the sources may change before the kernel is first called.
        self._digest = _digest_of_sources(Path(function.__code__.co_filename))

    def holds(self, signature: Any, context: Any) -> bool:
        with suppress(OSError):
            return self._path(signature, context.codegen()).is_file()
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            stored = self._path(signature, context.codegen()).read_bytes()
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        prepare_to_load(context)
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # it holds addresses of this process
            return
        payload = serialize.dumps(compiled._reduce())
        with suppress(OSError):
            path = self._path(signature, compiled.codegen)
            path.parent.mkdir(parents=True, exist_ok=True)
            unfinished = path.with_suffix(f".{uuid.uuid4().hex}")
            try:
                unfinished.write_bytes(hashlib.sha256(payload).digest() + payload)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)

    def _path(self, signature: Any, codegen: Any) -> Path:
        versions = numba.__version__, sys.implementation.cache_tag, codegen.magic_tuple()
        key = hashlib.sha256(repr((self._digest, versions, str(signature))).encode()).hexdigest()[:24]
        return cache_folder() / f"{self._name}-{key}.kernel"


def cache_folder() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    if (root := os.path.expanduser(root)).startswith("~"):
        raise FileNotFoundError("this user has no home folder")
    return Path(root, "xext-failure")


@cache
def _imports(module: Path) -> list[Path]:
    found: list[Path] = []
    for package, names in _IMPORT.findall(module.read_text(encoding="utf-8")):
        base = _PACKAGE.joinpath(*package.split("."))
        stems = base, *(base / name for name in re.findall(r"\w+", names))
        paths = base / "__init__.py", *(stem.with_suffix(".py") for stem in stems)
        found += filter(Path.is_file, paths)
    return found


@cache
def _digest_of_sources(module: Path) -> str:
    """Of a module, and of every other in the package that it imports, directly or not."""
    sources = [module]
    for source in sources:
        sources += [other for other in dict.fromkeys(_imports(source)) if other not in sources]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()
