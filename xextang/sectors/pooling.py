"""The sectors' parameters at every site, pooled over neighbouring sectors and sites.

In each round, matching moments under the prior turns each sector's likelihood into a Gaussian. A site's prior
is centred on what its neighbours say, with a covariance between sectors that is learnt from all sites. The
sectors' errors are correlated, as their yearly scores are, since one storm can set the maxima of several.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.spatial import KDTree

from xextang.sectors import circle, likelihood
from xextang.sectors.likelihood import Factors, Gaussians, Sample
from xextang.sectors.smoother import Smoother, evenly, tuned

ROUNDS = 4
# The network's own numbers are learnt from at most this many sectors of sites.
_MOST_LEARNT_FROM = 4800
_SECTORS_AT_ONCE = 12_000
_EM_STEPS = 15
# What is assumed of the spread between sectors counts for this many sites.
_ASSUMED_SITES = 2.0
# A site with this many years weighs half as much as one with very many.
_HALF_WEIGHT_YEARS = 6.0
# Sites whose yearly scores correlate more than this saw the same storms, and are no evidence for each other.
_SAME_STORMS, _FEWEST_SOURCES = 0.35, 12
# How far the sectors' ξ may lie from that of all directions, and the step of the search for it.
_XI_SPREAD, _XI_STEP = 0.05, 0.04
# Storms that sectors and sites share make the evidence on ξ look about this many times stronger than it is.
_XI_DESIGN_EFFECT = 4.0
_NEAR_KM = 1e-3

_Pair = TypeVar("_Pair", Gaussians, Factors)


@dataclass(frozen=True)
class Pooled:
    """The posterior at the sites, and what carries it to other places."""

    at_sites: Gaussians
    errors: np.ndarray  # the usual covariance of all of a site's sectors
    weights: np.ndarray  # (site,), 0 where there is no record
    smoother: Smoother
    near: np.ndarray  # the covariance at a new place that has the `usual_support`
    far: np.ndarray  # and at one far from every site
    usual_support: float
    xi_offset: float  # the sectors' ξ less that of all directions
    xi_error: float
    overlap: float  # the share of a sector's storms that also pass the next sector's level of equal risk


def pool(sample: Sample, coordinates: np.ndarray, xi: np.ndarray, advance: Callable[[], object]) -> Pooled:
    """Fit all sites. `xi` is each site's shape for all directions, and `advance` is called each round."""
    sites, sectors = sample.values.shape[:2]
    years = sample.exposure.sum(axis=-1).max(axis=-1)
    weights, recorded = years / (years + _HALF_WEIGHT_YEARS), np.flatnonzero(years > 0)
    few = recorded[evenly(len(recorded), _MOST_LEARNT_FROM // sectors)]
    size = _SECTORS_AT_ONCE // sectors
    batches = [slice(first, first + size) for first in range(0, sites, size)]

    posterior = likelihood.first_guess(sample)
    scale = float(np.exp(np.median(posterior.mean[few, :, 1])))
    assumed = spread = circle.usual_spread(sectors, scale)
    wide = np.broadcast_to(np.diag([4 * scale, 0.5]) ** 2, posterior.covariance.shape)
    around = Gaussians(posterior.mean.copy(), wide.copy())
    factors = Factors(np.empty_like(around.mean), np.empty_like(around.covariance))
    thinning, apart, shared = _reach_of_storms(sample, posterior.mean, xi, coordinates, recorded)
    sources = recorded[evenly(len(recorded), len(recorded) // thinning)]
    offset, error = 0.0, _XI_SPREAD
    for round_ in range(ROUNDS):
        if round_:
            offset, error = _next_offset(sample[few], _of(around, few), _of(posterior, few), xi[few], offset)
        for batch in batches:
            near = _of(posterior, batch)
            for _ in range(1 if round_ else 2):
                near = likelihood.matched(sample[batch], _of(around, batch), near, xi[batch] + offset)
            _put(posterior, batch, near)
            _put(factors, batch, likelihood.quotient(near, _of(around, batch)))
        own = _own_estimates(_of(factors, sources), posterior.mean[sources], scale)
        smoother = tuned(coordinates[sources], own, weights[sources], apart, assumed)
        prior = np.concatenate([smoother.at(coordinates[batch], apart)[0] for batch in batches])
        errors = _error_correlation(likelihood.scores(sample[few], posterior.mean[few], xi[few] + offset))
        spread = _learnt_spread(_joined(_of(factors, few), errors), prior[few], spread, assumed)
        around = Gaussians(prior, np.broadcast_to(spread[:2, :2], wide.shape))
        advance()

    def final(sites: slice | np.ndarray) -> Gaussians:
        joined = _joined(_of(factors, sites), errors)
        mean, covariance = _combined(joined, prior[sites], spread)
        # Neighbours cannot remove the part of the error that they share.
        alone = _combined(joined, prior[sites], spread + assumed).covariance
        return Gaussians(mean, covariance + shared * (alone - covariance))

    for batch in batches:
        mean, covariance = final(batch)
        _put(posterior, batch, Gaussians(mean, circle.own_blocks(covariance)))
    covariance = final(few).covariance

    smoother = tuned(coordinates[recorded], posterior.mean[recorded], weights[recorded], _NEAR_KM, assumed)
    predicted, support = smoother.at(coordinates[few], _NEAR_KM)
    near_sites, far = (
        _scatter(posterior.mean[few] - centre, covariance, assumed) for centre in (predicted, smoother.centre)
    )
    return Pooled(
        posterior,
        circle.stationary(covariance.mean(axis=0)),
        weights,
        smoother,
        near_sites,
        far,
        float(np.median(support)),
        offset,
        error,
        _overlap(sample[few], posterior.mean[few], xi[few] + offset),
    )


def _of(pair: _Pair, sites: slice | np.ndarray) -> _Pair:
    return type(pair)(pair[0][sites], pair[1][sites])


def _put(pair: Gaussians | Factors, sites: slice, part: Gaussians | Factors) -> None:
    pair[0][sites], pair[1][sites] = part


def _next_offset(
    sample: Sample, around: Gaussians, near: Gaussians, xi: np.ndarray, offset: float
) -> tuple[float, float]:
    """Take one Newton step toward the most probable offset of ξ, and return it with its standard error."""
    before, here, after = (
        likelihood.log_evidence(sample, around, near, xi + offset + step) / _XI_DESIGN_EFFECT
        for step in (-_XI_STEP, 0, _XI_STEP)
    )
    curvature = max(2 * here - before - after, 0) / _XI_STEP**2 + 1 / _XI_SPREAD**2
    slope = (after - before) / (2 * _XI_STEP) - offset / _XI_SPREAD**2
    # The strongest sector's tail is that of all directions, so the two shapes cannot lie far apart.
    return float(np.clip(offset + slope / curvature, -_XI_SPREAD, _XI_SPREAD)), curvature**-0.5


def _own_estimates(factors: Factors, mean: np.ndarray, scale: float) -> np.ndarray:
    """Return what each sector's own years say. A weak pull to `mean` holds those that say little."""
    weak = np.diag([0.5 / scale**2, 2.0])
    return np.linalg.solve(factors.precision + weak, (factors.shift + mean @ weak)[..., None])[..., 0]


def _error_correlation(scores: np.ndarray) -> np.ndarray:
    rows = scores.reshape(-1, 2 * scores.shape[2])
    # As if some more years had shown no dependence.
    return circle.whitened(circle.stationary(rows.T @ rows) + 10 * np.eye(rows.shape[1]))


def _joined(factors: Factors, errors: np.ndarray) -> Factors:
    """Return one factor for all of a site's sectors, whose whitened errors have this correlation."""
    roots = np.linalg.cholesky(factors.precision)
    white = np.linalg.solve(roots, factors.shift[..., None]).reshape(len(roots), -1, 1)
    root = circle.block_diagonal(roots)
    weighted = root @ np.linalg.inv(errors)
    return Factors((weighted @ white)[..., 0], weighted @ root.swapaxes(-1, -2))


def _combined(joined: Factors, prior: np.ndarray, spread: np.ndarray) -> Gaussians:
    """Return each site's posterior mean (site, sector, 2) and its full covariance."""
    covariance = np.linalg.inv(joined.precision + np.linalg.inv(spread))
    pull = joined.shift[..., None] - joined.precision @ prior.reshape(len(prior), -1, 1)
    return Gaussians(prior + (covariance @ pull).reshape(prior.shape), covariance)


def _learnt_spread(joined: Factors, prior: np.ndarray, spread: np.ndarray, assumed: np.ndarray) -> np.ndarray:
    """Improve the covariance of a site's sectors about their prior, by expectation and maximisation."""
    for _ in range(_EM_STEPS):
        mean, covariance = _combined(joined, prior, spread)
        spread = _scatter(mean - prior, covariance, assumed)
    return spread


def _scatter(residuals: np.ndarray, covariances: np.ndarray, assumed: np.ndarray) -> np.ndarray:
    rows = residuals.reshape(len(residuals), -1)
    total = circle.stationary(rows.T @ rows + covariances.sum(axis=0)) + _ASSUMED_SITES * assumed
    return total / (len(rows) + _ASSUMED_SITES)


def _reach_of_storms(
    sample: Sample, parameters: np.ndarray, xi: np.ndarray, coordinates: np.ndarray, recorded: np.ndarray
) -> tuple[int, float, float]:
    """Return how many sites see the same storms, how far they reach, and the correlation beyond them."""
    tree, some = KDTree(coordinates[recorded]), recorded[evenly(len(recorded), 200)]

    def pulls(sites: np.ndarray) -> np.ndarray:
        return likelihood.scores(sample[sites], parameters[sites], xi[sites])[..., 0]

    own, count, distance, correlation = pulls(some), 1, _NEAR_KM, 0.0
    while count < len(recorded):
        distances, nearest = tree.query(coordinates[some], [count + 1])
        other = pulls(recorded[nearest[:, 0]])
        both = (own != 0) & (other != 0)
        correlation = (own * other).sum() / (np.linalg.norm(own[both]) * np.linalg.norm(other[both]) + 1e-12)
        if correlation <= _SAME_STORMS or 2 * count * _FEWEST_SOURCES > len(recorded):
            break
        count, distance = 2 * count, max(float(np.median(distances)), _NEAR_KM)
    return count, distance, float(np.clip(correlation, 0, 1))


def _overlap(sample: Sample, parameters: np.ndarray, xi: np.ndarray) -> float:
    """Return 1 − (the rate of storms in any sector) / (the sum of the sectors' rates), at high levels."""
    watched = sample.exposure > 0
    gumbels = np.where(sample.exact, likelihood.fitted_gumbels(sample, parameters, xi), -np.inf)
    # Dependence fades toward the tail, so it is measured as far out as leaves enough storms.
    share = np.clip(150 / watched.sum(), 0.02, 0.1)
    above = gumbels > np.quantile(gumbels[watched], 1 - share, method="lower")
    years = watched.any(axis=1).sum()
    in_any = -years * np.log1p(-above.any(axis=1).sum() / (years + 1))
    in_each = -watched.sum() * np.log1p(-above.sum() / (watched.sum() + 1))
    # Few storms prove no overlap, and none is the safe side.
    return float(np.clip((in_each - in_any) / (in_each + 20), 0, 1 - 1 / sample.values.shape[1]))
