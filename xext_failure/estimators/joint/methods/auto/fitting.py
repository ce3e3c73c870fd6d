"""The fit of `auto`: count, extrapolate, anchor, and check against the most extreme joint events."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xext_failure.estimators.joint.methods.auto import pooling, windowed
from xext_failure.estimators.joint.methods.auto.anchoring import anchor
from xext_failure.estimators.joint.methods.auto.counts import count
from xext_failure.estimators.joint.methods.auto.network import posterior
from xext_failure.estimators.joint.methods.auto.nodes import FIRST_NODE, NODES, Counts, TableSurface
from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.series.compile import Floats, Singles
from xext_failure.series.resampling import Replicates
from xext_failure.series.status import FAILURES, JOINT_MISFIT, NO_JOINT_EVENTS

DEPTH = 2.0**-FIRST_NODE
_EMPTY_NODE = 4
_LONG_RECORD = 8192  # steps, of which independence puts 8 in the next node
_UNSEEN = 0.85  # the part of the posterior's spread that resampling the record does not show
_SURPRISE = 0.005  # a count that the fit makes less likely than this contradicts it


def fit(pair: Pair) -> TableSurface:
    """From `FIRST_NODE` on, the table does not depend on how deep the sample was ranked."""
    sample, counts = pair.sample, count(pair)
    widening = pair.widening[:, :1] if pair.has_window else None
    deviate = None
    if isinstance(sample, Replicates):
        # The margins may use the same draw. Its later digits are independent of its first.
        deviate = _UNSEEN * special.ndtri(np.clip(sample.uniform * 1021 % 1, 1e-4, 1 - 1e-4))
    borrowed = None if (loan := pair.borrowed) is None else pooling.pooled(counts, loan)
    tables = estimate(counts, borrowed, widening, deviate)
    tables[pair.status & FAILURES != 0] = np.nan
    if deviate is None:
        node = _EMPTY_NODE + (pair.count >= _LONG_RECORD)
        sample.flag(counts.table[np.arange(pair.size), node, node] < 0.5, NO_JOINT_EVENTS)
        sample.flag(contradicted(counts, tables, widening), JOINT_MISFIT)
    return TableSurface(tables, widening)


def estimate(
    counts: Counts,
    borrowed: Counts | None = None,
    widening: Floats | None = None,
    deviate: Floats | None = None,
) -> Singles:
    """(batch, node, node) log probabilities, at the posterior's median or at a standard normal `deviate`."""
    evidence = borrowed or counts
    if widening is None:
        logs = posterior(evidence, deviate)
    else:
        nodes = windowed.imbalance(widening)
        logs = windowed.unbalanced(posterior(windowed.balanced(evidence, nodes), deviate), nodes)
    return anchor(logs, *map(np.ascontiguousarray, counts))


def contradicted(counts: Counts, tables: Singles, widening: Floats | None = None) -> NDArray[np.bool_]:
    """Whether some node of the diagonal holds far more joint events than the fit expects, or far fewer."""
    cells, j = np.arange(len(tables))[:, None], np.arange(_EMPTY_NODE, NODES)
    i = j if widening is None else np.minimum(j + windowed.imbalance(widening).astype(np.int64), NODES - 1)
    found, expected = counts.table[cells, i, j], counts.table[:, 0, :1] * np.exp(tables[cells, i, j])
    dispersion = 2 * counts.run_length[:, None] - 1  # of a Poisson number of runs of geometric length
    too_many = special.gammainc(found / dispersion, expected / dispersion) < _SURPRISE
    too_few = special.gammaincc(found / dispersion + 1, expected / dispersion) < _SURPRISE
    return (too_many & (found >= 1) | too_few).any(axis=1)
