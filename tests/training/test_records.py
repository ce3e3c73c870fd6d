"""Counts drawn straight from a table are like those of ranked series, and the descent follows its loss."""

import numpy as np
import pytest
from scipy import stats

from training.copulas import families, log_table
from training.descent import _gradients
from training.prior import Prior
from training.records import _draw, odds_ratios
from xext_failure import simulate
from xext_failure.estimators.joint.methods.auto.network import QUANTILES
from xext_failure.estimators.joint.methods.auto.nodes import NODES, SHARES


def test_drawn_counts_have_the_mean_and_spread_of_ranked_series():
    steps, records = 2048, 400
    table = np.exp(log_table(dict(families())["gaussian"][48]))[None]
    drawn = _draw(
        np.random.default_rng(0),
        odds_ratios(table),
        np.zeros(records, np.int64),
        np.full(records, float(steps)),
        np.ones((records, NODES)),
    )
    pair = simulate.sample(simulate.gaussian(np.sin(np.pi / 4)), records, steps, memory=(0, 0))
    x, y = stats.rankdata(pair, axis=2)
    for i, j in ((2, 2), (4, 4), (3, 6), (7, 7)):
        counted = ((x <= steps >> i) & (y <= steps >> j)).sum(axis=1)
        assert drawn[:, i, j].mean() == pytest.approx(counted.mean(), rel=0.05)
        assert drawn[:, i, j].std() == pytest.approx(counted.std(), rel=0.2)


def test_distorted_tables_are_still_copulas():
    tables = Prior.of({}).draw(np.random.default_rng(0), 200)
    for margin in (tables[:, 0], tables[:, :, 0]):
        assert np.median(np.abs(margin / SHARES - 1).max(axis=1)) < 1e-3
        np.testing.assert_allclose(margin / SHARES, 1, atol=0.1)
    assert (np.diff(tables, axis=1) <= 0).all()


def test_the_gradients_are_those_of_the_quantile_loss():
    rng = np.random.default_rng(0)
    layers = [0.3 * rng.standard_normal(shape) for shape in ((6, 4), (5, 4), (5, 96))]
    features, patterns, truth = (rng.standard_normal(shape) for shape in ((7, 5), (33, 3), (7, 3)))

    def loss():
        state = features @ layers[0][:-1] + layers[0][-1]
        state = state + np.maximum(state, 0) @ layers[1][:-1] + layers[1][-1]
        amounts = (np.maximum(state, 0) @ layers[2][:-1] + layers[2][-1]).reshape(7, 3, 32)
        miss = truth[:, None] - amounts @ patterns[:-1] - patterns[-1]
        return (miss * (np.array(QUANTILES)[:, None] - (miss < 0))).sum() / truth.size

    for layer, gradient in zip(layers, _gradients(layers, features, patterns, truth), strict=True):
        step, before = 1e-7 * rng.standard_normal(layer.shape), loss()
        layer += step
        assert loss() - before == pytest.approx((gradient * step).sum(), rel=1e-3)
