"""Kriging from all the stations, patch by patch.

The sites of one patch share K, as do the draws of one group. A far cluster enters as one observation: its
stations' mean, weighted by their precisions, at their centre. Patches are blended where they overlap.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from xextang.core.compiled.factors import cholesky, invert
from xextang.core.compiled.jit import kernel
from xextang.processes.families import FAMILIES, JITTER
from xextang.processes.kriging.clusters import Network
from xextang.processes.kriging.draws import ProcessDraws
from xextang.processes.kriging.groups import Groups, grouped
from xextang.processes.tables import correlation_at, fill_correlations, fill_covariances

# Every product takes this many sites, a multiple of any BLAS kernel's width, so that a site's rounding
# does not depend on its company. In single precision it still would.
_SITES = 48
# The stations and clusters that a patch is kriged from. Near stations screen a smooth process less.
_CLUSTERS, _CLUSTERS_IF_SMOOTH = 128, 224
# A small network leaves its hyperparameters more open, and its groups of draws cost less.
_GROUPS, _GROUPS_TIMES_STATIONS, _TIGHT = (12, 256), 3000, 0.02
# A smoothness is one more thing to differ in, and a smooth process is more sensitive to the rest.
_MORE_IF_SMOOTH = 2


class _Clusters(NamedTuple):
    """A patch's observations."""

    centres: np.ndarray  # (cluster, axis)
    radii: np.ndarray  # (cluster,): the root mean square of its stations' distances from its centre
    patterns: np.ndarray  # (group, cluster): its nugget over the typical one
    values: np.ndarray  # (component, sorted sample, cluster)


class PatchKriging:
    """A `Kriging` that solves a patch's equations when a site first needs them."""

    def __init__(self, stations: np.ndarray, process: ProcessDraws) -> None:
        self._stations, self._groups = stations, None
        self._values = np.ascontiguousarray(process.values.transpose(0, 2, 1), float)
        self._solved: dict[bytes, tuple[_Clusters, np.ndarray]] = {}
        if process.sill.any():
            is_smooth = FAMILIES[process.family].steepness(float(np.median(process.smoothness))) > 1
            self._network = Network(stations, _CLUSTERS_IF_SMOOTH if is_smooth else _CLUSTERS)
            most = int(np.clip(_GROUPS_TIMES_STATIONS / len(stations), *_GROUPS))
            most *= _MORE_IF_SMOOTH if is_smooth or np.ptp(process.smoothness) else 1
            self._groups = grouped(process, process.spacing(stations), most, _TIGHT)
            self._precisions = 1 / process.nugget_pattern(self._groups.order)

    def __getstate__(self) -> dict[str, object]:
        """Leave out the solved patches, which another thread may be adding to."""
        return vars(self) | {"_solved": {}}

    def conditional(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean (component, site, sample) and the variance (site, sample), without a site's nugget.

        Both are continuous in space, and a site's values do not depend on the other sites.
        """
        components, _, count = self._values.shape
        moments = np.zeros((components + 1, len(sites), count))
        if groups := self._groups:
            means, shares = np.empty((components, count, _SITES)), np.empty((2, len(groups.range), _SITES))
            for patch in self._network.patches(sites):
                if (key := patch.ends.tobytes()) not in self._solved:
                    self._solved[key] = self._solve(patch.ends, groups)
                clusters, inverses = self._solved[key]
                for first in range(0, len(patch.sites), _SITES):
                    some, weights = (values[first : first + _SITES] for values in patch[:2])
                    distances = cdist(clusters.centres, sites[np.resize(some, _SITES)])
                    _krige(distances, inverses, clusters, groups, means, shares)
                    _add(means, shares, groups, some, weights, moments)
        return moments[:-1], moments[-1]

    def _solve(self, ends: np.ndarray, groups: Groups) -> tuple[_Clusters, np.ndarray]:
        members, starts, sizes = self._network.order, ends[:-1], np.diff(ends)
        weights, positions = self._precisions[members], self._stations[members]
        weights /= np.add.reduceat(weights, starts).repeat(sizes)
        mean = sparse.csr_array((weights, members, ends), (len(sizes), len(self._stations)))
        centres = mean @ self._stations
        squares = np.square(positions - centres.repeat(sizes, axis=0)).sum(axis=1)
        clusters = _Clusters(
            centres,
            np.sqrt(np.add.reduceat(weights * squares, starts)),
            np.ascontiguousarray(np.add.reduceat(groups.patterns[:, members] * weights**2, starts, axis=1)),
            np.array([(mean @ values).T[groups.order] for values in self._values], order="C"),
        )
        inverses = np.empty((len(groups.range), len(sizes), len(sizes)))
        _invert(cdist(centres, centres), clusters, groups, inverses)
        return clusters, inverses


@kernel
def _misfit(curve: np.ndarray, radius: float) -> float:
    """Return the noise, as a share of the sill, for a cluster's mean not being the value at its centre.

    With the variogram γ their difference has the variance 2 γ(r) − γ(√2 r). It counts as far as γ bends
    upward: a rough process has a mean that varies less than a point's value, so it needs none. The factor 4
    allows for the clusters' errors being alike.
    """
    own, between = 1 - correlation_at(curve, radius), 1 - correlation_at(curve, math.sqrt(2) * radius)
    return 4 * max(2 * own - between, 0.0) * max((between / max(own, 1e-300)) ** 2 - 2, 0.0)


@kernel
def _invert(distances: np.ndarray, clusters: _Clusters, groups: Groups, inverses: np.ndarray) -> None:
    """Fill in each group's K⁻¹, for a sill of 1."""
    matrix = np.empty(distances.shape)
    for group in range(len(inverses)):
        curve, range_, jitter = groups.curves[group], groups.range[group], JITTER
        while jitter < 1:
            fill_correlations(curve, distances, range_, 1.0, matrix)
            for j in range(len(matrix)):
                nugget = groups.ratio[group] * clusters.patterns[group, j]
                matrix[j, j] = 1 + jitter + nugget + _misfit(curve, clusters.radii[j] / range_)
            # The rounding of a tabulated family can outweigh a very smooth process's least eigenvalue.
            jitter = 10 * jitter if math.isnan(cholesky(matrix)) else 1.0
        invert(matrix, inverses[group])


@kernel
def _krige(
    distances: np.ndarray,
    inverses: np.ndarray,
    clusters: _Clusters,
    groups: Groups,
    means: np.ndarray,
    shares: np.ndarray,
) -> None:
    """Fill in the sorted draws' means, and the shares of the sill and the nugget in each group's variance."""
    correlations, weights = np.empty(distances.shape), np.empty(distances.shape)
    for group in range(len(inverses)):
        fill_covariances(
            groups.curves[group], distances.ravel(), groups.range[group], 1.0, correlations.ravel()
        )
        np.dot(inverses[group], correlations, weights)
        first, last = groups.ends[group], groups.ends[group + 1]
        for component in range(len(means)):
            np.dot(clusters.values[component, first:last], weights, means[component, first:last])
        of_sill, of_nugget = shares[0, group], shares[1, group]
        for site in range(len(of_sill)):
            of_sill[site], of_nugget[site] = 1.0, 0.0
        for j in range(len(weights)):
            pattern = clusters.patterns[group, j]
            for site in range(len(of_sill)):
                of_sill[site] -= weights[j, site] * correlations[j, site]
                of_nugget[site] += weights[j, site] ** 2 * pattern
        for site in range(len(of_sill)):
            of_sill[site] = max(of_sill[site] - groups.ratio[group] * of_nugget[site], 0.0)


@kernel
def _add(
    means: np.ndarray,
    shares: np.ndarray,
    groups: Groups,
    sites: np.ndarray,
    weights: np.ndarray,
    moments: np.ndarray,
) -> None:
    """Add a patch's part to its sites' moments. The less is explained, the more a draw's own sill counts."""
    for index in range(len(sites)):
        weight, variance = weights[index], moments[-1, sites[index]]
        for component in range(len(means)):
            mean, own = moments[component, sites[index]], means[component]
            for draw in range(len(mean)):
                mean[np.uint64(groups.order[draw])] += weight * own[draw, index]
        for group in range(len(groups.range)):
            left, of_nugget = shares[0, group, index], weight * shares[1, group, index]
            of_own, of_matched = weight * left * left, weight * left * (1 - left)
            for draw in range(np.uint64(groups.ends[group]), np.uint64(groups.ends[group + 1])):
                variance[np.uint64(groups.order[draw])] += (
                    of_own * groups.sill[draw]
                    + of_matched * groups.matched_sill[draw]
                    + of_nugget * groups.nugget[draw]
                )
