"""Scoring rules for a site's predictive distribution F, which is a mixture over draws.

The log score is log F′(y), and the CRPS is E|X − y| − E|X − X′| / 2 for independent X and X′ from F (Gneiting
and Raftery 2007, Strictly proper scoring rules, prediction, and estimation). The PIT is F(y); that of an
interval is uniform between F at its ends (Czado, Gneiting and Held 2009, Predictive model assessment for
count data).
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xextang.assessment.log_likelihoods import log_mean
from xextang.hazards.extremes import Extremes
from xextang.likelihoods.recorded import Directions, Magnitudes
from xextang.prediction.directions import AngleDraws, sector_probabilities

# The CRPS takes this many evenly spread quantiles of each draw.
_STRATA = 8
_GOLDEN = (np.sqrt(5) - 1) / 2
_EDGES = np.linspace(0, 2 * np.pi, 181)
_CENTRES = (_EDGES[:-1] + _EDGES[1:]) / 2
# Normal scores are infinite outside a draw's support, where that draw has no weight anyway.
_LARGEST_EVENT = 40.0


def magnitude_scores(
    values: Magnitudes, draws: Extremes, chance: np.ndarray, usual_step: ArrayLike = 0.0, sites: ArrayLike = 0
) -> dict[str, np.ndarray]:
    """Return the log score, the PIT and the CRPS of a column of values, given the draws at their `sites`.

    `chance` holds a uniform number for each value, which places its PIT within its interval. A censored value
    would have been rounded to its `usual_step`, had it been higher.
    """
    lower, upper, exposure = (column[:, 0] for column in values.filled())
    sites = np.broadcast_to(sites, len(lower))
    log_likelihood, *rates = _as_recorded(values, draws.at(sites))
    mild, severe = (np.exp(-rate).mean(axis=1) for rate in rates)
    milder = mild + chance * (severe - mild)
    # What would have been recorded depends on the block's exposure and the value's step.
    step, crps = np.where(np.isinf(lower), usual_step, upper - lower).astype(np.float32), np.empty(len(lower))
    kinds, kind = np.unique(sites + 1j * exposure, return_inverse=True)
    for index, ensemble in enumerate(_ensembles(draws.at(kinds.real.astype(int)), kinds.imag)):
        for width in set(step[kind == index].tolist()):
            rows = np.flatnonzero((kind == index) & (step == width))
            origin = upper[rows[0]] - width / 2
            recorded = origin + width * np.round((ensemble - origin) / width) if width else ensemble
            crps[rows] = _crps(values.values[rows, 0], recorded, draws.floor)
    return {
        "log_score_magnitude": log_mean(log_likelihood),
        "pit_magnitude": milder if draws.sign > 0 else 1 - milder,
        "crps": crps,
    }


def _as_recorded(values: Magnitudes, draws: Extremes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the log likelihood, and the rates beyond a value's milder bound and its other: (value, sample).

    The draws are of one site, or of each value's own. A block that saw the share w of a year has the
    distribution function exp(−w Λ). An exact value has the density of that, and any other the probability
    between its bounds.
    """
    lower, upper, exposure = values.filled()
    hazard, is_exact = draws.hazard, lower == upper
    ends = np.sort(draws.sign * np.array([lower] if is_exact.all() else [lower, upper]), axis=0)
    rates = exposure * hazard.rate(ends)
    mild, severe = rates[0], rates[-1]
    with np.errstate(divide="ignore", invalid="ignore"):
        within = np.log(exposure) + hazard.log_intensity(ends[0]) if is_exact.any() else 0.0
        if not is_exact.all():
            within = np.where(is_exact, within, np.log(-np.expm1(severe - mild)))
        return np.where(np.isinf(severe), -np.inf, within - severe), mild, severe


def _ensembles(draws: Extremes, exposures: np.ndarray) -> np.ndarray:
    """Return evenly spread extremes, in rising order, of a block that saw each site's share of a year."""
    count, unbounded = draws.hazard.shape[1], replace(draws, floor=None)
    # Each draw has its own offset within the strata, so that together they reach far into the tails.
    offsets = (0.5 + _GOLDEN * np.arange(count)) % 1
    gumbels = -np.log(-np.log((np.arange(_STRATA)[:, None] + offsets) / _STRATA))
    ensembles = np.hstack([unbounded.level(np.log(exposures)[:, None] + gumbel) for gumbel in gumbels])
    ensembles.sort()
    return ensembles


def _crps(values: np.ndarray, ensemble: np.ndarray, floor: float | None) -> np.ndarray:
    """Return the CRPS of a sorted ensemble. Differences under the `floor` do not count."""
    if floor is not None:
        values, ensemble = np.maximum(values, floor), np.maximum(ensemble, floor)
    size, below = len(ensemble), np.searchsorted(ensemble, values)
    sums = np.array([ensemble[:count].sum() for count in (*below, size)])
    return (values * (2 * below - size) + sums[-1] - 2 * sums[:-1]) / size - ensemble @ _spreading(size)


@lru_cache(2)
def _spreading(size: int) -> np.ndarray:
    """Return the weights of a sorted ensemble in E|X − X′| / 2."""
    return ((2 * np.arange(size) + 1) / size - 1) / size


def angle_scores(angles: Directions, draws: AngleDraws, chance: np.ndarray) -> dict[str, np.ndarray]:
    """Return the log score, the PIT and the circular score of a column of angles, with ``event`` unknown.

    The circular score is the energy score with the chord as distance. A score on the arc is blind to even
    harmonics, so to it two opposed modes are the same as no mode at all. `chance` is as above.
    """
    radians = angles.radians[:, 0]
    step = np.zeros(len(radians)) if angles.step is None else angles.step[:, 0]
    shares = sector_probabilities(draws, _EDGES)[:, 0]
    cumulative = np.append(0, np.cumsum(shares))
    origin = np.angle(shares @ np.exp(1j * _CENTRES)) + np.pi
    start, end, behind = (
        np.interp(turn % (2 * np.pi), _EDGES, cumulative)
        for turn in (radians - step / 2, radians + step / 2, origin)
    )
    circular = np.empty(len(radians))
    for width in np.unique(step):
        rows = np.flatnonzero(step == width)
        recorded, chords = _recorded_centres(radians[rows[0]] if width else 0.0, width)
        half_spread = shares @ chords @ shares / 2
        circular[rows] = _chord(radians[rows, None] - recorded) @ shares - half_spread
    return {
        "log_score_angle": _log_mean_of_parts(angles, draws),
        "pit_angle": (start + chance * ((end - start) % 1) - behind) % 1,
        "circular_score": circular,
    }


def _log_mean_of_parts(
    angles: Directions, draws: AngleDraws, event: np.ndarray | None = None, weights: ArrayLike = 0.0
) -> np.ndarray:
    """Return the logarithm of the mean likelihood, whose samples' `weights` are logarithms too."""
    each = [
        np.log(share) + log_mean(part.log_likelihood(angles, event) + weights)
        for part, (share,) in zip(draws.parts, draws.weights, strict=True)
        if share > 0
    ]
    return np.logaddexp.reduce(each)


@lru_cache(40)
def _recorded_centres(first: float, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the centres as they would be written in steps from `first`, and the chords between them."""
    recorded = first + width * np.round((_CENTRES - first) / width) if width else _CENTRES
    return recorded, _chord(recorded[:, None] - recorded)


def _chord(turn: np.ndarray) -> np.ndarray:
    return 2 * np.abs(np.sin(turn / 2))


def conditional_log_score(
    angles: Directions, magnitudes: Magnitudes, margins: Extremes, draws: AngleDraws
) -> np.ndarray:
    """Return the log score of a column of angles given their magnitudes, for a model with ``event``.

    It is the joint likelihood over the magnitude's, and NaN where the magnitude is missing or impossible.
    """
    weights, mild, severe = _as_recorded(magnitudes, margins)
    with np.errstate(invalid="ignore"):
        # An interval stands at the point that halves its probability.
        event = special.ndtri_exp(np.minimum(np.logaddexp(-mild, -severe) - np.log(2), 0))
        event = event.clip(-_LARGEST_EVENT, _LARGEST_EVENT)
        return _log_mean_of_parts(angles, draws, event, weights) - log_mean(weights)
