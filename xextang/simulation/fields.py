"""Gaussian random fields at scattered sites, in a time that grows linearly with their number.

Sites are drawn in turn, each given its nearest earlier ones (Vecchia's approximation).
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

_NEIGHBOURS, _BATCH = 24, 1024
# Keeps the equations solvable for two sites at one position.
_LEAST_NUGGET = 1e-6


class FieldSampler:
    """Draws fields of variance 1 at `sites`, (site, 3). They are 0 at the positions `pinned`, if given."""

    def __init__(self, sites: np.ndarray, pinned: np.ndarray | None = None) -> None:
        self.sites = sites
        # A random order spreads the first sites over the region, so that far sites correlate as they should.
        self._order = np.random.default_rng(0).permutation(len(sites))
        self._first = 0 if pinned is None else len(pinned)
        self._points = sites[self._order] if pinned is None else np.vstack([pinned, sites[self._order]])
        self._neighbours = _earlier_neighbours(self._points, self._first)

    def draw(
        self,
        correlation: Callable[[np.ndarray], np.ndarray],
        nugget: float,
        count: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Return (site, count). Two sites correlate at (1 − `nugget`) × `correlation`(distance)."""
        values = rng.standard_normal((len(self._points), count), dtype=np.float32)
        values[: self._first] = 0
        for start in range(self._first, len(values), _BATCH):
            rows = np.arange(start, min(start + _BATCH, len(values)))
            weights, deviations = self._conditionals(rows, correlation, max(nugget, _LEAST_NUGGET))
            for row, weight, deviation in zip(rows, weights, deviations, strict=True):
                values[row] = deviation * values[row] + weight @ values[self._neighbours[row]]
        return values[self._first + np.argsort(self._order)].astype(float)

    def _conditionals(
        self, rows: np.ndarray, correlation: Callable[[np.ndarray], np.ndarray], nugget: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's kriging weights and standard deviation."""
        members = np.column_stack([self._neighbours[rows], rows])
        offsets = self._points[members] - self._points[rows, None]
        products = offsets @ offsets.transpose(0, 2, 1)
        squares = np.einsum("rii->ri", products)
        distances = np.sqrt(np.maximum(squares[:, None] + squares[..., None] - 2 * products, 0))
        real = members >= 0
        covariance = (1 - nugget) * correlation(distances) * (real[:, None] & real[..., None])
        np.einsum("rii->ri", covariance)[:] = 1
        weights = np.linalg.solve(covariance[:, :-1, :-1], covariance[:, :-1, -1:])[..., 0]
        variance = 1 - np.einsum("rn,rn->r", weights, covariance[:, :-1, -1])
        return weights.astype(np.float32), np.sqrt(variance).astype(np.float32)


def _earlier_neighbours(points: np.ndarray, first: int) -> np.ndarray:
    """Return the indices of the nearest earlier points of each from `first` on, filled up with −1."""
    neighbours = np.full((len(points), _NEIGHBOURS), -1)
    for start in range(first, len(points), _BATCH):
        batch = points[start : start + _BATCH]
        distances = np.where(np.tri(len(batch), k=-1, dtype=bool), cdist(batch, batch), np.inf)
        indices = np.broadcast_to(start + np.arange(len(batch)), distances.shape)
        if start:
            before = KDTree(points[:start]).query(batch, _NEIGHBOURS)
            distances, indices = np.hstack([distances, before[0]]), np.hstack([indices, before[1]])
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
        found = np.take_along_axis(np.where(np.isfinite(distances), indices, -1), nearest, axis=1)
        neighbours[start : start + _BATCH, : found.shape[1]] = found
    return neighbours
