"""The sectors of `sector_maximum`, and the sector in which each recorded direction falls."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

MAXIMUM, COVERAGE = "sector_maximum", "sector_coverage"
MOST_SECTORS = 72
#: A sector's year with less coverage says too little to be fitted.
LEAST_COVERAGE = 0.25

# Compass points and round numbers of degrees, in rising order.
_STEPS = (5.0, 10.0, 11.25, 15.0, 20.0, 22.5, 30.0, 45.0)
_POINTS = (8, 16)
_ON_STEP, _FEWEST_POINTS = 0.9, 5
# Files write 22.5 as 22 or 23, and 11.25 as 11.
_WHOLE_DEGREES = 0.501


def sector_axis(count: int) -> xr.Variable:
    """Return the coordinate of equal sectors, the first centred on north."""
    attrs = {"long_name": "sector centre", "units": "degree"}
    return xr.Variable("sector", np.arange(count) * 360 / count, attrs)


def month_axis(months: Iterable[int] = range(1, 13)) -> xr.Variable:
    """Return the coordinate of sectors that are months."""
    return xr.Variable("sector", np.array(list(months)), {"long_name": "month", "units": "1"})


def are_months(labels: xr.Variable | xr.DataArray) -> bool:
    """Say whether a coordinate `sector` holds months. Directions always have north, 0, among them."""
    if labels.dtype.kind not in "iuf":
        return labels.attrs.get("long_name") == "month"
    return bool(np.isin(labels.values, np.arange(1, 13)).all())


def sector_numbers(degrees: NDArray[np.float64], seconds: NDArray[np.int64], count: int) -> NDArray[np.int64]:
    """Return the sector of each direction (..., time), or −1 where there is none.

    A direction in a coarse step is first moved to a place within its step that the time alone decides. So
    each sector gets its share of the step's observations, and the same ones on every run.
    """
    step = shared_step(degrees, count)[..., None]
    valid = (degrees >= 0) & (degrees <= 360)
    if step.any():
        degrees = np.where(_on_step(degrees, step), degrees + step * (_scrambled(seconds) - 0.5), degrees)
    numbers = np.floor(degrees * count / 360 + 0.5)
    return np.where(valid, numbers - count * np.floor(numbers / count), -1).astype(np.int64)


def shared_step(degrees: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Return each series' step if sectors must share it, and otherwise 0. Time is the last axis."""
    return _Tally(degrees).shared_step(count)


def unshared_points(degrees: NDArray[np.float64], count: int) -> NDArray[np.int64]:
    """Return 8 or 16 for each series of compass points in tens of degrees that is not shared, and else 0."""
    tally = _Tally(degrees)
    in_tens = tally.keeps_to(10.0, _WHOLE_DEGREES) & (tally.shared_step(count) == 0)
    return np.select([in_tens & tally.keeps_to(360 / points, 5.001) for points in _POINTS], _POINTS, 0)


class _Tally:
    """How often each series, along the last axis, has each of its directions."""

    def __init__(self, degrees: NDArray[np.float64]) -> None:
        ordered, self._shape = np.sort(degrees.reshape(-1, degrees.shape[-1])), degrees.shape[:-1]
        is_first = ~np.isnan(ordered)
        lengths = is_first.sum(axis=1)
        is_first[:, 1:] &= ordered[:, 1:] != ordered[:, :-1]
        rows, firsts = np.divmod(np.flatnonzero(is_first), ordered.shape[1])
        ends = np.where(np.diff(rows, append=-1) == 0, np.roll(firsts, -1), lengths[rows])
        values = ordered[rows, firsts]
        valid = (values >= 0) & (values <= 360)
        self._rows, self._values, self._counts = rows[valid], values[valid], (ends - firsts)[valid]
        is_new = (np.diff(self._values, prepend=0) > 1) | (np.diff(self._rows, prepend=-1) > 0)
        # A few round directions prove no step.
        self._least = np.where(
            self._sums(is_new) >= _FEWEST_POINTS, _ON_STEP * self._sums(self._counts), np.inf
        )

    def keeps_to(self, step: float, tolerance: float) -> NDArray[np.bool_]:
        """Say which series have nearly all their directions on this step."""
        return self._sums(self._counts * _on_step(self._values, step, tolerance)) >= self._least

    def shared_step(self, count: int) -> NDArray[np.float64]:
        """Do as the function of this name."""
        width, found = 360 / count, np.zeros(self._shape)
        for step in _STEPS:
            if step >= width / 4:
                # An odd number of steps fills a sector exactly.
                own = 0.0 if width / step % 2 == 1 else step
                found = np.where(self.keeps_to(step, _WHOLE_DEGREES), own, found)
        return found

    def _sums(self, weights: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(self._rows, weights, math.prod(self._shape)).reshape(self._shape)


def recorded_shares(
    degrees: NDArray[np.float64], numbers: NDArray[np.int64], count: int
) -> NDArray[np.float64]:
    """Return 1 for each sector, along a last axis, or the share of its wind that it gets if that is small.

    Compass points written in tens of degrees stay where they were written, so a sector between two points
    gets little of its wind or none. That is a gap in its record, and no sign of calm.
    """
    found = unshared_points(degrees, count)
    shares = np.ones((*found.shape, count))
    for points in _POINTS:
        if (chosen := found == points).any():
            sector = numbers[chosen]
            point = np.where(sector >= 0, np.round(degrees[chosen] * points / 360) % points, -1)
            # Both kinds of arc are whole numbers of these slices.
            middles = (np.arange(2 * points * count) + 0.5) / (2 * points * count)
            overlaps = np.zeros((points, count))
            arcs = (np.round(middles * parts).astype(int) % parts for parts in (points, count))
            np.add.at(overlaps, tuple(arcs), 1 / (2 * count))
            expected = _counts(point, points) @ overlaps
            share = (_counts(sector, count) + 0.1) / (expected + 0.1)
            shares[chosen] = np.where(share < LEAST_COVERAGE, share, 1)
    return shares


def _counts(numbers: NDArray[Any], count: int) -> NDArray[np.int64]:
    return np.stack([(numbers == number).sum(axis=-1) for number in range(count)], axis=-1)


def _on_step(degrees: NDArray[np.float64], step: Any, tolerance: float = _WHOLE_DEGREES) -> NDArray[np.bool_]:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.abs(degrees - step * np.round(degrees / step)) <= tolerance


def _scrambled(seconds: NDArray[np.int64]) -> NDArray[np.float64]:
    """Numbers that look uniform on [0, 1), by multiplying and folding the bits of the times."""
    bits = seconds.astype(np.uint64)
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return (bits >> np.uint64(11)) / 2.0**53
