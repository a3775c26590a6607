"""R-hat and the effective sample size, of any engine's draws."""

from functools import lru_cache

import numpy as np
from scipy import special

#: What every parameter of converged chains has.
MAX_RHAT, MIN_ESS = 1.01, 400
# Split in halves, a shorter chain has no variance to compare.
FEWEST_DRAWS = 8
# Blocks of this many values stay in the processor's cache. Most autocorrelations end within the first lags.
_BLOCK, _FIRST_LAGS = 2**16, 10


def rhat_and_ess(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rank-normalised split R-hat and the bulk ESS of draws (chain, draw, ...).

    A single chain's halves are compared. Both are NaN for a constant, and where draws are too few.
    They are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as ArviZ computes them.
    """
    flat = draws.reshape(*draws.shape[:2], -1)
    rhat, ess = np.full((2, flat.shape[2]), np.nan)
    varying = np.flatnonzero((np.ptp(flat, axis=(0, 1)) > 0) & (draws.shape[1] >= FEWEST_DRAWS))
    size, half = max(_BLOCK // (len(draws) * draws.shape[1]), 1), draws.shape[1] // 2
    for first in range(0, len(varying), size):
        chosen = varying[first : first + size]
        chains = np.moveaxis(flat[..., chosen], -1, 0).astype(float)
        halves = _halves(chains)
        with np.errstate(all="ignore"):
            bulk = _normal_scores(halves)
            ess[chosen] = _ess(bulk)
            if len(draws) == 1:
                halves = _halves(chains[..., : 2 * half].reshape(-1, 2, half))
                bulk = _normal_scores(halves)
            middle = np.sort(halves.reshape(len(chosen), -1))[:, halves[0].size // 2 - 1 :][:, :2].mean(1)
            tails = _normal_scores(np.abs(halves - middle[:, None, None]))
            rhat[chosen] = np.fmax(_rhat(bulk), _rhat(tails))
    return rhat.reshape(draws.shape[2:]), ess.reshape(draws.shape[2:])


def _halves(chains: np.ndarray) -> np.ndarray:
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


@lru_cache(4)
def _scores_of_ranks(count: int) -> np.ndarray:
    """Return Blom's normal scores of the ranks 1, 1.5, 2, ..., count."""
    return special.ndtri((np.arange(2, 2 * count + 1) / 2 - 3 / 8) / (count + 1 / 4))


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """Replace the draws, (parameter, chain, draw), by the scores of their ranks. Ties share a mean rank."""
    rows, count = len(chains), chains[0].size
    order = (np.argsort(chains.reshape(rows, count)) + count * np.arange(rows)[:, None]).ravel()
    ordered, table = chains.ravel()[order], _scores_of_ranks(count)
    ranked = np.tile(table[::2], rows)
    tied = np.flatnonzero(ordered[1:] == ordered[:-1])
    if len(tied := tied[(tied + 1) % count > 0]):
        starts = np.flatnonzero(np.diff(tied, prepend=-2) > 1)
        lengths = np.diff(starts, append=len(tied))
        ranked[tied] = ranked[tied + 1] = np.repeat(table[2 * (tied[starts] % count) + lengths], lengths)
    scores = np.empty(rows * count)
    scores[order] = ranked
    return scores.reshape(chains.shape)


def _rhat(chains: np.ndarray) -> np.ndarray:
    count, means = chains.shape[2], chains.mean(axis=2)
    deviations = chains - means[..., None]
    within = np.einsum("pcd,pcd->p", deviations, deviations) / (chains.shape[1] * (count - 1))
    return np.sqrt(means.var(axis=1, ddof=1) / within + (count - 1) / count)


def _ess(chains: np.ndarray, lags: int = _FIRST_LAGS) -> np.ndarray:
    """Sum pairs of autocorrelations while they are positive, and hold them monotone (Geyer 1992)."""
    count, total, means = chains.shape[2], chains[0].size, chains.mean(axis=2)
    deviations, most = chains - means[..., None], 2 * ((count - 1) // 2)
    lags = min(lags, most)
    if lags <= _FIRST_LAGS:
        sums = [
            np.einsum("pcd,pcd->p", deviations[..., k:], deviations[..., : count - k]) for k in range(lags)
        ]
        covariance = np.transpose(sums) / total
    else:
        power = np.square(np.abs(np.fft.rfft(deviations, 2 * count))).sum(axis=1)
        covariance = np.fft.irfft(power)[:, :lags] / total
    variance = covariance[:, :1]
    rho = 1 - (variance * count / (count - 1) - covariance) / (variance + means.var(axis=1, ddof=1)[:, None])
    rho[:, 0] = 1
    pairs = rho[:, ::2] + rho[:, 1::2]
    counted = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    last = np.arange(len(rho)), counted.sum(axis=1)
    rest = np.where(pairs[last] >= 0, rho[:, ::2][last], np.maximum(rho[:, ::2][last], 0))
    time = 2 * np.sum(np.minimum.accumulate(pairs[:, :-1], axis=1), axis=1, where=counted) + rest - 1
    ess = total / np.maximum(time, 1 / np.log10(total))
    if lags < most and (longer := counted[:, -1]).any():
        ess[longer] = _ess(chains[longer], most)
    return ess
