"""The GEV whose location and log scale are linear in covariates (Coles 2001, chapter 6)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from xext_failure.estimators.margins import gev
from xext_failure.estimators.margins.gpd import FEWEST_EXTREMES
from xext_failure.estimators.margins.method import (
    LEVEL,
    Fit,
    MarginMethod,
    Threshold,
    fields,
    mirror_parameters,
)
from xext_failure.estimators.margins.methods import MARGIN_METHODS
from xext_failure.estimators.margins.model import Margin
from xext_failure.estimators.margins.uncertainty.likelihood import Data, Likelihood, dot
from xext_failure.series.batches import Output
from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.intervals import Quantity
from xext_failure.series.loading import Steps
from xext_failure.series.sample import Sample
from xext_failure.series.status import (
    FAILURES,
    NO_CONVERGENCE,
    OUTSIDE_ASSUMPTIONS,
    SHAPE_AT_BOUND,
    TOO_FEW_EXTREMES,
)

_YEARS_FOR_A_SLOPE = 5


@dataclass(frozen=True)
class CovariateMargin(Margin):
    """The covariates follow the data as the sample's next variables, in the order of `covariates`."""

    in_location: tuple[str, ...] = ()
    in_scale: tuple[str, ...] = ()

    @property
    def covariates(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.in_location + self.in_scale))

    @property
    def coefficients(self) -> tuple[str, ...]:
        scale = (
            ("log_sigma", *(f"log_sigma_{name}" for name in self.in_scale)) if self.in_scale else ("sigma",)
        )
        return ("mu", *(f"mu_{name}" for name in self.in_location), *scale, "xi")

    @property
    def method(self) -> MarginMethod:
        known = fields(
            "sigma",
            "xi",
            "neg_log_likelihood",
            mu=Output("location parameter where the covariates are 0", LEVEL),
            log_sigma=Output("log of the scale parameter where the covariates are 0"),
            likelihood_ratio=Output("twice the log-likelihood gained over the stationary fit"),
            p_value=Output("p-value of the likelihood-ratio test against the stationary fit"),
        )
        for prefix, what, units, names in (
            ("mu", "the location", LEVEL, self.in_location),
            ("log_sigma", "the log scale", "1", self.in_scale),
        ):
            known |= {
                f"{prefix}_{name}": Output(f"change of {what} per unit of {name}", units, quantity=Quantity())
                for name in names
            }
        others = ("n_years", "obs_per_year", "neg_log_likelihood", "likelihood_ratio", "p_value")
        return replace(
            MARGIN_METHODS[self.name],
            fit=self._fit,
            fields={name: known[name] for name in self.coefficients + others},
            likelihood=self._likelihood,
            mirror=partial(mirror_parameters, names=self.coefficients),
        )

    def at(self, fit: Fit, parameters: Mapping[str, Floats]) -> Fit:
        def change(prefix: str, names: tuple[str, ...]) -> Floats | int:
            return sum(fit[f"{prefix}_{name}"] * parameters[f"target_at_{name}"] for name in names)

        sigma = (
            np.exp(fit["log_sigma"] + change("log_sigma", self.in_scale)) if self.in_scale else fit["sigma"]
        )
        return fit | {"mu": fit["mu"] + change("mu", self.in_location), "sigma": sigma}

    def _fit(self, sample: Sample, variable: int, _: Threshold, *, min_coverage: float) -> Fit:
        likelihood, stationary = self._maximise(sample, min_coverage)
        fit = {name: values[:, 0] for name, values in likelihood.as_fit(likelihood.peak.point).items()}
        nll = likelihood.peak.value[:, 0] + stationary[4] * np.log(stationary[1])
        ratio = np.maximum(2 * (stationary[3] - nll), 0)
        return fit | {
            "neg_log_likelihood": nll,
            "likelihood_ratio": ratio,
            "p_value": special.chdtrc(len(self.in_location + self.in_scale), ratio),
            "n_years": stationary[4],
            "obs_per_year": sample.steps.per_year,
        }

    def _likelihood(self, sample: Sample, fit: Fit, *, min_coverage: float) -> Likelihood:
        return self._maximise(sample, min_coverage)[0]

    def _maximise(self, sample: Sample, min_coverage: float) -> tuple[Likelihood, Floats]:
        """The likelihood at its maximum, and the table of the stationary fit that it started from."""
        maxima = gev.annual_maxima(sample.values(0), sample.steps, min_coverage, sample.status)
        with sample.ignoring(SHAPE_AT_BOUND):
            stationary = gev.fit(maxima, True, sample.status)
        mu, sigma, xi, _, years = stationary
        slopes, used = self.in_location + self.in_scale, np.isfinite(maxima)
        sample.flag(years < FEWEST_EXTREMES + _YEARS_FOR_A_SLOPE * len(slopes), TOO_FEW_EXTREMES)

        centre, spread, standard = {}, {}, {}
        for i, name in enumerate(self.covariates):
            means = _annual_means(sample.values(1 + i), sample.steps, sample.status)
            centre[name] = (dot(np.where(used, means, 0), used) / years)[:, None]
            anomaly = np.where(used, means - centre[name], 0)
            spread[name] = np.sqrt(dot(anomaly, anomaly) / years)[:, None]
            standard[name] = anomaly / spread[name]
            sample.flag(~(spread[name] > 1e-12 * np.abs(centre[name])), OUTSIDE_ASSUMPTIONS)
        parts = [
            np.stack([used, *(standard[n] for n in names)], axis=2)
            for names in (self.in_location, self.in_scale)
        ]
        for part in map(np.nan_to_num, parts):  # collinear covariates leave their slopes undecided
            sample.flag(np.linalg.svd(part, compute_uv=False)[:, -1] < 1e-5, OUTSIDE_ASSUMPTIONS)
        split = parts[0].shape[2]

        def as_fit(point: Floats) -> Fit:
            fit = {"xi": point[..., -1]}
            for prefix, names, first, origin, unit in (
                ("mu", self.in_location, 0, mu[:, None], sigma[:, None]),
                ("log_sigma", self.in_scale, split, np.log(sigma)[:, None], 1.0),
            ):
                fit[prefix] = origin + unit * point[..., first]
                for j, name in enumerate(names, first + 1):
                    fit[f"{prefix}_{name}"] = unit * point[..., j] / spread[name]
                    fit[prefix] = fit[prefix] - fit[f"{prefix}_{name}"] * centre[name]
            return fit | {"sigma": np.exp(fit["log_sigma"])}

        design = np.concatenate(parts, axis=2, dtype=np.float64)
        data = Data((maxima - mu[:, None]) / sigma[:, None], design, split, np.ones(sample.size))
        start = np.zeros((sample.size, design.shape[2] + 1))
        start[:, -1] = np.where(sample.status & FAILURES, np.nan, np.maximum(xi, -0.5))
        likelihood, converged = Likelihood(data, start, as_fit, np.zeros(sample.size)).maximised()
        sample.flag(~converged, NO_CONVERGENCE)
        return likelihood, stationary


@kernel
def _annual_means(values: Floats, steps: Steps, status: Ints) -> Floats:
    means = np.full((status.size, steps.year_edges.shape[1] - 1), np.nan)
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        for year in range(means.shape[1]):
            x, total = values[cell, steps.year_edges[cell, year] : steps.year_edges[cell, year + 1]], 0.0
            for i in range(x.size):
                total += x[i]
            means[cell, year] = total / x.size
    return means
