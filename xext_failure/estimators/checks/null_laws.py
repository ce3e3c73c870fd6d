"""P-values from simulated null laws.

A law is simulated once in a process, with a fixed seed, at each node of a grid of sample sizes (and shapes).
Cells interpolate between nodes, so a map costs a few simulations, and no cell depends on another.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xext_failure.series.compile import Floats, Ints

N_SIMULATIONS = 4000
_SIZES = np.array([10, 20, 40, 80, 160, 320])  # beyond the last, the laws have converged
_SHAPES = np.array([-1, -0.75, -0.5, -0.25, 0, 0.25, 0.5, 1])
_SMALLEST_COUNTED = 0.01
_TAIL = 0.05


def uniforms(size: int) -> Floats:
    """A row of `size` uniform draws for each simulation."""
    return np.random.default_rng(size).random((N_SIMULATIONS, size))


def fixed_noise(size: int) -> Floats:
    """Uniform draws that break ties. All cells share them, and a longer run begins with a shorter one."""
    return np.random.default_rng(0).random(size)


def as_law(statistics: Floats) -> Floats:
    return np.sort(statistics[np.isfinite(statistics)])


def _between(nodes: NDArray[Any], position: Floats) -> Iterator[tuple[Any, Floats]]:
    """Each node that some cell needs, with each cell's weight on it."""
    for i, node in enumerate(nodes):
        weight = np.maximum(1 - np.abs(position - i), 0)
        if (weight > 0).any():
            yield node.item(), weight


def by_size(size: Ints) -> Iterator[tuple[int, Floats]]:
    return _between(
        _SIZES, np.interp(np.log2(np.maximum(size, 1) / 10), np.log2(_SIZES / 10), range(_SIZES.size))
    )


def _log_survival(law: Floats, statistic: Floats) -> Floats:
    """Counted where the simulations reach; beyond, the exponential tail that quadratic statistics have."""
    counted = (law.size - np.searchsorted(law, statistic) + 1) / (law.size + 1)
    edge, tail = law[-int(_SMALLEST_COUNTED * law.size)], law[-int(_TAIL * law.size) :]
    far = np.log(_SMALLEST_COUNTED) - (statistic - edge) / (tail.mean() - tail[0])
    return np.where(statistic > edge, far, np.log(counted))


def p_values(
    statistic: Floats, size: Ints, law: Callable[..., Floats], shape: Floats | None = None
) -> Floats:
    """P(null statistic >= statistic), where `law(size)` or `law(size, shape)` is a sorted simulation."""
    known = ~np.isnan(statistic)
    log_p = np.zeros(statistic.size)
    shapes: list[tuple[tuple[float, ...], Any]] = [((), 1.0)]
    if shape is not None:
        position = np.interp(shape, _SHAPES, range(_SHAPES.size))
        shapes = [((node,), weight) for node, weight in _between(_SHAPES, position)]
    for size_node, size_weight in by_size(size):
        for shape_node, shape_weight in shapes:
            weight = size_weight * shape_weight
            if (near := known & (weight > 0)).any():
                log_p[near] += weight[near] * _log_survival(law(size_node, *shape_node), statistic[near])
    return np.where(known, np.exp(log_p), np.nan)
