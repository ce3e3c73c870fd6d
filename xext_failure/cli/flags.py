"""Every flag: what it takes, and its help. A flag has the name of the Python option that it sets."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal["text", "number", "integer", "switch", "either", "values", "words", "durations", "names"]
# These take several values after one flag.
VARIADIC = ("values", "words", "durations", "names")


@dataclass(frozen=True)
class Flag:
    kind: Kind
    metavar: str | None
    help: str
    words: tuple[str, ...] = ()  # what it accepts besides numbers
    is_list: bool = False  # else several values are one for each variable, where there are several


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


VARIABLES = {
    "var": Flag("text", "NAME", "The variable. Not needed if the files hold only one."),
    "x": Flag("text", "NAME", "The first variable."),
    "y": Flag("text", "NAME", "The second variable."),
    "vars": Flag("names", "NAME...", "Two or more variables.", is_list=True),
}

TARGETS = {
    "return_period": Flag("values", "YEARS...", "Return periods in years."),
    "level": Flag(
        "values", "LEVEL...", "Levels in the data's units, or FILE:VARIABLE with one for each cell."
    ),
    "probability": Flag("values", "P...", "Probabilities of exceedance per time step."),
}

METHODS = {
    "method": Flag("text", "NAME", "The estimator; see above."),
    "margins": Flag("words", "NAME", "The margin method, as for the command levels. [default: decluster]"),
    "eta": Flag(
        "values",
        "NAME",
        "The estimator of eta: hill_empirical, ml_empirical, hill_gpd or ml_gpd.",
        ("hill_empirical", "ml_empirical", "hill_gpd", "ml_gpd"),
    ),
    "threshold": Flag(
        "values", "Q...", "The threshold as a quantile, or auto. A list adds a dimension.", ("auto",)
    ),
    "threshold_value": Flag("values", "LEVEL...", "The threshold in the data's units, or FILE:VARIABLE."),
    "min_coverage": Flag("number", "SHARE", "GEV: the share of a year that must be observed. [default: 0.8]"),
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
    "Question": TARGETS,
    "Method": METHODS,
    "Record": RECORD,
    "Intervals": INTERVALS,
    "Output and resources": RUNNING,
}
FLAGS = {name: flag for section in SECTIONS.values() for name, flag in section.items()}
