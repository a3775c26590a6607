"""Leaving false values out of series, before each year's extreme is taken. Lazy data stays lazy."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xextang.metadata.conventions import is_gap_code, metres_per_second
from xextang.metadata.quantity import Quantity, read_quantity
from xextang.stations.checks.outliers import quantiles
from xextang.stations.faults import directions, magnitudes, record
from xextang.stations.faults.exclusions import Exclude, Exclusion, read_exclusions, warn_of_idle
from xextang.stations.faults.record import Fault
from xextang.stations.faults.runs import stuck_in_series


def series_faults(values: np.ndarray, days: np.ndarray, quantity: Quantity, sign: float) -> np.ndarray:
    """Return the faults of magnitudes (time, station). Codes for gaps are the user's to mark."""
    values, unit = np.array(values, float, order="F"), metres_per_second(quantity.units)
    faults = np.zeros_like(values, np.int16)
    np.copyto(values, np.nan, where=is_gap_code(values.T).T)
    if np.isfinite(values).any():
        _take_out(values, faults, magnitudes.stuck(values, days, quantity, sign), Fault.STUCK)
    _take_out(values, faults, magnitudes.repeated(values if sign > 0 else -values), Fault.REPEATED)
    if quantity.is_wind and sign > 0:
        np.copyto(faults, int(Fault.IMPOSSIBLE), where=magnitudes.impossible(values * (unit or 0)))
        if len(days) > 1 and np.median(np.diff(days)) <= 1:
            np.copyto(faults, int(Fault.SPIKES), where=magnitudes.bursts(values, days))
    return faults


def direction_faults(written: np.ndarray, speeds: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return the faults of directions (time, station), as they were written in degrees."""
    written = np.array(written, float, order="F")
    faults, unrecorded = np.zeros_like(written, np.int16), np.zeros_like(written, bool)
    for station in np.flatnonzero((written == 0).any(axis=0)):
        own = np.array(speeds[:, station], float)
        # Calms may be written as 0 wherever north is, and set no maximum.
        strong = np.where(own > quantiles(own[:, None], 0.5)[0], written[:, station], np.nan)
        if (strong == 0).any():
            unrecorded[:, station] = directions.unrecorded(strong)
    _take_out(written, faults, unrecorded, Fault.UNRECORDED_DIRECTION)
    np.copyto(written, np.nan, where=(written < 0) | (written > 360))
    np.copyto(faults, int(Fault.CODED_DIRECTION), where=directions.coded_in_series(written, days))
    np.copyto(faults, int(Fault.STUCK_VANE), where=stuck_in_series(written, days))
    return faults


def _take_out(values: np.ndarray, faults: np.ndarray, found: np.ndarray, fault: Fault) -> None:
    if found.any():
        values[found], faults[found] = np.nan, fault


@dataclass(frozen=True)
class Screened:
    """The `faults` of each value of a `magnitude` along time."""

    magnitude: xr.DataArray
    faults: xr.DataArray

    @classmethod
    def of(
        cls, magnitude: xr.DataArray, written: xr.DataArray | None, days: np.ndarray, sign: float
    ) -> "Screened":
        """Screen the series of stations. `written` holds any directions, as they were written in degrees."""
        quantity = read_quantity(magnitude)

        def found(values: np.ndarray, degrees: np.ndarray) -> np.ndarray:
            columns = [np.broadcast_to(a, values.shape).reshape(-1, len(days)).T for a in (values, degrees)]
            faults = series_faults(columns[0], days, quantity, sign)
            if written is not None:
                faults |= direction_faults(columns[1], columns[0], days)
            return faults.T.reshape(values.shape)

        series = [_whole_in_time(one) for one in (magnitude, magnitude if written is None else written)]
        faults = xr.apply_ufunc(
            found,
            *series,
            input_core_dims=[["time"]] * 2,
            output_core_dims=[["time"]],
            dask="parallelized",
            output_dtypes=[np.int16],
        )
        return cls(magnitude, faults.transpose(*magnitude.dims))

    def excluding(
        self, exclude: Exclude, starts: np.ndarray, ends: np.ndarray, years: np.ndarray
    ) -> "Screened":
        """Add the values that a table names. Each time stands for the days from `starts` to before `ends`."""
        rows = read_exclusions(exclude, self.magnitude.to_dataset(name="magnitude"))
        if not rows:
            return self

        def named(row: Exclusion) -> np.ndarray:
            day = None if row.day is None else row.day.to_datetime64()
            return years == row.year if day is None else (starts <= day) & (day < ends)

        cells = np.zeros((len(years), self.magnitude.sizes.get("station", 1)), bool)
        for row in rows:
            cells[:, row.station] |= named(row)
        warn_of_idle([row.label for row in rows if not named(row).any()])
        mask = xr.DataArray(cells, dims=("time", "station"))
        mask = mask if "station" in self.magnitude.dims else mask.isel(station=0)
        excluded = mask & self.magnitude.notnull()
        return replace(self, faults=self.faults.where(~excluded, np.int16(Fault.EXCLUDED)))

    def kept(self, series: xr.DataArray, faults: Fault) -> xr.DataArray:
        """Return a series without the values that have any of these `faults`."""
        return series.where(self.faults & int(faults) == 0).transpose(..., *series.dims)

    def by_block(self, starts: np.ndarray, sign: float) -> dict[str, xr.Variable]:
        """Return the variables of `record`, for the blocks that start at these times."""

        def reduced(values: np.ndarray, faults: np.ndarray) -> tuple[np.ndarray, ...]:
            taken = np.where(faults & int(record.OF_MAGNITUDES), sign * values, np.nan)
            return (
                np.bitwise_or.reduceat(faults, starts, axis=-1),
                np.add.reduceat(np.isfinite(taken), starts, axis=-1, dtype=float),
                sign * np.fmax.reduceat(taken, starts, axis=-1).astype(float),
            )

        results = xr.apply_ufunc(
            reduced,
            *(_whole_in_time(one).variable for one in (self.magnitude, self.faults)),
            input_core_dims=[["time"]] * 2,
            output_core_dims=[["year"]] * 3,
            dask="parallelized",
            output_dtypes=[np.int16, float, float],
            dask_gufunc_kwargs={"output_sizes": {"year": len(starts)}},
            keep_attrs=False,
        )
        dims = ["year" if dim == "time" else dim for dim in self.magnitude.dims]
        units = read_quantity(self.magnitude).units
        return {
            name: xr.Variable(dims, result.transpose(*dims).data, record.attributes(name, units))
            for name, result in zip(record.VARIABLES, results, strict=True)
        }


def _whole_in_time(series: xr.DataArray) -> xr.DataArray:
    return (
        series.chunk({dim: -1 if dim == "time" else "auto" for dim in series.dims})
        if series.chunks
        else series
    )
