"""The compiled loops of sparse algebra. Each works on many independent problems, one in a lane."""

import math

import numpy as np

from xextang.core.compiled.jit import kernel, vector_kernel
from xextang.core.compiled.lanes import LANES, load, minus_product, plus_product, spread, store

# Rounding may leave a conditional variance at 0 or below. It keeps this share of the variance.
_LEAST_PIVOT = 1e-13


@vector_kernel
def fill_products(rows: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with the dot products of the `first` and the `second` of the rows."""
    for pair in range(len(out)):
        i, j, total = first[pair], second[pair], 0.0
        for column in range(rows.shape[1]):
            total += rows[i, column] * rows[j, column]
        out[pair] = total


@kernel
def fill_weights(entries: np.ndarray, places: np.ndarray, work: np.ndarray, weights: np.ndarray) -> None:
    """Fill each row of `weights` with the last row of the inverse Cholesky root of a small matrix.

    `places`, (block, entry, lane), finds the lower triangle of each matrix among `entries`. `work` has the
    shape of a block.
    """
    size, zero = weights.shape[1], spread(0.0)
    last, flat, least = size * (size - 1) // 2, work.reshape(-1), np.empty(LANES)
    for block in range(len(places)):
        own = places[block].reshape(-1)
        for entry in range(len(own)):
            flat[entry] = entries[np.uint32(own[entry])]
        # Column by column, four rows at a time, which keeps the processor's pipelines full.
        for j in range(size):
            row = j * (j + 1) // 2
            for lane in range(LANES):
                least[lane] = _LEAST_PIVOT * work[row + j, lane]
            scale = zero
            for i in range(j, size, 4):
                a, b = i * (i + 1) // 2, min((i + 1) * (i + 2) // 2, last)
                c, d = min((i + 2) * (i + 3) // 2, last), min((i + 3) * (i + 4) // 2, last)
                p, q, r, s = load(work, a + j), load(work, b + j), load(work, c + j), load(work, d + j)
                for k in range(j):
                    known = load(work, row + k)
                    p = minus_product(p, known, load(work, a + k))
                    q = minus_product(q, known, load(work, b + k))
                    r = minus_product(r, known, load(work, c + k))
                    s = minus_product(s, known, load(work, d + k))
                if i == j:
                    store(work, row + j, p)
                    for lane in range(LANES):
                        least[lane] = 1 / math.sqrt(max(work[row + j, lane], least[lane]))
                    scale = load(least, 0)
                store(work, a + j, plus_product(zero, p, scale))
                store(work, b + j, plus_product(zero, q, scale))
                store(work, c + j, plus_product(zero, r, scale))
                store(work, d + j, plus_product(zero, s, scale))
            # The diagonal holds its inverse.
            store(work, row + j, scale)
        for j in range(size - 2, -1, -1):
            total = zero
            for i in range(j + 1, size):
                total = minus_product(total, load(work, i * (i + 1) // 2 + j), load(work, last + i))
            store(work, last + j, plus_product(zero, total, load(work, j * (j + 3) // 2)))
        for lane in range(min(LANES, len(weights) - block * LANES)):
            for j in range(size):
                weights[block * LANES + lane, j] = work[last + j, lane]


@kernel
def gather(weights: np.ndarray, members: np.ndarray, forward: bool, x: np.ndarray) -> None:
    """Replace each row's own site in `x` with the weighted sum over its members, in turn.

    `x` is (site, column), with whole sets of lanes.
    """
    rows, size = members.shape
    sets, zero = x.shape[1] // LANES, spread(x.dtype.type(0))
    for step in range(rows):
        row = np.uint32(step if forward else rows - 1 - step)
        for part in range(sets):
            total = zero
            # The nearest members come last, since the rows just before may still be at work on them.
            for back in range(size):
                k = np.uint32(size - 1 - back)
                total = plus_product(total, spread(weights[row, k]), load(x, members[row, k] * sets + part))
            store(x, members[row, size - 1] * sets + part, total)


@kernel
def scatter(weights: np.ndarray, members: np.ndarray, forward: bool, x: np.ndarray) -> None:
    """Apply the transpose of `gather` in the other direction."""
    rows, size = members.shape
    sets, zero = x.shape[1] // LANES, spread(x.dtype.type(0))
    for step in range(rows):
        row = np.uint32(step if forward else rows - 1 - step)
        for part in range(sets):
            own = members[row, size - 1] * sets + part
            held = load(x, own)
            store(x, own, zero)
            for k in range(size):
                place = members[row, k] * sets + part
                store(x, place, plus_product(load(x, place), spread(weights[row, k]), held))
