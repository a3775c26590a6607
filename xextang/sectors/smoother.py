"""Smoothing of the sectors' parameters over space, one harmonic of the direction at a time.

At any place, a harmonic is the network's mean, moved toward a weighted mean of the nearest sites. How far it
moves is learnt by leaving sites out: broad harmonics follow the region, and narrow ones the valley.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from xextang.sectors import circle

_NEIGHBOURS = 16
# Bandwidths in units of the usual distance to a neighbour, and weights of the network's mean.
_BANDWIDTHS = (0.3, 0.6, 1.2, 2.5, 5.0)
_SHRINKAGES = np.array([1e6, 10, 3, 1, 0.3, 0.1])
_FEWEST_SITES, _MOST_TRIED = 5, 1000


@dataclass(frozen=True)
class Smoother:
    """Parameters (site, sector, 2) at some sites, and how they carry over to other places."""

    coordinates: np.ndarray
    values: np.ndarray
    weights: np.ndarray  # (site,)
    centre: np.ndarray  # (sector, 2): what holds far from every site
    bandwidth: float
    shrinkage: np.ndarray  # (harmonic, 2)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.coordinates)

    def at(self, places: np.ndarray, apart: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Return the parameters at places, and their neighbours' total weight.

        Sites within about `apart` of a place do not count for it.
        """
        sums, support = self._sums(places, apart)
        moved = np.fft.irfft(sums / (support[:, None, None] + self.shrinkage), len(self.centre), axis=1)
        return self.centre + moved, support

    def _sums(self, places: np.ndarray, apart: float) -> tuple[np.ndarray, np.ndarray]:
        distances, nearest = self._tree.query(places, _NEIGHBOURS + 1)
        # Weights reach 0 at the first site that is left out, so that maps have no steps.
        edge, found = distances[:, -1:], np.isfinite(distances[:, :-1])
        distances, nearest = np.where(found, distances[:, :-1], 0), np.where(found, nearest[:, :-1], 0)
        weights = np.exp(-distances / self.bandwidth) * (1 - (distances / np.maximum(edge, 1e-12)) ** 2)
        weights *= found * self.weights[nearest]
        if apart:
            weights *= -np.expm1(-((distances / apart) ** 4))
        support = weights.sum(axis=1)
        sums = np.einsum("pn,pnsi->psi", weights, self.values[nearest]) - support[:, None, None] * self.centre
        return np.fft.rfft(sums, axis=1), support


def tuned(
    coordinates: np.ndarray, values: np.ndarray, weights: np.ndarray, apart: float, assumed: np.ndarray
) -> Smoother:
    """Return the smoother that best predicts each site from those more than `apart` from it.

    `assumed` is the covariance of a site's sectors about the network's mean, for sites too few to show it.
    """
    centre = _network_mean(values, weights, assumed)
    never = np.full((len(centre) // 2 + 1, 2), _SHRINKAGES[0])
    best = Smoother(coordinates, values, weights, centre, 1.0, never)
    distinct = np.unique(coordinates, axis=0)
    if len(distinct) < _FEWEST_SITES:
        return best
    tried = evenly(len(values), _MOST_TRIED)
    spacing = np.median(KDTree(distinct).query(coordinates[tried], 2)[0][:, 1])
    wanted, least = np.fft.rfft(values[tried] - centre, axis=1), np.inf
    for bandwidth in max(spacing, apart) * np.array(_BANDWIDTHS):
        trial = Smoother(coordinates, values, weights, centre, bandwidth, never)
        sums, support = trial._sums(coordinates[tried], apart)
        moved = sums / (support[:, None, None] + _SHRINKAGES[:, None, None, None])
        errors = np.einsum("p,kphi->khi", weights[tried], np.abs(wanted - moved) ** 2)
        # Each parameter counts by its own variance.
        total = np.log(errors.min(axis=0).sum(axis=0) + 1e-300).sum()
        if total < least:
            shrinkage = _SHRINKAGES[errors.argmin(axis=0)]
            best, least = Smoother(coordinates, values, weights, centre, bandwidth, shrinkage), total
    return best


def _network_mean(values: np.ndarray, weights: np.ndarray, assumed: np.ndarray) -> np.ndarray:
    """Return the mean over sites, less the part of each harmonic that their scatter explains."""
    harmonics = np.fft.rfft(values, axis=1)
    mean = np.average(harmonics, axis=0, weights=weights)
    count = weights.sum() ** 2 / (weights**2).sum()
    if count > 2:
        error = np.average(np.abs(harmonics - mean) ** 2, axis=0, weights=weights) / (count - 1)
    else:
        error = values.shape[1] * np.fft.rfft(circle.lags(assumed).diagonal(0, 1, 2), axis=0).real / count
    kept = np.maximum(1 - error / np.maximum(np.abs(mean) ** 2, 1e-300), 0)
    kept[0] = 1
    return np.fft.irfft(mean * kept, values.shape[1], axis=0)


def evenly(count: int, most: int) -> np.ndarray:
    """Return at most `most` of `count` indices, scattered so that they keep to no row or column of a grid."""
    return np.sort(np.argsort(np.arange(count) * (np.sqrt(5) - 1) / 2 % 1)[:most])
