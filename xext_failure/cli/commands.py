"""Every command: the accessor call behind it, and its flags."""

from dataclasses import dataclass

from xext_failure.cli.flags import INTERVALS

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
    reads_fit: bool = False  # a saved fit may stand in for the data


_RECORD = ("tail", "months", "year_start", "pool", "dim", "obs_per_year")
_THRESHOLD = ("threshold", "threshold_value")
_MARGIN = (*_RECORD, *_THRESHOLD, "min_coverage")
_PAIR = (*_MARGIN, "margins", "window")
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
        "How often two variables are extreme together.\n\nGive the two targets with one of --return-period, "
        f"--level and --probability. {_JOINT_METHODS}",
        "pr_*.nc wind_*.nc --x pr --y wind --return-period 10 10 -o risk.nc",
        optional=("return_period", "level", "probability", "method", "eta", *_PAIR, *INTERVALS),
        reads_fit=True,
    ),
    Command(
        "levels",
        "return_level",
        ONE,
        f"The level that is passed once in T years.\n\n{_MARGIN_METHODS}",
        "pr_*.nc --var pr --return-period 10 100 -o levels.nc",
        required=("return_period",),
        optional=("method", *_MARGIN, *INTERVALS),
        reads_fit=True,
    ),
    Command(
        "periods",
        "return_period",
        ONE,
        f"The return period of given levels.\n\n{_MARGIN_METHODS}",
        "surge_*.nc --var surge --level dikes.nc:height -o periods.nc",
        required=("level",),
        optional=("method", *_MARGIN, *INTERVALS),
        reads_fit=True,
    ),
    Command(
        "fit",
        "fit",
        ONE,
        f"Fit one variable, to ask later with levels and periods.\n\n{_MARGIN_METHODS}",
        "pr_*.nc --var pr -o fit.nc",
        optional=("method", *_MARGIN),
    ),
    Command(
        "dependence",
        "tail_dependence",
        PAIR,
        "How strongly the extremes of two variables depend on each other.",
        "pr_*.nc wind_*.nc --x pr --y wind -o dependence.nc",
        optional=(*_PAIR, *INTERVALS),
    ),
)
