"""From steps to years: how many years a pair's joint failures fall in, and how often both fail in one year.

The steps at which both fail are a share c of those at which x fails. Where c is small, they come in
runs of their own, with the extremal index θ0. As c nears 1, every event of x holds one. Between the two,

    1 / joint events = (1 - c) / (θ0 joint steps) + 1 / events of x,

and likewise for y; the lesser answer holds. θ0 starts from the two variables' own indices, and is corrected
to the years that the record counts near the levels in question.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.estimators.joint.ranked_pair import Pair
from xext_failure.estimators.margins.marginal import Marginal
from xext_failure.series.compile import Floats, Ints, kernel
from xext_failure.series.gathering import SPARE, rows_in_both_tops
from xext_failure.series.ranking import Ranked, tie_group
from xext_failure.series.status import FAILURES

_FIRST, _NODES = 3, 16
SHARES = 2.0 ** -np.arange(_FIRST, _FIRST + _NODES)  # of the steps, at which θ0 is tabulated
_DISTANCE = np.abs(np.subtract.outer(np.arange(_NODES), np.arange(_NODES)))
# The correction goes from the whole table down to a node's neighbours. These weigh the counts one node away.
_NEARNESS = [weight**_DISTANCE for weight in (0.9, 0.5, 0.2)]
_KEPT = 4.0  # the weight, in events, that the coarser estimate keeps
_FULL_YEAR = 0.7  # of the longest


def joint_events(steps: Floats, theta: Floats, x: tuple[Floats, Floats], y: tuple[Floats, Floats]) -> Floats:
    """The events among some joint steps, given the steps and the events of each variable alone."""
    waits = [np.maximum(1 - steps / own, 0) / (theta * steps) + 1 / events for own, events in (x, y)]
    # Where nearly all of one variable's steps are joint, so are its events.
    least = np.fmax(*(np.minimum(steps / own, 1) ** 2 * np.minimum(events, own) for own, events in (x, y)))
    return np.where(steps > 0, np.minimum(np.fmax(1 / np.maximum(*waits), least), steps), 0)


@dataclass(frozen=True)
class JointYears:
    log_theta: NDArray[Any]  # (batch, node, node): log θ0, at the shares of the original series
    decay: Floats  # (batch, 1): both pass their 1/T levels in one year with probability T^-decay

    @classmethod
    def of(cls, pair: Pair, first: Marginal, second: Marginal) -> "JointYears":
        edges, n = pair.sample.steps.year_edges, pair.count[:, None, None]
        counts, alone = np.zeros((2, pair.size, _NODES, _NODES)), np.zeros((2, pair.size, _NODES))
        peaks = np.zeros((2, pair.size, edges.shape[1] - 1), np.int64)
        own_y = pair.sample.ranked(1)
        _count(pair.ranked(0), own_y, pair.partner.place, edges, pair.status, counts, alone, peaks)
        lengths = np.diff(edges, axis=1)
        # Years of unequal length count for fewer equal ones.
        years = n**2.0 / (lengths**2).sum(axis=1)[:, None, None]
        steps, x, y = (-n * np.log1p(-one / n) for one in (counts[0], alone[0][..., None], alone[1][:, None]))
        quiet = np.maximum(years - counts[1], 0) + 0.5
        # Several events may fall in one year. As the quiet years run out, the count says less about them.
        events = years * np.log((years + 0.5) / quiet)
        weight = (quiet / years) ** 2 * (quiet > 1)
        shares = np.broadcast_to(SHARES, alone.shape[1:])
        a, b = (
            one.rate_of_chance(shares) / (-np.log1p(-shares) * one.fit["obs_per_year"])
            for one in (first, second)
        )
        a, b = a[..., None], b[:, None]  # each variable's own θ
        free = b / pair.widening[:, :1, None] if pair.has_window else b
        theta = a + free - a * free
        for nearness in _NEARNESS:
            expected = joint_events(steps, theta, (x, a * x), (y, b * y))
            leverage = np.nan_to_num(1 - expected / np.minimum(a * x, b * y), nan=0, neginf=0)
            seen, due = (nearness @ (weight * leverage * one) @ nearness for one in (events, expected))
            theta = np.minimum(theta * (seen + _KEPT) / (due + _KEPT), 1)
        annual = pair.sample.steps.per_year[:, None] < 1.5
        decay = _decay(peaks, lengths >= _FULL_YEAR * lengths.max(axis=1, keepdims=True))
        return cls(np.where(annual[..., None], 0, np.log(theta)).astype(np.float32), decay)

    def theta(self, p1: Floats, p2: Floats) -> Floats:
        """θ0 between the nodes. Beyond them, that of the nearest holds."""
        cells = np.arange(len(self.log_theta))[:, None]
        x, y = (np.fmin(np.fmax(-np.log2(p) - _FIRST, 0), _NODES - 1) for p in (p1, p2))
        i, j = (np.minimum(one.astype(np.int64), _NODES - 2) for one in (x, y))
        near, far = (
            (j + 1 - y) * self.log_theta[cells, row, j] + (y - j) * self.log_theta[cells, row, j + 1]
            for row in (i, i + 1)
        )
        return np.exp((i + 1 - x) * near + (x - i) * far)

    def shared_year(self, x: Floats, y: Floats) -> Floats:
        """The probability that a year has both, if it has each with these: an inverted logistic copula."""
        power = 1 / np.log2(np.maximum(self.decay, 1 + 1e-9))
        a, b = -np.log(np.minimum(x, y)), -np.log(np.maximum(x, y))
        return np.nan_to_num(np.exp(-a * (1 + (b / a) ** power) ** (1 / power)), nan=np.minimum(x, y))


def _decay(peaks: Ints, full: NDArray[np.bool_]) -> Floats:
    """Pickands' estimator on the ranks of the annual extremes: 1 if they go together, 2 if independent."""
    size, width = full.shape
    start, years = width * np.arange(size)[:, None], full.sum(axis=1, keepdims=True)
    scores = []
    for places in peaks:
        keys = np.where(full, places, 2**31) + 2**32 * np.arange(size)[:, None]
        ordered = np.sort(keys, axis=None)
        rank = (np.searchsorted(ordered, keys) + np.searchsorted(ordered, keys, "right") + 1) / 2 - start
        scores.append(np.where(full, -np.log(rank / (years + 1)), 0))
    first, second = scores
    # Scaled so that independent years give 2 in a short record too.
    independent = _mean_least(np.sort(first, axis=1), years)
    least, each = _total(np.minimum(first, second)), _total(first + second) / 2
    dependence = np.nan_to_num(2 - 2 ** (np.log(each / least) / np.log(each / independent)))
    # Shrink by its variance, which is 2 / years under independence and nothing for identical ranks.
    noise = 2 / years * np.minimum(1 - dependence, 1)
    return 2 - dependence**3 / (dependence**2 + noise)


def _mean_least(rising: Floats, years: Ints) -> Floats:
    """The sum over years of the lesser of two scores that are paired at random."""
    above = np.arange(rising.shape[1] - 1, -1, -1)
    return _total(rising * (2 * above + 1)) / years


def _total(yearly: Floats) -> Floats:
    """The sum in the order of the years, so that empty years around a record change no bit."""
    return yearly.cumsum(axis=1)[:, -1:]


@kernel
def _count(
    x: Ranked,
    y: Ranked,
    in_window: Ints,
    edges: Ints,
    status: Ints,
    counts: Floats,
    alone: Floats,
    peaks: Ints,
) -> None:
    """At each node: joint steps, their years, and each variable's steps. Also each year's best places."""
    room, cuts = np.empty(in_window.shape[1] + SPARE, np.int64), np.zeros((2, _NODES + 1), np.int64)
    reached = np.zeros(_NODES, np.int64)
    for cell in range(status.size):
        if status[cell] & FAILURES:
            continue
        n, steps, years = x.count[cell], counts[0, cell], counts[1, cell]
        for v, ranked in enumerate((x, y)):
            for i in range(_NODES):
                cuts[v, i] = tie_group(ranked.top[cell], ranked.depth[cell], n, n >> (_FIRST + i))[0]
                alone[v, cell, i] = cuts[v, i]
            for year in range(peaks.shape[2]):
                best, places = (
                    np.uint32(cuts[v, 0]),
                    ranked.place[cell, edges[cell, year] : edges[cell, year + 1]],
                )
                for k in range(places.size):
                    best = min(best, places[k])
                peaks[v, cell, year] = best
        a, b = x.place[cell, :n], in_window[cell, :n]
        rows, k = rows_in_both_tops(a, cuts[0, 0], b, cuts[1, 0], room), 0
        for year in range(peaks.shape[2]):
            while k < rows.size and rows[k] < edges[cell, year + 1]:
                i = j = 0
                while a[rows[k]] < cuts[0, i + 1]:
                    i += 1
                while b[rows[k]] < cuts[1, j + 1]:
                    j += 1
                steps[i, j] += 1
                reached[i], k = max(reached[i], j + 1), k + 1
            deepest = 0
            for i in range(_NODES - 1, -1, -1):
                deepest, reached[i] = max(deepest, reached[i]), 0
                years[i, deepest - 1] += deepest > 0
        for i in range(_NODES - 1, -1, -1):
            for j in range(_NODES - 2, -1, -1):
                steps[i, j] += steps[i, j + 1]
                years[i, j] += years[i, j + 1]
            for j in range(_NODES if i < _NODES - 1 else 0):
                steps[i, j] += steps[i + 1, j]
