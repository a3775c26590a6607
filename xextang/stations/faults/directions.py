"""False directions in records (time, station), in degrees."""

import numpy as np
from scipy import special

from xextang.stations.faults.runs import Runs, stuck_in_years

_FALSE_ALARM = 1e-2
# From day to day a northerly wind persists, but not for this long.
_LONGEST_NORTHERLY, _FEWEST_CODES = 200, 30
# From this many values of 360 on, they show in which years that was the convention.
_DATED_NORTHS = 20
# More distinct values than the 16 compass points have.
_FINE_STEPS = 18


def _could_be_codes(degrees: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Say which values could be codes, and which of those could hardly be anything else."""
    small = (degrees >= 0) & (degrees <= 36)
    telling, own = np.zeros_like(small), degrees.T[small.T]
    fits = (own <= 6.3) | (own == np.rint(own))
    # These would be small in the usual steps of degrees too, where the wind is northerly.
    telling.T[small.T] = fits & ~np.isin(own, (0, 10, 20, 22, 23, 30))
    small.T[small.T.copy()] = fits
    return small, telling


def _small_runs(degrees: np.ndarray) -> tuple[Runs, np.ndarray]:
    """Return the runs of values that could be codes or not, and which look like codes."""
    small, telling = _could_be_codes(degrees)
    runs = Runs(small, np.isfinite(degrees))
    return runs, runs.key & (2 * runs.count(telling) > runs.length)


def _has_dense_codes(degrees: np.ndarray) -> bool:
    """Say whether a record could hold a stretch of codes, in which every other value at least is small."""
    small, span = np.flatnonzero(degrees[np.isfinite(degrees)] <= 36), _FEWEST_CODES - 1
    return bool((small[span:] - small[:-span] <= 2 * span).any())


def coded_in_series(degrees: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Say where a series is in tens of degrees, compass numbers or radians, for over 200 days."""
    found = np.zeros_like(degrees, bool)
    if stations := [station for station, own in enumerate(degrees.T) if _has_dense_codes(own)]:
        degrees = degrees[:, stations]
        runs = _small_runs(degrees)[0]
        # A lone larger value does not end a stretch of codes.
        runs, like_codes = _small_runs(np.where(runs.cells(~runs.key & (runs.length == 1)), np.nan, degrees))
        long = np.flatnonzero(like_codes & (runs.length >= _FEWEST_CODES))
        found[:, stations] = runs.cells(long[runs.lasting(days, long) > _LONGEST_NORTHERLY])
    return found


def coded_in_years(degrees: np.ndarray) -> np.ndarray:
    """Say where a run of years is so, if chance does that in under 0.1% of networks.

    A run of n has the chance pⁿ, where p is the share of such values in the station's other years, or at the
    usual station, and at least 0.15.
    """
    count = np.isfinite(degrees).sum(axis=0)
    if not count.any():
        return np.zeros(degrees.shape, bool)
    runs, like_codes = _small_runs(degrees)
    small = np.bincount(runs.station, runs.length * runs.key, len(count))
    elsewhere = (small[runs.station] - runs.length) / np.maximum(count[runs.station] - runs.length, 1)
    usual = max(np.median(small[count > 0] / count[count > 0]), 0.15)
    return runs.cells(like_codes & (np.clip(elsewhere, usual, 1) ** runs.length * count.sum() < 1e-3))


def stuck_vanes(degrees: np.ndarray) -> np.ndarray:
    """Say where yearly directions stay the same, and the station's other years do not explain it.

    A valley's storms may keep to one compass point for decades. So the chance of a repeat is at least the
    share of the other years that lie within 25° of it, as if two more had, and two had not.
    """
    stuck = stuck_in_years(degrees)
    for station in np.flatnonzero(stuck.any(axis=0)):
        own, in_runs = degrees[:, station], stuck[:, station].copy()
        others = own[np.isfinite(own) & ~in_runs]
        for value in np.unique(own[in_runs]):
            share = (np.sum(np.abs((others - value + 180) % 360 - 180) <= 25) + 2) / (len(others) + 4)
            run = in_runs & (own == value)
            stuck[run, station] = share ** (run.sum() - 1) * np.isfinite(degrees).sum() < _FALSE_ALARM
    return stuck


def unrecorded(written: np.ndarray) -> np.ndarray:
    """Say where 0 stands for no direction, in values (time, ...) that were written in one way.

    That is so if zeros are surely over twice as common as 360 and as the next value on each side: rounding
    gives 0 and 360 alike. Where 360 happens not to occur, the steps must be fine, and the excess three times
    that at east, south and west, which compass points would share.
    """
    norths = np.flatnonzero((written == 360).reshape(len(written), -1).any(axis=1))
    span, found = slice(None), np.zeros(written.shape, bool)
    if len(norths) >= _DATED_NORTHS:  # A record may have changed from one convention to the other.
        margin = 3 * np.ptp(norths) // len(norths)
        span = slice(max(norths[0] - margin, 0), norths[-1] + margin + 1)
    values, counts = np.unique(
        written[span][(written[span] >= 0) & (written[span] <= 360)], return_counts=True
    )
    if len(values) < (3 if len(norths) else _FINE_STEPS) or values[0] != 0:
        return found

    def beside(point: float) -> int:
        """Return the larger count of the next value on each side of a point, within 45°."""
        turns = (values - point) % 360
        sides = (
            counts[(t > 0) & (t <= 45)][np.argsort(t[(t > 0) & (t <= 45)])][:1] for t in (turns, -turns % 360)
        )
        return int(max(1, *np.concatenate([*sides, [1]])))

    usual, excess = max(beside(0), counts[-1] * bool(len(norths))), 2.0
    if not len(norths):
        excess = 3 * max(1, *(counts[values == point].sum() / beside(point) for point in (90, 180, 270)))
    chance = special.bdtrc(counts[0] - 1, counts[0] + usual, excess / (excess + 1))
    found[span] = (written[span] == 0) & (chance < 1e-3)
    return found
