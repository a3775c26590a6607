"""Kriging from each site's nearest stations, at a cost that does not grow with the network.

The farthest neighbours get a noise that grows without bound toward the first station left out, so that a
station enters with no weight and maps have no seams (Rivoirard and Romary, 2011, "Continuity for kriging
with moving neighborhood"). At the share t of the way there, that noise is ∝ (max(t − 0.7, 0) / (1 − t))².
A large network pins the hyperparameters, so draws fall into a few groups, each with one set of weights.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from xextang.core.compiled.jit import kernel, vector_kernel
from xextang.processes.families import JITTER
from xextang.processes.kriging.draws import ProcessDraws
from xextang.processes.kriging.groups import Groups, grouped
from xextang.processes.tables import fill_covariances

NEIGHBOURS = 48
# Neighbours fade from this share of the way between the nearest station and the first left out.
_FADE_FROM = 0.7
# The spread within groups of draws that is close enough, and their greatest number.
_TIGHT, _MOST_GROUPS = 0.05, 8
# Keeps a smooth process's equations solvable, as a share of the sill.
_LEAST_NOISE = 10 * JITTER


class LocalKriging:
    """A `Kriging` that conditions each site on its nearest stations."""

    def __init__(self, stations: np.ndarray, process: ProcessDraws, neighbours: int = NEIGHBOURS) -> None:
        self._tree, self._neighbours = KDTree(stations), neighbours
        self._groups = grouped(process, process.spacing(stations), _MOST_GROUPS, _TIGHT)
        values = process.values.transpose(0, 2, 1).astype(np.float32, order="C")
        self._values = values.take(self._groups.order, axis=2)

    def conditional(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean (component, site, sample) and the variance (site, sample)."""
        components, stations, count = self._values.shape
        moments = np.empty((components + 1, len(sites), count))
        # Where no station is left out, the one after the last is infinitely far, and none fades.
        distances, nearest = self._tree.query(sites, min(self._neighbours, stations) + 1)
        _krige(self._tree.data, distances, nearest, self._groups, self._values, moments)
        return moments[:-1], moments[-1]


@kernel
def _krige(
    stations: np.ndarray,
    distances: np.ndarray,
    nearest: np.ndarray,
    groups: Groups,
    values: np.ndarray,
    moments: np.ndarray,
) -> None:
    size = nearest.shape[1] - 1
    # Rows of a lower triangle: the neighbours', the site's, and the distance over which they fade.
    lengths = np.empty(_row(size + 1))
    matrix, fading, weights = np.empty(len(lengths)), np.empty(size), np.empty(size)
    mean = np.empty(len(groups.order), np.float32)
    for site in range(len(nearest)):
        _lay_out(stations, distances[site], nearest[site], lengths, fading)
        for group in range(len(groups.range)):
            first, last = groups.ends[group], groups.ends[group + 1]
            pattern, ratio = groups.patterns[group], groups.ratio[group]
            fill_covariances(groups.curves[group], lengths, groups.range[group], 1.0, matrix)
            fade_scale = ratio + (1 - matrix[-1]) / 4
            for j in range(size):
                matrix[_row(j) + j] = (
                    1 + _LEAST_NOISE + ratio * pattern[nearest[site, j]] + fade_scale * fading[j]
                )
            unexplained = _solve(matrix, weights)

            # The error's variance under each draw's own sill and nugget, less the noise that fading added.
            of_nugget = faded = 0.0
            for j in range(size):
                of_nugget += weights[j] ** 2 * pattern[nearest[site, j]]
                faded += weights[j] ** 2 * fade_scale * fading[j]
            of_sill = max(unexplained - ratio * of_nugget - faded, 0.0)
            for draw in range(first, last):
                moments[-1, site, groups.order[draw]] = (
                    of_sill * groups.matched_sill[draw] + of_nugget * groups.nugget[draw]
                )

            for component in range(len(values)):
                total = mean[first:last]
                total[:] = 0
                for j in range(size):
                    weight, own = (
                        np.float32(weights[j]),
                        values[component, nearest[site, j], first:last],
                    )
                    for draw in range(len(total)):
                        total[draw] += weight * own[draw]
                for draw in range(first, last):
                    moments[component, site, groups.order[draw]] = mean[draw]


@kernel
def _row(index: int) -> int:
    return index * (index + 1) // 2


@kernel
def _lay_out(
    stations: np.ndarray, distances: np.ndarray, nearest: np.ndarray, lengths: np.ndarray, fading: np.ndarray
) -> None:
    """Fill in the distances among a site and its neighbours, and how much each neighbour fades."""
    size = len(fading)
    reach = max(distances[size] - distances[0], 1e-300)
    for i in range(size):
        for j in range(i + 1):
            square = 0.0
            for axis in range(stations.shape[1]):
                square += (stations[nearest[i], axis] - stations[nearest[j], axis]) ** 2
            lengths[_row(i) + j] = math.sqrt(square)
        lengths[_row(size) + i] = distances[i]
        way = (distances[i] - distances[0]) / reach
        fading[i] = (max(way - _FADE_FROM, 0.0) / max(1 - way, 1e-9)) ** 2
    lengths[-1] = min(reach, 1e300)


@vector_kernel
def _solve(matrix: np.ndarray, weights: np.ndarray) -> float:
    """Find the kriging weights by Cholesky's method, and return the share of the sill left unexplained."""
    size = len(weights)
    # The factor replaces the matrix column by column, whose entries do not wait for each other.
    for j in range(size):
        pivot_row = matrix[_row(j) : _row(j) + j]
        pivot = matrix[_row(j) + j]
        for k in range(j):
            pivot -= pivot_row[k] ** 2
        over_pivot = matrix[_row(j) + j] = 1 / math.sqrt(max(pivot, _LEAST_NOISE))
        for i in range(j + 1, size + 1):
            start, total = np.uint64(_row(i)), 0.0
            for k in range(j):
                total += matrix[start + np.uint64(k)] * pivot_row[k]
            matrix[start + np.uint64(j)] = (matrix[start + np.uint64(j)] - total) * over_pivot
    unexplained = 1.0
    for j in range(size):
        weights[j] = matrix[_row(size) + j]
        unexplained -= weights[j] ** 2
    for i in range(size - 1, -1, -1):
        row = matrix[_row(i) : _row(i + 1)]
        weight = weights[i] = weights[i] * row[i]
        for j in range(i):
            weights[j] -= weight * row[j]
    return unexplained
