"""What the shortcuts through numba's compiler must leave as it is."""

import sys
from itertools import product

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from xext_failure.series.compile import helper, kernel
from xext_failure.series.compiling.elementary import exp, log
from xext_failure.series.compiling.primitives import local


def ends(a, b):
    return min(a, b), max(a, b)


def shuffle(table, rows, found):
    for i in range(rows.size):
        for j in range(-table.shape[1], table.shape[1]):
            found[rows[i], j] += table[rows[i], j] * table[-1, 0] + table[0][j]


@helper
def fill(table):
    for i in range(table.shape[0]):
        for j in range(table.shape[1]):
            table[i, j] = 10 * i + j


@kernel
def from_the_stack(found):
    table, other = local((3, 5), np.int32), local((2, 2), np.float64)
    fill(table)
    fill(other)
    for i in range(3):
        found[i] = table[i, 4 - i] + other[1, 1]


@kernel
def allocating(table):
    copy = np.empty((2, 2))
    fill(table[1:])
    fill(copy)
    return copy


@kernel
def exps_and_logs(x, exps, logs):
    for i in range(x.size):
        exps[i], logs[i] = exp(x[i]), log(x[i])


def test_exp_and_log_are_numpys_wherever_a_number_stands_in_a_loop():
    rng, special = np.random.default_rng(0), [0, -0.0, 1, -1, np.inf, -np.inf, np.nan, 1e300, -1e300]
    spans = rng.uniform(-708, 709, 999), 1 + rng.normal(0, 1e-6, 99), 10 ** rng.uniform(-300, 2, 999)
    x = np.concatenate([special, *spans])
    found, alone = np.empty((2, 2, x.size))
    exps_and_logs(x, *found)
    with np.errstate(all="ignore"):
        assert_allclose(found, [np.exp(x), np.log(x)], rtol=1e-15)
    for i in range(x.size):
        exps_and_logs(x[i : i + 1], *alone[:, i : i + 1])
    assert_array_equal(alone, found)


def test_min_and_max_are_pythons():
    compiled = kernel(ends)
    for pair in product([np.nan, -np.inf, -1.5, 2.0], repeat=2):
        assert_array_equal(compiled(*pair), ends(*pair))
    for pair in [(-1, 3), (np.uint32(2**32 - 1), np.uint32(1)), (np.uint32(2**31), -1), (2, 2.5)]:
        assert compiled(*pair) == ends(*pair)


@pytest.mark.parametrize("rows", [np.array([-1, 0, -3, 2], np.int8), np.array([200, 1], np.uint8)])
@pytest.mark.parametrize("dtype", [np.float32, np.int64])
def test_indexing_is_numbas(rows, dtype):
    table = np.random.default_rng(0).uniform(-9, 9, (201, 4))
    found, expected = np.zeros((2, *table.shape), dtype)
    kernel(shuffle)(table, rows, found)
    numba.njit(shuffle)(table, rows, expected)
    assert found.any()
    assert_array_equal(found, expected)


def test_arrays_on_the_stack_do_not_overlap():
    from_the_stack(found := np.empty(3))
    assert_array_equal(found, [15, 24, 33])


def test_a_helper_leaves_the_references_to_its_arrays_as_they_were():
    table = np.zeros((3, 2))
    allocating(table)
    references = sys.getrefcount(table)
    assert_array_equal(allocating(table), [[0, 1], [10, 11]])
    assert sys.getrefcount(table) == references


def test_numba_is_left_as_it_was():
    resolve = numba.types.BaseFunction.get_call_type
    assert kernel(ends)(np.int16(1), np.int16(0)) == (0, 1)
    assert numba.types.BaseFunction.get_call_type is resolve
    assert resolve.__module__.startswith("numba")
