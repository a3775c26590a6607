"""Scoring rules for one site's predictive distribution, which is a mixture over draws."""

import numpy as np
from scipy import special

from xextang.likelihoods import gev, projected_normal
from xextang.prediction.directions import AngleDraws, sector_shares
from xextang.prediction.levels import GevDraws

# The CRPS takes this many evenly spread quantiles of each draw's GEV.
_STRATA = 8
_GOLDEN = (np.sqrt(5) - 1) / 2
_EDGES = np.linspace(0, 2 * np.pi, 181)
_CENTRES = (_EDGES[:-1] + _EDGES[1:]) / 2
# Normal scores are infinite outside a draw's support, where that draw has no weight anyway.
_LARGEST_EVENT = 40.0


def magnitude_scores(values: np.ndarray, draws: GevDraws) -> dict[str, np.ndarray]:
    """Return the log score, the PIT and the CRPS of values (n,), given draws (sample,)."""
    count = len(draws.mu)
    # Each draw has its own offset within the strata, so that together they reach far into the tails.
    offsets = (0.5 + _GOLDEN * np.arange(count)) % 1
    ensemble = np.sort(gev.quantile((np.arange(_STRATA)[:, None] + offsets) / _STRATA, *draws), axis=None)
    half_spread = ensemble @ ((2 * np.arange(ensemble.size) + 1) / ensemble.size - 1) / ensemble.size
    return {
        "log_score_magnitude": special.logsumexp(gev.logpdf(values[:, None], *draws), axis=1) - np.log(count),
        "pit_magnitude": gev.cdf(values[:, None], *draws).mean(axis=1),
        "crps": np.abs(values[:, None] - ensemble).mean(axis=1) - half_spread,
    }


def angle_scores(angles: np.ndarray, draws: AngleDraws) -> dict[str, np.ndarray]:
    """Return the log score, the PIT and the circular score of angles (n,), with ``event`` integrated out.

    The circular score is the energy score with the chord as distance. A score on the arc is blind to even
    harmonics, so to it two opposed modes are the same as no mode at all.
    """
    shares = sector_shares(draws.parameters(), _EDGES)[0].mean(axis=1)
    half_spread = shares @ _chord(_CENTRES[:, None] - _CENTRES) @ shares / 2
    cumulative = np.append(0, np.cumsum(shares))
    origin = np.angle(shares @ np.exp(1j * _CENTRES)) + np.pi
    below, behind = (np.interp(turn % (2 * np.pi), _EDGES, cumulative) for turn in (angles, origin))
    return {
        "log_score_angle": draws.log_density(angles[:, None])[:, 0],
        "pit_angle": (below - behind) % 1,
        "circular_score": _chord(angles[:, None] - _CENTRES) @ shares - half_spread,
    }


def _chord(turn: np.ndarray) -> np.ndarray:
    return 2 * np.abs(np.sin(turn / 2))


def conditional_log_score(
    angles: np.ndarray, magnitudes: np.ndarray, margins: GevDraws, draws: AngleDraws
) -> np.ndarray:
    """Return the log predictive density of angles (n,) given their magnitudes, for a model with ``event``.

    It is the joint density over the magnitude's, and NaN where the magnitude is missing or impossible.
    """
    weights = gev.logpdf(magnitudes[:, None], *margins)
    event = gev.normal_score(magnitudes[:, None], *margins).clip(-_LARGEST_EVENT, _LARGEST_EVENT)
    with np.errstate(invalid="ignore"):
        each = projected_normal.logpdf(angles[:, None], *draws.parameters(event))
        return special.logsumexp(weights + each, axis=1) - special.logsumexp(weights, axis=1)
