"""Every flag: what it takes, and its help. A flag has the name of the Python option that it sets."""

from dataclasses import dataclass
from typing import Literal

# What a flag takes. The kinds after "either" take several values.
Kind = Literal[
    "text",
    "number",
    "integer",
    "switch",
    "either",  # a switch with a --no- form
    "values",  # numbers, or FILE:VARIABLE
    "words",
    "durations",
    "series",  # words, or FILE:VARIABLE
    "settings",  # NAME=NUMBERS
    "paths",
]


@dataclass(frozen=True)
class Flag:
    kind: Kind
    metavar: str | None
    help: str
    words: tuple[str, ...] = ()  # what it accepts besides numbers
    is_list: bool = False  # even of one value
    may_be_bare: bool = False  # and then means True

    @property
    def takes_several(self) -> bool:
        return self.kind not in ("text", "number", "integer", "switch", "either")


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


VARIABLES = {
    "var": Flag("text", "NAME", "The variable. Not needed if the files hold only one."),
    "x": Flag("text", "NAME", "The first variable."),
    "y": Flag("text", "NAME", "The second variable."),
    "vars": Flag("words", "NAME...", "Two or more variables.", is_list=True),
    "future": Flag("paths", "FILES...", "The files of the other period.", is_list=True),
}

QUESTIONS = {
    "return_period": Flag("values", "YEARS...", "Return periods in years."),
    "joint_return_period": Flag(
        "values", "YEARS...", "The event that is this rare today, x and y equally so."
    ),
    "level": Flag(
        "values", "LEVEL...", "Levels in the data's units, or FILE:VARIABLE with one for each cell."
    ),
    "probability": Flag("values", "P...", "Probabilities of exceedance per time step."),
    "weights": Flag("values", "A B", "Failure is A x + B y > level."),
    "alpha": Flag("values", "P...", "The value of the joint distribution on the layer. [default: 0.9]"),
    "at": Flag("settings", "NAME=VALUES...", "Each covariate's value, such as year=2020,2050."),
    "over": Flag("words", "DIM...", "The dimensions that make up the area. [default: the horizontal ones]"),
    "regions": Flag(
        "values", "FILE:VARIABLE", "Labels, each of which is an area. Missing values are outside."
    ),
    "kendall": Flag("switch", None, "Add the Kendall return period."),
    "n_points": Flag("integer", "N", "Points along the curve. [default: 61]"),
    "n_levels": Flag("integer", "N", "How many levels, without --level. [default: 20]"),
    "t": Flag("values", "T...", "Where the Pickands function is wanted.", is_list=True),
    "ratio": Flag("values", "R...", "Where L and Sibuya's function are wanted.", is_list=True),
}

METHODS = {
    "method": Flag("text", "NAME", "The estimator; see above."),
    "margins": Flag("text", "NAME", "The margin method, as for the command levels. [default: decluster]"),
    "threshold": Flag("values", "Q...", "The threshold as a quantile. A list adds a dimension.", ("auto",)),
    "threshold_value": Flag("values", "LEVEL...", "The threshold in the data's units, or FILE:VARIABLE."),
    "eta": Flag("text", "NAME", "The estimator of eta: hill_empirical, ml_empirical, hill_gpd or ml_gpd."),
    "constrained": Flag("either", None, "conditional: apply Keef's constraints. [default: yes]"),
    "copula": Flag("text", "NAME", "copula_pot: survival_clayton, gumbel, joe or gaussian. [default: best]"),
    "copula_parameter": Flag("number", "THETA", "copula_pot: the copula's parameter. [default: fitted]"),
    "order": Flag("values", "K...", "acer: count an exceedance after K - 1 steps without one. [default: 2]"),
    "form": Flag("text", "conditional|modified", "The form of the ACER function. [default: conditional]"),
    "tail_form": Flag("text", "light|heavy", "acer: the curve fitted to the tail. [default: light]"),
    "min_coverage": Flag("number", "SHARE", "gev: the share of a year that must be observed. [default: 0.8]"),
    "covariates": Flag("series", "year|FILE:VARIABLE...", "gev: covariates of the location."),
    "scale_covariates": Flag("series", "year|FILE:VARIABLE...", "gev: covariates of the log scale."),
    "pickands_estimator": Flag("text", "pickands|cfg|tail", "[default: tail, or cfg for annual maxima]"),
    "check_tail": Flag("either", None, "Fail cells whose tails are not power laws. [default: yes]"),
    "skip_unfitted": Flag(
        "switch", None, "Leave out cells that cannot be fitted, instead of failing their area."
    ),
}

CHECKS = {
    "folds": Flag("integer", "N", "Hold out every Nth year in turn. [default: 4]"),
    "significance": Flag("number", "P", "The level of the tests. [default: 0.05]"),
    "fdr": Flag("words", "[DIM...]", "Control the false discovery rate across the map.", may_be_bare=True),
    "thresholds": Flag("values", "Q...", "The quantiles of the stability plot.", is_list=True),
    "lags": Flag("integer", "N", "Lags of the autocorrelation. [default: 10]"),
    "qq_points": Flag("integer", "N", "Points of the quantile plot. [default: 50]"),
}

RECORD = {
    "tail": Flag("words", "upper|lower...", "Which way is extreme. [default: upper]", ("upper", "lower")),
    "months": Flag("values", "MONTH...", "A season, such as 12 1 2.", is_list=True),
    "year_start": Flag("integer", "MONTH", "The month in which a year begins."),
    "window": Flag("durations", "SPAN...", "Extremes this close are joint: 3D, or 0D 3D for y after x."),
    "pool": Flag("text", "DIM", "Pool this dimension, such as ensemble members, as one long record."),
    "dim": Flag("text", "DIM", "The time dimension, if it cannot be found."),
    "obs_per_year": Flag("number", "N", "Steps in a year, for an axis without dates."),
}

INTERVALS = {
    "ci": Flag("text", "FORM", "Add confidence limits: percentile, normal, delta or profile."),
    "confidence": Flag("number", "SHARE", "The level of the interval. [default: 0.95]"),
    "one_sided": Flag("switch", None, "Give only the limit on the side of greater risk."),
    "n_boot": Flag("integer", "N", "Bootstrap replicates. [default: 200]"),
    "seed": Flag("integer", "N", "The seed of the random draws. [default: 0]"),
    "bootstrap": Flag("text", "years|stationary", "What is resampled. [default: years, for ten or more]"),
    "block_length": Flag("number", "STEPS", "The mean block of the stationary bootstrap."),
    "mirror": Flag("either", None, "Mirror the replicates about the fit. [default: yes]"),
}

RUNNING = {
    "output": Flag("text", "FILE", "The result: netCDF, or Zarr if the name ends in .zarr."),
    "overwrite": Flag("switch", None, "Replace an existing output."),
    "plot": Flag("text", "FILE", "Also draw an overview, such as map.png."),
    "memory": Flag("text", "SIZE", "The memory budget, such as 4GB. [default: half of the machine's]"),
    "scratch": Flag("text", "FOLDER", "Room for the uncompressed data. [default: the output's folder]"),
    "workers": Flag("integer", "N", "Local workers. [default: one for each core]"),
    "scheduler": Flag("text", "ADDRESS", "Run on this dask cluster, given by address or scheduler file."),
    "restart": Flag("switch", None, "Discard an interrupted run instead of resuming it."),
    "quiet": Flag("switch", None, "Print only errors."),
}

SECTIONS = {
    "Variables": VARIABLES,
    "Question": QUESTIONS,
    "Method": METHODS,
    "Checks": CHECKS,
    "Record": RECORD,
    "Intervals": INTERVALS,
    "Output and resources": RUNNING,
}
FLAGS = {name: flag for section in SECTIONS.values() for name, flag in section.items()}
