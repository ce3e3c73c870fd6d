"""The one place that sets how kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import registry
from numpy.typing import NDArray

from xext_failure.series.compiling import together
from xext_failure.series.compiling.cache import KernelCache
from xext_failure.series.compiling.shortcuts import HelperCompiler, KernelCompiler

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.integer[Any]]
Function = TypeVar("Function", bound=Callable[..., Any])
Dispatcher: Any = registry.CPUDispatcher  # whose private parts have no annotations
_FLAGS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_ALLOCATORS = {"empty", "empty_like", "zeros", "full", "ones"}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: serial, without the GIL, cached on disk.

    One that makes no arrays counts no references to them, so it is quicker to compile and to run.
    """
    allocates = not _ALLOCATORS.isdisjoint(function.__code__.co_names)
    compiled = _Kernel(function, {}, _FLAGS | {"_nrt": allocates}, KernelCompiler)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile a function that only kernels call. It borrows its arrays, and may make or return none."""
    flags = _FLAGS | {"no_cpython_wrapper": True, "_nrt": False}
    return cast(Function, _Helper(function, {}, flags, HelperCompiler))


class _Kernel(Dispatcher):
    def is_stored(self, signature: Any) -> bool:
        return self._cache.holds(signature, self.targetctx)

    def _compile_for_args(self, *args: Any) -> Any:
        """numba calls this for types that are new to this process, and then calls what it returns."""
        if together.meet(self, tuple(map(self.typeof_pyval, args))):
            return self._rehearse
        return super()._compile_for_args(*args)

    def _rehearse(self, *args: Any) -> Any:
        with suppress(NotImplementedError):  # from an intrinsic, which Python cannot run
            return self.py_func(*args)


class _Helper(Dispatcher):
    def __call__(self, *args: Any) -> Any:
        return self.py_func(*args)
