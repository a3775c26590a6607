"""From series in time to each year's maximum."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.metadata import conventions
from xextang.metadata.names import find_variable
from xextang.stations.blocks import HOUR, Slots, as_datetime64, block_slots, season_months, step_seconds
from xextang.stations.observations import choose_variable

_LARGEST_CHUNK_BYTES = 128e6


def block_maxima(
    ds: xr.Dataset,
    *,
    start_month: int = 1,
    min_coverage: float = 0.9,
    season: str | Collection[int] | None = None,
    magnitude: str | None = None,
    angle: str | bool | None = None,
    step: str | None = None,
) -> xr.Dataset:
    """Reduce series along ``time`` to each year's maximum, with the direction and date of that observation.

    Of equal maxima, the earliest is taken. Data in dask arrays stays lazy.

    Parameters
    ----------
    start_month : int
        The month in which a block starts; 7 keeps a northern winter in one block. A block is labelled by
        the year in which it starts.
    min_coverage : float
        The share of the block, or of its season, that must be observed. Below it the maximum is missing.
    season : str or list of int, optional
        The months to use, such as ``"DJF"`` or ``[10, 11, 12, 1, 2, 3]``.
    magnitude, angle : str, optional
        The variables, where their names are not the usual ones. ``angle=False`` looks for no direction.
    step : str, optional
        The time that one observation stands for: ``"month"``, or a duration such as ``"3h"`` or ``"1D"``.
        By default it is found from the times: a month, a day, or the usual gap if that is shorter (but at
        least an hour). A variable ``coverage`` in the data gives the share of each step that was observed.

    Returns
    -------
    xarray.Dataset
        With dims (year, station): ``speed``, ``direction``, ``date`` and ``coverage``. A magnitude that is
        not a wind keeps its name. Variables along ``station`` are kept, and other series are not.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr, xextang
    >>> time = pd.date_range("2001-01-01", "2002-12-31")
    >>> speed = np.arange(730.0)[:, None] / 20
    >>> daily = xr.Dataset({"speed": (("time", "station"), speed)}, {"time": time, "station": ["A"]})
    >>> daily.extang.block_maxima()["speed"].values.tolist()
    [[18.2], [36.45]]
    """
    if start_month not in range(1, 13):
        raise InputError(f"start_month={start_month!r} is no month. Give a number from 1 to 12.")
    if not isinstance(min_coverage, int | float | np.number) or not 0 <= min_coverage <= 1:
        raise InputError(
            f"min_coverage={min_coverage!r} is no share. Give a number from 0 to 1, such as 0.9."
        )
    months = season_months(season, start_month)
    series, name, direction = _series(_in_time_order(ds), magnitude, angle)
    seconds = step_seconds(series.indexes["time"], step)
    if season is not None:
        series = series.isel(time=np.isin(series.indexes["time"].month, months))
        if not series.sizes["time"]:
            raise InputError(f"No time lies in season={season!r}. Choose months that the data has.")

    times = series.indexes["time"]
    years = np.asarray(times.year) - (np.asarray(times.month) < start_month)
    labels, starts = np.unique(years.astype(np.int64), return_index=True)
    if "date" not in series or "time" not in series["date"].dims:
        series["date"] = ("time", as_datetime64(times))
    along_time = [key for key, found in series.data_vars.items() if "time" in found.dims]
    blocks = []
    for label, start, stop in zip(labels, starts, [*starts[1:], len(times)], strict=True):
        slots = block_slots(times[start:stop], int(label), int(start_month), months, seconds)
        block = {key: _in_one_chunk(series[key].variable[{"time": slice(start, stop)}]) for key in along_time}
        blocks.append(_reduce(block, name, int(label), slots, min_coverage))

    result = series.drop_dims("time").assign_coords(year=labels)
    for key in dict.fromkeys([name, *blocks[0]]):
        result[key] = xr.Variable.concat([block[key] for block in blocks], "year")
        result[key].attrs = series[key].attrs if key != "coverage" else {"long_name": "share observed"}
    result = result.reindex(year=np.arange(labels[0], labels[-1] + 1), fill_value={"coverage": 0.0})
    result["year"].attrs = {"start_month": int(start_month)}
    if not result[name].chunks:
        _report_short_blocks(result, name, min_coverage, seconds)
    return _in_conventions(result, name, direction)


def _in_time_order(ds: xr.Dataset) -> xr.Dataset:
    if "time" not in ds.dims:
        remedy = "It holds yearly values already." if "year" in ds.dims else "Rename one with ds.rename()."
        raise InputError(f"block_maxima needs a dim 'time', and the data has {listing(ds.dims)}. {remedy}")
    times = ds.indexes.get("time")
    if not isinstance(times, pd.DatetimeIndex | xr.CFTimeIndex) or not len(times) or times.hasnans:
        raise InputError("'time' must hold dates, none of them missing. Convert it with pandas.to_datetime.")
    if times.has_duplicates:
        raise InputError(
            f"Time {times[times.duplicated()][0]} appears more than once. Keep one of each, as "
            "ds.drop_duplicates('time') does."
        )
    if getattr(times, "tz", None):
        # Blocks follow the local calendar. The hour that autumn repeats is then one slot.
        ds = ds.assign_coords(time=times.tz_localize(None))
    ds = ds if ds.indexes["time"].is_monotonic_increasing else ds.sortby("time")
    return ds.drop_vars("year", errors="ignore")


def _series(
    ds: xr.Dataset, magnitude: str | None, angle: str | bool | None
) -> tuple[xr.Dataset, str, str | None]:
    """The data with only the series to reduce, and the names of the magnitude and the direction."""
    ds = conventions.with_speed_and_direction(ds)
    ds = ds.reset_coords(
        [key for key in ("date", "coverage", magnitude, angle) if key in ds.coords and key != "time"]
    )
    name = choose_variable(ds, "speed", magnitude)
    direction = None if angle is False else choose_variable(ds, "direction", None if angle is True else angle)
    if name is None:
        others = [
            str(key)
            for key, found in ds.data_vars.items()
            if "time" in found.dims and found.dtype.kind in "iuf" and key not in ("coverage", direction)
        ]
        others = [key for key in others if "station" in ds[key].dims] or others
        if len(others) != 1:
            raise InputError(f"The magnitude could be any of {listing(others)}. Name it with magnitude=.")
        name = others[0]
    if "time" not in ds[name].dims or ds[name].dtype.kind not in "iuf":
        raise InputError(f"{name!r} is not a series of numbers along time. Name another with magnitude=.")
    # Any other series, taken at the time of this maximum, could pass for maxima of its own.
    kept = (name, direction, "date", "coverage")
    ds = ds.drop_vars(
        [key for key, found in ds.data_vars.items() if "time" in found.dims and key not in kept]
    )
    ds = ds.drop_dims([dim for dim in ds.dims if dim not in ds[name].dims])
    return ds, name, None if direction is None or conventions.is_date(ds[direction]) else direction


def _in_conventions(maxima: xr.Dataset, name: str, direction: str | None) -> xr.Dataset:
    """The maxima with their wind as `speed` and `direction`, in degrees from north."""
    in_speed_units = conventions.metres_per_second(conventions.units_of(maxima[name]))
    is_wind = find_variable({name: maxima[name].variable}, "speed") or (direction and in_speed_units)
    renames = {name: "speed"} if is_wind else {}
    if direction:
        converted = conventions.to_degrees_from(maxima[direction])
        if not conventions.units_of(maxima[direction]):
            # They may be radians, which fitting then points out.
            del converted.attrs["units"]
        maxima = maxima.assign({direction: converted})
        renames[direction] = "direction"
    return maxima.rename(renames)


def _in_one_chunk(block: xr.Variable) -> xr.Variable:
    """A block with its time in one chunk, split along the other dims only if that gets too large."""
    if block.chunks is None:
        return block
    block = block.chunk({"time": -1})
    if np.prod(block.data.chunksize) * block.dtype.itemsize > _LARGEST_CHUNK_BYTES:
        return block.chunk({dim: -1 if dim == "time" else "auto" for dim in block.dims})
    return block


def _reduce(
    block: dict[Hashable, xr.Variable], name: str, year: int, slots: Slots, min_coverage: float
) -> dict[Hashable, xr.Variable]:
    observed = block.pop("coverage", xr.Variable("time", np.ones(len(slots.number))))
    row, coverage = xr.apply_ufunc(
        _locate,
        block[name],
        observed,
        kwargs={"slots": slots, "min_coverage": min_coverage, "place": f"{name!r} in {year}"},
        input_core_dims=[["time"]] * 2,
        output_core_dims=[[], []],
        dask="parallelized",
        output_dtypes=[np.int64, float],
    )
    picked = {
        key: xr.apply_ufunc(
            _pick,
            values,
            row,
            input_core_dims=[["time"], []],
            dask="parallelized",
            output_dtypes=[_with_gaps(values.dtype)],
        ).transpose(*row.dims)
        for key, values in block.items()
    }
    return picked | {"coverage": coverage}


def _locate(
    values: NDArray[Any], observed: NDArray[Any], slots: Slots, min_coverage: float, place: str
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The row of the first maximum along the last axis (-1 if there is none), and the coverage."""
    _refuse_gap_codes(values, place)
    present = ~np.isnan(values)
    if ((observed < 0) | (observed > 1)).any():
        raise InputError("'coverage' must be each step's observed share, from 0 to 1. Rescale or rename it.")
    weights = present * np.nan_to_num(observed, nan=1.0)
    firsts = np.flatnonzero(np.diff(slots.number, prepend=-1))
    if len(firsts) < len(slots.number):
        weights = np.maximum.reduceat(weights, firsts, axis=-1)
    # Rounding makes a full block exactly 1, and 329 days of 365 the same number however they are summed.
    coverage = np.minimum((weights * slots.share[firsts]).sum(axis=-1).round(10), 1)
    row = np.where(present, values, -np.inf).argmax(axis=-1)
    return np.where((coverage >= min_coverage) & present.any(axis=-1), row, -1), coverage


def _refuse_gap_codes(values: NDArray[Any], place: str) -> None:
    """A code would count as observed, and no maximum would show it to `check`."""
    lowest = np.fmin.reduce(values, axis=-1, keepdims=True)
    coded = np.isin(lowest.astype(float).round(3), conventions.GAP_CODES)
    if not coded.any():
        return
    # Among negated pressures, -999 is a value like its neighbours.
    next_lowest = np.where(values > lowest, values, np.inf).min(axis=-1, keepdims=True)
    if (coded := coded & (next_lowest > lowest / 2)).any():
        code = f"{lowest[coded][0]:g}"
        raise InputError(
            f"{place} holds {code}, which looks like a code for a missing value. Set it to NaN: "
            f"ds[name].where(ds[name] > {code}). ds.extang.check() lists the stations and times."
        )


def _with_gaps(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A type that can also hold a missing value."""
    return dtype if dtype.kind in "fMm" else np.dtype(float if dtype.kind in "iub" else object)


def _pick(values: NDArray[Any], row: NDArray[np.int64]) -> NDArray[Any]:
    values = np.broadcast_to(values, row.shape + values.shape[-1:])
    picked = np.take_along_axis(values, row[..., None], axis=-1)[..., 0].astype(_with_gaps(values.dtype))
    picked[row < 0] = "NaT" if values.dtype.kind in "Mm" else np.nan
    return picked


def _report_short_blocks(result: xr.Dataset, name: str, min_coverage: float, seconds: float | None) -> None:
    short = (result["coverage"] > 0) & result[name].isnull()
    if short.any():
        step = "a month" if seconds is None else f"{seconds / HOUR:g} h"
        warn(
            f"Less than min_coverage={min_coverage:g} of the block is observed at "
            f"{conventions.place(short)}, so the maximum is left missing; see 'coverage'. One observation "
            f"counts as {step} (step=)."
        )
