"""Station data from tables."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.text import listing, simplify
from xextang.metadata import conventions
from xextang.metadata.names import STANDARD_NAMES, role_of
from xextang.readers.formats import read_sheets
from xextang.readers.header import Wanted
from xextang.readers.labels import label_rows
from xextang.readers.layouts import to_records
from xextang.readers.pivot import pivot
from xextang.readers.positions import StationTable, read_stations, station_sheets, with_stations
from xextang.readers.records import join
from xextang.readers.roles import find_roles, has_column
from xextang.readers.sheet import Sheet
from xextang.readers.sources import Paths, find_files, stem_of
from xextang.readers.typed import SheetNames, frame_sheet
from xextang.readers.variables import ColumnReader, Spelling
from xextang.readers.vocabulary import POSITION_ROLES, is_measure


def read_table(
    path: Paths | pd.DataFrame,
    *,
    stations: StationTable | None = None,
    columns: Mapping[str, str | None] | None = None,
    units: str | Mapping[str, str] | None = None,
    layout: Literal["long", "wide"] | None = None,
    variable: str | None = None,
    decimal: Literal[".", ","] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    missing: str | float | Iterable[str | float] = (),
    duplicates: Literal["error", "first", "last", "max"] = "error",
    sheet: SheetNames = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read station data from CSV, TSV, Excel or Parquet files, compressed or not.

    The separator, the encoding, the header and the spelling of numbers and dates are found from the file.
    Where it is ambiguous, the error names the argument that settles it.

    Parameters
    ----------
    path : path, pattern, list of them, or DataFrame
        A long table (a row per station and time), or a wide one (a column per station, or per year).
        A file of one station needs no column for it: the file's name is then its id.
    stations : path or DataFrame, optional
        A second table with a row per station: its id, position and any covariates.
    columns : dict, optional
        Maps names in the result to the file's headings, as in ``{"speed": "Racha"}``. Also takes
        ``station``, ``year``, ``month``, ``day``, ``hour``, ``date`` and ``time``. None leaves a role empty.
    units : str or dict, optional
        The units of the file's magnitude, or of each variable, as in ``{"direction": "radians"}``.
        Tenths (``"0.1 m/s"``) and ``"tens of degrees"`` are scaled; no other speed is converted.
    layout : {"long", "wide"}, optional
        Whether a table without a station column holds one station's variables, or a column per station.
    variable : str, optional
        What a wide table holds. The default is ``"speed"``.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as 1,234.
    dayfirst : bool, optional
        Whether 01/02/2000 is the first of February.
    date_format : str, optional
        The dates' spelling, as `datetime.strptime` takes it.
    missing : str, number or list of them
        Codes for a missing value, beside the usual ones.
    duplicates : {"error", "first", "last", "max"}
        Which row to keep where a station and time are repeated.
    sheet : str, int or list of them, optional
        The sheets to read, where a workbook has several tables.
    encoding : str, optional
        For text that is not UTF-8, UTF-16, UTF-32 or Latin-1.

    Returns
    -------
    xarray.Dataset
        With dims (year, station) if there is one row per station and year, else (time, station).
        Recognised columns become ``speed``, ``direction``, ``date``, ``lon``, ``lat``, ``alt`` and ``name``;
        others keep their names. Ids are strings, and directions are degrees from north in [0, 360).

    Examples
    --------
    >>> import pandas as pd, xextang
    >>> table = pd.DataFrame({"Station": "A", "Year": [2001, 2002], "Gust (km/h)": [98, 112]})
    >>> speed = xextang.read_table(table)["speed"]
    >>> speed.dims, speed.units
    (('year', 'station'), 'km/h')
    """
    for name, value, allowed in (("layout", layout, ("long", "wide")), ("decimal", decimal, (".", ","))):
        if value is not None and value not in allowed:
            raise InputError(f"{name}={value!r} is not known. Give one of {listing(allowed)}.")
    if not isinstance(columns or {}, Mapping) or not isinstance(units or "", str | Mapping):
        raise InputError("columns= and units= map names to texts, as in columns={'speed': 'Racha'}.")
    renames = dict(columns or {})
    codes = [missing] if isinstance(missing, str | int | float) else list(missing)
    by_name = units if isinstance(units, Mapping) else {}
    spelling = Spelling(by_name, decimal, dayfirst, date_format, codes)

    positions, known_ids = None, set[str]()
    listed = [] if stations is None else station_sheets(stations, renames, encoding)
    if listed:
        positions = read_stations(listed, renames, spelling)
        known_ids = set(positions.station.categories)

    parts, names = [], {simplify(name) for table in listed for name in table.names}
    wanted = Wanted(("year", "date", "time"), [text for text in renames.values() if text])
    for table, label in _sheets(path, wanted, sheet, encoding):
        own = {
            name: text
            for name, text in renames.items()
            if has_column(table, text) or not any(has_column(other, text) for other in listed)
        }
        reader = ColumnReader(table, find_roles(table, own), spelling)
        if isinstance(units, str):
            reader.spelling = replace(spelling, units=dict.fromkeys(_magnitudes(reader, variable), units))
        parts.append(to_records(reader, label, known_ids, layout, variable))
        names |= set(map(simplify, table.names))
        # The cells, and then the parts, take as much memory as the result.
        del table, reader
    records = join(parts)
    del parts
    for name in positions.values.keys() & {*POSITION_ROLES, "name"} if positions else ():
        records.values.pop(name, None)

    dataset = pivot(records, label_rows(records, "time" in renames), duplicates)
    if positions:
        dataset = with_stations(dataset, positions)
    names |= set(map(simplify, dataset.variables))
    if unused := [name for name in by_name if simplify(name) not in names]:
        raise InputError(
            f"units= names {listing(unused)}, but the data has {listing(dataset.variables, 30)}."
        )
    return _in_conventions(dataset, renames)


def _sheets(
    path: Paths | pd.DataFrame, wanted: Wanted, sheet: SheetNames, encoding: str | None
) -> Iterator[tuple[Sheet, str]]:
    """Each table, with the id that it gives its station if it names none."""
    if isinstance(path, pd.DataFrame):
        yield frame_sheet(path, "The DataFrame").without_clutter(), "station"
        return
    for file in find_files(path):
        tables = read_sheets(file, wanted, sheet=sheet, encoding=encoding)
        for table in tables:
            yield table, table.title if len(tables) > 1 else stem_of(file)


def _magnitudes(reader: ColumnReader, variable: str | None) -> list[str]:
    """The variables to which units given as one text apply."""
    roles = reader.roles
    if found := [role for role in ("speed", "u", "v") if role in roles.index]:
        return [*found, "speed"]
    others = [roles.headings[index].name for index in roles.others()]
    others += [name for name in roles.index if is_measure(name)]
    measures = [name for name in others if is_measure(name)] or others
    if len(measures) > 1 and "station" in roles.index and not all(map(str.isdigit, measures)):
        raise InputError(
            f"units= could be those of {listing(measures)}. Say which, as in units={{{measures[0]!r}: 'mm'}}."
        )
    return [variable or "speed", *measures[:1]]


def _in_conventions(dataset: xr.Dataset, renames: Mapping[str, str | None]) -> xr.Dataset:
    if "direction" in dataset.data_vars:
        direction = dataset["direction"]
        if "speed" in dataset:
            # Tables write a calm's direction as 0, which is not north.
            direction.values[(direction.values == 0) & (dataset["speed"].values == 0)] = np.nan
        # Numbers that may be radians keep no units, so that fitting asks for them.
        if conventions.units_of(direction) or not conventions.looks_like_radians(direction):
            if direction.attrs in ({}, {"units": "degrees"}):  # Most tables; much faster on long ones.
                direction.values[direction.values == 360] = 0
            else:
                direction = conventions.to_degrees_from(direction)
            dataset["direction"] = direction.assign_attrs(conventions.DIRECTION_ATTRS)
    # The user's choice must also win when the variables are looked up by name.
    if renames.get("speed") and sum(role_of(name) == "speed" for name in dataset.variables) > 1:
        dataset["speed"].attrs["standard_name"] = STANDARD_NAMES["speed"][0]
    return conventions.with_speed_and_direction(dataset)
