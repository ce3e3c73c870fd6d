"""The options that calls share, and the checks that refuse a wrong one."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, TypeVar

import numpy as np
import xarray as xr

Tail = Literal["upper", "lower"]
PerCell = float | xr.DataArray
Choice = TypeVar("Choice")


class RecordOptions(TypedDict, total=False):
    """Which steps make up the record, and which way is extreme."""

    dim: Hashable | None  # the time dimension; default: found from the CF attributes or the dtype
    tail: Tail | Sequence[Tail]  # default "upper"
    months: Sequence[int] | None  # a season, such as [12, 1, 2]
    year_start: int | None  # the month in which a year begins; default: January, or the season's first month
    obs_per_year: float | None  # for an axis without dates
    pool: Hashable | None  # a dimension of independent realisations of one climate


class WindowOptions(TypedDict, total=False):
    window: Any  # "3D": y within 3 days of x; ("0D", "3D"): (before, after); a number of steps also works


class ThresholdOptions(TypedDict, total=False):
    threshold: Any  # a quantile; a tuple, one for each variable; a list, which adds a dimension
    threshold_value: Any  # the same in the data's units, or a DataArray


class IntervalOptions(TypedDict, total=False):
    ci: Literal["percentile", "normal", "delta", "profile"] | None
    confidence: float  # default 0.95
    one_sided: bool  # give only the limit on the side of greater risk
    n_boot: int  # default 200
    seed: int  # default 0
    bootstrap: Literal["years", "stationary"]  # default: years, for ten or more dated ones
    block_length: float  # the mean, in steps, for the stationary bootstrap


def given(options: Mapping[str, Any], known: Any, call: str) -> dict[str, Any]:
    """The options that were set, after refusing any that the TypedDict `known` does not list."""
    names = known.__optional_keys__
    for name in options:
        if name not in names:
            raise TypeError(f"{call} has no option {name!r}; its options are {', '.join(sorted(names))}")
    return {name: value for name, value in options.items() if value is not None}


def refuse(options: Mapping[str, Any], names: Collection[str], reason: str) -> None:
    for name in names:
        if options.get(name) is not None:
            raise ValueError(f"{name}= does not apply {reason}: leave it out")


def choose(name: str, value: Any, table: Mapping[str, Choice]) -> Choice:
    return table[one_of(name, value, table)]


def one_of(name: str, value: Any, choices: Collection[str]) -> Any:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name}={value!r} is not known; choose from {', '.join(choices)}")
    return value


def is_several(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def for_each(name: str, value: Any, count: int) -> tuple[Any, ...]:
    """One value for each variable, from one for all or a sequence."""
    if not is_several(value):
        return (value,) * count
    if len(value) != count:
        wanted = "one value" if count == 1 else f"one value, or one for each of the {count} variables"
        raise ValueError(f"{name}= takes {wanted}, not {len(value)}")
    return tuple(value)


def numbers(name: str, value: Any, above: float = -np.inf, below: float = np.inf, hint: str = "") -> Any:
    """Finite floats strictly inside a range. A DataArray may hold NaN, and a lazy one is not read."""
    labelled = isinstance(value, xr.DataArray)
    if labelled and value.chunks is not None:
        return value.where((value > above) & (value < below))
    try:
        floats = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        floats = np.array([])
    if floats.size == 0 or isinstance(value, str | bool) or (floats.ndim > 1 and not labelled):
        raise ValueError(f"{name}= takes numbers, or a DataArray with one for each cell, not {value!r:.60}")
    wrong = ~((floats > above) & (floats < below)) & ~(labelled & np.isnan(floats))
    if wrong.any():
        bounds = [f"greater than {above:g}"] * (above > -np.inf) + [f"less than {below:g}"] * (below < np.inf)
        rule = " and ".join(bounds) if below < np.inf else " and ".join(["finite", *bounds])
        raise ValueError(f"{name} must be {rule}, not {floats[wrong][0]:g}{hint and ': ' + hint}")
    return value if labelled else floats


def number(name: str, value: Any, above: float = -np.inf, below: float = np.inf, hint: str = "") -> float:
    if not isinstance(value, Real):
        raise ValueError(f"{name}= takes one number, not {value!r:.60}")
    return float(numbers(name, value, above, below, hint))


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or not least <= int(value) <= most:
        rule = f"from {least} to {most}" if most < np.inf else f"of at least {least}"
        raise ValueError(f"{name} must be a whole number {rule}, not {value!r}")
    return int(value)


def periods(value: Any) -> Any:
    return numbers("return_period", value, 1, hint="it is in years, such as 10 or 100")


def along(values: Any, dim: str, attrs: Mapping[str, Any]) -> xr.DataArray:
    """Checked numbers as a DataArray: a list gets a dimension, and one number a scalar coordinate."""
    if isinstance(values, xr.DataArray):
        return values
    dims = (dim,) * values.ndim
    return xr.DataArray(values, dims=dims, coords={dim: (dims, values, dict(attrs))})


def signs(tail: Any, count: int) -> tuple[float, ...]:
    return tuple(choose("tail", one, {"upper": 1.0, "lower": -1.0}) for one in for_each("tail", tail, count))
