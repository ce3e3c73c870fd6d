"""The Kendall probability 1 - K(t) = P(F(X, Y) > t), with t = F(x, y) (Salvadori et al. 2011)."""

import numpy as np

from xext_failure.estimators.joint.method import Surface
from xext_failure.series.compile import Floats

# Directions a / (a + b) of points on the critical layer, closer together near the axes.
_DIRECTIONS = np.sin(np.linspace(0, np.pi / 2, 97)[1:-1]) ** 2
_ITERATIONS = 12
_TINY = 1e-60


def kendall_probability(surface: Surface, either: Floats) -> Floats:
    """The mass of the chances (a, b) at which P(x or y) = a + b - P(both) is under (batch, 1) `either`."""

    def both(a: Floats, b: Floats) -> Floats:
        a, b = np.clip(a, _TINY, 1), np.clip(b, _TINY, 1)
        return np.clip(surface(a, b)["probability"], np.maximum(a + b - 1, 0), np.minimum(a, b))

    # Along each direction, the sum s = a + b solves s - P(both) = either.
    low, high = (either * np.ones_like(_DIRECTIONS), either / np.maximum(_DIRECTIONS, 1 - _DIRECTIONS))
    for _ in range(_ITERATIONS):
        total = 0.5 * (low + high)
        inside = total - both(total * _DIRECTIONS, total * (1 - _DIRECTIONS)) < either
        low, high = np.where(inside, total, low), np.where(inside, high, total)
    zero, total = np.zeros_like(either), 0.5 * (low + high)
    a = np.hstack([zero, total * _DIRECTIONS, either])
    b = np.hstack([either, total * (1 - _DIRECTIONS), zero])
    # Strips in a, each as high as the layer is at its middle.
    height = 0.5 * (b[:, 1:] + b[:, :-1])
    return (both(a[:, 1:], height) - both(a[:, :-1], height)).sum(axis=1, keepdims=True)
