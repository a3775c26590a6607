"""Quick passes that make and read a synthetic record of Gumbel scores, (site, year)."""

import math
from typing import Any

import numpy as np

from xextang.core.compiled.jit import kernel
from xextang.processes.sparse.columns import normals


class QuickNormals(np.random.Generator):
    """A generator whose normals come from `normals`, in single precision."""

    def standard_normal(self, size: Any) -> np.ndarray:  # type: ignore[override]
        count = int(np.prod(size))
        return normals(self, (count + count % 2,))[:count].reshape(size).astype(float)


def top_years(gumbel: np.ndarray, length: int, count: int) -> np.ndarray:
    """Return the `count` highest of each site's first `length` years, from the top down: (rank, site)."""
    years = np.empty((count, len(gumbel)), np.int64)
    _fill_top(gumbel, length, years)
    return years


@kernel
def _fill_top(gumbel: np.ndarray, length: int, years: np.ndarray) -> None:
    """Rank only the years over a bound that few more than enough pass, by counting those above each."""
    count = len(years)
    found, scores = np.empty(length + 1, np.int64), np.empty(length)
    for site in range(len(gumbel)):
        row, size, expected = gumbel[site], 0, count + 1.5 * math.sqrt(count)
        while size < count:
            bound = -math.log(-math.log1p(-expected / length)) if expected < length else -math.inf
            size, expected = 0, 1.5 * expected
            for year in range(length):
                found[np.uint64(size)] = year
                size += not row[year] < bound
        for index in range(size):
            scores[index] = row[found[index]]
        for rank in range(count):
            years[rank, site] = -1
        for index in range(size):
            rank, score = 0, scores[index]
            for other in range(size):
                rank += scores[other] > score
            while rank < count and years[rank, site] >= 0:  # A tie.
                rank += 1
            if rank < count:
                years[rank, site] = found[index]


@kernel
def raise_years(levels: np.ndarray, years: np.ndarray, highest: np.ndarray) -> None:
    """Raise `highest`, (year, sample), to the `levels`, (rank, site, sample), in their `years`."""
    for rank in range(levels.shape[0]):
        for site in range(levels.shape[1]):
            year = np.uint64(years[rank, site])
            for sample in range(levels.shape[2]):
                highest[year, sample] = max(highest[year, sample], levels[rank, site, sample])


@kernel
def count_above(gumbel: np.ndarray, bound: float) -> np.ndarray:
    """Return how many sites pass a bound in each year."""
    counts = np.zeros(gumbel.shape[1])
    for site in range(len(gumbel)):
        for year in range(len(counts)):
            counts[year] += gumbel[site, year] > bound
    return counts
