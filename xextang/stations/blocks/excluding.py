"""The values of a series that are left out: those that cannot be right, and those that a table names."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xextang.core.errors import warn
from xextang.metadata.cf import decoded
from xextang.metadata.conventions import looks_like_radians, units_of
from xextang.stations.blocks import calendar as blocks
from xextang.stations.blocks.series import Series
from xextang.stations.faults.exclusions import Exclude, read_exclusions
from xextang.stations.faults.series import Screened
from xextang.stations.standard.record import as_measured


def are_stations(series: xr.DataArray) -> bool:
    """Say whether a series is of one or more stations, and not of a grid."""
    return "station" in series.dims or series.ndim == 1


def screen(series: Series, sign: int, exclude: Exclude, seconds: float | None) -> Screened | None:
    """Return the faults that are found in a series whose step is `seconds`, or None if it is not screened."""
    data = series.dataset
    magnitude = _bare(data[series.magnitude])
    # A grid has no instruments, and yearly values are screened when they are fitted.
    if exclude is False or not are_stations(magnitude):
        read_exclusions(exclude, data)
        return None
    screened = Screened(magnitude, xr.zeros_like(magnitude, np.int16))
    if seconds != blocks.YEAR:
        written = None if series.written is None else _bare(series.written).sel(time=data["time"])
        if (
            written is not None
            and not written.chunks
            and not units_of(written)
            and looks_like_radians(written)
        ):
            written = None  # They are refused later, with the remedy of stating their units.
        days = blocks.days_of(data.indexes["time"])
        witness = None if _has_no_witness(written, days) else written
        screened = replace(
            Screened.of(as_measured(data, magnitude), witness, days, sign), magnitude=magnitude
        )
    return screened


def _has_no_witness(written: xr.DataArray | None, days: np.ndarray) -> bool:
    """Say whether one place has one direction for a year at most, with nothing else to judge it by."""
    if written is None or written.chunks or written.size > len(days) or not 7 <= days[-1] < 366:
        return False
    if is_steady := bool(written.min() == written.max()):
        warn(f"{written.name!r} never changes. It is kept, but if the vane was stuck, set it to NaN.")
    return is_steady


def _bare(series: xr.DataArray) -> xr.DataArray:
    """Drop lazy coordinates, which arithmetic would compute in order to compare them."""
    return series.drop_vars([name for name, coord in series.coords.items() if coord.chunks])


def without_rows(data: xr.Dataset, exclude: Exclude, start_month: int) -> xr.Dataset:
    """Return the series of stations with gaps where a table names them."""
    if exclude is None or exclude is False:
        return data
    data = decoded(data).sortby("time")
    cells = xr.zeros_like(data["time"], np.int16) + xr.zeros_like(data["station"], np.int16)
    seconds = blocks.step_seconds(data.indexes["time"], None)
    kept = with_named(Screened(cells, cells), exclude, start_month, seconds).faults.variable == 0
    return data.assign({name: v.where(kept) for name, v in data.items() if set(kept.dims) <= set(v.dims)})


def with_named(screened: Screened, exclude: Exclude, start_month: int, seconds: float | None) -> Screened:
    """Add the values that a table names. A date names those of its day, or of the longer step around it."""
    if exclude is None:
        return screened
    length: np.timedelta64
    times = screened.magnitude.indexes["time"]
    years = blocks.block_years(times, start_month)
    dates = blocks.as_datetime64(times)
    if seconds is None:
        starts, length = dates.astype("datetime64[M]"), np.timedelta64(1, "M")
    elif seconds == blocks.YEAR and len(set(times.month)) == 1:
        starts = (12 * (years - 1970) + start_month - 1).astype("datetime64[M]")
        length = np.timedelta64(12, "M")
    else:
        days = 1 if seconds == blocks.YEAR else max(int(seconds // blocks.DAY), 1)
        starts, length = dates.astype("datetime64[D]"), np.timedelta64(days, "D")
    return screened.excluding(exclude, starts, starts + length, years)
