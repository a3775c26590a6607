"""Each site's and sector's censored GEV likelihood, and the Gaussian that stands for it.

A sector has two parameters: its level at the Gumbel variate `CENTRE`, and the logarithm of its scale there.
That is near the middle of the values that count, so their errors are nearly independent, also of ξ's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

CENTRE = 1.0
#: The share of a sector's years that count only as low, since calm years say little of its storms.
CENSORED_SHARE = 0.3
# Where 1 + ξz falls below this, the tail goes on as a Gumbel's, so that no value is impossible.
_LEAST_BASE = 0.25
# A factor adds at least this share of the prior's precision, which keeps its mean within reach.
_LEAST_GAIN = 0.25
_VALUES_AT_ONCE = 2**17

_points, _weights = hermegauss(6)
_NODES = np.stack(np.meshgrid(_points, _points), axis=-1).reshape(-1, 2)
_LOG_WEIGHTS = np.log(np.outer(_weights, _weights).ravel() / (2 * np.pi)) + (_NODES**2).sum(axis=1) / 2


class Gaussians(NamedTuple):
    """Normal distributions of each sector's two parameters."""

    mean: np.ndarray  # (site, sector, 2)
    covariance: np.ndarray  # (site, sector, 2, 2)


class Factors(NamedTuple):
    """Gaussian stand-ins for the likelihoods: exp(shift · θ − θ′ precision θ / 2)."""

    shift: np.ndarray  # (site, sector, 2)
    precision: np.ndarray  # (site, sector, 2, 2)


@dataclass(frozen=True)
class Sample:
    """Standardised sector maxima, each (site, sector, year). A block with exposure w follows Fʷ."""

    values: np.ndarray  # a censored value's upper bound
    exact: np.ndarray
    exposure: np.ndarray  # 0 where the block is missing

    @classmethod
    def censored(cls, values: np.ndarray, exposure: np.ndarray) -> "Sample":
        """Censor each sector's lowest years, and those in which it was watched but is NaN."""
        watched = exposure > 0
        values = np.where(watched, np.nan_to_num(values, nan=-np.inf), np.inf)
        rank = np.maximum((CENSORED_SHARE * watched.sum(axis=-1, keepdims=True)).astype(int), 1)
        low = np.take_along_axis(np.sort(values, axis=-1), rank - 1, axis=-1)
        # With one or two years there is nothing to spare.
        low[watched.sum(axis=-1) < 3] = -np.inf
        exact = watched & (values > low)
        above = np.where(exact, values, np.inf).min(axis=-1, keepdims=True)
        with np.errstate(invalid="ignore"):
            options = [(low + above) / 2, above, low]
        bound = np.select([np.isfinite(option) for option in options], options, np.inf)
        # A sector that never held a value is weaker than its site's weakest.
        weakest = bound.min(axis=1, keepdims=True)
        bound = np.where(np.isfinite(bound), bound, np.nan_to_num(weakest, posinf=0))
        return cls(np.where(exact, values, bound).astype(np.float32), exact, exposure.astype(np.float32))

    def __getitem__(self, sites: slice | np.ndarray) -> "Sample":
        return Sample(self.values[sites], self.exact[sites], self.exposure[sites])


def to_gumbel(
    values: np.ndarray, level: np.ndarray, scale: np.ndarray, xi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Gumbel variate −log(−log F), and the scale at the values. ξ must not be 0."""
    base = (values - level) * (xi / scale) + 1
    held = np.maximum(base, _LEAST_BASE)
    return (np.log(held) + (base - held) / held) / xi + CENTRE, held * scale


def away_from_zero(xi: np.ndarray) -> np.ndarray:
    """Return ξ in single precision, moved to where one formula serves."""
    return np.where(np.abs(xi) < 2e-3, np.copysign(2e-3, xi), xi).astype(np.float32)


def log_likelihoods(sample: Sample, parameters: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """Return (site, sector, node), for parameters (site, sector, node, 2) and ξ by site, less a constant."""
    totals = np.empty(parameters.shape[:3])
    size = max(1, _VALUES_AT_ONCE // (sample.values[0].size * parameters.shape[2]))
    shapes, single = away_from_zero(xi)[:, None, None, None], parameters.astype(np.float32)
    for first in range(0, len(totals), size):
        sites = slice(first, first + size)
        some, level, scale = sample[sites], single[sites, ..., :1], np.exp(single[sites, ..., 1:])
        gumbel, local = to_gumbel(some.values[:, :, None], level, scale, shapes[sites])
        rate = np.exp(-gumbel.clip(-20, 80))
        each = (np.log(local) + gumbel) @ some.exact[..., None].astype(np.float32)
        totals[sites] = -(each + rate @ some.exposure[..., None])[..., 0]
    return totals


def first_guess(sample: Sample) -> Gaussians:
    """Return rough parameters with wide errors, from the values that are not censored."""
    count = sample.exact.sum(axis=-1)
    bound = np.where(sample.exposure > 0, sample.values, np.inf).min(axis=-1)
    bound = np.where(np.isfinite(bound), bound, np.median(bound[np.isfinite(bound)]))
    excess = np.where(sample.exact, sample.values - bound[..., None], 0).sum(axis=-1)
    # A Gumbel's upper values pass their bound by about 1.3 scales.
    typical = max(excess.sum() / max(count.sum(), 1) / 1.3, 1e-6) if excess.any() else 0.1
    scale = (excess / 1.3 + 4 * typical) / (count + 4)
    share = (count + 0.3) / ((sample.exposure > 0).sum(axis=-1) + 1)
    level = bound + scale * (CENTRE + np.log(-np.log1p(-share)))
    variances = np.stack([2 * scale**2 / (count + 1), 1 / (count + 6)], axis=-1)
    return Gaussians(np.stack([level, np.log(scale)], axis=-1), variances[..., None] * np.eye(2))


def _tilted(
    sample: Sample, prior: Gaussians, near: Gaussians, xi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the log weights of `_NODES` for prior × likelihood, and the root that places them on `near`."""
    root = np.linalg.cholesky(near.covariance)
    nodes = near.mean[:, :, None] + _NODES @ root.swapaxes(-1, -2)
    away = nodes - prior.mean[:, :, None]
    log_prior = -((away @ np.linalg.inv(prior.covariance)) * away).sum(axis=-1) / 2
    return _LOG_WEIGHTS + log_prior + log_likelihoods(sample, nodes, xi), root


def log_evidence(sample: Sample, prior: Gaussians, near: Gaussians, xi: np.ndarray) -> float:
    """Return the sum of the sectors' log marginal likelihoods, less what does not depend on ξ."""
    return float(special.logsumexp(_tilted(sample, prior, near, xi)[0], axis=-1).sum())


def matched(sample: Sample, prior: Gaussians, near: Gaussians, xi: np.ndarray) -> Gaussians:
    """Return the mean and the covariance of prior × likelihood, by quadrature around a guess at them."""
    log_weights, root = _tilted(sample, prior, near, xi)
    weights = special.softmax(log_weights, axis=-1)
    mean = weights @ _NODES
    products = (_NODES[:, :, None] * _NODES[:, None]).reshape(-1, 4)
    covariance = (weights @ products).reshape(root.shape) - mean[..., None] * mean[..., None, :]
    # Far from the guess, one node takes all the weight and says nothing of the spread.
    least = np.clip((mean**2).sum(axis=-1, keepdims=True) / 6, 0.2, 1.5)
    covariance = _with_eigenvalues_above(covariance, least)
    return Gaussians(near.mean + _times(root, mean), root @ covariance @ root.swapaxes(-1, -2))


def quotient(posterior: Gaussians, prior: Gaussians) -> Factors:
    """Return the factor that takes the prior to the posterior's mean and, as far as it can, its spread."""
    root = np.linalg.cholesky(prior.covariance)
    inverse = np.linalg.inv(root)
    gain = root.swapaxes(-1, -2) @ np.linalg.inv(posterior.covariance) @ root - np.eye(2)
    precision = inverse.swapaxes(-1, -2) @ _with_eigenvalues_above(gain, _LEAST_GAIN) @ inverse
    pull = _times(np.linalg.inv(prior.covariance), posterior.mean - prior.mean)
    return Factors(_times(precision, posterior.mean) + pull, precision)


def scores(sample: Sample, parameters: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """Return each year's pull on the two parameters, as a Gumbel's: (site, year, sector, 2), about 0."""
    gumbel = fitted_gumbels(sample, parameters, xi).clip(-2, 7)
    pull = sample.exact - sample.exposure * np.exp(-gumbel)
    both = np.stack([pull, pull * (gumbel - CENTRE) - sample.exact], axis=-1)
    watched = (sample.exposure > 0)[..., None]
    mean = both.sum(axis=2, keepdims=True) / np.maximum(watched.sum(axis=2, keepdims=True), 1)
    return ((both - mean) * watched).swapaxes(1, 2)


def fitted_gumbels(sample: Sample, parameters: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """Return the Gumbel variate of each value, given parameters (site, sector, 2)."""
    level, scale = parameters[..., :1], np.exp(parameters[..., 1:])
    return to_gumbel(sample.values, level, scale, away_from_zero(xi)[:, None, None])[0]


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _with_eigenvalues_above(matrices: np.ndarray, least: np.ndarray | float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, least)[..., None, :] @ vectors.swapaxes(-1, -2)
