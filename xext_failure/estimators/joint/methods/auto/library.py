"""The copulas as the arrays that the weighting reads: the probability of each region, and of each node."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from xext_failure.estimators.joint.methods.auto.families import families, log_table
from xext_failure.estimators.joint.methods.auto.nodes import NODES, SHARES
from xext_failure.series.compile import Floats, Ints, Singles

FIRST_NODE = 2  # the fit sees each variable's top quarter
_BOX_EDGES = (0, 2, 3, 4, 6, 8, 10, 12, NODES)
_RING_EDGES = (*range(FIRST_NODE, 14), NODES)
# How far, as a share of its count, a good copula may miss a region. Rings set how fast the joint tail falls,
# and boxes only its shape.
_BOX_SLACK, _RING_SLACK = 0.3, 0.085
_RING_WEIGHT = 1.3
_STRAYS = 0.002  # the share of steps that every copula treats as independent, so that one cannot rule it out
_ORDER_NODE = 13


class Library(NamedTuple):
    """Members rise by their probability at one far node."""

    corners: Ints  # (region, 4, 2): a region's count is N[first] - N[second] - N[third] + N[fourth]
    slack: Floats  # (region,)
    weight: Floats  # (region,)
    terms: Singles  # (2 region, member): the log of a region's probability over the mean, and minus it
    log_prior: Singles  # (member,)
    tables: Singles  # (member, node * node): log probabilities


def _regions() -> tuple[Ints, Floats, Floats]:
    """Boxes, then the L-shaped rings of the rarer chance. The node past the last holds nothing."""
    spans = list(pairwise(_BOX_EDGES))
    boxes = [((i, j), (k, j), (i, m), (k, m)) for i, k in spans for j, m in spans]
    nothing = (NODES, NODES)
    rings = [((i, i), (k, k), nothing, nothing) for i, k in pairwise(_RING_EDGES)]
    sizes = [len(boxes), len(rings)]
    return (
        np.array(boxes + rings),
        np.repeat([_BOX_SLACK, _RING_SLACK], sizes),
        np.repeat([1, _RING_WEIGHT], sizes),
    )


@cache
def library() -> Library:
    """Built on first use."""
    kept = [(weight, members) for _, weight, members in families()]
    tables = np.array([log_table(one) for _, members in kept for one in members])
    tables = np.minimum.accumulate(np.minimum.accumulate(tables, axis=1), axis=2)
    prior = np.concatenate([np.full(len(members), weight / len(members)) for weight, members in kept])
    order = np.argsort(tables[:, _ORDER_NODE, _ORDER_NODE], kind="stable")
    tables, prior = tables[order], prior[order]
    corners, slack, weight = _regions()

    def in_regions(survival: Floats) -> Floats:
        padded = np.pad(survival, ((0, 0), (0, 1), (0, 1)))
        return (padded[:, corners[..., 0], corners[..., 1]] * [1, -1, -1, 1]).sum(axis=2).T

    chance = np.maximum(in_regions(np.exp(tables)), 0) + _STRAYS * in_regions(np.outer(SHARES, SHARES)[None])
    chance /= 1 + _STRAYS
    terms = np.concatenate([np.log(chance / chance.mean(axis=1, keepdims=True)), -chance])
    single = (
        np.ascontiguousarray(one, np.float32)
        for one in (terms, np.log(prior), tables.reshape(len(tables), -1))
    )
    return Library(corners, slack, weight, *single)
