"""Values that say only "at most this", as a pile of zeros does, or "at least this", as a sensor's top."""

import numpy as np
import scipy
from scipy import special

from xextang.likelihoods import gev
from xextang.metadata.conventions import GAP_CODES, is_gap_code
from xextang.stations.checks.outliers import quantiles
from xextang.stations.recording.steps import Intervals, scales
from xextang.stations.recording.ties import earlier_ties, least_gaps

# Ties are a pile if rounding gives as many with a smaller chance than this. Zeros need less proof.
_CHANCE, _CHANCE_AT_ZERO = 1e-3, 0.05
# A heavy upper tail has a steep lower one, which puts many values in the lowest step.
_STEEP_SHAPE = 0.2
# Of the stations' commonest high values, so many are tried as a sensor's top.
_MOST_TRIED = 20
# Values within this share of σ from 0 are blurred zeros if this common. Chance gives under 0.1%.
_BLUR, _BLURRED_SHARE, _FEWEST_BLURRED = 1e-3, 0.01, 5


def with_exact_zeros(values: np.ndarray) -> np.ndarray:
    """Return (year, station) `values` with 0 for a crowd of near zeros, as packing or noise leaves."""
    scale = scales(values)
    # A station with nothing but noise has the noise's σ.
    blurred = (np.abs(values) < _BLUR * np.maximum(scale, np.quantile(scale, 0.9) / 100)) & (values != 0)
    crowded = blurred.sum() >= max(_FEWEST_BLURRED, _BLURRED_SHARE * np.isfinite(values).sum())
    return np.where(blurred, 0.0, values) if crowded else values


def find_pile(values: np.ndarray, steps: Intervals) -> float | None:
    """Return the minimum of (year, station) `values`, if more of them are that than rounding explains.

    With no bound, the number of the other n − 1 values in the lowest step is binomial, with the chance
    F(F⁻¹(u) + step) − u. F is a GEV, and u is the probability under the minimum, which is averaged out.
    """
    lowest = np.nanmin(values)
    piled = values == lowest
    stations = piled.any(axis=0)
    # A code for gaps is no bound, and `check` refuses it.
    if piled.sum() < 3 or round(lowest, 3) in GAP_CODES:
        return None
    count = np.isfinite(values[:, stations]).sum()
    step = np.mean((steps.width / scales(values))[piled])
    # With no bound, about one value's worth of probability lies under the lowest step: an exponential amount.
    under = np.minimum(-np.log((np.arange(200) + 0.5) / 200) / count, 0.5)
    within = gev.cdf(gev.quantile(under, 0, 1, _STEEP_SHAPE) + step, 0, 1, _STEEP_SHAPE) - under
    chance = scipy.stats.binom.sf(piled.sum() - 2, count - 1, np.clip(within, 0, 1)).mean()
    return float(lowest) if chance < (_CHANCE if lowest else _CHANCE_AT_ZERO) else None


def censored_bounds(bound: np.ndarray | float, steps: Intervals) -> np.ndarray:
    """Return the highest true value that would be recorded at or under `bound`, on each value's lattice."""
    rounded = steps.width > 0
    whole_steps = np.floor((bound - steps.centre) / np.where(rounded, steps.width, 1) + 0.05).clip(min=0)
    return np.where(rounded, steps.centre + (whole_steps + 0.5) * steps.width, bound)


def at_sensor_tops(values: np.ndarray, steps: Intervals, units: str) -> np.ndarray:
    """Say which (year, station) `values` lie in a pile that none passes, at one station or at several.

    A station may have such a pile in one period only, since its sensor may have changed. A density falls
    towards the top, so of the values within σ / 2 or three steps of it, at most the step's share are ties.
    The test is binomial, without each station's first tie, which is there by choice. Rounding alone makes
    such a period if its step is over σ / 4, and such a record if it is over σ.
    """
    found, scale, ordered = np.zeros(values.shape, bool), scales(values), np.sort(values, axis=0)
    upper = np.arange(len(values))[:, None] > np.isfinite(values).sum(axis=0) / 2
    highest = np.fmax.reduce(values)
    tops, shared = np.unique(highest, return_counts=True)
    ties = earlier_ties(ordered) * upper
    commonest, counts = np.take_along_axis(ordered, ties.argmax(axis=0)[None], 0)[0], ties.max(axis=0)
    most_tied = np.argsort(-counts, kind="stable")[: min(_MOST_TRIED, np.sum(counts > 1))]
    tied_at_top = highest[(values == highest).sum(axis=0) > 2]
    candidates = np.unique([*commonest[most_tied], *tied_at_top, *tops[shared > 2]])
    gaps = least_gaps(ordered)
    step = np.maximum(steps.width.max(axis=0), np.where(np.isfinite(gaps), gaps, scale))
    (low,) = quantiles(values, 0.25)
    # A humidity or a cover of 100% is full, and no more.
    candidates = candidates[(candidates != 100) | (units not in ("%", "percent"))]
    rows, thrice = np.nonzero(ordered[2:] == ordered[:-2])
    for top in candidates[np.isfinite(candidates) & ~is_gap_code(candidates)]:
        # A value that was passed counts only where it came three times.
        may_be = highest == top
        may_be[thrice[ordered[rows, thrice] == top]] = True
        stations = np.flatnonzero(may_be & (top > low) & (step < scale))
        if not stations.size:
            continue
        own, tied = values[:, stations], values[:, stations] == top
        # Each higher value starts a period, and the one with the most ties counts.
        periods = np.cumsum(own > top, axis=0)
        by_period = np.zeros((len(values) + 1, len(stations)), int)
        np.add.at(by_period, (periods[tied], np.nonzero(tied)[1]), 1)
        during = periods == np.argmax(by_period, axis=0)
        tied &= during
        unpassed = ((tied.sum(axis=0) > 2) & (step < scale / 4)[stations]) | (periods[-1] == 0)
        width = np.maximum(3 * step[stations], scale[stations] / 2)
        under = (during & (own < top) & (own >= top - width))[:, unpassed].sum()
        if (ties := tied[:, unpassed].sum() - unpassed.sum()) >= max(2, unpassed.sum()):
            share = np.max((step[stations] / (step[stations] + width))[unpassed])
            if special.bdtrc(ties - 1, ties + under, share) < _CHANCE / len(candidates) / 10:
                found[:, stations] |= tied & unpassed
                # A station that is mostly at this top cannot prove it, but the others have.
                found |= (values == top) & (highest == top)
    return found
