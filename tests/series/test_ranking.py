"""The hand-tuned loops, against numpy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from xext_failure.series.loading import load
from xext_failure.series.ranking import Ranked, quantile, rank, rank_survival

SERIES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "rounded": lambda rng, n: rng.normal(size=n).round(1),
    "mostly dry": lambda rng, n: np.maximum(rng.normal(size=n) - 1.9, 0),
    "rising": lambda rng, n: np.arange(n) * 1.0,
    "one giant": lambda rng, n: np.append(1 + 1e-9 * rng.random(n - 1), 1e25),
    "cauchy": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "constant": lambda rng, n: np.ones(n),
    "misleading probes": lambda rng, n: (
        rng.random(n) + np.isin(np.arange(n), (np.arange(512) * 2654435769 % 2**32) * n >> 32)
    ),
}


@pytest.mark.parametrize("make", SERIES.values(), ids=SERIES)
@pytest.mark.parametrize("share", [0.05, 0.3, 1.0])
def test_ranks_are_scipys(make, share):
    for n in (2, 63, 64, 65, 1000, 14610):
        x = make(np.random.default_rng(n), n)
        ranked = Ranked(np.empty((1, n), np.uint32), np.empty((1, n)), np.zeros(1, np.int64), np.array([n]))
        rank(x[None], share, np.zeros(1, np.int32), ranked)
        depth = ranked.depth[0]
        assert depth >= share * n
        assert_array_equal(ranked.top[0, :depth], np.sort(x)[::-1][:depth])
        assert_array_equal(ranked.place[0], np.minimum(stats.rankdata(-x, "min") - 1, depth))
        assert_allclose(quantile(ranked, np.array([1 - share])), np.quantile(x, 1 - share), rtol=1e-12)
        if share == 1:
            rank_survival(ranked, survival := np.empty((1, n)))
            assert_allclose(survival[0], 1 - stats.rankdata(x) / (n + 1))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("length", [1, 4, 131])
def test_any_layout_loads_the_same(dtype, length):
    maps = np.random.default_rng(0).normal(size=(length, 90)).astype(dtype)
    for raw in (maps.T, maps.T.copy(), maps.T[5:6], maps.T[::-3], maps[::-1].T[::40], maps[:, :3].copy().T):
        load(raw, -1.0, values := np.empty(raw.shape))
        assert_array_equal(values, -raw)
