"""Vecchia's approximation: a sparse root of a covariance's inverse, at a cost linear in the sites.

The density is taken as Πᵢ p(xᵢ | x at i's nearest earlier sites) (Vecchia, 1988; Katzfuss and Guinness,
2021). So row i of the root W gives xᵢ less its kriging from those sites, over that error's standard
deviation. It is exact where no earlier site is left out. Arrays along sites are in the pattern's order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from xextang.core.compiled.lanes import LANES
from xextang.processes.families import FAMILIES
from xextang.processes.sparse.columns import aligned, in_lanes
from xextang.processes.sparse.kernels import fill_products, fill_weights, gather, scatter
from xextang.processes.sparse.order import coarse_to_fine, earlier_neighbours
from xextang.processes.tables import curve_for, fill_covariances, tabulate

NEIGHBOURS = 24
# Rows are factored in blocks, one row to a lane. So many blocks are indexed at once.
_BLOCKS = 128
# A thinned pattern keeps runs of this many rows, which are close in space and so share most pairs.
_RUN = 64


class Pattern:
    """Sets of sites, each of which ends with the site that it conditions, and the pairs within them.

    A symmetric matrix on the pattern is given by its entries at the pairs, and by its diagonal.
    """

    def __init__(self, coordinates: np.ndarray, members: np.ndarray, sites: np.ndarray) -> None:
        self.coordinates, self.members = coordinates, members
        #: Where each of the pattern's sites stands in the arrays that it was made from.
        self.sites = sites
        rows, size = members.shape
        starts = np.arange(rows + 1) * size
        holds = sparse.csr_array(
            (np.ones(members.size, bool), members.ravel(), starts), (rows, len(sites)), copy=True
        )
        pairs = sparse.tril(holds.T @ holds, -1, format="csr")
        pairs.sort_indices()
        self.first = np.repeat(np.arange(len(sites), dtype=np.int32), np.diff(pairs.indptr))
        self.second = pairs.indices.astype(np.int32)
        self.distances = np.sqrt(sum(np.square(x[self.first] - x[self.second]) for x in coordinates.T))
        numbers = sparse.csr_array(
            (np.arange(pairs.nnz, dtype=np.int32), pairs.indices, pairs.indptr), pairs.shape
        )
        self._places = np.empty((-(-rows // LANES), size * (size + 1) // 2, LANES), np.int32)
        for block in range(0, len(self._places), _BLOCKS):
            part = self._places[block : block + _BLOCKS]
            chosen = np.minimum(block * LANES + np.arange(len(part) * LANES), rows - 1)
            part[:] = self._locate(members[chosen], numbers).reshape(len(part), LANES, -1).swapaxes(1, 2)

    @classmethod
    def of(cls, coordinates: np.ndarray, neighbours: int = NEIGHBOURS) -> "Pattern":
        """Return the pattern of all sites, from coarse to fine."""
        order = coarse_to_fine(coordinates)
        members = earlier_neighbours(coordinates[order], min(neighbours, len(order) - 1))
        return cls(coordinates[order], members, order)

    def _locate(self, members: np.ndarray, numbers: sparse.csr_array) -> np.ndarray:
        """Return where each row's lower triangle lies among the pairs, the diagonal, a 0 and a 1."""
        i, j = np.tril_indices(members.shape[1])
        high, low = np.maximum(members[:, i], members[:, j]), np.minimum(members[:, i], members[:, j])
        places = np.where(i == j, numbers.nnz + high, numbers[high.ravel(), low.ravel()].reshape(high.shape))
        unused = members == members[:, -1:]
        unused[:, -1] = False
        return np.where(unused[:, i] | unused[:, j], numbers.nnz + len(self.sites) + (i == j), places)

    def thinned(self, rows: np.ndarray, most: int) -> "Pattern":
        """Return the pattern of some rows. Of over `most`, it keeps the coarsest and runs among the rest."""
        if len(rows) > most:
            starts = np.linspace(most // 4, len(rows) - _RUN, (most - most // 4) // _RUN).astype(int)
            rows = rows[np.union1d(np.arange(most // 4), starts[:, None] + np.arange(_RUN))]
        if len(rows) == len(self.members):
            return self
        members = self.members[rows]
        used, members = np.unique(members, return_inverse=True)
        return Pattern(self.coordinates[used], members.astype(np.int32), self.sites[used])

    def covariances(self, family: str, sill: float, range_: float, smoothness: float) -> np.ndarray:
        """Return a process's covariance at each pair."""
        out = np.empty(len(self.distances))
        curve = curve_for(tabulate(FAMILIES[family]), float(smoothness))
        fill_covariances(curve, self.distances, float(range_), float(sill), out)
        return out

    def products(self, rows: np.ndarray) -> np.ndarray:
        """Return the dot product of `rows`, (site, column), at each pair."""
        out, rows = np.empty(len(self.distances)), np.ascontiguousarray(rows)
        fill_products(rows, self.first, self.second, out)
        return out

    def factor(
        self, pairs: np.ndarray | None, diagonal: np.ndarray, more: np.ndarray | None = None
    ) -> "Factor":
        """Return the factor of a covariance, with `more` added to its `pairs`. With none it is diagonal."""
        pairs, more = (more, None) if pairs is None else (pairs, more)
        if pairs is None:
            own = np.ascontiguousarray(self.members[:, -1:])
            return Factor(own, diagonal[own] ** -0.5)
        entries, weights = np.empty(len(pairs) + len(diagonal) + 2), np.empty(self.members.shape)
        np.add(pairs, 0.0 if more is None else more, out=entries[: len(pairs)])
        entries[len(pairs) : -2], entries[-2:] = diagonal, (0, 1)
        fill_weights(entries, self._places, aligned(self._places.shape[1:]), weights)
        return Factor(self.members, weights)


@dataclass(frozen=True)
class Factor:
    """A sparse triangular W such that WᵀW is nearly a covariance's inverse.

    Methods take (site, column), and work in a copy of it, or in `out`, which has whole sets of lanes and may
    be x itself. Only `whiten` and `log_determinant` suit a thinned pattern.
    """

    members: np.ndarray
    weights: np.ndarray

    @property
    def log_determinant(self) -> float:
        """That of the covariance."""
        return -2 * float(np.log(self.weights[:, -1]).sum())

    @property
    def precisions(self) -> np.ndarray:
        """The diagonal of the covariance's inverse."""
        return np.bincount(self.members.ravel(), np.square(self.weights).ravel())

    @property
    def single(self) -> "Factor":
        """The factor in single precision, in which its methods then work."""
        return Factor(self.members, self.weights.astype(np.float32))

    @cached_property
    def _substitution(self) -> np.ndarray:
        scales = 1 / self.weights[:, -1:]
        weights = self.weights * -scales
        weights[:, -1:] = scales
        return weights

    def whiten(self, x: np.ndarray) -> np.ndarray:
        """Return W x, (row, column)."""
        out = self._filled(x, None)
        gather(self.weights, self.members, False, out)
        return out[slice(None) if len(x) == len(self.members) else self.members[:, -1], : x.shape[1]]

    def colour(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return W⁻¹ x, which turns independent standard normals into draws of the process."""
        out = self._filled(x, out)
        gather(self._substitution, self.members, True, out)
        return out[:, : x.shape[1]]

    def solve(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the covariance's inverse times x."""
        out = self._filled(x, out)
        gather(self.weights, self.members, False, out)
        scatter(self.weights, self.members, True, out)
        return out[:, : x.shape[1]]

    def multiply(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the covariance times x."""
        out = self._filled(x, out)
        scatter(self._substitution, self.members, False, out)
        gather(self._substitution, self.members, True, out)
        return out[:, : x.shape[1]]

    def _filled(self, x: np.ndarray, out: np.ndarray | None) -> np.ndarray:
        if out is None:
            return in_lanes(x, self.weights.dtype)
        if out is not x:
            out[:] = x
        return out
