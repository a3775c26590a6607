"""The series of stations as plain arrays, screened as their yearly maxima were."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.stations.blocks import calendar
from xextang.stations.blocks.excluding import screen, with_named
from xextang.stations.blocks.series import find_series
from xextang.stations.faults.exclusions import Exclude
from xextang.stations.faults.record import OF_MAGNITUDES, Fault

_LABELS = "labels of storms"


@dataclass(frozen=True, eq=False)
class Record:
    """Arrays along (time, station). A lone series is one station."""

    times: Any
    values: np.ndarray
    directions: np.ndarray | None
    codes: np.ndarray  # each value's place in `types`, or −1
    types: list[str]  # [""] where storms have none
    months: list[int]  # of the season

    @cached_property
    def days(self) -> np.ndarray:
        """The times, as days from the first midnight."""
        return calendar.days_of(self.times)


def refuse_unsuited(
    ds: xr.Dataset, magnitude: str | None, angle: str | bool | None, step: str | None
) -> None:
    """Refuse grids, and steps so long that one value may hide several storms."""
    if "time" not in ds.dims:
        raise InputError(f"Peaks need series along a dim 'time', and the data has {listing(ds.dims)}.")
    with warnings.catch_warnings(action="ignore"):  # The yearly maxima give them.
        series = find_series(ds, magnitude, angle)
    values = series.dataset[series.magnitude]
    if others := [str(dim) for dim in values.dims if dim not in ("time", "station")]:
        raise InputError(
            f"Peaks are taken at stations, and {series.magnitude!r} lies along {listing(others)}. Select one "
            "series, or stack a few cells along a dim 'station'. For a whole grid, take yearly maxima."
        )
    seconds = calendar.step_seconds(values.indexes["time"], step)
    if seconds is None or seconds > calendar.DAY:
        raise InputError(
            "Peaks need daily or shorter steps, since a longer step's maximum hides its other storms. "
            "Take the yearly maxima of this data, or state a shorter ",
            Argument("step"),
            ".",
        )


def screened_record(
    ds: xr.Dataset,
    labels: xr.DataArray | None,
    start_month: int,
    season: str | Collection[int] | None,
    magnitude: str | None,
    angle: str | bool | None,
    step: str | None,
    exclude: Exclude,
) -> Record:
    """Return the values of which `block_maxima`, with these arguments, takes the highest."""
    with warnings.catch_warnings(action="ignore"):  # It has given them.
        series = find_series(ds if labels is None else ds.assign({_LABELS: labels}), magnitude, angle)
        times = series.dataset.indexes["time"]
        data = series.dataset.isel(time=np.isin(times.month, calendar.season_months(season))).compute()
        seconds = calendar.step_seconds(times, step)
        screened = screen(replace(series, dataset=data), 1, exclude, seconds)
        screened = screened and with_named(screened, exclude, start_month, seconds)

    def table(name: str, faults: Fault | None = None) -> np.ndarray:
        one = data[name].reset_coords(drop=True)
        one = screened.kept(one, faults) if screened and faults else one
        cells = one.variable.set_dims(data[series.magnitude].sizes).transpose("time", ...).values
        return cells.reshape(len(cells), -1)

    values = table(series.magnitude, OF_MAGNITUDES)
    values = values if values.dtype.kind == "f" else values.astype(float)
    directions = table(series.direction, ~Fault(0)) if series.direction else None
    codes, types = np.zeros(values.shape, int), [""]
    if labels is not None:
        text = table(_LABELS)
        codes, found = pd.factorize(
            np.where((text == "") | np.isnan(values), np.nan, text).ravel(), sort=True
        )
        codes, types = codes.reshape(values.shape), found.tolist()
        if not types:
            raise InputError(Argument("by"), " labels no observation. Check its times and stations.")
    times, seen = data.indexes["time"], ~np.isnan(values).all(axis=1)
    months = calendar.season_of(times[seen]) if season is None else calendar.season_months(season)
    return Record(times, values, directions, codes, types, months)
