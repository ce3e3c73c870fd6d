"""The neural Bayes estimator: from a cell's joint counts to posterior quantiles of its joint tail.

`python -m training` rebuilds its weights.
"""

from functools import cache
from importlib import resources
from typing import NamedTuple

import numpy as np

from xext_failure.estimators.joint.methods.auto.nodes import FIRST_NODE, NODES, SHARES, Counts
from xext_failure.series.compile import Floats, Singles, kernel

QUANTILES = (0.5, 0.025, 0.975)  # of the score, which falls as the probability rises
LONGEST = 2**22  # steps. A longer record is read as one of this length, with the same proportions.
_TOP_SCORE, _OFFSET = 8, 0.25
_TIE_NODES = slice(FIRST_NODE, 9)

_ROW, _COLUMN = np.mgrid[1:NODES, 1:NODES]
_LOG_BOUND = -np.log(2) * np.maximum(_ROW, _COLUMN)
_LOG_SPAN = np.log(2) * np.minimum(_ROW, _COLUMN)  # from the bound down to independence


def _is_read(i: int, j: int) -> bool:
    """All nodes near the diagonal, and a coarser net of those away from it."""
    apart, rarer = abs(i - j), max(i, j)
    if apart <= 1:
        return rarer <= (16 if apart else 20)
    return apart % 2 == 0 and rarer <= 14 and (i % 2 == 0 or apart <= 4)


_I, _J = np.array(
    [(i, j) for i in range(FIRST_NODE, NODES) for j in range(FIRST_NODE, NODES) if _is_read(i, j)]
).T


class Network(NamedTuple):
    entry: Singles  # (feature + 1, width). The last row of each matrix is its bias.
    hidden: Singles  # (layer, width + 1, width), each added to what came before
    exit: Singles  # (width + 1, quantile * pattern)
    patterns: Singles  # (pattern + 1, node * node): a table of scores is a sum of these


@cache
def network() -> Network:
    with resources.files(__package__).joinpath("network.npz").open("rb") as file, np.load(file) as stored:
        return Network(*(stored[name].astype(np.float32) for name in Network._fields))


def to_score(logs: Floats) -> Floats:
    """The scale on which the network works, for log probabilities from node 1 on.

    It is the log of the distance under the upper bound, in units that put independence at 1 at every node.
    """
    return np.log(np.clip((_LOG_BOUND - logs) / _LOG_SPAN, 0, _TOP_SCORE) + _OFFSET)


def from_score(scores: Singles) -> Floats:
    return _LOG_BOUND - _LOG_SPAN * np.clip(np.exp(scores) - _OFFSET, 0, _TOP_SCORE)


def strength(counts: Counts) -> Floats:
    """The dependence at moderate levels: minus the mean score of the top 1/4, 1/8 and 1/16.

    A change of it carries over to the scores of all rarer nodes nearly unchanged.
    """
    logs = np.log(np.maximum(counts.table[:, 1:, 1:], 0.5) / counts.table[:, :1, :1])
    return -to_score(logs).diagonal(axis1=1, axis2=2)[:, 1:4].mean(axis=1)


def features(counts: Counts) -> Singles:
    """Each count against independence and against the bound, and how much the record can tell."""
    steps, run_length = counts.table[:, 0, :1], counts.run_length[:, None]
    read = np.minimum(steps, LONGEST)
    runs = read / run_length
    joint, bound = counts.table[:, _I, _J] / steps * runs, SHARES[np.maximum(_I, _J)]
    seen = read * bound >= 1
    # Coarse rounding blurs every node a little, and a mass point blurs the first few wholly.
    tied = np.maximum(counts.blur[:, :, _TIE_NODES] - 0.3, 0) * (steps * SHARES[_TIE_NODES] >= 8)[:, None]
    columns = (
        seen * np.log((joint + 0.5) / (runs * SHARES[_I] * SHARES[_J] + 0.5)) / 3,
        (seen * 2 * joint / (runs * bound + 2))[:, np.abs(_I - _J) <= 2],
        1 / np.sqrt(1 + runs * SHARES[FIRST_NODE:21:2]),
        np.log(runs) / 4 - 2,
        np.log(np.minimum(run_length, 30)),
        tied.sum(axis=2),
    )
    return np.concatenate(columns, axis=1, dtype=np.float32)


@kernel
def _dense(inputs: Singles, weights: Singles) -> Singles:
    """inputs @ weights + bias. BLAS would round a cell's sums differently in batches of different sizes."""
    result = np.empty((inputs.shape[0], weights.shape[1]), np.float32)
    for cell in range(inputs.shape[0]):
        total, bias = result[cell], weights[inputs.shape[1]]
        for k in range(total.size):
            total[k] = bias[k]
        for row in range(inputs.shape[1]):
            factor, terms = inputs[cell, row], weights[row]
            if factor != 0:
                for k in range(total.size):
                    total[k] += factor * terms[k]
    return result


def _scores(counts: Counts, deviate: Floats | None) -> Singles:
    entry, hidden, last, patterns = network()
    state = _dense(np.ascontiguousarray(features(counts)), entry)
    for layer in hidden:
        state += _dense(np.maximum(state, 0), layer)
    median, low, high = np.split(_dense(np.maximum(state, 0), last), len(QUANTILES), axis=1)
    if deviate is not None:
        part = deviate[:, None] / 1.96
        median = median + np.abs(part) * (np.where(part > 0, low, high) - median)
    return _dense(np.ascontiguousarray(median, np.float32), patterns).reshape(-1, NODES - 1, NODES - 1)


def posterior(counts: Counts, deviate: Floats | None = None) -> Floats:
    """(batch, node, node) log probabilities: the median, or the quantile at each standard normal `deviate`.

    The pair is read both ways round, so that swapping its variables changes no bit.
    """
    scores = _scores(counts, deviate) + _scores(counts.swapped(), deviate).transpose(0, 2, 1)
    logs = np.empty((len(scores), NODES, NODES))
    logs[:, 0] = logs[:, :, 0] = np.log(SHARES)
    logs[:, 1:, 1:] = from_score(scores / 2)
    return logs
