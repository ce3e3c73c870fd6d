"""Bootstrap draws are numpy's, however few of them are held at a time."""

import tracemalloc

import numpy as np
import pytest

from tests.io.weather import weather
from xext_failure.series import draws


@pytest.mark.parametrize("seed", [0, 7, 2**70])
@pytest.mark.parametrize(("height", "width"), [(200, 41), (11, 5000), (3000, 1)])
def test_any_rows_are_those_of_numpys_table(seed, height, width, monkeypatch):
    table = np.random.default_rng(seed).random((width, height)).T
    for kept in (0, height * width):
        monkeypatch.setattr(draws, "_LARGEST_KEPT", kept)
        for rows in (slice(None), slice(3, 9), slice(height - 1, height + 5)):
            np.testing.assert_array_equal(draws.uniform_rows(seed, height, width, rows), table[rows])


def test_short_blocks_do_not_hold_the_draws_of_all_replicates():
    series = weather(20, shape=(1, 1)).x
    options = {"method": "gev_lmoments", "ci": "percentile", "block_length": 1}
    series.xext.return_level(10, n_boot=100, **options)
    tracemalloc.start()
    series.xext.return_level(10, n_boot=1000, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2 * series.size * 1000 / 2


def test_an_absurd_number_of_replicates_is_refused_at_the_call(no_compute):
    with pytest.raises(ValueError, match="n_boot=1000000000 is more than"):
        weather(20, shape=(1, 1)).x.chunk().xext.return_level(10, ci="percentile", n_boot=10**9)
