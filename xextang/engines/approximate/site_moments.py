"""Each site's moments: the mean and covariance of its likelihood times its cavity."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from xextang.engines.approximate.kernels import COUNT, FRESH, WEIGHTS

# A proposal is refitted until a good share of its points is effective, or a fair one stops growing.
_GOOD_SHARE, _POOR_SHARE, _REFITS = 0.75, 0.25, 10
# A cavity pins a component on which a site has less than this share of its own precision.
_PINNED = 0.25
_IMPOSSIBLE = -1e300

#: Gives the log likelihood of some sites' records at points, (site, point, component).
SiteLikelihoods = Callable[[np.ndarray, np.ndarray], np.ndarray]


def value_table(
    weights: Sequence[np.ndarray], year: np.ndarray, recorded: Sequence[np.ndarray], merge: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the table that the kernels read, and each site's span of it. `merge` joins like values.

    `recorded` holds arrays (row, station), of which the first is NaN where missing, and any fourth says
    how often each counts. Each row has a `year`, and the components' `weights` broadcast
    against (year, station).
    """
    (sites, rows), size = np.nonzero(~np.isnan(recorded[0]).T), recorded[0].shape[1]
    table = np.zeros((len(sites), WEIGHTS + len(weights)))
    table[:, COUNT] = 1
    for column, values in enumerate(recorded):
        table[:, column] = np.broadcast_to(values, recorded[0].shape)[rows, sites]
    for column, weight in enumerate(weights, WEIGHTS):
        table[:, column] = np.broadcast_to(weight, (year[-1] + 1, size))[year[rows], sites]
    if merge:
        order = np.lexsort([*table.T, sites])
        table, sites = table[order], sites[order]
        firsts = np.flatnonzero(_differs(table, sites))
        table, counts, sites = table[firsts], np.add.reduceat(table[:, COUNT], firsts), sites[firsts]
        table[:, COUNT] = counts
    table[:, FRESH] = _differs(table[:, WEIGHTS:], sites)
    edges = np.searchsorted(sites, np.arange(size + 1))
    return table, np.column_stack([edges[:-1], edges[1:]])


def _differs(rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
    differs = np.diff(sites, prepend=-1) != 0
    differs[1:] |= (rows[1:] != rows[:-1]).any(axis=1)
    return differs


@cache
def normal_points(size: int, count: int) -> np.ndarray:
    """Return points in opposite pairs, whose covariance is the identity and whose moments are nearly normal.

    A refit is as good as their fourth moments, and those of plain quasi-random points let it diverge.
    """
    scale = min(0.5, size**-0.5)

    def discrepancy(flat: np.ndarray) -> tuple[float, np.ndarray]:
        # The squared errors of all even moments, with weights that fall with their order, but for a constant.
        half = scale * flat.reshape(-1, size)
        products, means = half @ half.T, np.exp(scale**2 * np.square(half).sum(axis=1) / 2)
        slopes = np.sinh(products) @ half / len(half) - scale**2 * means[:, None] * half
        return len(half) * (np.cosh(products).mean() - 2 * means.mean()), 2 * scale * slopes.ravel()

    start = np.random.RandomState(0).standard_normal(count // 2 * size)
    half = optimize.minimize(discrepancy, start, jac=True, method="L-BFGS-B", options={"maxiter": 80}).x
    points = np.concatenate([half, -half]).reshape(count, size)
    values, vectors = np.linalg.eigh(points.T @ points / count)
    return points @ (vectors / np.sqrt(values)) @ vectors.T


class Cavities(NamedTuple):
    """What all other data say of each site: a Gaussian with a diagonal precision."""

    centre: np.ndarray  # (site, component): the present posterior mean, from which the others are measured
    precision: np.ndarray  # (site, component)
    slope: np.ndarray  # (site, component): of its log density, at the centre
    guess: np.ndarray  # (site, component, component): the precision that the site's likelihood should add


class Tilted(NamedTuple):
    """The moments of each cavity times its site's likelihood."""

    shift: np.ndarray  # (site, component): the mean, less the centre
    covariance: np.ndarray
    share: np.ndarray  # of the importance sample that was effective: 1 where the product is Gaussian


class Quadratics(NamedTuple):
    """Each site's log likelihood, as −(x − peak)ᵀ precision (x − peak) / 2."""

    peak: np.ndarray  # (site, component)
    precision: np.ndarray  # (site, component, component)

    def slope(self, x: np.ndarray) -> np.ndarray:
        return times(self.precision, self.peak - x)


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return each site's matrix times its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def solved(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Return the inverse of each site's matrix times its vector."""
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def at_least(precision: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the precisions, raised to the floor in each direction in which they are below it."""
    root = np.linalg.cholesky(floor)
    inverse = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(inverse @ precision @ inverse.mT)
    vectors = root @ vectors
    return (vectors * np.maximum(values, 1)[:, None]) @ vectors.mT


def quotient(tilted: Tilted, cavities: Cavities, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the precisions, and slopes at the centre, that give the cavities the tilted moments.

    This is the site update of expectation propagation (Minka, 2001): the precision is the tilted one less the
    cavity's. Where that is raised to the `floor`, the mean is still matched.
    """
    cavity = cavities.precision[:, None] * np.eye(cavities.centre.shape[1])
    precision = at_least(np.linalg.inv(tilted.covariance) - cavity, floor)
    return precision, times(cavity + precision, tilted.shift) - cavities.slope


def tilt(log_likelihoods: SiteLikelihoods, sites: np.ndarray, cavities: Cavities, count: int) -> Tilted:
    """Return the moments by importance sampling on 2 or 3 times `count` points. It is exact for a Gaussian.

    Where the cavity pins a component, the site changes its moments by less than a sample's noise. So each
    point is repeated with those components mirrored, and with them at rest, which measures that noise.
    """
    size = cavities.centre.shape[1]
    pinned = np.median(cavities.guess.diagonal(0, 1, 2) / cavities.precision, axis=0) < _PINNED
    deviates = normal_points(size, count if pinned.any() else 2 * count)
    if pinned.any():
        deviates = np.vstack([deviates, deviates * np.where(pinned, -1, 1), deviates * ~pinned])
    lengths, deviates_used = 0.5 * np.square(deviates).sum(axis=1), deviates[: 2 * count]
    # Where all components are pinned, two thirds of the points repeat others.
    distinct, places = np.unique(deviates.round(12) + 0.0, axis=0, return_inverse=True)
    shift, share = np.zeros((len(sites), size)), np.zeros(len(sites))
    root = np.linalg.cholesky(np.linalg.inv(cavities.guess + cavities.precision[:, :, None] * np.eye(size)))
    pending = np.arange(len(sites))
    for _ in range(_REFITS):
        steps = shift[pending, None] + distinct @ root[pending].mT
        heights = log_likelihoods(sites[pending], cavities.centre[pending, None] + steps)
        pull = cavities.slope[pending, None] - 0.5 * cavities.precision[pending, None] * steps
        heights += np.einsum("spc,spc->sp", pull, steps)
        heights = np.fmax(heights[:, places.ravel()] + lengths, _IMPOSSIBLE)
        possible = heights[:, : 2 * count].max(axis=1) > _IMPOSSIBLE
        mean, spread, effective = _moments(heights[:, : 2 * count], deviates_used)
        if pinned.any():
            noise, spread_noise, _ = _moments(np.tile(heights[:, 2 * count :], 2), deviates_used)
            mean -= noise * pinned
            spread -= (spread_noise - np.eye(size)) * (pinned | pinned[:, None])
        # A few points say where to look next, but not how wide. With none, the search widens.
        trust = np.clip((effective - 2) / (4 * size), 0, 1) * (np.linalg.eigvalsh(spread)[:, 0] > 0)
        spread = np.eye(size) + trust[:, None, None] * (spread - np.eye(size))
        shift[pending] += (root[pending] @ mean[..., None])[..., 0]
        root[pending] = root[pending] @ np.linalg.cholesky(spread) * np.where(possible, 1, 2)[:, None, None]
        before, share[pending] = share[pending], possible * effective / (2 * count)
        now = share[pending]
        pending = pending[(now < _POOR_SHARE) | ((now < _GOOD_SHARE) & (now > before + 0.05))]
        if not len(pending):
            break
    return Tilted(shift, root @ root.mT, share)


def _moments(heights: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the points' mean, covariance and effective number under each site's log weights."""
    weights = special.softmax(heights, axis=1)
    mean = weights @ points
    second = np.tensordot(weights, points[:, :, None] * points[:, None], 1)
    return mean, second - mean[:, :, None] * mean[:, None], 1 / np.square(weights).sum(axis=1)
