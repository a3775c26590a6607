"""`near_tracks`: the times at which a cyclone was near each station."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Transformer

from xextang.core.arguments import is_number
from xextang.core.errors import Argument, InputError, warn
from xextang.core.history import reading
from xextang.core.text import listing, simplify
from xextang.metadata import conventions
from xextang.metadata.geometry import locate, positions_of
from xextang.stations.blocks.calendar import DAY, HOUR, as_datetime64, step_seconds
from xextang.stations.peaks.labels import TRUE_TYPE

_COLUMNS = {
    "time": ("time", "iso_time", "datetime", "date_time", "date"),
    "lon": ("lon", "longitude", "long"),
    "lat": ("lat", "latitude"),
    "storm": ("sid", "storm_id", "track_id", "storm", "track", "id", "key", "name"),
}
_RADIUS = 6371.0
# Fixes that are further apart, in seconds or in km an hour, are not of one storm.
_LONGEST_GAP, _FASTEST = DAY, 130.0
# Without a storm's name, two storms may pass for one, so the test is stricter.
_UNNAMED_GAP, _UNNAMED_FASTEST = 12 * HOUR, 100.0
# Tracks are followed in steps of so many seconds.
_STEP = 900


def near_tracks(ds: xr.Dataset, tracks: Any, within: float = 300, *, crs: Any = None) -> xr.DataArray:
    """Say at which times a storm's track came near each station, as labels for `storm_peaks`.

    A storm moves evenly along the great circle between its fixes. A daily value is near if the storm was at
    any time of that date, in UTC or in the station's solar time, since files seldom say which they keep. A
    finer one is if the storm was within half a step, and is taken to be in UTC unless it has a zone.

    Parameters
    ----------
    tracks : DataFrame, Dataset or CSV file
        The fixes, with ``time``, ``lon`` and ``lat``, and best with a ``storm`` or ``id`` that tells storms
        apart. Every row counts, so first drop any stages that should not. Times with no zone are in UTC.
    within : float
        The greatest distance from the storm's centre, in km.
    crs
        The CRS of the stations' ``x`` and ``y``, if they have no ``lon`` and ``lat``.

    Returns
    -------
    xarray.DataArray
        Booleans along (time, station). As ``by``, they give the types "cyclone" and "other".
    """
    if not (is_number(within) and 0 < within <= 20_000):
        raise InputError(Argument("within", within), " is no distance. Give km, such as 300.")
    times = ds.indexes.get("time")
    if not isinstance(times, pd.DatetimeIndex | xr.CFTimeIndex) or not len(times) or times.hasnans:
        raise InputError("Tracks are matched with series along a dim 'time', which must hold dates.")
    seconds, points = _followed(_fixes(tracks))
    zone = getattr(times, "tz", None)
    times = times.tz_localize(None) if zone else times
    if zone:
        seconds = _seconds(
            pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None).values
        )
    stamps, step = _seconds(as_datetime64(times)), step_seconds(times.sort_values(), None)
    if step is None or step > DAY:
        raise InputError("Tracks are matched with daily or finer series, and this one has longer steps.")
    starts = stamps // DAY * DAY if step == DAY else stamps - step / 2
    stations, ends = _stations(ds, crs), starts + step
    order, least = np.argsort(seconds), np.cos(within / _RADIUS)
    seconds, points = seconds[order], np.asfortranarray(points[order])
    near = np.zeros((len(times), len(stations)), bool)
    for column, station in enumerate(stations):
        passes = seconds[points @ station >= least]
        solar = np.arctan2(*station[1::-1]) / (2 * np.pi) * DAY if step == DAY and not zone else 0
        for ahead in {0, solar}:
            near[:, column] |= (
                np.append(passes, np.inf)[np.searchsorted(passes, starts - ahead)] + ahead < ends
            )
    if not near.any():
        warn(f"No track comes within {within:g} km of a station. Check the times, and the signs of 'lon'.")
    elif (
        beyond := np.mean((stamps < seconds.min() - 366 * DAY) | (stamps > seconds.max() + 366 * DAY))
    ) > 0.1:
        warn(
            f"{beyond:.0%} of the times lie over a year outside the tracks' period, so their cyclones have "
            "no label. Unless there were none, select the years that the tracks cover."
        )
    attrs = {"long_name": f"within {within:g} km of a storm's track", TRUE_TYPE: "cyclone"}
    coords = {dim: ds[dim].variable for dim in ("time", "station") if dim in ds.indexes}
    result = xr.DataArray(near, coords, ("time", "station"), "cyclone", attrs)
    return result if "station" in ds.dims else result.isel(station=0)


def _seconds(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[s]").astype(float)


def _on_sphere(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    lon, lat = np.radians(lon), np.radians(lat)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _stations(ds: xr.Dataset, crs: Any) -> np.ndarray:
    sites = ds.drop_dims("time")
    if "station" not in ds.dims and any(one.ndim > 2 for one in ds.data_vars.values()):
        raise InputError("Tracks are matched with stations, not with a grid. Stack cells along 'station'.")
    sites, geometry = locate(sites if "station" in ds.dims else _as_station(sites), crs)
    if geometry.crs is None:
        raise InputError("Tracks need the stations' 'lon' and 'lat', or a ", Argument("crs"), " for x and y.")
    to_degrees = Transformer.from_crs(geometry.crs, "EPSG:4326", always_xy=True)
    return _on_sphere(*to_degrees.transform(*np.transpose(positions_of(sites, geometry))))


def _as_station(site: xr.Dataset) -> xr.Dataset:
    return site.reset_coords().drop_vars("station", errors="ignore").expand_dims(station=["1"])


def _fixes(tracks: Any) -> pd.DataFrame:
    """Return the fixes that have a time and a position, with the columns of `_COLUMNS`."""
    if isinstance(tracks, str | os.PathLike):
        try:
            tracks = pd.read_csv(reading(Path(tracks).expanduser()), dtype=str, skipinitialspace=True)
        except (OSError, ValueError) as error:
            raise InputError(Argument("tracks"), f" cannot be read as a CSV file: {error}") from None
    table = tracks.to_dataframe() if isinstance(tracks, xr.Dataset) else tracks
    if not isinstance(table, pd.DataFrame):
        raise InputError(Argument("tracks"), " must be a table with time, lon and lat, or a CSV file of one.")
    table = table.reset_index(drop=set(table.index.names) <= {None, *table.columns})
    plain = {simplify(str(name)).replace(" ", "_"): name for name in table.columns}
    found = {role: next((plain[n] for n in names if n in plain), None) for role, names in _COLUMNS.items()}
    if lacking := [role for role in ("time", "lon", "lat") if found[role] is None]:
        raise InputError(
            Argument("tracks"), f" has no column {listing(lacking)}. Rename one of {listing(table.columns)}."
        )
    table = pd.DataFrame({role: table[name] for role, name in found.items() if name is not None})
    # A row with no time is empty, or holds the units.
    table = table[table["time"].notna() & (table["time"].astype(str).str.strip() != "")]
    table = table.dropna(subset=["lon", "lat"])
    is_date = conventions.is_date(xr.Variable("fix", table["time"].to_numpy()))
    written = table["time"] if is_date else table["time"].astype(str)
    times = pd.to_datetime(written, format="ISO8601", errors="coerce", utc=True)
    fixes = table.assign(
        time=times.dt.tz_localize(None),
        lon=pd.to_numeric(table["lon"], errors="coerce").where(lambda lon: lon.abs() <= 360),
        lat=pd.to_numeric(table["lat"], errors="coerce").where(lambda lat: lat.abs() <= 90),
    )
    for role, example in (("time", "2005-08-29 12:00"), ("lon", "-89.6"), ("lat", "29.5")):
        if (bad := table[role][fixes[role].isna()]).size or fixes.empty:
            shown = f"the {role} {str(bad.iloc[0])!r}" if bad.size else "no fix"
            raise InputError(Argument("tracks"), f" has {shown}. Write each {role} as in {example}.")
    return fixes


def _followed(fixes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the unit vectors of the fixes, and of points between those of one storm."""
    is_named = "storm" in fixes
    storms = pd.factorize(fixes["storm"])[0] if is_named else np.zeros(len(fixes), int)
    seconds = _seconds(fixes["time"].to_numpy())
    order = np.lexsort([seconds, storms])
    storms, seconds = storms[order], seconds[order]
    points = _on_sphere(fixes["lon"].to_numpy(float), fixes["lat"].to_numpy(float))[order]
    longest, fastest = (_LONGEST_GAP, _FASTEST) if is_named else (_UNNAMED_GAP, _UNNAMED_FASTEST)
    # Storms may share a name or have none, so a fix leads to the nearest that it could reach soonest.
    rows, best = np.arange(len(seconds)), np.full(len(seconds), np.inf)
    following = rows.copy()
    for ahead in range(1, len(rows)):
        gap = seconds[ahead:] - seconds[:-ahead]
        is_open = (storms[ahead:] == storms[:-ahead]) & (gap <= longest)
        if not is_open.any():
            break
        km = _RADIUS * np.linalg.norm(points[ahead:] - points[:-ahead], axis=1)
        cost = km + fastest * gap / HOUR
        is_better = is_open & (gap > 0) & (km <= fastest * np.maximum(gap / HOUR, 1)) & (cost < best[:-ahead])
        best[:-ahead][is_better], following[:-ahead][is_better] = cost[is_better], rows[ahead:][is_better]
    # A storm that ends does not go on as one that has a nearer past of its own.
    by_cost = np.argsort(best, kind="stable")
    following = np.where(pd.Series(following[by_cost], by_cost).duplicated().sort_index(), rows, following)
    counts = np.maximum(np.ceil((seconds[following] - seconds) / _STEP), 1).astype(int)
    start, end = np.repeat(rows, counts), np.repeat(following, counts)
    share = (np.arange(len(start)) - (np.cumsum(counts) - counts)[start]) / counts[start]
    between = points[start] + share[:, None] * (points[end] - points[start])
    between /= np.linalg.norm(between, axis=1, keepdims=True)
    return seconds[start] + share * (seconds[end] - seconds[start]), between
