"""KNMI's daily (etmgeg) and hourly (uurgeg) files."""

import re
from pathlib import Path

import numpy as np
import xarray as xr

from xextang.core.errors import InputError
from xextang.readers.agency import AgencyTable, Element, bearings, find_element, to_dataset
from xextang.readers.positions import StationTable, read_stations, station_sheets, with_stations
from xextang.readers.records import Records, categorical
from xextang.readers.sources import Paths, find_files
from xextang.readers.times import read_times

_OF_DAY = ("DDVEC", "vector mean direction of the day, not that of the maximum")
_OF_HOUR = ("DD", "mean direction of the hour's last 10 minutes, not that of the maximum")
_DAILY = [
    Element("FXX", "highest gust of the day", *_OF_DAY),
    Element("FHX", "highest hourly mean wind of the day", *_OF_DAY),
    Element("FG", "mean wind of the day", *_OF_DAY),
    Element("RH", "rain in the day"),
    Element("RHX", "highest rain in an hour of the day"),
]
_HOURLY = [
    Element("FX", "highest gust of the hour", *_OF_HOUR),
    Element("FH", "mean wind of the hour", *_OF_HOUR),
    Element("FF", "mean wind of the hour's last 10 minutes", "DD"),
    Element("RH", "rain in the hour"),
]
_CODES = {"YYYYMMDD", "HH", "H", "DD", "DDVEC", *(element.code for element in _DAILY + _HOURLY)}
_STATION_LINE = re.compile(r"#\s*(\d+):?" + r"\s+(-?\d+\.\d+)" * 3 + r"\s+(.*\S)")


def read_knmi(paths: Paths, stations: StationTable | None = None, element: str | None = None) -> xr.Dataset:
    """Read KNMI's daily or hourly files, as published.

    Parameters
    ----------
    paths : path, pattern or list of them
        Files of one time step, zipped or not.
    stations : path or DataFrame, optional
        A table of positions. Without it, those are used that a file lists above its header.
    element : str, optional
        Daily: ``FXX`` (the gust, the default), ``FHX``, ``FG``, ``RH`` or ``RHX``.
        Hourly: ``FX`` (the gust, the default), ``FH``, ``FF`` or ``RH``.

    Returns
    -------
    xarray.Dataset
        With dims (time, station): ``speed`` in m/s and ``direction``, or ``rain`` in mm. KNMI gives no
        direction of the gust: it is the day's mean, or that of the hour's last 10 minutes, and missing for
        a calm or variable wind. An hour is labelled by its start, in UTC.
    """
    parts, steps = [], {}
    for path in find_files(paths):
        table = AgencyTable(path, "KNMI", "STN", _CODES)
        hour = next((code for code in ("HH", "H") if code in table.index), None)
        steps["hourly" if hour else "daily"] = path
        if len(steps) > 1:
            raise InputError(f"{steps['daily']} is daily and {steps['hourly']} hourly. Read them apart.")
        known = {found.code: found for found in (_HOURLY if hour else _DAILY)}
        parts.append(_records(table, path, hour, find_element(known, element or next(iter(known)), path)))
    dataset = to_dataset(parts, "KNMI")
    return dataset if stations is None else with_stations(dataset, read_stations(station_sheets(stations)))


def _records(table: AgencyTable, path: Path, hour: str | None, element: Element) -> Records:
    for code in ("YYYYMMDD", element.code):
        if code not in table.index:
            raise InputError(f"{path} has no column {code}. Download it too, or choose another element=.")
    reader = table.reader(station="STN", time="YYYYMMDD")
    station, values = reader.stations(), read_times(reader)
    if hour:
        # Hours run from 1 to 24, and the last belongs to the day that it ends.
        values["time"] += (table.numbers(hour) - 1).astype("timedelta64[h]")
    tenths = table.numbers(element.code)
    if element.direction:
        values["speed"] = tenths / 10
        # The direction is not the gust's, so it stands even where the gust is missing.
        values["direction"] = bearings(table.numbers(element.direction), np.nan_to_num(tenths, nan=1))
    else:
        values["rain"] = np.where(tenths == -1, 0, tenths / 10)  # -1 is less than 0.05 mm.

    lines = (_STATION_LINE.match(",".join(row)) for row in table.sheet.preamble)
    listed = {line[1]: line.groups()[1:] for line in lines if line}
    if listed:
        *position, names = zip(
            *(listed.get(id_, ("nan",) * 3 + (None,)) for id_ in station.categories), strict=True
        )
        for name, texts in zip(("lon", "lat", "alt"), position, strict=True):
            values[name] = np.array(texts, float)[station.codes]
        values["name"] = categorical(names, station.codes)
    attrs = element.attrs() | {"alt": {"units": "m"}}
    return Records(station, values, [(table.sheet.source, table.sheet.lines)], attrs)
