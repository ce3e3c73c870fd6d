"""Summaries of how strongly two tails depend on each other."""

import numpy as np

from xext_failure.kernels.batches import Arrays
from xext_failure.kernels.eta import ETA_ESTIMATORS, estimate_eta
from xext_failure.kernels.pair import Pair
from xext_failure.kernels.sample import Sample
from xext_failure.kernels.status import NO_JOINT_EVENTS


def summarise(sample: Sample, parameters: Arrays) -> Arrays:
    pair = Pair(sample, parameters)
    eta = np.stack([estimate_eta(pair, name) for name in ETA_ESTIMATORS], axis=1)
    return {"eta": eta, **_chi(pair)}


def _chi(pair: Pair) -> Arrays:
    """χ = 2 - log P(both < u) / log u and χ-bar = 2 log(1 - u) / log P(both > u) - 1 (Coles et al. 1999)."""
    share = np.min([pair.p0, pair.above_mass_point(0), pair.above_mass_point(1)], axis=0)[:, None]
    n, reach, everything = pair.count[:, None], share * (1 + 1e-12), np.full_like(share, 2.0)
    either = (
        pair.joint_count(reach, everything)
        + pair.joint_count(everything, reach)
        - pair.joint_count(reach, reach)
    )
    above = pair.joint_count(share * (1 - 1e-12), share * (1 - 1e-12))
    pair.sample.flag(above == 0, NO_JOINT_EVENTS)
    return {
        "chi": 2 - np.log1p(-either / n) / np.log1p(-share),
        "chibar": 2 * np.log(share) / np.log(above / n) - 1,
    }
