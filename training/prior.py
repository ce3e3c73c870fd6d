"""The prior: true tables of joint probabilities, as likely as they seem before a record is seen."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from training.copulas import families, log_table
from xext_failure.estimators.joint.methods.auto.nodes import NODES, SHARES
from xext_failure.series.compile import Floats
from xext_failure.simulate.mechanisms import KINDS, draw

Groups = dict[str, list[Floats]]

_PER_KIND = 250
_BLENDED = 0.3  # how often a table is a blend of two
_ROUGHNESS = (0, 0.45)  # the range of the standard deviation of a distortion
_REACH = (2.5, 7)  # and of its correlation length, in nodes
_WIDTHS = -np.diff(SHARES, append=0)

# The weight of each kind or family once distorted. Those not named weigh 0.4.
_DISTORTED = {
    "bent response": 1.8,
    "growing noise": 1.2,
    "shared scale": 1.5,
    "rare storms": 6,
    "tangled": 1.2,
    "summed factors": 1,
    "regimes": 0.7,
    "fading": 0.7,
    "independent": 0.1,
    "identical": 0,
    "survival clayton": 0.1,
    "clayton": 0.1,
    "plackett": 0.1,
}
# The simplest models have a weight as they are, too.
_EXACT = {
    "independent": 1,
    "identical": 0.1,
    "gaussian": 3.8,
    "seasons": 1,
    "student": 3,
    "extreme value": 0.5,
    "asymmetric extreme value": 0.4,
    "inverted": 1,
    "survival clayton": 0.2,
}


def mechanisms() -> Groups:
    groups: Groups = {name: [] for name in KINDS}
    for k, (name, kind) in enumerate(KINDS.items()):
        for member in range(_PER_KIND):
            mechanism = draw(kind, np.random.default_rng([1, k, member]))
            points = 1024 if mechanism.drivers == 1 else 3072
            groups[name].append(mechanism.truth(SHARES[1:], SHARES[1:], points, passes=1)[2])
    return groups


def _with_uniform_margins(boxes: Floats) -> Floats:
    """Scale rows and columns in turn until each has its width (Sinkhorn's iteration)."""
    columns = np.ones((len(boxes), 1, NODES))
    for _ in range(25):
        rows = _WIDTHS[:, None] / (boxes @ columns.transpose(0, 2, 1))
        columns = _WIDTHS / (rows.transpose(0, 2, 1) @ boxes)
    return boxes * rows * columns


def _distortions(rng: Generator, size: int) -> Floats:
    """Smooth Gaussian random fields on the nodes."""
    reach, roughness = (rng.uniform(*one, (size, 1, 1)) for one in (_REACH, _ROUGHNESS))
    knots = np.arange(-2, NODES + 2, 1.5)
    bumps = np.exp(-(((np.arange(NODES)[:, None] - knots) / reach) ** 2).clip(max=50))
    bumps /= np.linalg.norm(bumps, axis=2, keepdims=True)
    return roughness * bumps @ rng.standard_normal((size, knots.size, knots.size)) @ bumps.transpose(0, 2, 1)


@dataclass(frozen=True)
class Prior:
    """No list of models holds the real weather, so most tables are distorted at random.

    Without that, the network learns to tell the listed models apart by fine details of their bulk, and
    then trusts their tails: it does far better on them, and far worse on any other.
    """

    log_boxes: Floats  # (member, node, node): the log probability between each node and the next
    weights: Floats  # (2, member): as it is, and distorted

    @classmethod
    def of(cls, made: Groups) -> "Prior":
        """From the tables `made` by mechanisms, and those of copulas."""
        groups = made | dict(families())
        tables = np.exp([log_table(one) for members in groups.values() for one in members])
        boxes = np.diff(np.diff(tables, axis=1, append=0), axis=2, append=0)
        sizes = [len(members) for members in groups.values()]
        weights = np.array([(_EXACT.get(name, 0), _DISTORTED.get(name, 0.4)) for name in groups]).T / sizes
        weights = np.repeat(weights, sizes, axis=1)
        return cls(np.log(np.maximum(boxes, 1e-9 * tables)), weights / weights.sum())

    def draw(self, rng: Generator, size: int) -> Floats:
        """(size, node, node) joint probabilities."""
        drawn = rng.choice(self.weights.size, (2, size), p=self.weights.ravel())
        distorted, members = np.divmod(drawn, len(self.log_boxes))
        first, second = self.log_boxes[members]
        part = (rng.random(size) < _BLENDED) * rng.uniform(0, 0.5, size)
        change = part[:, None, None] * (second - first) + _distortions(rng, size)
        boxes = _with_uniform_margins(np.exp(first + distorted[0, :, None, None] * change))
        tables = boxes[:, ::-1, ::-1].cumsum(axis=1).cumsum(axis=2)[:, ::-1, ::-1]
        tables = np.minimum(tables, np.minimum.outer(SHARES, SHARES))
        return np.where(rng.random((size, 1, 1)) < 0.5, tables, tables.transpose(0, 2, 1))
