"""The margin methods. Each is a fit, and the map between a level and its yearly rate of events.

The rate λ of a level is -log P(annual maximum <= level), so a return period T has λ = -log(1 - 1/T).
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from xext_failure.kernels import gev, gpd, peaks
from xext_failure.kernels.compile import Floats
from xext_failure.kernels.ranking import quantile
from xext_failure.kernels.sample import Sample

Fit = dict[str, NDArray[Any]]  # each (batch,); levels in it have the upper tail up
DEFAULT_QUANTILE = 0.95
_LEVEL_FIELDS = ("threshold", "mu")


@dataclass(frozen=True)
class Threshold:
    """One variable's threshold in each series of a batch: a quantile, a value, or the default."""

    order: Floats | None = None
    value: Floats | None = None

    def level(self, sample: Sample, variable: int, default: float = DEFAULT_QUANTILE) -> Floats:
        if self.value is not None:
            return self.value
        order = np.full(sample.size, default) if self.order is None else self.order
        return quantile(sample.ranked(variable), order)


def threshold_of(parameters: Mapping[str, Floats], variable: int) -> Threshold:
    return Threshold(parameters.get(f"threshold_{variable}"), parameters.get(f"threshold_value_{variable}"))


@dataclass(frozen=True)
class MarginMethod:
    fit: Callable[..., Fit]  # (sample, variable, threshold, **options)
    level: Callable[[Fit, Floats], Floats]  # of (batch, m) rates, given the fit as (batch, 1) columns
    rate: Callable[[Fit, Floats], Floats]  # of (batch, m) levels, likewise
    fields: tuple[str, ...]  # of the fit
    # The θ that turns a yearly rate into a chance per step.
    clustering: Literal["annual", "intervals", "none"]
    options: Mapping[str, Any] = field(default_factory=dict)  # its own, with their defaults

    @property
    def has_threshold(self) -> bool:
        return "threshold" in self.fields


@dataclass(frozen=True)
class Margin:
    """A margin method by name, with its options: what a call sends to the workers."""

    name: str
    options: Mapping[str, Any]

    @property
    def method(self) -> MarginMethod:
        return MARGIN_METHODS[self.name]

    def fit(self, sample: Sample, variable: int, parameters: Mapping[str, Floats]) -> Fit:
        return self.method.fit(sample, variable, threshold_of(parameters, variable), **self.options)


def oriented(fit: Fit, sign: float) -> Fit:
    """Move a fit's levels between the data's own sign and upper tail up, either way."""
    return {name: sign * values if name in _LEVEL_FIELDS else values for name, values in fit.items()}


def rate_of_period(period: Floats) -> Floats:
    return -np.log1p(-1 / period)


def period_of_rate(rate: Floats) -> Floats:
    return 1 / np.abs(np.expm1(-rate))


def columns(fit: Fit) -> Fit:
    return {name: values[:, None] for name, values in fit.items()}


def _fit_peaks(sample: Sample, variable: int, threshold: Threshold, *, decluster: bool, index: bool) -> Fit:
    level, steps = threshold.level(sample, variable), sample.steps
    table = peaks.fit(sample.ranked(variable), steps.slot, level, decluster, sample.status)
    return {
        "threshold": level,
        "sigma": table[0],
        "xi": table[1],
        "neg_log_likelihood": table[2],
        "extremal_index": table[3] if index else np.ones(sample.size),
        "n_exceedances": table[4],
        **({"n_clusters": table[5]} if decluster else {}),
        "n_years": steps.count / steps.per_year,
        "obs_per_year": steps.per_year,
    }


def _trials(fit: Fit) -> tuple[Floats, Floats | float]:
    """The independent trials in a year, and the share of them that pass the threshold."""
    if "n_clusters" in fit:
        return fit["n_clusters"] / fit["n_years"], 1.0
    share = fit["n_exceedances"] / (fit["n_years"] * fit["obs_per_year"])
    return fit["obs_per_year"] * fit["extremal_index"], share


def _peaks_level(fit: Fit, rate: Floats) -> Floats:
    trials, share = _trials(fit)
    return fit["threshold"] + fit["sigma"] * gpd.inverse_survival(
        -np.expm1(-rate / trials) / share, fit["xi"]
    )


def _peaks_rate(fit: Fit, level: Floats) -> Floats:
    trials, share = _trials(fit)
    survival = gpd.survival((level - fit["threshold"]) / fit["sigma"], fit["xi"])
    return -trials * np.log1p(-np.minimum(share * survival, 1))


def _fit_gev(sample: Sample, variable: int, _: Threshold, *, by_likelihood: bool, min_coverage: float) -> Fit:
    maxima = gev.annual_maxima(sample.values(variable), sample.steps, min_coverage, sample.status)
    table = gev.fit(maxima, by_likelihood, sample.status)
    fit = dict(zip(("mu", "sigma", "xi", "neg_log_likelihood", "n_years"), table, strict=True))
    return fit | {"obs_per_year": sample.steps.per_year}


def _gev_level(fit: Fit, rate: Floats) -> Floats:
    return fit["mu"] + fit["sigma"] * gpd.inverse_survival(rate, fit["xi"])


def _gev_rate(fit: Fit, level: Floats) -> Floats:
    return gpd.survival((level - fit["mu"]) / fit["sigma"], fit["xi"])


_RECORD = ("n_years", "obs_per_year")
_PEAKS = ("threshold", "sigma", "xi", "neg_log_likelihood", "extremal_index", "n_exceedances", *_RECORD)
_GEV = ("mu", "sigma", "xi", *_RECORD)
_COMPLETE = {"min_coverage": 0.8}

MARGIN_METHODS = {
    "decluster": MarginMethod(
        partial(_fit_peaks, decluster=True, index=True),
        _peaks_level,
        _peaks_rate,
        (*_PEAKS, "n_clusters"),
        "annual",
    ),
    "extremal_index": MarginMethod(
        partial(_fit_peaks, decluster=False, index=True), _peaks_level, _peaks_rate, _PEAKS, "intervals"
    ),
    "gpd": MarginMethod(
        partial(_fit_peaks, decluster=False, index=False), _peaks_level, _peaks_rate, _PEAKS, "none"
    ),
    "gev": MarginMethod(
        partial(_fit_gev, by_likelihood=True),
        _gev_level,
        _gev_rate,
        (*_GEV, "neg_log_likelihood"),
        "annual",
        _COMPLETE,
    ),
    "gev_lmoments": MarginMethod(
        partial(_fit_gev, by_likelihood=False), _gev_level, _gev_rate, _GEV, "annual", _COMPLETE
    ),
}
