"""Every command: the accessor call behind it, and its flags."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from xext_failure.cli.flags import FLAGS, INTERVALS, RUNNING, Flag

ONE, PAIR, SEVERAL = ("var",), ("x", "y"), ("vars",)


@dataclass(frozen=True)
class Command:
    name: str
    call: str  # of the accessor
    variables: tuple[str, ...]  # the flags that name its variables
    help: str
    example: str
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    lists: tuple[str, ...] = ()  # of a pair: the flags whose values are a list, and not one for each variable
    own: Mapping[str, Flag] = field(default_factory=dict)  # flags that differ here
    reads_fit: bool = False  # a saved fit may stand in for the data

    @property
    def flags(self) -> dict[str, Flag]:
        names = {*self.variables, *self.required, *self.optional, *RUNNING}
        return {name: self.own.get(name, flag) for name, flag in FLAGS.items() if name in names}


def _helps(**texts: str) -> dict[str, Flag]:
    return {name: replace(FLAGS[name], help=text) for name, text in texts.items()}


_RECORD = ("tail", "months", "year_start", "pool", "dim", "obs_per_year")
_PEAKS = (*_RECORD, "threshold", "threshold_value")
_MARGIN = (*_PEAKS, "method", "min_coverage", "order", "tail_form")
_COVARIATES = ("covariates", "scale_covariates")
_DEPENDENCE = ("window", "eta", "constrained", "copula", "copula_parameter")
_PAIR = (*_MARGIN, "margins", *_DEPENDENCE)
_TARGETS = ("return_period", "level", "probability")
_LIMITS = tuple(name for name in INTERVALS if name != "mirror")
_ACER = (*_PEAKS, "order", "level", "form", "n_levels", "confidence")
_ACER_HELPS = _helps(order="Orders 1 to K, or a list of orders. [default: 2]")
_MARGIN_METHODS = "Methods: decluster (default), extremal_index, gpd, gev, gev_lmoments, acer."
_JOINT_METHODS = (
    "Methods: auto (default), empirical, gpd, structure, structure_gpd, conditional, copula_pot, "
    "exponent_measure, acer."
)

COMMANDS = (
    Command(
        "joint",
        "failure_probability",
        PAIR,
        "How often two variables are extreme together.\n\nGive the targets of x and y with one of "
        f"--return-period, --level and --probability. {_JOINT_METHODS}",
        "pr_*.nc wind_*.nc --x pr --y wind --return-period 10 10 -o risk.nc",
        optional=(*_TARGETS, "kendall", *_PAIR, *_LIMITS),
        reads_fit=True,
    ),
    Command(
        "levels",
        "return_level",
        ONE,
        f"The level that is passed once in T years.\n\n{_MARGIN_METHODS}",
        "pr_*.nc --var pr --return-period 10 100 -o levels.nc",
        required=("return_period",),
        optional=(*_MARGIN, *_COVARIATES, "at", *INTERVALS),
        reads_fit=True,
    ),
    Command(
        "periods",
        "return_period",
        ONE,
        f"The return period of given levels.\n\n{_MARGIN_METHODS}",
        "pr_*.nc --var pr --level drains.nc:capacity -o periods.nc",
        required=("level",),
        optional=(*_MARGIN, *_COVARIATES, "at", *INTERVALS),
        reads_fit=True,
    ),
    Command(
        "curve",
        "return_curve",
        PAIR,
        "The pairs of levels that are passed together once in T years.\n\n"
        "Methods: auto (default), copula_pot.",
        "pr_*.nc wind_*.nc --x pr --y wind --return-period 10 100 -o curves.nc",
        required=("return_period",),
        optional=("n_points", *_PAIR, *_LIMITS),
        lists=("return_period",),
        reads_fit=True,
    ),
    Command(
        "failure-set",
        "failure_set_probability",
        PAIR,
        "How often a weighted sum of two variables passes a level.\n\n"
        "Methods: auto (default), copula_pot, exponent_measure.",
        "pr_*.nc wind_*.nc --x pr --y wind --weights 1 0.3 --level drains.nc:capacity -o risk.nc",
        required=("weights", "level"),
        optional=(*_PAIR, *_LIMITS),
        lists=("level",),
    ),
    Command(
        "area",
        "area_failure_probability",
        ONE,
        "How often some cell of an area passes its level.\n\nGive each cell's level with --level or "
        f"--return-period. {_MARGIN_METHODS}",
        "pr_*.nc --var pr --return-period 100 --regions basins.nc:basin -o areas.nc",
        optional=("level", "return_period", "over", "regions", "skip_unfitted", *_MARGIN),
    ),
    Command(
        "change",
        "failure_change",
        PAIR,
        "How often today's joint event comes in another period.\n\nDefine the event with one of "
        f"--joint-return-period, --return-period, --level and --probability. {_JOINT_METHODS}",
        "pr_*.nc wind_*.nc --future ssp585/ --x pr --y wind --joint-return-period 10 -o change.nc",
        required=("future",),
        optional=("joint_return_period", *_TARGETS, *_PAIR, *_LIMITS),
        lists=("joint_return_period",),
    ),
    Command(
        "critical-layer",
        "critical_layer_level",
        SEVERAL,
        "Return levels on a critical layer of two or more variables.",
        "pr_*.nc wind_*.nc --vars pr wind --alpha 0.9 --probability 1e-4 -o layer.nc",
        required=("probability",),
        optional=("alpha", "check_tail", "threshold", *_RECORD, *_LIMITS),
    ),
    Command(
        "fit",
        "fit",
        ONE,
        f"Fit one variable, to ask later with levels and periods.\n\n{_MARGIN_METHODS}",
        "pr_*.nc --var pr -o fit.nc",
        optional=(*_MARGIN, *_COVARIATES),
    ),
    Command(
        "fit-pair",
        "fit",
        PAIR,
        "Fit two variables, to ask later with joint and curve.\n\nMethod: auto.",
        "pr_*.nc wind_*.nc --x pr --y wind -o pair.nc",
        optional=_PAIR,
    ),
    Command(
        "dependence",
        "tail_dependence",
        PAIR,
        "How strongly the extremes of two variables depend on each other.",
        "pr_*.nc wind_*.nc --x pr --y wind -o dependence.nc",
        optional=(*_PEAKS, "window", "pickands_estimator", "t", "ratio", *_LIMITS),
    ),
    Command(
        "acer",
        "acer",
        ONE,
        "Average conditional exceedance rates, with bands.",
        "pr_*.nc --var pr --order 4 -o acer.nc",
        optional=_ACER,
        own=_ACER_HELPS,
    ),
    Command(
        "joint-acer",
        "joint_acer",
        PAIR,
        "The bivariate ACER functions, and the joint distribution of the maxima.",
        "pr_*.nc wind_*.nc --x pr --y wind --level 20,30 15,20 -o acer.nc",
        optional=_ACER,
        lists=("order",),
        own=_ACER_HELPS,
    ),
    Command(
        "diagnose",
        "diagnose",
        ONE,
        "Test independence, fit, threshold stability and trend.\n\nMethods: decluster (default), gpd, gev.",
        "pr_*.nc --var pr --fdr -o checks.nc",
        optional=("significance", "fdr", "thresholds", "return_period", "lags", "qq_points", *_MARGIN),
        own={"return_period": Flag("number", "YEARS", "Of the level in the stability plot. [default: 100]")},
    ),
    Command(
        "backtest",
        "backtest",
        PAIR,
        f"Predicted beside observed joint counts.\n\n{_JOINT_METHODS}",
        "pr_*.nc wind_*.nc --x pr --y wind --method auto empirical --probability 0.01,0.003 -o test.nc",
        optional=("probability", "method", "folds", *_PEAKS, *_DEPENDENCE),
        lists=("method",),
        own={"method": Flag("words", "NAME...", "The estimators to compare; see above.")},
    ),
)
