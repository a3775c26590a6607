"""NOAA's GHCN-Daily files (.dly), and its list of stations."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.readers.agency import Element, bearings, find_element, to_dataset
from xextang.readers.positions import StationTable, read_stations, station_sheets, with_stations
from xextang.readers.records import Records, categorical
from xextang.readers.sources import Paths, find_files, open_bytes, text_blocks

_ELEMENTS = {
    element.code: element
    for element in (
        Element("WSF5", "fastest 5-second gust of the day", "WDF5", "direction of the gust"),
        Element("WSFG", "peak gust of the day", "WDFG", "direction of the gust"),
        Element("WSFI", "highest instantaneous gust of the day", "WDFI", "direction of the gust"),
        Element("WSF1", "fastest 1-minute mean wind of the day", "WDF1"),
        Element("WSF2", "fastest 2-minute mean wind of the day", "WDF2"),
        Element("WSFM", "fastest mile of wind of the day", "WDFM"),
        Element("AWND", "mean wind of the day", "AWDR", "mean direction of the day"),
        Element("PRCP", "rain in the day"),
    )
}
_GUSTS = ("WSF5", "WSFG")
_LINE = re.compile(r"(\S{11})(\d{4})(0[1-9]|1[0-2])(\S{4})")
_STATION_LINE = re.compile(r"[A-Z]{2}\S{9} [ \d-]{3}\.\d{4} [ \d-]{4}\.\d{4} ")
# A line has 21 characters of heading, then a value of 5 and 3 flags for each of 31 days.
_HEAD, _WIDTH, _QUALITY = 21, 8, 6
_MISSING = -9999


def read_ghcnd(
    paths: Paths, stations: StationTable | None = None, element: str | Sequence[str] | None = None
) -> xr.Dataset:
    """Read GHCN-Daily's ``.dly`` files, as published.

    Parameters
    ----------
    paths : path, pattern or list of them
        The stations' files.
    stations : path or DataFrame, optional
        NOAA's ``ghcnd-stations.txt``, or any table of positions.
    element : str or list of str, optional
        ``WSF5``, ``WSFG``, ``WSFI``, ``WSF1``, ``WSF2``, ``WSFM``, ``AWND`` or ``PRCP``. By default a station
        gives ``WSF5`` if it has it, else ``WSFG``. A list joins records: each day gives the first element
        that it has, although the instruments and averaging times differ.

    Returns
    -------
    xarray.Dataset
        With dims (time, station): ``speed`` in m/s and ``direction``, or ``rain`` in mm; ``element`` tells
        what each station gave. Values that failed one of NOAA's quality checks are missing, with a warning.
    """
    codes = [element] if isinstance(element, str) else list(element or _GUSTS)
    elements = [find_element(_ELEMENTS, code, "GHCN-Daily") for code in codes]
    if len({found.name for found in elements}) > 1:
        raise InputError(f"element={element!r} mixes wind and rain. Read them apart.")

    parts, used, lacking, flagged = [], {}, [], []
    for path in find_files(paths):
        for station, lines in _lines_by_station(path, elements).items():
            tables = [(found, _days(lines, found, path)) for found in elements if found.code in lines]
            tables = [(found, days) for found, days in tables if days["value"].notna().any()]
            tables = tables if element else tables[:1]
            if not tables:
                lacking.append(station)
                continue
            used[station] = " ".join(found.code for found, _ in tables)
            for _, days in tables:
                flagged += [f"{path}, line {line}" for line in days["line"][days["flagged"]]]
            parts.append(_records(station, [days for _, days in tables], elements[0], path))
    problem = f"Station {listing(lacking)} has no {' or '.join(found.code for found in elements)}"
    if not parts:
        raise InputError(f"{problem}. Give element= one of {listing(_ELEMENTS, 20)}.")
    if lacking:
        warn(f"{problem}, and is left out.")
    if flagged:
        warn(f"{len(flagged)} values failed NOAA's quality checks, first at {flagged[0]}. They are missing.")

    dataset = to_dataset(parts, "NOAA NCEI, GHCN-Daily")
    given = [found for found in elements if any(found.code in text for text in used.values())]
    for name, attrs in _joined(given).attrs().items():
        dataset[name].attrs = attrs
    dataset = dataset.assign_coords(element=("station", [used[id_] for id_ in dataset["station"].values]))
    if stations is None:
        return dataset
    listed = None if isinstance(stations, pd.DataFrame) else _station_list(stations, set(used))
    return with_stations(dataset, read_stations(station_sheets(stations if listed is None else listed)))


def _joined(elements: list[Element]) -> Element:
    return replace(
        elements[0],
        code=" ".join(found.code for found in elements),
        meaning=", or ".join(found.meaning for found in elements),
        direction=" ".join(found.direction or "" for found in elements).strip(),
    )


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    with open_bytes(path) as stream:
        lines = (line for block in text_blocks(stream, path) for line in block[:-1].split("\n"))
        yield from ((number, line) for number, line in enumerate(lines, 1) if line.strip())


def _lines_by_station(path: Path, elements: list[Element]) -> dict[str, dict[str, list[tuple[int, str]]]]:
    """The numbered lines that hold these elements, by station and code."""
    codes = {code for found in elements for code in (found.code, found.direction)}
    stations: dict[str, dict[str, list[tuple[int, str]]]] = {}
    for number, line in _lines(path):
        head = _LINE.match(line)
        # Editors strip the last day's blank flags.
        if not head or not 0 <= _HEAD + 31 * _WIDTH - len(line.rstrip()) <= 3:
            raise InputError(
                f"{path}, line {number} is not a whole line of a GHCN-Daily .dly file. Get the file again, "
                "or read a CSV file with read_table."
            )
        by_code = stations.setdefault(head[1], {})
        if head[4] in codes:
            by_code.setdefault(head[4], []).append((number, line))
    if not stations:
        raise InputError(f"{path} is empty. Get the file again.")
    return stations


def _daily(lines: list[tuple[int, str]], path: Path) -> pd.DataFrame:
    """The value, its quality flag and its line, for each day of these months."""
    rows = []
    for number, line in lines:
        cells = [line[start : start + _WIDTH] for start in range(_HEAD, _HEAD + 31 * _WIDTH, _WIDTH)]
        try:
            rows += [(int(cell[:5]), bool(cell[_QUALITY : _QUALITY + 1].strip()), number) for cell in cells]
        except ValueError:
            raise InputError(f"{path}, line {number} has a value that is no number. Get it again.") from None
    months = np.array([f"{line[11:15]}-{line[15:17]}" for _, line in lines], "datetime64[M]").repeat(31)
    dates = months.astype("datetime64[D]") + np.tile(np.arange(31), len(lines)).astype("timedelta64[D]")
    days = pd.DataFrame(rows, dates.astype("datetime64[us]"), ["value", "flagged", "line"])
    days = days[dates.astype("datetime64[M]") == months]
    if days.index.has_duplicates:
        line = days["line"][days.index.duplicated()].iloc[0]
        raise InputError(f"{path}, line {line} repeats a month. Remove one of the two lines.")
    return days.assign(value=days["value"].where((days["value"] != _MISSING) & ~days["flagged"]))


def _days(lines: dict[str, list[tuple[int, str]]], element: Element, path: Path) -> pd.DataFrame:
    days = _daily(lines[element.code], path)
    has_direction = element.direction in lines
    return days.assign(
        direction=_daily(lines[element.direction or ""], path)["value"] if has_direction else np.nan
    )


def _records(station: str, tables: list[pd.DataFrame], element: Element, path: Path) -> Records:
    days = pd.concat(tables).sort_values("value", key=pd.isna, kind="stable")
    days = days[~days.index.duplicated()]
    values = {"time": days.index.to_numpy(), element.name: days["value"].to_numpy(float) / 10}
    if element.direction:
        values["direction"] = bearings(days["direction"].to_numpy(float), values["speed"])
    ids = categorical([station], np.zeros(len(days), np.int32))
    return Records(ids, values, [(str(path), days["line"].to_numpy(np.int32))])


def _station_list(path: Paths, wanted: set[str]) -> pd.DataFrame | None:
    """These stations' rows of ghcnd-stations.txt, or None if the file is another kind of table."""
    file = find_files(path)[0]
    with open_bytes(file) as stream:
        if not _STATION_LINE.match(stream.peek(80)[:80].decode("latin-1")):
            return None
    rows = [
        (line[:11], line[12:20], line[21:30], line[31:37].replace("-999.9", ""), line[41:71])
        for _, line in _lines(file)
        if line[:11] in wanted
    ]
    if not rows:
        raise InputError(f"{file} lacks station {listing(wanted)}. Get the latest list of stations.")
    return pd.DataFrame(rows, columns=["station", "lat", "lon", "alt (m)", "name"])
