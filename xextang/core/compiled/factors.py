"""Cholesky's factor and its solves with many vectors, on C-ordered arrays whose lower triangle counts.

Each is forward substitution on a panel of sixteen vectors, which stays in the processor's first cache. At a
few hundred stations, that takes half the time of LAPACK's routines, which are laid out for larger matrices.
"""

import math
from typing import Any

import numpy as np

from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.core.compiled.lanes import (
    LANES,
    has_wide_registers,
    load,
    minus_product,
    plus_product,
    spread,
    store,
)

# As many sums as the vector registers hold. Each number's arithmetic is the same with either.
_ROWS = 4 if has_wide_registers() else 2
# A literal would have each callee compiled again for it.
_ZERO: Any = np.int64(0)


@kernel
def _new_panel(size: int) -> np.ndarray:
    """Return a row of lanes for each of `size` entries, and spare ones, from the start of a cache line."""
    room = np.zeros((size + 4) * LANES)
    first = -np.int64(room.ctypes.data) % 64 // 8
    return room[first:]


@kernel
def _subtract_rows(root: np.ndarray, panel: int, row: int, first: int, last: int) -> None:
    """Take ``root[i, first:last] @ panel[first:last]`` from `_ROWS` rows i of the panel, from `row` on."""
    top = len(root) - 1
    i, j = np.uint64(row), np.uint64(min(row + 1, top))
    k, m = np.uint64(min(row + 2, top)), np.uint64(min(row + 3, top))
    w, x, y, z = load(panel, row), load(panel, row + 1), load(panel, row + 2), load(panel, row + 3)
    for column in range(first, last):
        known, at = load(panel, column), np.uint64(column)
        w, x = minus_product(w, spread(root[i, at]), known), minus_product(x, spread(root[j, at]), known)
        y, z = minus_product(y, spread(root[k, at]), known), minus_product(z, spread(root[m, at]), known)
    store(panel, row, w)
    store(panel, row + 1, x)
    if _ROWS == 4:
        store(panel, row + 2, y)
        store(panel, row + 3, z)


@shared_kernel
def _substitute(root: np.ndarray, panel: np.ndarray, first: int, last: int) -> None:
    """Overwrite the panel's rows from `first` to `last` with their solution by that block of the root."""
    address = panel.ctypes.data
    for row in range(first, last, _ROWS):
        _subtract_rows(root, address, row, first, row)
        for i in range(row, min(row + _ROWS, last)):
            left = load(address, i)
            for column in range(row, i):
                left = minus_product(left, spread(root[i, column]), load(address, column))
            store(address, i, plus_product(spread(0.0), left, spread(1 / root[i, i])))


@kernel
def _gather(rows: np.ndarray, first: int, stop: int, panel: np.ndarray) -> None:
    """Copy the first `stop` entries of sixteen rows, from `first` on, to the panel's lanes."""
    top = len(rows) - 1
    for i in range(stop):
        for lane in range(LANES):
            panel[np.uint64(i * LANES + lane)] = rows[np.uint64(min(first + lane, top)), np.uint64(i)]


@kernel
def _scatter(panel: np.ndarray, first: int, stop: int, rows: np.ndarray) -> None:
    """Undo `_gather`."""
    for lane in range(min(LANES, len(rows) - first)):
        for i in range(stop):
            rows[np.uint64(first + lane), np.uint64(i)] = panel[np.uint64(i * LANES + lane)]


@shared_kernel
def cholesky(matrix: np.ndarray) -> float:
    """Overwrite a matrix with its lower root; return the root's log determinant, or NaN if there is none."""
    size, total = len(matrix), 0.0
    panel = _new_panel(size)
    address = panel.ctypes.data
    for first in range(0, size, LANES):
        last = min(first + LANES, size)
        _gather(matrix, first, first, panel)
        _substitute(matrix, panel, _ZERO, first)
        _scatter(panel, first, first, matrix)
        for i in range(first, last):
            for lane in range(last - first):
                panel[i * LANES + lane] = matrix[max(first + lane, i), min(first + lane, i)]
        for row in range(first, last, _ROWS):
            _subtract_rows(matrix, address, row, _ZERO, first)
        for i in range(first, last):
            left, lane = load(address, i), i - first
            for column in range(first, i):
                matrix[i, column] = entry = panel[column * LANES + lane]
                left = minus_product(left, spread(entry), load(address, column))
            store(address, i, left)
            pivot = panel[i * LANES + lane]
            if not pivot > 0:
                return math.nan
            matrix[i, i] = pivot = math.sqrt(pivot)
            total += math.log(pivot)
            store(address, i, plus_product(spread(0.0), left, spread(1 / pivot)))
    return total


@shared_kernel
def solve_rows(root: np.ndarray, rows: np.ndarray) -> None:
    """Overwrite each row r with ``inv(root) @ r``."""
    size = len(root)
    panel = _new_panel(size)
    for first in range(0, len(rows), LANES):
        _gather(rows, first, size, panel)
        _substitute(root, panel, _ZERO, size)
        _scatter(panel, first, size, rows)


@shared_kernel
def invert(root: np.ndarray, inverse: np.ndarray) -> None:
    """Fill both triangles of `inverse` with the inverse of ``root @ root.T``."""
    size = len(root)
    # Read from its far corner, the root's transpose is a lower triangle too.
    turned, panel, reverse = np.empty((size, size)), _new_panel(size), _new_panel(size)
    for i in range(size):
        for j in range(i + 1):
            turned[size - 1 - j, size - 1 - i] = root[i, j]
    for first in range(0, size, LANES):
        lanes = min(LANES, size - first)
        for i in range(first, size):
            store(panel.ctypes.data, i, spread(0.0))
        for lane in range(lanes):
            panel[(first + lane) * LANES + lane] = 1.0
        _substitute(root, panel, first, size)
        for i in range(first, size):
            store(reverse.ctypes.data, size - 1 - i, load(panel.ctypes.data, i))
        _substitute(turned, reverse, _ZERO, size - first)
        for i in range(first, size):
            for lane in range(min(lanes, i - first + 1)):
                inverse[i, first + lane] = inverse[first + lane, i] = reverse[(size - 1 - i) * LANES + lane]
