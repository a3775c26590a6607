"""The time of each row, from one column or from several."""

import re

import numpy as np
from numpy.typing import NDArray

from xextang.core.errors import InputError
from xextang.readers import dates
from xextang.readers.records import Values
from xextang.readers.sheet import matches
from xextang.readers.variables import ColumnReader

MONTH_START = "month start"
_FIELD_RANGES = {"year": (1, 9999), "month": (1, 12), "day": (1, 31), "hour": (0, 2400), "minute": (0, 59)}


def read_times(reader: ColumnReader) -> dict[str, Values]:
    """Those of `year`, `date`, `time`, `clock` (seconds since midnight) and MONTH_START that it has."""
    index = reader.roles.index
    found: dict[str, Values] = {"year": _field(reader, "year")} if "year" in index else {}
    for role in sorted(index.keys() & {"date", "time"}):
        remark = reader.roles.headings[index[role]].remark.lower()
        hint = re.match(r"\W*(?:(dd|jj|tt)\W?mm|mm\W?dd)", remark)
        dayfirst = reader.spelling.dayfirst
        found[role] = dates.parse_dates(
            reader.sheet,
            index[role],
            reader.numbers.gaps(index[role]),
            dayfirst=bool(hint[1]) if hint and dayfirst is None else dayfirst,
            date_format=reader.spelling.date_format,
            years=found.get("year"),
        )
    if "year" in index and "month" in index and not found.keys() & {"date", "time"}:
        day = _field(reader, "day") if "day" in index else 1.0
        found["date"] = dates.compose_dates(reader.sheet, found["year"], _field(reader, "month"), day)
        if not np.isnat(found["date"]).any():
            del found["year"]
    elif "year" in index and "month" in index and "day" not in index and "time" not in found:
        found[MONTH_START] = dates.compose_dates(reader.sheet, found["year"], _field(reader, "month"), 1.0)
    if "hour" in index and "date" in found:
        found["clock"] = _clock(reader)
    return found


def _field(reader: ColumnReader, role: str) -> NDArray[np.float64]:
    index = reader.roles.index[role]
    numbers = reader.numbers.read(index)
    if role == "month":
        numbers = reader.with_words(index, numbers, lambda texts: map(dates.month_number, texts))
    if role == "year":
        numbers = reader.with_words(index, numbers, lambda texts: map(_first_year, texts))
    low, high = _FIELD_RANGES[role]
    values = numbers.values
    wrong = numbers.unread | (values < low) | (values > high) | (np.nan_to_num(values, posinf=0) % 1 > 0)
    if wrong.any():
        raise InputError(
            f"{reader.sheet.quote(index, wrong)}, which is no {role}. Correct it, or name the right column "
            f"with columns={{{role!r}: ...}}."
        )
    return values[reader.sheet.columns[index].codes]


def _clock(reader: ColumnReader) -> NDArray[np.float64]:
    """NaN where it is unread, since it may be no more than a remark on a day's maximum."""
    index = reader.roles.index["hour"]
    column = reader.sheet.columns[index]
    numbers = reader.numbers.read(index)
    hours = np.where((numbers.values >= 0) & (numbers.values <= 2400), numbers.values, np.nan)
    if (hours > 24).any() or matches(column.texts, r"^\d{4}$").any():
        hours = hours // 100 + hours % 100 / 60
    seconds = np.round(hours * 3600)
    for position in np.flatnonzero(numbers.unread):
        clock = dates.parse_clock(column.texts[position].as_py())
        seconds[position] = np.nan if clock is None else clock.total_seconds()
    return seconds[column.codes] + (60 * _field(reader, "minute") if "minute" in reader.roles.index else 0)


def _first_year(text: str) -> int | None:
    """A block such as 1999/2000 is labelled by the year in which it starts."""
    match = re.fullmatch(r"(\d{4})(?:[-/–](\d\d|\d{4})|-01-01(?:[T ]00:00:00)?)", text)
    follows = match and (not match[2] or int(match[2]) % 100 == (int(match[1]) + 1) % 100)
    return int(match[1]) if match and follows else None
