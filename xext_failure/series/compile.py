"""The one place that sets how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numpy.typing import NDArray

from xext_failure.series.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: serial, without the GIL, cached on disk."""
    compiled = _compile(function)
    compiled._cache = KernelCache(function)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. Leaving out its Python wrapper saves compile time."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: Callable[..., Any], **flags: Any) -> Any:
    flags |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(**flags)(function)
