"""Registers the accessor as soon as xarray is loaded, without being the one to load it.

Importing xarray takes longer than the command may take to print its help.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any


def register_with_xarray() -> None:
    if "xarray" in sys.modules:
        _register(import_module("xarray"))
    else:
        sys.meta_path.insert(0, _XarrayWatcher())


class _Deferred:
    """An accessor attribute that imports its class on first use, so that no order of imports is circular."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, labelled: Any, owner: type) -> Any:
        accessor = getattr(import_module("xext_failure.accessor"), self.name)
        return accessor if labelled is None else accessor(labelled)


def _register(xarray: ModuleType) -> None:
    xarray.DataArray.xext = _Deferred("DataArrayAccessor")
    xarray.Dataset.xext = _Deferred("DatasetAccessor")


class _XarrayWatcher:
    """An import finder that lets xarray load as usual, and then registers the accessor."""

    searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray" or self.searching:
            return None
        self.searching = True
        try:
            spec = find_spec(name)
        finally:
            self.searching = False
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == name:
                _register(module)

        spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec
