"""What the methods that scale a joint tail share: η as a check on them, and the hand-over to the record."""

import numpy as np

from xext_failure.estimators.joint.eta import DEFAULT_ETA, estimate_eta
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.series.compile import Floats, Ints
from xext_failure.series.status import ASYMPTOTIC_INDEPENDENCE, FAILURES

FEW_EVENTS, PLENTY_OF_EVENTS = 30, 100
_STANDARD_ERRORS = 1.645
_TOLERATED_FACTOR = 2.0


def counted_extremes(pair: Pair, variable: int) -> Ints:
    """How many steps pass a variable's threshold; 0 in a failed cell."""
    count = pair.tail_fit(variable)["n_exceedances"]
    return np.where(pair.status & FAILURES, 0, count).astype(np.int64)


def quiet_eta(pair: Pair) -> Floats:
    """The default η for a method that does not rest on it, and so takes none of its cautions."""

    def estimate() -> Floats:
        for variable in (0, 1):
            pair.tail_fit(variable)
        with pair.sample.ignoring(~FAILURES):
            return estimate_eta(pair, DEFAULT_ETA)

    return pair.once("quiet eta", estimate)


def flag_overstated(pair: Pair, factor: Floats, assumed: Floats | float = 1.0) -> None:
    """Caution where η is clearly under the assumed one, which has raised an estimate by a large `factor`."""
    eta = quiet_eta(pair)
    error = (1 + eta) / np.sqrt(pair.count * pair.p0)
    clear = (eta + _STANDARD_ERRORS * error)[:, None] < assumed
    pair.sample.flag(clear & (factor > _TOLERATED_FACTOR), ASYMPTOTIC_INDEPENDENCE)


def towards_count(estimate: Floats, events: Floats, steps: Ints) -> Floats:
    """Move a (batch, m) estimate, without a jump, to the record's own share as its events become plenty."""
    weight = np.clip((events - FEW_EVENTS) / (PLENTY_OF_EVENTS - FEW_EVENTS), 0, 1)
    return estimate * (1 - weight) + weight * events / steps[:, None]
