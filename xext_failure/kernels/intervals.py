"""Turns bootstrap replicates into confidence limits."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from xext_failure.kernels.compile import Floats
from xext_failure.kernels.resampling import Scheme

Form = Literal["percentile", "normal", "delta", "profile"]


@dataclass(frozen=True)
class Quantity:
    """What an interval needs to know about the quantity that it is for."""

    least: float = -np.inf
    most: float = np.inf
    logarithmic: bool = False  # whether a normal interval belongs on the log scale
    risky_side: Literal["lower", "upper"] = "upper"  # the limit that a one-sided interval gives


PROBABILITY = Quantity(0, 1, logarithmic=True)
RATIO = Quantity(0, logarithmic=True)
PERIOD = Quantity(1, logarithmic=True, risky_side="lower")
COEFFICIENT = Quantity(0, 1)


def level_quantity(sign: float) -> Quantity:
    return Quantity(risky_side="upper" if sign > 0 else "lower")


@dataclass(frozen=True)
class Interval:
    form: Form
    confidence: float
    one_sided: bool
    n_boot: int
    seed: int
    scheme: Scheme
    block_length: float  # the mean, in steps, of the stationary scheme

    @property
    def resamples(self) -> bool:
        return self.form in ("percentile", "normal")

    @property
    def z(self) -> float:
        """The standard normal quantile of the upper limit."""
        return special.ndtri(self.confidence if self.one_sided else 0.5 + self.confidence / 2)

    def draws(self, length: int, years: int) -> Floats:
        """Uniform draws, a row for each replicate. All cells share them, so chunking cannot matter."""
        blocks = length / self.block_length
        width = years if self.scheme == "years" else 2 * int(blocks + 6 * np.sqrt(blocks) + 6)
        return np.random.default_rng(self.seed).random((width, self.n_boot)).T.copy()

    def limits(self, estimate: Floats, replicates: Floats, quantity: Quantity) -> tuple[Floats, Floats]:
        """The lower and upper limit, from successful replicates along the first axis."""
        form = _percentile if self.form == "percentile" else _normal
        return self.finish(*form(estimate, replicates, self.z, quantity), quantity)

    def finish(self, lower: Floats, upper: Floats, quantity: Quantity) -> tuple[Floats, Floats]:
        """Keep limits in the quantity's range, and open the safe side of a one-sided interval."""
        if self.one_sided and quantity.risky_side == "upper":
            lower = np.where(np.isnan(upper), np.nan, -np.inf)
        elif self.one_sided:
            upper = np.where(np.isnan(lower), np.nan, np.inf)
        return np.clip(lower, quantity.least, quantity.most), np.clip(upper, quantity.least, quantity.most)


def _percentile(estimate: Floats, replicates: Floats, z: float, _: Quantity) -> tuple[Floats, Floats]:
    ordered, m = np.sort(replicates, axis=0), len(replicates)
    outside = max(int((m + 1) * special.ndtr(-z)) - 1, 0)
    return np.minimum(ordered[outside], estimate), np.maximum(ordered[m - 1 - outside], estimate)


def _normal(estimate: Floats, replicates: Floats, z: float, quantity: Quantity) -> tuple[Floats, Floats]:
    spread = z * np.nan_to_num(replicates.std(axis=0, ddof=1), nan=np.inf, posinf=np.inf)
    lower, upper = np.where(np.isinf(spread), -np.inf, estimate - spread), estimate + spread
    if not quantity.logarithmic:
        return lower, upper
    factor = np.exp(z * np.log(replicates).std(axis=0, ddof=1))
    usable = np.isfinite(factor) & (estimate > 0)
    return np.where(usable, estimate / factor, lower), np.where(usable, estimate * factor, upper)
