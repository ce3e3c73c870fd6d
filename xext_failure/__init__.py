"""Return levels and joint failure probabilities on grids. Importing this registers the accessor `.xext`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from xext_failure.registration import register_with_xarray
from xext_failure.version import __version__

if TYPE_CHECKING:
    from xext_failure.io.archive import open_dataset
    from xext_failure.io.run import run
    from xext_failure.kernels.status import Status

__all__ = ["Status", "__version__", "open_dataset", "run"]

# Loaded on first use, so that the command answers `--help` without importing the scientific stack.
_HOMES = {
    "Status": "kernels.status",
    "open_dataset": "io.archive",
    "run": "io.run",
}
_SUBMODULES = ("plot", "simulate")


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBMODULES]


register_with_xarray()
