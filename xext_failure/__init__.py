"""Return levels and joint failure probabilities on grids. Importing this registers the accessor `.xext`."""

from importlib import import_module
from types import ModuleType

from xext_failure import accessor  # noqa: F401
from xext_failure.api.climate.synthesize import synthesize
from xext_failure.io.archive import open_dataset
from xext_failure.io.prepare.dataset import prepare
from xext_failure.runner.engine import run
from xext_failure.series.status import Status
from xext_failure.version import __version__

__all__ = ["Status", "__version__", "open_dataset", "prepare", "run", "synthesize"]

_LOADED_ON_FIRST_USE = ("plot", "simulate")


def __getattr__(name: str) -> ModuleType:
    if name in _LOADED_ON_FIRST_USE:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LOADED_ON_FIRST_USE]
