"""Pictures of results. Each takes `ax=` and returns a `Drawing`; `overview` makes a whole page."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ModuleNotFoundError(
        "pictures need matplotlib: run pip install 'xext-failure[plot]'", name="matplotlib"
    )

from xext_failure.plot.drawing import Drawing
from xext_failure.plot.maps import map
from xext_failure.plot.page import overview

__all__ = ["Drawing", "map", "overview"]
