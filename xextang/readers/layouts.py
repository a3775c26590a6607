"""A sheet's rows as records: from a long table, or a wide one with a column per station or per year."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from xextang.errors import InputError
from xextang.readers.angles import position_degrees
from xextang.readers.records import Records, categorical, join
from xextang.readers.roles import Roles
from xextang.readers.sheet import Sheet, matches, warn
from xextang.readers.times import MONTH_START, read_times
from xextang.readers.variables import ColumnReader, station_id
from xextang.readers.vocabulary import POSITION_ROLES, TIME_ROLES, is_measure, parse_heading, parse_units
from xextang.stations.conventions import METRES
from xextang.stations.names import listing

_RESERVED = (*TIME_ROLES, "station", "clock")


def to_records(
    reader: ColumnReader, label: str, known_ids: Collection[str], layout: str | None, variable: str | None
) -> Records:
    """`label` is the id of a file's only station, and `known_ids` are those of the table of stations."""
    sheet, roles = reader.sheet, reader.roles
    if not roles.index.keys() & {"year", "date", "time"}:
        years = [p for p in roles.others() if re.fullmatch(r"[12]\d{3}(\.0)?", sheet.names[p])]
        if years and "station" in roles.index:
            return _column_per_year(reader, years, variable or "speed")
        raise InputError(
            f"{sheet.source} has no column with a usual name for the year or the date, among "
            f"{listing(sheet.names, 30)}. Name it, as in columns={{'date': ...}} or columns={{'year': ...}}."
        )
    if layout == "wide" or (layout is None and _is_wide(sheet, roles, known_ids, variable)):
        return _column_per_station(reader, variable or "speed")

    if "station" in roles.index:
        records = read_variables(reader, reader.stations())
    else:
        facts = _facts(sheet)
        records = read_variables(reader, _repeated(str(facts.pop("station", label)), sheet))
        for name, fact in facts.items():
            column = _repeated(fact, sheet) if isinstance(fact, str) else np.full(len(sheet.lines), fact)
            records.values.setdefault(name, column)
    if records.values.keys() <= {*POSITION_ROLES, "name"}:
        raise InputError(
            f"{sheet.source} has no column of values among {listing(sheet.names, 30)}. Give the table of "
            "observations; one of positions goes in stations=."
        )
    records.values |= read_times(reader)
    return records


def read_variables(reader: ColumnReader, station: pd.Categorical, skip: Collection[int] = ()) -> Records:
    """Every column but the station and the time, under its role's name or else its own."""
    sheet, roles = reader.sheet, reader.roles
    named = {name: index for name, index in roles.index.items() if name not in _RESERVED}
    for index in roles.others():
        heading = roles.headings[index]
        if index in skip or (not heading.text and _is_padding(sheet, index)):
            continue
        # netCDF takes no slash in a name.
        name = base = heading.name.replace("/", "_") or f"column_{index + 1}"
        repeat = 1
        while name in named or name in ("year", "date", "time", "station", "clock", MONTH_START):
            repeat += 1
            name = f"{base}_{repeat}"
        named[name] = index
    records = Records(station, {}, [(sheet.source, sheet.lines)])
    for name, index in sorted(named.items(), key=lambda item: item[1]):
        records.values[name], records.attrs[name] = reader.variable(index, name)
    return records


def _is_padding(sheet: Sheet, index: int) -> bool:
    """Whether a column is empty, or numbers the rows."""
    texts = sheet.columns[index].texts
    counts_rows = index == 0 and len(texts) == len(sheet.lines) and matches(texts, r"^\d+$").all()
    return bool(counts_rows) or not matches(texts, ".").any()


def _repeated(text: str, sheet: Sheet) -> pd.Categorical:
    return categorical([text], np.zeros(len(sheet.lines), np.int32))


def _facts(sheet: Sheet) -> dict[str, str | float]:
    """The id, name and position that lines such as "Latitude: 53.4" give above one station's table."""
    pairs: list[tuple[str, str]] = []
    for row, below in zip(sheet.preamble, [*sheet.preamble[1:], []], strict=False):
        cells = [cell.strip("# ") for cell in row if cell.strip("# ")]
        if sum(bool(parse_heading(cell).role) for cell in cells) > 1 and len(below) == len(row):
            pairs += zip(row, below, strict=True)
        elif len(cells) == 2 and ":" not in cells[0].rstrip(":"):
            pairs.append((cells[0], cells[1]))
        else:
            pairs += re.findall(r"([^\W\d][\w ]*):\s*((?:[^,;]|,(?=\d))+)", ",".join(cells))
    facts: dict[str, str | float] = {}
    for key, text in pairs:
        heading, text = parse_heading(key), text.strip()
        if heading.role in ("station", "name") and text:
            facts[heading.role] = text
        elif heading.role in ("lon", "lat") and (degrees := position_degrees([text])[0]) is not None:
            facts[heading.role] = degrees
        elif heading.role == "alt" and (height := re.fullmatch(r"(-?\d+(?:\.\d+)?)(.*)", text)):
            units = heading.units or parse_units(height[2].strip() or "m")
            if units and units.name in METRES:
                facts["alt"] = float(height[1]) * METRES[units.name]
    return facts


def _value_columns(sheet: Sheet, roles: Roles) -> list[int]:
    times = {index for role, index in roles.index.items() if role in TIME_ROLES}
    return [
        index
        for index, name in enumerate(sheet.names)
        if index not in times and (name or not _is_padding(sheet, index))
    ]


def _station_and_role(text: str) -> tuple[str, str] | None:
    """The parts of a heading such as "Brest_speed" or "direction Brest"."""
    for pattern in (r"(?P<id>.+?)[\s_.:-]+(?P<role>{})", r"(?P<role>{})[\s_.:-]+(?P<id>.+)"):
        match = re.fullmatch(pattern.format("(wind[ _])?(speed|gust|direction|dir)"), text, re.IGNORECASE)
        if match:
            return match["id"], "direction" if "dir" in match["role"].lower() else "speed"
    return None


def _is_wide(sheet: Sheet, roles: Roles, known_ids: Collection[str], variable: str | None) -> bool:
    if "station" in roles.index:
        return False
    headings = [roles.headings[index] for index in _value_columns(sheet, roles)]
    if any(station_id(heading.name) in known_ids for heading in headings):
        return True
    if (
        roles.index.keys() <= set(TIME_ROLES)
        and len(headings) > 2
        and all(_station_and_role(h.name) for h in headings)
    ):
        return True
    if roles.index.keys() - {*TIME_ROLES, *"xyuv"} or any(is_measure(heading.name) for heading in headings):
        return False
    if variable is None and len(headings) > 1 and not known_ids:
        warn(
            f"{sheet.source} has no station column, so {listing(h.name for h in headings)} are taken as "
            "stations. Pass layout='wide' to confirm, or layout='long' if they are one station's variables."
        )
    return len(headings) > 1 or variable is not None


def _column_per_station(reader: ColumnReader, variable: str) -> Records:
    sheet, headings = reader.sheet, reader.roles.headings
    columns = _value_columns(sheet, reader.roles)
    pairs = [_station_and_role(headings[index].name) for index in columns]
    times = read_times(reader)
    stations: dict[str, Records] = {}
    for index, pair in zip(columns, pairs, strict=True):
        text, name = pair if pair and all(pairs) else (headings[index].name, variable)
        station = station_id(text)
        records = stations.setdefault(
            station, Records(_repeated(station, sheet), dict(times), [(sheet.source, sheet.lines)])
        )
        if not station or name in records.values:
            raise InputError(
                f"{sheet.source}: column {index + 1} has the heading {text!r}, which is empty or repeated. "
                "Head each column with its own station's id."
            )
        records.values[name], records.attrs[name] = reader.variable(index, name, numeric=True)
    if not stations:
        raise InputError(f"{sheet.source} has nothing but times. Add a column for each station.")
    return join(list(stations.values()))


def _column_per_year(reader: ColumnReader, years: list[int], variable: str) -> Records:
    common = read_variables(reader, reader.stations(), skip=years)
    parts = []
    for index in years:
        values, attrs = reader.variable(index, variable, numeric=True)
        year = np.full(len(values), float(reader.sheet.names[index]))
        columns = common.values | {variable: values, "year": year}
        parts.append(Records(common.station, columns, common.sources, common.attrs | {variable: attrs}))
    return join(parts)
