"""The work on each site: the mean and covariance of its likelihood times its neighbours' prior."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from xextang.engines.approximate.kernels import COUNT, FRESH, WEIGHTS
from xextang.engines.approximate.latent import Latent, Part

# A proposal is refitted until this share of its points is effective.
_GOOD_SHARE, _REFITS = 0.8, 10


def value_table(latent: Latent, recorded: Sequence[np.ndarray], merge: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows that the kernels read, and each site's span of them. `merge` joins like values."""
    sites, years = np.nonzero(latent.seen.T)
    table = np.zeros((len(sites), WEIGHTS + len(latent.components)))
    weights = {WEIGHTS + index: component.weight for index, component in enumerate(latent.components)}
    for column, values in (dict(enumerate(recorded)) | {COUNT: np.ones(())} | weights).items():
        table[:, column] = np.broadcast_to(values, latent.seen.shape)[years, sites]
    if merge:
        order = np.lexsort([*table.T, sites])
        table, sites = table[order], sites[order]
        firsts = np.flatnonzero(_differs(table, sites))
        table, counts, sites = table[firsts], np.diff(firsts, append=len(sites)), sites[firsts]
        table[:, COUNT] = counts
    table[:, FRESH] = _differs(table[:, WEIGHTS:], sites)
    edges = np.searchsorted(sites, np.arange(latent.seen.shape[1] + 1))
    return table, np.column_stack([edges[:-1], edges[1:]])


def _differs(rows: np.ndarray, sites: np.ndarray) -> np.ndarray:
    differs = np.diff(sites, prepend=-1) != 0
    differs[1:] |= (rows[1:] != rows[:-1]).any(axis=1)
    return differs


@cache
def _deviates(size: int, count: int) -> np.ndarray:
    """Return evenly spread normal points in opposite pairs, whose covariance is exactly the identity."""
    half = special.ndtri(stats.qmc.Sobol(size, scramble=False).random(count // 2) + 1 / count)
    turns = np.random.RandomState(0)
    # Sobol's first points lie along the diagonal, and mirror each other.
    half *= turns.choice([-1, 1], half.shape)
    points = np.vstack([half, -half])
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


def tilt(part: Part, sites: np.ndarray, cavities: Cavities, count: int) -> Tilted:
    """Return the moments by importance sampling on `count` points, which is exact for a Gaussian."""
    size = cavities.centre.shape[1]
    deviates = _deviates(size, count)
    lengths = 0.5 * np.square(deviates).sum(axis=1)
    shift, share = np.zeros((len(sites), size)), np.ones(len(sites))
    covariance = np.linalg.inv(cavities.guess + cavities.precision[:, :, None] * np.eye(size))
    pending = np.arange(len(sites))
    for _ in range(_REFITS):
        steps = shift[pending, None] + deviates @ np.linalg.cholesky(covariance[pending]).mT
        heights = part.site_log_likelihoods(sites[pending], cavities.centre[pending, None] + steps) + lengths
        pull = cavities.slope[pending, None] - 0.5 * cavities.precision[pending, None] * steps
        heights = np.nan_to_num(heights + (pull * steps).sum(axis=2), nan=-1e300, neginf=-1e300)
        possible = heights.max(axis=1) > -1e300
        weights = special.softmax(heights, axis=1)
        effective = possible / np.square(weights).sum(axis=1)
        mean = (weights[:, None] @ steps)[:, 0]
        steps -= mean[:, None]
        sample = (steps * weights[..., None]).mT @ steps
        # A few points say where to look next, but not how wide. With none, the search widens.
        trust = np.clip((effective - 1) / (4 * size), 0, 1)[:, None, None]
        kept = np.where(possible, 1.0, 4.0)[:, None, None] * covariance[pending]
        shift[pending], covariance[pending] = mean, trust * sample + (1 - trust) * kept
        improved, share[pending] = effective / count > share[pending] + 0.02, effective / count
        first = len(pending) == len(sites) and _ == 0
        pending = pending[(share[pending] < _GOOD_SHARE) & (improved | first | (share[pending] < 0.3))]
        if not len(pending):
            break
    return Tilted(shift, covariance, share)
