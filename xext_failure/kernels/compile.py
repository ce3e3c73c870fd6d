"""The one place that sets how kernels are compiled and cached."""

import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from xext_failure\.kernels([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: serial, without the GIL, cached on disk."""
    return _compile(function, _cache_folder(Path(function.__code__.co_filename)))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper saves compile time."""
    return _compile(function, None, no_cpython_wrapper=True)


def _compile(function: Function, folder: str | None, **flags: Any) -> Function:
    # numba reads the folder while it decorates. Other packages keep theirs.
    config: Any = numba.config
    theirs, config.CACHE_DIR = config.CACHE_DIR, folder or ""
    try:
        flags |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        return cast(Function, numba.njit(cache=folder is not None, **flags)(function))
    finally:
        config.CACHE_DIR = theirs


@cache
def _sources(module: Path) -> frozenset[Path]:
    """A kernel module, and every other that it imports, directly or not."""
    found = {module}
    for package, names in _IMPORT.findall(module.read_text(encoding="utf-8")):
        base = Path(__file__).parent.joinpath(*package.split("."))
        for stem in (base, *(base / name for name in re.findall(r"\w+", names))):
            if stem.with_suffix(".py").is_file():
                found |= _sources(stem.with_suffix(".py"))
    return frozenset(found)


@cache
def _cache_folder(module: Path) -> str | None:
    """A writable folder named after all of a module's sources: numba alone misses changes in other files."""
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(_sources(module)):
        digest.update(source.read_bytes())
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), user_cache):
        if not root or root.startswith("~"):
            continue
        folder = Path(root, "xext-failure", digest.hexdigest()[:16])
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return None
