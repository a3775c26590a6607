"""How far maxima and stations stand from their neighbours, whatever the unit and the tail."""

from functools import reduce

import numpy as np
import scipy
from scipy.spatial import KDTree

from xextang.likelihoods import gev
from xextang.likelihoods.l_moments import l_moments
from xextang.metadata.crs import Floats

_NEIGHBOURS = 5
_FEWEST_YEARS = 8
_FEWEST_STATIONS = 4
_FEWEST_VALUES = 50
# The standard Gumbel's median, and the distance between its 10% and 80% quantiles.
_GUMBEL_MEDIAN, _GUMBEL_SPREAD = 0.3665, 2.334
# Each grade: doubts that deserve a note, then a warning. A value is high if the chance of one such in all
# the data is under the first figure, with a shape that is heavier than estimated by the second over √n.
_HIGH = ((0.3, 1.0), (0.01, 1.2))
# A gust is high from this ratio to its station's median, if it is this far out on the standard scale too.
_WIND_RATIO, _WIND_SCORE = 1.9, 9.0
# So is an odd value of this ratio to its station's next, unless the network's shape is heavier than this.
_SLIP_RATIO, _SLIP_SHAPE = 5.0, 0.18
_LOW_SCORES = (-5.5, -7.0)
# The least ratio to the neighbours' level (knots for m/s is 1.9, km/h 3.6), and in robust deviations.
_LEVELS = ((1.75, 6.0), (2.8, 8.0))
# A ratio within two deviations of a change of units needs only this many, where the site does not explain it.
_UNITS_DEVIATIONS = 5.0
SPEED_RATIOS, LENGTH_RATIOS = (1.609, 1.852, 1.944, 2.237, 3.281, 3.6, 10), (2.54, 3.281, 10, 25.4)
# In metres above or below the neighbours.
_LIKE_ALTITUDE = 200.0


def quantiles(values: Floats, *probabilities: float) -> Floats:
    """Each column's quantiles, leaving out NaN. NumPy's own way loops over the columns in Python."""
    ordered = np.sort(values, axis=0)
    rows = np.outer(probabilities, np.maximum(np.isfinite(values).sum(axis=0) - 1, 0))
    below, above = (np.take_along_axis(ordered, side(rows).astype(int), 0) for side in (np.floor, np.ceil))
    return below + rows % 1 * (above - below)


def nearest_others(coordinates: Floats, count: int = _NEIGHBOURS) -> np.ndarray:
    """The indices of each station's nearest others, (station, neighbour)."""
    count = min(count, len(coordinates) - 1)
    found = KDTree(coordinates).query(coordinates, list(range(1, count + 2)))[1]
    itself = found == np.arange(len(found))[:, None]
    return np.take_along_axis(found, np.argsort(itself, axis=1, kind="stable"), axis=1)[:, :count]


def robust_shape(scores: Floats) -> float:
    """The GEV shape with the skew of these quantiles, which a few outliers do not move."""
    probabilities = np.array([0.1, 0.5, 0.97])
    low, middle, high = np.quantile(scores, probabilities)

    def excess(shape: float) -> float:
        levels = gev.quantile(probabilities, 0, 1, shape)
        return (levels[2] - levels[1]) * (middle - low) - (high - middle) * (levels[1] - levels[0])

    return (
        -0.5 if excess(-0.5) >= 0 else 2.0 if excess(2.0) <= 0 else scipy.optimize.brentq(excess, -0.5, 2.0)
    )


def grade_values(maxima: Floats, coordinates: Floats, is_wind: bool = False) -> np.ndarray:
    """For each (year, station): 0 if ordinary, 1 if odd, 2 if very odd for its station and its neighbours.

    The grade of a low value is negative. Of N values on a standard scale, one is high if it passes the
    standard GEV's level for a chance of p / N, and no near station has half of it that year. This is
    Bonferroni's bound, with the p of `_HIGH`. A wind of twice its station's median is high whatever the
    network's shape, since a few false gusts would make that heavy enough to hide them.
    """
    scores, median = _standard_scores(maxima)
    grades, count = np.zeros(maxima.shape, int), np.isfinite(scores).sum()
    if not count:
        return grades
    around = np.nan_to_num(scores)
    # One storm lifts the neighbours too.
    others = nearest_others(coordinates).T if len(coordinates) > 1 else ()
    alone = reduce(np.maximum, (around[:, near] for near in others), np.zeros(maxima.shape)) < scores / 2
    if count >= _FEWEST_VALUES and len(others):
        shape, is_long = robust_shape(scores[np.isfinite(scores)]), _counts(maxima) >= _FEWEST_YEARS
        upper = _upper_shape(scores[np.isfinite(scores)])
        for (chance, margin), lowest in zip(_HIGH, _LOW_SCORES, strict=True):
            highest = gev.from_gumbel(np.log(count / chance), 0, 1, max(upper + margin / np.sqrt(count), 0))
            grades += (scores > highest) & alone
            grades -= (scores < lowest * (1 - min(shape, 0))) & is_long
        # Far over all else in its record too, an odd value looks like a slipped decimal point.
        second = -np.sort(-maxima, axis=0)[min(1, len(maxima) - 1)]
        slipped = (maxima > _SLIP_RATIO * second) & (np.fmin.reduce(maxima) > 0) & (upper < _SLIP_SHAPE)
        grades[(grades == 1) & slipped] = 2
    if is_wind:
        grades[(maxima > _WIND_RATIO * median) & (median > 0) & (scores > _WIND_SCORE) & alone] = 2
    return grades


def _counts(maxima: Floats) -> np.ndarray:
    return np.isfinite(maxima).sum(axis=0)


def _standard_scores(maxima: Floats) -> tuple[Floats, Floats]:
    """Put each record on a Gumbel's scale by its 10%, 50% and 80% quantiles, and return its median too.

    A record's own spread is often too small by chance, so it is at least the network's. A short record has
    the network's alone, in proportion if its values are greater, and widened for the error of its median.
    """
    counts, (least, low, median, high) = _counts(maxima), quantiles(maxima, 0, 0.1, 0.5, 0.8)
    is_long = (counts >= min(_FEWEST_YEARS, max(np.median(counts), 4))) & (high > low)
    if not is_long.any():
        return np.full(maxima.shape, np.nan), median
    median = np.where(counts == 2, least, median)
    usual, level = np.median((high - low)[is_long]), np.median(median[is_long])
    size = np.maximum(median / level, 1) if (low[is_long] > 0).all() else 1.0
    borrowed = usual * size * (1 + 1 / np.maximum(counts, 1))
    spread = np.where(is_long, np.maximum(high - low, usual), borrowed)
    usable = is_long | ((counts > 1) & (counts < _FEWEST_YEARS))
    return np.where(usable, (maxima - median) / spread * _GUMBEL_SPREAD + _GUMBEL_MEDIAN, np.nan), median


def _upper_shape(scores: Floats) -> float:
    """The shape of the standard GEV whose quantiles over the median are nearest to those of the scores.

    The highest 0.5% are left out, since they are the ones on trial. Scores are a little too narrow, as
    their spread has a floor, so the shape is raised by an eighth, which simulation shows to make up for it.
    """
    probabilities = np.linspace(0.5, min(0.995, 1 - 2.5 / len(scores)), 100)
    shapes = np.linspace(-0.5, 2, 251)[:, None]
    levels, found = gev.quantile(probabilities, 0, 1, shapes), np.quantile(scores, probabilities)
    levels, found = levels - levels[:, :1], found - found[0]
    return 1.125 * float(shapes[np.abs(levels - found).sum(axis=1).argmin(), 0])


def grade_stations(
    maxima: Floats, coordinates: Floats, altitude: Floats | None, unit_ratios: tuple[float, ...]
) -> tuple[np.ndarray, Floats]:
    """The same grades for each station's median, and the neighbours' median."""
    low, median, high = quantiles(maxima, 0.25, 0.5, 0.75)
    count = np.isfinite(maxima).sum(axis=0)
    usable = count >= 3
    # A ratio means nothing on a scale whose zero lies among the values.
    has_ratios = not (low[usable] < 0).any()
    usable &= (low > 0) | (not has_ratios)
    grades, around = np.zeros(median.size, int), np.full(median.size, np.nan)
    if usable.sum() < _FEWEST_STATIONS:
        return grades, around
    near = nearest_others(coordinates[usable])
    median, spread = median[usable], (high - low)[usable]
    around[usable] = np.median(median[near], axis=1)
    gaps = np.abs(np.log(median / around[usable]) if has_ratios else median - around[usable])
    deviation = np.quantile(gaps, 0.75, method="lower") / 1.15
    if not has_ratios:
        grades[usable] = sum(
            gaps > 1.5 * times * max(deviation, np.median(spread) / 3) for _, times in _LEVELS
        )
        return grades, around
    # The medians of a few stations may agree by chance, but each still has an error of its own.
    errors = spread / median / np.sqrt(count[usable])
    deviation = max(deviation, np.median(errors))
    by_size = sum(gaps > max(np.log(ratio), times * deviation) for ratio, times in _LEVELS)
    converted = np.abs(gaps[:, None] - np.log(unit_ratios)).min(axis=1) < 2 * deviation
    converted &= gaps > max(np.log(1.5), _UNITS_DEVIATIONS * deviation)
    if altitude is not None:
        converted &= ~(np.abs(altitude[usable] - np.median(altitude[usable][near], axis=1)) > _LIKE_ALTITUDE)
    grades[usable] = np.where(converted, 2, by_size) * (gaps > 4 * errors)
    return grades, around


def tail_skew(maxima: Floats) -> tuple[float, int]:
    """The mean L-skewness of the stations' records, and the number of values behind it."""
    count = _counts(maxima)
    usable = (count >= _FEWEST_YEARS) & (np.fmax.reduce(maxima) > np.fmin.reduce(maxima))
    _, scale, third = l_moments(np.sort(maxima[:, usable].T))
    count = count[usable]
    return float(third / scale @ count / max(count.sum(), 1)), int(count.sum())


def leans_down(maxima: Floats) -> bool:
    """Whether records reach further under their median than over it. A few false lows do not move that."""
    low, median, high = quantiles(maxima, 0.1, 0.5, 0.9)[:, _counts(maxima) >= _FEWEST_YEARS]
    spread = np.where(high > low, high - low, np.inf)
    return bool(np.sum((high + low - 2 * median) / spread) < 0)


def ends_in_piles(maxima: Floats) -> bool:
    """Whether most records have 15% of their values at their highest, as a sensor's top leaves them."""
    high, top = quantiles(maxima, 0.85, 1)[:, _counts(maxima) >= _FEWEST_YEARS]
    return bool(2 * np.sum(high == top) >= len(top))
