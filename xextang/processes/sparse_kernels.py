"""The compiled loops of sparse algebra. Each innermost loop runs over independent problems, to vectorise."""

import math

import numpy as np

from xextang.core.jit import kernel, vector_kernel
from xextang.processes.tables import correlation_at, exponential_at

# Rounding may leave a conditional variance at 0 or below. It keeps this share of the variance.
_LEAST_PIVOT = 1e-13


@kernel
def fill_covariances(
    curve: np.ndarray, distances: np.ndarray, range_: float, sill: float, out: np.ndarray
) -> None:
    """Fill the start of `out` with the sill times the correlation at each distance."""
    rate = 1 / range_
    if len(curve):
        for pair in range(len(distances)):
            out[pair] = sill * correlation_at(curve, distances[pair] * rate)
    else:
        for pair in range(len(distances)):
            out[pair] = sill * exponential_at(distances[pair] * rate)


@vector_kernel
def fill_products(
    left: np.ndarray, right: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the dot products of the rows `first` of `left` and the rows `second` of `right`."""
    for pair in range(len(out)):
        i, j, total = first[pair], second[pair], 0.0
        for column in range(left.shape[1]):
            total += left[i, column] * right[j, column]
        out[pair] = total


@kernel
def fill_weights(entries: np.ndarray, places: np.ndarray, work: np.ndarray, weights: np.ndarray) -> None:
    """Fill each row of `weights` with the last row of the inverse Cholesky root of a small matrix.

    `places`, (block, entry, lane), finds the lower triangle of each matrix among `entries`. `work` has one
    more entry than a block.
    """
    size, lanes = weights.shape[1], places.shape[2]
    spare, last = places.shape[1], size * (size - 1) // 2
    for block in range(len(places)):
        for i in range(size):
            row = i * (i + 1) // 2
            for j in range(i + 1):
                other, entry = j * (j + 1) // 2, row + j
                for lane in range(lanes):
                    work[spare, lane] = entries[np.uint32(places[block, entry, lane])]
                if i == j:
                    for lane in range(lanes):
                        work[entry, lane] = _LEAST_PIVOT * work[spare, lane]
                for k in range(0, j - 3, 4):
                    a, b = np.uint64(row + k), np.uint64(other + k)
                    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
                    for lane in range(lanes):
                        work[spare, lane] -= (
                            work[a, lane] * work[b, lane] + work[a + one, lane] * work[b + one, lane]
                        ) + (
                            work[a + two, lane] * work[b + two, lane]
                            + work[a + three, lane] * work[b + three, lane]
                        )
                for k in range(j - j % 4, j):
                    for lane in range(lanes):
                        work[spare, lane] -= work[row + k, lane] * work[other + k, lane]
                # The diagonal holds its inverse.
                if i == j:
                    for lane in range(lanes):
                        work[entry, lane] = 1 / math.sqrt(max(work[spare, lane], work[entry, lane]))
                else:
                    for lane in range(lanes):
                        work[entry, lane] = work[spare, lane] * work[other + j, lane]
        for j in range(size - 1):
            for lane in range(lanes):
                work[last + j, lane] *= -work[spare - 1, lane]
        for j in range(size - 2, -1, -1):
            row = j * (j + 1) // 2
            for lane in range(lanes):
                work[last + j, lane] *= work[row + j, lane]
            for k in range(j):
                for lane in range(lanes):
                    work[last + k, lane] -= work[row + k, lane] * work[last + j, lane]
        for lane in range(min(lanes, len(weights) - block * lanes)):
            for j in range(size):
                weights[block * lanes + lane, j] = work[last + j, lane]


@kernel
def gather(weights: np.ndarray, members: np.ndarray, forward: bool, x: np.ndarray) -> None:
    """Replace each row's own site in `x`, (site, column), with the weighted sum over its members, in turn."""
    rows, size = members.shape
    total = np.empty(x.shape[1])
    for step in range(rows):
        row = step if forward else rows - 1 - step
        for column in range(len(total)):
            total[column] = 0.0
        for k in range(0, size - 3, 4):
            a, b = np.uint32(members[row, k]), np.uint32(members[row, k + 1])
            c, d = np.uint32(members[row, k + 2]), np.uint32(members[row, k + 3])
            p, q, r, s = weights[row, k], weights[row, k + 1], weights[row, k + 2], weights[row, k + 3]
            for column in range(len(total)):
                total[column] += (p * x[a, column] + q * x[b, column]) + (r * x[c, column] + s * x[d, column])
        for k in range(size - size % 4, size):
            a, p = np.uint32(members[row, k]), weights[row, k]
            for column in range(len(total)):
                total[column] += p * x[a, column]
        own = np.uint32(members[row, size - 1])
        for column in range(len(total)):
            x[own, column] = total[column]


@kernel
def scatter(weights: np.ndarray, members: np.ndarray, forward: bool, x: np.ndarray) -> None:
    """Apply the transpose of `gather` in the other direction."""
    rows, size = members.shape
    held = np.empty(x.shape[1])
    for step in range(rows):
        row = step if forward else rows - 1 - step
        own = np.uint32(members[row, size - 1])
        for column in range(len(held)):
            held[column] = x[own, column]
            x[own, column] = 0.0
        for k in range(size):
            site, weight = np.uint32(members[row, k]), weights[row, k]
            for column in range(len(held)):
                x[site, column] += weight * held[column]
