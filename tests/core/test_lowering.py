"""Kernels index arrays as NumPy does, and neither leak them nor free them early."""

import gc
import sys
import weakref
from typing import NamedTuple

import numpy as np
import pytest

from xextang.core.compiled.jit import kernel
from xextang.core.compiled.references import by_reference


class Pair(NamedTuple):
    flag: bool
    rows: np.ndarray


@kernel
def indexed(values, i, j):
    values[j, i, -1] = values[i][j, 0]
    return values[i, j, i], values[-1, j], values[i], values[i].size


@pytest.mark.parametrize(
    ("dtype", "order", "i", "j"),
    [(float, "C", 1, 2), (float, "C", -1, -3), (bool, "C", np.int8(-2), np.uint8(2)), (float, "F", -1, 2)],
)
def test_entries_and_views_are_those_of_numpy(dtype, order, i, j):
    values = np.random.default_rng(0).poisson(0.7 if dtype is bool else 1e4, (3, 4, 5)).astype(dtype, order)
    expected = values.copy(order)
    for found, wanted in zip(indexed(values, i, j), indexed.py_func(expected, i, j), strict=True):
        np.testing.assert_array_equal(found, wanted)
    np.testing.assert_array_equal(values, expected)


@kernel
def last_row(pair, is_new):
    row = pair.rows[0]
    for index in range(len(pair.rows)):
        given = pair.rows[index]
        row = (2 * pair.rows)[index] if is_new and pair.flag else given
    # If the row's memory was freed, this takes it over.
    other = 0 * pair.rows
    return row, other


@pytest.mark.parametrize("is_new", [False, True])
@pytest.mark.parametrize("passed", [lambda pair: pair, by_reference], ids=["tuple", "reference"])
def test_an_array_lives_as_long_as_its_views_and_no_longer(passed, is_new):
    last_row(passed(Pair(True, np.ones((1, 1)))), is_new)
    rows = np.arange(6.0).reshape(3, 2).copy()
    count, alive = sys.getrefcount(rows), weakref.ref(rows)
    row, _ = last_row(passed(Pair(True, rows)), is_new)
    assert (sys.getrefcount(rows) == count) == is_new
    del rows
    gc.collect()
    assert (alive() is None) == is_new
    np.testing.assert_array_equal(row, [8, 10] if is_new else [4, 5])
    del row
    assert alive() is None
