"""Pictures of results. Each takes `ax=` and returns a `Drawing`; `overview` makes a whole page."""

from importlib.util import find_spec

if find_spec("matplotlib") is None:
    raise ModuleNotFoundError(
        'pictures need matplotlib: run pip install ".[plot]" in a clone of xext-failure', name="matplotlib"
    )

from xext_failure.plot.backtest_plot import backtest
from xext_failure.plot.concordance_plot import concordance
from xext_failure.plot.drawing import Drawing
from xext_failure.plot.duration_curves import idf
from xext_failure.plot.fit_checks import acer, qq, threshold_stability
from xext_failure.plot.maps import map
from xext_failure.plot.page import overview
from xext_failure.plot.return_level_plot import return_levels
from xext_failure.plot.scatter import return_curves

__all__ = [
    "Drawing",
    "acer",
    "backtest",
    "concordance",
    "idf",
    "map",
    "overview",
    "qq",
    "return_curves",
    "return_levels",
    "threshold_stability",
]
