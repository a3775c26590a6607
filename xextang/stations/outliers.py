"""How far maxima and stations stand from their neighbours, whatever the unit and the tail."""

import warnings

import numpy as np
from scipy.optimize import brentq
from scipy.spatial import KDTree
from scipy.special import exprel

from xextang.metadata.geometry import Floats

_NEIGHBOURS = 5
_FEWEST_YEARS = 8
_FEWEST_STATIONS = 8
_FEWEST_VALUES = 50
# The standard Gumbel's median, and the distance between its 10% and 80% quantiles.
_GUMBEL_MEDIAN, _GUMBEL_SPREAD = 0.3665, 2.334
# Each grade: doubts that deserve a note, then a warning. A value is high if the chance of one such in all
# the data is under the first figure, with a shape that is heavier than estimated by the second over √n.
_HIGH = ((0.3, 1.0), (0.003, 2.0))
_LOW_SCORES = (-5.5, -7.0)
# The least ratio to the neighbours' level (knots for m/s is 1.9, km/h 3.6), and in robust deviations.
_LEVELS = ((1.75, 6.0), (2.8, 8.0))


def _quantile(values: Floats, probability: float | list[float], axis: int) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Empty stations give NaN.
        return np.nanquantile(values, probability, axis=axis)


def _neighbours(coordinates: Floats) -> np.ndarray:
    """The indices of each station's nearest others, (station, neighbour)."""
    count = min(_NEIGHBOURS, len(coordinates) - 1)
    found = KDTree(coordinates).query(coordinates, list(range(1, count + 2)))[1]
    itself = found == np.arange(len(found))[:, None]
    return np.take_along_axis(found, np.argsort(itself, axis=1, kind="stable"), axis=1)[:, :count]


def _level(reduced: Floats | float, shape: float) -> Floats:
    """The standard GEV's quantile, from the Gumbel's."""
    return reduced * exprel(shape * reduced)


def _shape(scores: Floats) -> float:
    """The GEV shape with the skew of these quantiles, which a few outliers do not move."""
    probabilities = np.array([0.1, 0.5, 0.97])
    low, middle, high = np.quantile(scores, probabilities)

    def excess(shape: float) -> float:
        levels = _level(-np.log(-np.log(probabilities)), shape)
        return (levels[2] - levels[1]) * (middle - low) - (high - middle) * (levels[1] - levels[0])

    return -0.5 if excess(-0.5) >= 0 else 2.0 if excess(2.0) <= 0 else brentq(excess, -0.5, 2.0)


def grade_values(maxima: Floats, coordinates: Floats) -> np.ndarray:
    """For each (year, station): 0 if ordinary, 1 if odd, 2 if very odd for its station and its neighbours."""
    low, median, high = _quantile(maxima, [0.1, 0.5, 0.8], 0)
    usable = (np.isfinite(maxima).sum(axis=0) >= _FEWEST_YEARS) & (high > low)
    grades = np.zeros(maxima.shape, int)
    count = np.isfinite(maxima[:, usable]).sum()
    if count < _FEWEST_VALUES or maxima.shape[1] < 2:
        return grades
    # A short record's own spread is often too small by chance.
    spread = np.maximum(high - low, np.median((high - low)[usable]))
    scores = np.where(usable, (maxima - median) / spread * _GUMBEL_SPREAD + _GUMBEL_MEDIAN, np.nan)
    shape = _shape(scores[np.isfinite(scores)])
    around = np.nan_to_num(scores)[:, _neighbours(coordinates)]
    # One storm lifts the neighbours too.
    alone = around.max(axis=-1) < scores / 3
    for (chance, margin), lowest in zip(_HIGH, _LOW_SCORES, strict=True):
        highest = _level(np.log(count / chance), max(shape + margin / np.sqrt(count), 0))
        grades += ((scores > highest) & alone) | (scores < lowest * (1 - min(shape, 0)))
    return grades


def grade_stations(maxima: Floats, coordinates: Floats) -> tuple[np.ndarray, Floats]:
    """The same grades for each station's median, and its ratio to the neighbours'. Needs positive data."""
    median = _quantile(maxima, 0.5, 0)
    usable = np.isfinite(maxima).sum(axis=0) >= 3
    grades, ratios = np.zeros(median.size, int), np.ones(median.size)
    # A ratio means nothing on a scale whose zero lies among the values.
    if usable.sum() < _FEWEST_STATIONS or not (_quantile(maxima[:, usable], 0.1, 0) > 0).all():
        return grades, ratios
    levels = np.log(median[usable])
    gaps = levels - np.median(levels[_neighbours(coordinates[usable])], axis=1)
    deviation = np.quantile(np.abs(gaps), 0.75) / 1.15
    grades[usable] = sum(np.abs(gaps) > max(np.log(ratio), times * deviation) for ratio, times in _LEVELS)
    ratios[usable] = np.exp(gaps)
    return grades, ratios
