"""The sectors of `sector_maximum`, and the sector in which each recorded direction falls."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import NDArray

MAXIMUM, COVERAGE = "sector_maximum", "sector_coverage"
MOST_SECTORS = 72

# Compass points and round numbers of degrees, in rising order.
_STEPS = (5.0, 10.0, 11.25, 15.0, 20.0, 22.5, 30.0, 45.0)
_ON_STEP, _FEWEST_POINTS = 0.85, 5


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
    return np.where(valid, np.floor(degrees * count / 360 + 0.5) % count, -1).astype(np.int64)


def shared_step(degrees: NDArray[np.float64], count: int) -> NDArray[np.float64]:
    """Return each series' step if sectors must share it, and otherwise 0. Time is the last axis."""
    degrees = np.where((degrees >= 0) & (degrees <= 360), degrees, np.nan)
    observed = np.isfinite(degrees).sum(axis=-1)
    # A few round directions prove no step.
    points = (np.diff(np.sort(degrees, axis=-1), axis=-1) > 1).sum(axis=-1) + 1
    width, found = 360 / count, np.zeros(observed.shape)
    for step in _STEPS:
        if step > width / 4:
            fits = (_on_step(degrees, step).sum(axis=-1) >= _ON_STEP * observed) & (points >= _FEWEST_POINTS)
            # An odd number of steps fills a sector exactly.
            found = np.where(fits, 0.0 if width / step % 2 == 1 else step, found)
    return found


def _on_step(degrees: NDArray[np.float64], step: float | NDArray[np.float64]) -> NDArray[np.bool_]:
    """Files write 22.5 as 22 or 23, and 11.25 as 11."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.abs(degrees - step * np.round(degrees / step)) <= 0.501


def _scrambled(seconds: NDArray[np.int64]) -> NDArray[np.float64]:
    """Numbers that look uniform on [0, 1), by multiplying and folding the bits of the times."""
    bits = seconds.astype(np.uint64)
    for _ in range(3):
        bits = (bits ^ (bits >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return (bits >> np.uint64(11)) / 2.0**53
