"""The edge of an increasing failure set, as a line through marginal chances (a, b), and the mass beyond it.

A step fails if its two survivals lie under that line, which falls in b as it rises in a.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from xext_failure.series.compile import Floats, Ints, kernel

Fails = Callable[[Floats, Floats], NDArray[np.bool_]]  # at the levels of (batch, m) chances

# The line is traced in z = -logit(chance), which resolves the bulk and the far tail alike.
_COMMONEST, _RAREST = -9.0, 40.0
_SPAN = _RAREST - _COMMONEST
_DIAGONALS = 6 * np.sinh(np.linspace(1, -1, 65) * np.arcsinh(_SPAN / 6))  # z1 - z2
_HALVINGS, _REFINEMENTS = 20, 12
PROBES = special.expit(-np.concatenate([np.linspace(_COMMONEST, 15, 33), np.linspace(17, _RAREST, 7)]))


class Boundary(NamedTuple):
    a: Floats  # (batch, points), rising
    b: Floats  # falling


def _chance(z: Floats) -> Floats:
    return np.where(z <= _COMMONEST, 1, 1 / (1 + np.exp(z)))


def _crossing(fails: Fails, safe: Floats, failed: Floats, halvings: int) -> Floats:
    """Where the rule first holds on each straight path between (2, batch, m) points in z."""
    step = (failed - safe) / 2
    point = safe + step
    for _ in range(halvings):
        step /= 2
        point += np.where(fails(*_chance(point.clip(_COMMONEST, _RAREST))), -step, step)
    return point.clip(_COMMONEST, _RAREST)


def trace(fails: Fails, size: int) -> Boundary:
    """Bisect along diagonals, then across the box between each two points, which finds a corner exactly."""
    offsets = np.broadcast_to(np.array([_DIAGONALS, -_DIAGONALS])[:, None, :] / 2, (2, size, _DIAGONALS.size))
    beyond = np.abs(offsets) + 1
    nodes = _crossing(fails, offsets + _COMMONEST - beyond, offsets + _RAREST + beyond, _HALVINGS)
    low, high = np.minimum(nodes[..., 1:], nodes[..., :-1]), np.maximum(nodes[..., 1:], nodes[..., :-1])
    z = np.empty((2, size, 2 * _DIAGONALS.size - 1))
    z[..., ::2], z[..., 1::2] = nodes, _crossing(fails, low, high, _REFINEMENTS)
    a, b = np.where(z >= _RAREST, 0, _chance(z))
    return Boundary(np.maximum.accumulate(a, axis=1), np.minimum.accumulate(b, axis=1))


def alone(boundary: Boundary) -> tuple[Floats, Floats]:
    """(batch, 1) chances that x fails whatever y is, and that y fails whatever x is."""
    a, b = boundary
    return (a * (b == 1)).max(axis=1, keepdims=True), (b * (a == 1)).max(axis=1, keepdims=True)


def mass(boundary: Boundary, both: Callable[[Floats, Floats], Floats]) -> Floats:
    """The (batch, 1) probability of the set, in strips, from a joint survival function."""
    a, b = boundary
    heights = np.sqrt(b[:, 1:] * b[:, :-1])
    right, left = both(a[:, 1:], heights), both(a[:, :-1], heights)
    total = both(a[:, :1], b[:, :1]) + (right - left).sum(axis=1, keepdims=True)
    # The set holds each corner under its edge, and lies inside the OR set of each point on it.
    corners = both(a, b)
    return np.clip(total, corners.max(axis=1, keepdims=True), (a + b - corners).min(axis=1, keepdims=True))


@kernel
def nearness(boundary: Boundary, first: Floats, second: Floats, count: Ints, result: Floats) -> None:
    """The factor that takes each step's two survivals onto the edge: over 1 for a step that fails."""
    last = boundary.a.shape[1] - 1
    for cell in range(count.size):
        a, b = boundary.a[cell], boundary.b[cell]
        for row in range(count[cell]):
            x, y = first[cell, row], second[cell, row]
            j, width = 0, last
            while width > 1:  # the last point that the ray passes under
                half = width // 2
                j += half * (a[j + half] * y < b[j + half] * x)
                width -= half
            inner = max(min(a[j] / x, b[j] / y), min(a[j + 1] / x, b[j + 1] / y))
            across = y * (a[j + 1] - a[j]) + x * (b[j] - b[j + 1])
            line = (a[j + 1] * b[j] - a[j] * b[j + 1]) / across if across > 0 else 0.0
            result[cell, row] = max(inner, min(min(line, a[j + 1] / x), b[j] / y))
