"""False magnitudes in records (time, station), whose extreme side is up.

Size alone proves nothing, since a hurricane is as far from a usual year as a sensor's glitch. So a value goes
only if it repeats, comes in a burst, or lies beyond nature.
"""

import numpy as np

from xextang.metadata.quantity import Quantity
from xextang.stations.checks.outliers import quantiles
from xextang.stations.faults.runs import stuck_in_series

#: In m/s. Barrow Island had 113 in 1996, and Mount Washington 103 in 1934. Over the second, it is an error.
BELIEVED_SPEED, IMPOSSIBLE_SPEED = 100.0, 120.0
# A repeated value lies this many of the tail's scales beyond the next.
_DETACHED = 4.0
_FEWEST_REPEATS, _TAIL = 3, 20
# The least time for which the weather is stuck, and for which what may lie still is.
_STUCK_DAYS, _STILL_DAYS = 2, 180
# A burst has so many wild days within so many days of each other, and so many of those stand alone.
_BURST, _BURST_DAYS, _LONE_IN_BURST = 3, 730, 2


def stuck(values: np.ndarray, days: np.ndarray, quantity: Quantity, sign: float) -> np.ndarray:
    """Say where a sensor is stuck. Unlike the others here, `values` keep their own sign.

    Snow, a lake and a dammed river may truly stay at one value, but not for half a year on their severe side.
    Calms and dry spells last, and so does a threshold under which nothing is told. Among minima, the lowest
    value is such a bound only if the record comes back to it.
    """
    is_restless = quantity.is_wind or quantity.kind in ("rain", "temperature", "pressure", "waves")
    found = stuck_in_series(values, days, _STUCK_DAYS if is_restless else _STILL_DAYS) & (values != 0)
    if not found.any():
        return found
    lowest, others = np.fmin.reduce(values), np.where(found, np.nan, values)
    is_bound = (sign > 0) | quantity.true_zero | (others == lowest).any(axis=0)
    is_severe = sign * values > sign * quantiles(others, 0.5)
    return found & ~((values == lowest) & is_bound) & (is_restless | is_severe)


def repeated(values: np.ndarray, least_scale: np.ndarray | float = 0.0) -> np.ndarray:
    """Say where one of a record's highest values recurs exactly, on three occasions, far beyond the rest.

    The tail's scale is the mean excess of the next 20 values, and at least `least_scale` and their step.
    Under an exponential tail, three values pass the fourth by four scales with the chance e⁻¹².
    """
    found, descending = np.zeros_like(values, bool), -np.sort(-values, axis=0)
    top = descending[: 2 * _FEWEST_REPEATS]
    recurs = top[_FEWEST_REPEATS - 1 :] == top[: 1 - _FEWEST_REPEATS]
    for station in np.flatnonzero(recurs.any(axis=0)):
        ordered = descending[:, station]
        for value in np.unique(top[:, station]):
            if len(rest := ordered[ordered < value]) < 5 or np.sum(ordered == value) < _FEWEST_REPEATS:
                continue
            tail, steps = rest[: min(_TAIL, len(rest) // 2 + 1)], -np.diff(rest[: 10 * _TAIL])
            step = steps[steps > 0].min() if steps.any() else np.inf
            scale = max(
                np.mean(tail - tail[-1]), np.broadcast_to(least_scale, values.shape[1])[station], step
            )
            if value - rest[0] > _DETACHED * scale:
                own = values[:, station]
                occasions = np.diff(own[np.isfinite(own)] == value, prepend=False, append=False).sum() // 2
                found[:, station] |= (own == value) & (occasions >= _FEWEST_REPEATS)
    return found


def impossible(speeds: np.ndarray) -> np.ndarray:
    """Say where a wind in m/s passes what is believed. If most do, the units are wrong, and none is."""
    beyond = (speeds > BELIEVED_SPEED) & (speeds <= IMPOSSIBLE_SPEED)
    if not beyond.any():
        return beyond
    return beyond & (4 * (speeds > BELIEVED_SPEED / 2).sum(axis=0) < np.isfinite(speeds).sum(axis=0))


def bursts(speeds: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Say where an anemometer was faulty: from the first to the last wild day of a burst.

    A day is wild if it passes twice a usual year's highest, and by 12 scales the day's 98% quantile, where
    the tail is taken as exponential. It stands alone if neither next day has a wind in the top tenth, but for
    a wild one. Cyclones lift the days around them, and seldom strike one station three times in two years.
    """
    dates, starts, day_of = np.unique(days.astype(int), return_index=True, return_inverse=True)
    highest = np.fmax.reduceat(speeds, starts) if len(starts) < len(days) else speeds
    (windy, strong), found = quantiles(highest, 0.9, 0.98), np.zeros_like(speeds, bool)
    scale = (strong - windy) / np.log(5)
    are_wild = highest > np.where(
        windy > 0, np.maximum(strong + 12 * scale, 2 * (strong + 2 * scale)), np.inf
    )
    for station in np.flatnonzero(are_wild.any(axis=0)):
        daily, is_wild = highest[:, station], are_wild[:, station]
        if is_wild.sum() < _BURST or np.isfinite(daily).sum() < 365:
            continue
        wild, stormy = dates[is_wild], dates[(daily > windy[station]) & ~is_wild]
        alone = ~np.isin(wild - 1, stormy) & ~np.isin(wild + 1, stormy) & ~np.isin(wild - 1, wild)
        for chain in np.split(np.arange(len(wild)), np.flatnonzero(np.diff(wild) > _BURST_DAYS) + 1):
            firsts = wild[chain][~np.isin(wild[chain] - 1, wild)]
            is_close = firsts[_BURST - 1 :] - firsts[: 1 - _BURST] <= _BURST_DAYS
            if is_close.any() and alone[chain].sum() >= _LONE_IN_BURST:
                found[:, station] |= ((dates >= wild[chain[0]]) & (dates <= wild[chain[-1]]))[day_of]
    return found & np.isfinite(speeds)


def on_additive_scale(values: np.ndarray, by_ratios: bool) -> np.ndarray:
    """Return the logarithms of values that change by ratios, with NaN for 0 or less, and others unchanged."""
    return np.log(np.where(values > 0, values, np.nan)) if by_ratios else values
