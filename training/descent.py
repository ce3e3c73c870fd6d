"""Fits the network by quantile regression, with the optimiser SOAP (Vyas et al. 2024, arXiv:2409.11321)."""

from itertools import pairwise

import numpy as np
from numpy.random import Generator

from xext_failure.estimators.joint.methods.auto.network import QUANTILES, Network
from xext_failure.estimators.joint.methods.auto.nodes import NODES
from xext_failure.series.compile import Floats, Ints, Singles

_WIDTH, _HIDDEN_LAYERS, _PATTERNS = 96, 3, 32
_BATCH, _SCORED_NODES, _RATE = 1024, 48, 3e-3


def _node_weights() -> Floats:
    """How often users ask for each node: mostly near the diagonal, and around 2^-12."""
    i, j = np.mgrid[1:NODES, 1:NODES]
    weights = (0.08 + np.exp(-(((i + j - 24) / 9) ** 2))) * (0.04 + np.exp(-np.abs(i - j) / 2.5))
    return (weights / weights.sum()).ravel()


def _patterns(scores: Singles) -> Singles:
    """The leading principal components of the tables, and their mean."""
    mean, root = scores.mean(axis=0), _node_weights() ** 0.25
    centred = (scores - mean) * root
    variances, vectors = np.linalg.eigh(centred.T @ centred)
    # The fourth root evens out their sizes part of the way, which speeds up the descent.
    leading = (vectors * np.abs(variances) ** 0.25).T[::-1][:_PATTERNS] / root
    return np.vstack([0.5 * leading / np.abs(leading[0]).mean(), mean]).astype(np.float16).astype(np.float32)


class _Soap:
    """Adam, in the eigenvectors of a weight matrix's gradients."""

    def __init__(self, weights: Singles) -> None:
        self.weights, self.mean, self.square = weights, np.zeros_like(weights), np.zeros_like(weights)
        self.moments = [np.zeros((size, size), np.float32) for size in weights.shape]

    def step(self, gradient: Singles, count: int, rate: float) -> None:
        for moment, one in zip(self.moments, (gradient, gradient.T), strict=True):
            moment += 0.02 * (one @ one.T - moment)
        if count < 10 or count % 40 == 0:
            self.left, self.right = (np.linalg.eigh(moment)[1] for moment in self.moments)
        self.mean += 0.05 * (gradient - self.mean)
        self.square += 0.02 * ((self.left.T @ gradient @ self.right) ** 2 - self.square)
        turned = self.left.T @ self.mean @ self.right / (np.sqrt(self.square) + 1e-9)
        self.weights -= rate * (self.left @ turned @ self.right.T + 0.02 * self.weights)


def _gradients(layers: list[Singles], features: Singles, patterns: Singles, truth: Singles) -> list[Singles]:
    """Of the quantile loss at some nodes, for each layer."""
    inputs, state = [features], features @ layers[0][:-1] + layers[0][-1]
    for layer in layers[1:]:
        inputs.append(np.maximum(state, 0))
        change = inputs[-1] @ layer[:-1] + layer[-1]
        state = change if layer is layers[-1] else state + change
    scores = (state.reshape(-1, _PATTERNS) @ patterns[:-1]).reshape(len(truth), len(QUANTILES), -1)
    slope = (scores > (truth - patterns[-1])[:, None]) - np.array(QUANTILES, np.float32)[:, None]
    back = (slope.reshape(-1, slope.shape[2]) @ patterns[:-1].T).reshape(len(truth), -1) / truth.size
    gradients = []
    for layer, given in zip(layers[::-1], inputs[::-1], strict=True):
        gradients.append(np.vstack([given.T @ back, back.sum(axis=0)]))
        if layer is not layers[0]:
            through = back @ layer[:-1].T * (given > 0)
            back = through if layer is layers[-1] else back + through
    return gradients[::-1]


def descend(rng: Generator, features: Singles, truths: Ints, scores: Singles, steps: int) -> Network:
    """Record k has `features[k]`, and was drawn from the table `scores[truths[k]]`."""
    patterns, node_weights = _patterns(scores[:8000]), _node_weights()
    sizes = [features.shape[1], *[_WIDTH] * (_HIDDEN_LAYERS + 1), len(QUANTILES) * _PATTERNS]
    layers = [
        rng.standard_normal((rows + 1, columns), np.float32) * 0.7 / rows**0.5
        for rows, columns in pairwise(sizes)
    ]
    layers[-1] *= 0.1
    optimisers = [_Soap(layer) for layer in layers]
    for count in range(steps):
        batch, nodes = (
            rng.integers(truths.size, size=_BATCH),
            rng.choice(node_weights.size, _SCORED_NODES, p=node_weights),
        )
        truth = scores[truths[batch, None], nodes]
        rate = _RATE * min(count / 100, 1 - count / steps)
        for optimiser, gradient in zip(
            optimisers, _gradients(layers, features[batch], patterns[:, nodes], truth), strict=True
        ):
            optimiser.step(gradient, count, rate)
    return Network(layers[0], np.array(layers[1:-1]), layers[-1], patterns)
