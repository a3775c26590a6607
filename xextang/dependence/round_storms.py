"""Maxima of round storms, whose sites stay dependent however rare the values.

This is Smith's (1990) max-stable process: Z(s) = max_k F_k w_k(s), where F_k is a storm's unit Fréchet
strength, and w_k is a Gaussian bell about its centre. Here the centres lie on a lattice, and the bells at
each site sum to 1, so that Z is unit Fréchet exactly.
"""

import itertools

import numpy as np
from scipy import special

from xextang.core.compiled.jit import kernel

# In radii: the step of the lattice, and how far a storm is felt.
_STEP, _REACH = 1.0, 3.3
# Sites are taken to lie in a plane where they leave it by less than this share of their extent.
_FLAT = 0.1
# The values of a batch of years stay in the processor's cache.
_BATCH = 200_000


def storm_copula(probabilities: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Return the copula of two sites so many `radii` apart, (distance, probability, probability).

    With x = −log u and y = −log v, it is exp(−x Φ(a/2 + log(x/y)/a) − y Φ(a/2 + log(y/x)/a)), after Hüsler
    and Reiss (1989).
    """
    rates, a = -np.log(probabilities), np.maximum(radii, 1e-9)[:, None, None]
    half = rates[:, None] * special.ndtr(a / 2 + np.log(rates[:, None] / rates) / a)
    return np.exp(-half - half.mT)


def storm_rates(sites: np.ndarray, radius: float, years: int, rng: np.random.Generator) -> np.ndarray:
    """Return 1 / Z at `sites`, (site, 3), as (site, year): at each, a standard exponential value."""
    centred = sites - sites.mean(axis=0)
    variances, axes = np.linalg.eigh(centred.T @ centred)
    dims = 2 if variances[0] <= _FLAT**2 * variances[2] else 3
    points = centred @ axes[:, -dims:] / (_STEP * radius) + rng.random(dims)
    offsets = np.array(list(itertools.product(range(-4, 5), repeat=dims)))
    nearest = np.round(points).astype(int)
    centres = nearest[:, None] + offsets[np.linalg.norm(offsets, axis=1) <= _REACH / _STEP]
    bells = np.exp(-np.square(_STEP * (centres - points[:, None])).sum(axis=2) / 2)
    divisors = (bells.sum(axis=1, keepdims=True) / bells).astype(np.float32)
    flat = centres.reshape(-1, dims) - centres.min(axis=(0, 1))
    used, storms = np.unique(np.ravel_multi_index(tuple(flat.T), flat.max(axis=0) + 1), return_inverse=True)
    storms, rates = storms.reshape(bells.shape), np.full((len(sites), years), np.inf, np.float32)
    step = max(_BATCH // len(sites), 16)
    for start in range(0, years, step):
        weakness = rng.standard_exponential((len(used), min(step, years - start)), np.float32)
        _lower(weakness, storms, divisors, rates, start)
    # Single precision rounds one draw in millions to 0.
    return np.maximum(rates, 1e-9, out=rates)


@kernel
def _lower(
    weakness: np.ndarray, storms: np.ndarray, divisors: np.ndarray, rates: np.ndarray, start: int
) -> None:
    """Lower the rates of the years from `start` to those of each site's `storms`."""
    for site in range(len(rates)):
        row = rates[site, start:]
        for index in range(storms.shape[1]):
            storm, divisor = np.uint64(storms[site, index]), divisors[site, index]
            for year in range(weakness.shape[1]):
                row[year] = min(row[year], weakness[storm, year] * divisor)
