"""The margin methods. Each is a fit, and the map between a level and its yearly rate of events.

The rate λ of a level is -log P(annual maximum <= level), so a return period T has λ = -log(1 - 1/T).
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from xext_failure.estimators.acer import tail as acer_tail
from xext_failure.estimators.margins import gev, gpd, peaks, threshold_choice
from xext_failure.estimators.margins.uncertainty.likelihood import Likelihood
from xext_failure.series.compile import Floats
from xext_failure.series.ranking import quantile
from xext_failure.series.sample import Sample

Fit = dict[str, NDArray[Any]]  # each (batch,); levels in it have the upper tail up
DEFAULT_QUANTILE = 0.95
_LEVEL_FIELDS = ("threshold", "mu", "acer_b")


@dataclass(frozen=True)
class Threshold:
    """One variable's threshold in each series of a batch: a quantile, a value, chosen, or the default."""

    order: Floats | None = None
    value: Floats | None = None
    auto: bool = False

    def level(
        self, sample: Sample, variable: int, default: float = DEFAULT_QUANTILE, *, decluster: bool = False
    ) -> Floats:
        if self.value is not None:
            return self.value
        if self.auto:
            return threshold_choice.choose(sample, variable, decluster)
        order = np.full(sample.size, default) if self.order is None else self.order
        return quantile(sample.ranked(variable), order)


def threshold_of(parameters: Mapping[str, Floats], variable: int) -> Threshold:
    order, value = parameters.get(f"threshold_{variable}"), parameters.get(f"threshold_value_{variable}")
    return Threshold(order, value, f"threshold_auto_{variable}" in parameters)


@dataclass(frozen=True)
class MarginMethod:
    fit: Callable[..., Fit]  # (sample, variable, threshold, **options)
    level: Callable[[Fit, Floats], Floats]  # of (batch, m) rates, given the fit as (batch, 1) columns
    rate: Callable[[Fit, Floats], Floats]  # of (batch, m) levels, likewise
    fields: tuple[str, ...]  # of the fit
    # The θ that turns a yearly rate into a chance per step.
    clustering: Literal["annual", "intervals", "none"]
    options: Mapping[str, Any] = field(default_factory=dict)  # its own, with their defaults
    likelihood: Callable[..., Likelihood] | None = None  # (sample, fit, **options), for variable 0
    mirror: Callable[[Fit, Fit], Fit] | None = None  # (fit, replicate) -> the fit with the opposite error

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

    def at(self, fit: Fit, parameters: Mapping[str, Floats]) -> Fit:
        """A fit as columns, in the climate that is asked about. Without covariates there is only one."""
        return fit


def oriented(fit: Fit, sign: float) -> Fit:
    """Move a fit's levels between the data's own sign and upper tail up, either way."""
    return {
        name: sign * values if name in _LEVEL_FIELDS or name.startswith("mu_") else values
        for name, values in fit.items()
    }


def rate_of_period(period: Floats) -> Floats:
    return -np.log1p(-1 / period)


def period_of_rate(rate: Floats) -> Floats:
    return 1 / np.abs(np.expm1(-rate))


def columns(fit: Fit) -> Fit:
    return {name: values[:, None] for name, values in fit.items()}


def _fit_peaks(sample: Sample, variable: int, threshold: Threshold, *, decluster: bool, index: bool) -> Fit:
    level, steps = threshold.level(sample, variable, decluster=decluster), sample.steps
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


def _peaks_likelihood(sample: Sample, fit: Fit) -> Likelihood:
    decluster = "n_clusters" in fit
    excesses = peaks.excesses(sample.ranked(0), sample.steps.slot, fit["threshold"], decluster, sample.status)
    # Exceedances that cluster are worth θ times as many independent ones.
    weight = np.ones(sample.size) if decluster else fit["extremal_index"]
    best = columns(fit)

    def as_fit(point: Floats) -> Fit:
        return best | {"sigma": best["sigma"] * np.exp(point[..., 0]), "xi": point[..., 1]}

    events = weight * fit["n_clusters" if decluster else "n_exceedances"]
    variance = (1 - events / sample.steps.count) / events
    return Likelihood.stationary(excesses / best["sigma"], fit["xi"], as_fit, False, weight, variance)


def _mirror_peaks(fit: Fit, replicate: Fit) -> Fit:
    # Compare the two at one rate of events, whatever their thresholds.
    share = np.multiply(*_trials(fit)) / np.multiply(*_trials(replicate))
    threshold = replicate["threshold"] + replicate["sigma"] * gpd.inverse_survival(share, replicate["xi"])
    moved = {"threshold": threshold, "sigma": replicate["sigma"] * share ** -replicate["xi"]}
    return mirror_parameters(fit, fit | moved | {"xi": replicate["xi"]}, ("threshold", "sigma", "xi"))


def mirror_parameters(fit: Fit, replicate: Fit, names: Iterable[str] = ("mu", "sigma", "xi")) -> Fit:
    """The basic bootstrap of each parameter, with σ on the log scale."""
    return replicate | {
        name: fit[name] ** 2 / replicate[name] if name == "sigma" else 2 * fit[name] - replicate[name]
        for name in names
    }


def _fit_gev(sample: Sample, variable: int, _: Threshold, *, by_likelihood: bool, min_coverage: float) -> Fit:
    maxima = gev.annual_maxima(sample.values(variable), sample.steps, min_coverage, sample.status)
    table = gev.fit(maxima, by_likelihood, sample.status)
    fit = dict(zip(("mu", "sigma", "xi", "neg_log_likelihood", "n_years"), table, strict=True))
    return fit | {"obs_per_year": sample.steps.per_year}


def _gev_likelihood(sample: Sample, fit: Fit, *, min_coverage: float) -> Likelihood:
    maxima = gev.annual_maxima(sample.values(0), sample.steps, min_coverage, sample.status)
    best = columns(fit)

    def as_fit(point: Floats) -> Fit:
        mu, sigma = best["mu"] + best["sigma"] * point[..., 0], best["sigma"] * np.exp(point[..., 1])
        return best | {"mu": mu, "sigma": sigma, "xi": point[..., 2]}

    return Likelihood.stationary((maxima - best["mu"]) / best["sigma"], fit["xi"], as_fit, True)


def _gev_level(fit: Fit, rate: Floats) -> Floats:
    return fit["mu"] + fit["sigma"] * gpd.inverse_survival(rate, fit["xi"])


def _gev_rate(fit: Fit, level: Floats) -> Floats:
    return gpd.survival((level - fit["mu"]) / fit["sigma"], fit["xi"])


def _fit_acer(sample: Sample, variable: int, threshold: Threshold, *, order: int, tail_form: str) -> Fit:
    ranked, steps = sample.ranked(variable), sample.steps
    marker = threshold.level(sample, variable, decluster=True)
    fit = acer_tail.fit(
        sample.values(variable), ranked, steps, marker, order, tail_form == "heavy", sample.status
    )
    return fit | {"n_years": steps.count / steps.per_year, "obs_per_year": steps.per_year}


def _acer_level(fit: Fit, rate: Floats) -> Floats:
    return acer_tail.level(fit, rate / fit["obs_per_year"])


def _acer_rate(fit: Fit, level: Floats) -> Floats:
    return fit["obs_per_year"] * acer_tail.rate(fit, level)


_RECORD = ("n_years", "obs_per_year")
_PEAKS = ("threshold", "sigma", "xi", "neg_log_likelihood", "extremal_index", "n_exceedances", *_RECORD)
_GEV = ("mu", "sigma", "xi", *_RECORD)
_COMPLETE = {"min_coverage": 0.8}

_ACER = ("threshold", *acer_tail.FIELDS, *_RECORD)
_peaks_method = partial(
    MarginMethod, level=_peaks_level, rate=_peaks_rate, likelihood=_peaks_likelihood, mirror=_mirror_peaks
)
_gev_method = partial(
    MarginMethod,
    level=_gev_level,
    rate=_gev_rate,
    clustering="annual",
    options=_COMPLETE,
    mirror=mirror_parameters,
)

MARGIN_METHODS = {
    "decluster": _peaks_method(
        partial(_fit_peaks, decluster=True, index=True), fields=(*_PEAKS, "n_clusters"), clustering="annual"
    ),
    "extremal_index": _peaks_method(
        partial(_fit_peaks, decluster=False, index=True), fields=_PEAKS, clustering="intervals"
    ),
    "gpd": _peaks_method(partial(_fit_peaks, decluster=False, index=False), fields=_PEAKS, clustering="none"),
    "gev": _gev_method(
        partial(_fit_gev, by_likelihood=True),
        fields=(*_GEV, "neg_log_likelihood"),
        likelihood=_gev_likelihood,
    ),
    "gev_lmoments": _gev_method(partial(_fit_gev, by_likelihood=False), fields=_GEV),
    "acer": MarginMethod(
        _fit_acer, _acer_level, _acer_rate, _ACER, "annual", {"order": 2, "tail_form": "light"}
    ),
}
