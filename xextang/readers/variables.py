"""A sheet's columns as ids and values."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from xextang.core.errors import InputError, warn
from xextang.core.text import listing, simplify
from xextang.metadata.conventions import GAP_CODES, METRES_PER_SECOND
from xextang.readers.angles import compass_degrees, position_degrees
from xextang.readers.numbers import NumberReader, Numbers, scaled
from xextang.readers.records import Values, categorical
from xextang.readers.roles import Roles
from xextang.readers.sheet import Sheet, matches
from xextang.readers.vocabulary import POSITION_ROLES, Heading, Units, hemisphere_sign, is_rain, parse_units

_WIND_ROLES = ("speed", "direction", "u", "v")
_NUMERIC_ROLES = (*POSITION_ROLES, *_WIND_ROLES, "coverage")
# A factor or an angle that `parse_units` does not know, as in "m/s x 10"; but 10 m and 10 min are no factors.
_OTHER_SCALE = re.compile(
    r"(?i)([x×*/] ?10+|\b0[.,]0*1)\b(?![ -]?m(in|n)?\b(?!/))|\b10+ ?[x×*]"
    r"|tenth|dixi|zehntel|\b(gons?|mils|octants?)\b"
)
_UNITS_HEADINGS = re.compile(r"(\w+_)?(units?|unites?|unidad(es)?|einheit|enhet|uom)")
# These can be a longitude or an altitude, but no wind.
_GAP_CODES_OF_WIND = (*GAP_CODES, -99, -99.9, 999, 999.9, 9999, 9999.9, 99999)


@dataclass(frozen=True)
class Spelling:
    """What the user has said about how values are written."""

    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    missing: Collection[str | float] = ()


def station_id(text: str) -> str:
    """An id without what spreadsheets add to it: a decimal point, or the marks that keep it text."""
    match = re.fullmatch(r"""(\d+)\.0+|'(\d+)|="(.*)\"""", text)
    return next(filter(None, match.groups()), "") if match else _tidy(text)


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())


class ColumnReader:
    """Reads the columns of one sheet."""

    def __init__(self, sheet: Sheet, roles: Roles, spelling: Spelling) -> None:
        self.sheet, self.roles, self.spelling = sheet, roles, spelling
        self.numbers = NumberReader(sheet, spelling.decimal, spelling.missing)

    def stations(self) -> pd.Categorical:
        index = self.roles.index["station"]
        column = self.sheet.columns[index]
        ids = [station_id(text) for text in column.texts.to_pylist()]
        if "" in ids:
            raise InputError(
                f"{self.sheet.quote(index, np.array(ids) == '')}. Give the station's id in every row, also "
                "under merged cells."
            )
        return categorical(ids, column.codes)

    def variable(self, index: int, name: str, numeric: bool = False) -> tuple[Values, dict[str, str]]:
        """The values and attributes of a column that will be called `name`."""
        column, heading = self.sheet.columns[index], self.roles.headings[index]
        is_code = re.search(r"(^|_)(id|code|dep|dept|department|departement|zip)($|_)", simplify(name))
        if name == "name" or (is_code and matches(column.texts, r"^0\d").any()):
            return self._text(index), {}
        is_wind = name in _WIND_ROLES
        numbers = self.numbers.read(index, small=is_wind or is_rain(name), degrees=name in ("lon", "lat"))
        if name == "direction":
            in_words = numbers.unread.any() and np.isnan(numbers.values).all()
            numbers = self.with_words(index, numbers, compass_degrees)
            if in_words:
                heading = Heading(heading.text, heading.name, units=Units("degrees"), remark=heading.remark)
        elif name in ("lon", "lat"):
            numbers = self.with_words(index, numbers, position_degrees)
        elif name == "speed":
            numbers = self.with_words(index, numbers, lambda texts: map(_calm, texts))
        elif is_rain(name):
            numbers = self.with_words(index, numbers, lambda texts: map(_trace, texts))
        if not numeric and name not in _NUMERIC_ROLES and numbers.unread.any():
            if np.isfinite(numbers.values)[column.codes].sum() > numbers.unread[column.codes].sum():
                warn(
                    f"{self.sheet.quote(index, numbers.unread)}, so the column is kept as text. If that "
                    "stands for a missing value, list it in missing=."
                )
            return self._text(index), {}
        values = self.numbers.strict(index, numbers, "a direction" if name == "direction" else "a number")

        coded = np.isin(values, _GAP_CODES_OF_WIND if is_wind else GAP_CODES) & (name not in ("x", "y"))
        if coded.any():
            warn(
                f"{self.sheet.quote(index, coded)}, which is taken as a code for a missing value "
                f"({coded[column.codes].sum()} cells). List it in missing= to confirm."
            )
            values[coded] = np.nan
        units = self._units(name, heading, numbers.units)
        if name in ("lon", "lat"):
            values, units = self._east_and_north(index, replace(heading, role=name), values, units)
        if name == "direction":
            values, units = self._in_tens(index, values, units)
        attrs = {"units": units.name} if units else {}
        if name == "direction" and _goes_to(heading):
            attrs["standard_name"] = "wind_to_direction"
        if name == "speed" and simplify(heading.remark) and not units:
            attrs["long_name"] = f"{heading.name} ({heading.remark})"
        return (scaled(values, units.power) if units and units.power else values)[column.codes], attrs

    def _text(self, index: int) -> pd.Categorical:
        column = self.sheet.columns[index]
        # "M" or "None" may well be a category.
        gaps = self.numbers.gaps(index) & ~matches(column.texts, r"(?i)^(m|mm|x|nd|none|nil)$")
        texts = [
            None if gap else _tidy(text) for text, gap in zip(column.texts.to_pylist(), gaps, strict=True)
        ]
        return categorical(texts, column.codes)

    def with_words(self, index: int, numbers: Numbers, translate: Any) -> Numbers:
        """The numbers, with those of the unread texts to which `translate` gives a value."""
        words = self.sheet.columns[index].texts.filter(numbers.unread).to_pylist()
        for position, value in zip(np.flatnonzero(numbers.unread), translate(words), strict=True):
            if value is not None:
                numbers.values[position], numbers.unread[position] = value, False
        return numbers

    def _units(self, name: str, heading: Heading, in_cells: Units | None) -> Units | None:
        names_of_column = {simplify(name), simplify(heading.text)}
        given = next(
            (text for key, text in self.spelling.units.items() if simplify(key) in names_of_column), ""
        )
        stated = [heading.units, in_cells, (parse_units(given) or Units(given)) if given else None]
        stated += self._units_in_rows if name == "speed" else []
        known = [units for units in stated if units]
        if name in _WIND_ROLES and not given and _OTHER_SCALE.search(_scale_remark(heading)):
            raise InputError(
                f"{self.sheet.source}: the units of {heading.text!r} are not understood. State them, as in "
                "units={'speed': '0.1 m/s', 'direction': 'tens of degrees'}, or convert the column."
            )
        if len(names := dict.fromkeys(units.name for units in known)) > 1:
            raise InputError(
                f"{self.sheet.source}: {heading.text!r} is said to be in {' and in '.join(names)}. Correct "
                "one; units= states the file's units and converts nothing."
            )
        return max(known, key=lambda units: abs(units.power), default=None)

    @cached_property
    def _units_in_rows(self) -> list[Units]:
        """The units of speed that a column such as "units" gives, row by row."""
        for index, name in enumerate(self.sheet.names):
            if _UNITS_HEADINGS.fullmatch(simplify(name)):
                texts = self.sheet.columns[index].texts.unique()[:100].to_pylist()
                found = {units: text for text in texts if (units := parse_units(text))}
                speeds = [units for units in found if units.name in METRES_PER_SECOND]
                if len(speeds) > 1:
                    raise InputError(
                        f"{self.sheet.source}: {name!r} gives speeds in {listing(map(found.get, speeds))}. "
                        "Convert them to one unit, or read each unit's rows apart."
                    )
                # Beside several speeds, the column may speak of another.
                if speeds and sum(heading.role == "speed" for heading in self.roles.headings) < 2:
                    return speeds
        return []

    def _east_and_north(
        self, index: int, heading: Heading, values: Values, units: Units | None
    ) -> tuple[Values, Units | None]:
        """A longitude or a latitude in degrees, positive to the east or the north."""
        if units == Units("radians"):
            return np.degrees(values), Units("degrees")
        if hemisphere_sign(heading) > 0:
            return values, units
        if (values < 0).any() and (values > 0).any():
            raise InputError(
                f"{self.sheet.quote(index, values < 0)}, so it is not clear which way the column counts. "
                f"Head it {heading.role!r}, with west and south negative."
            )
        return -abs(values), units

    def _in_tens(self, index: int, values: Values, units: Units | None) -> tuple[Values, Units | None]:
        """Directions in tens of degrees, where 88 and 99 stand for no data and a variable wind."""
        bearings = np.where(np.isin(values, (88, 99)), np.nan, values)
        if units is None and not (bearings > 36).any() and not (bearings % 1 > 0).any():
            if {"indicativo", "dir"} <= set(map(simplify, self.sheet.names)):  # AEMET's files
                units = Units("degrees", 1)
            elif len(np.unique(bearings[bearings >= 0])) >= 8:
                raise InputError(
                    f"{self.sheet.source}: {self.sheet.names[index]!r} stays within 0–36, so it looks like "
                    "tens of degrees. Pass units={'direction': 'tens of degrees'}, or 'degrees'."
                )
        if units == Units("degrees", 1):
            # In this code north is 36, and 0 is a calm.
            return np.where(bearings == 0, np.nan, bearings), units
        return values, units


def _scale_remark(heading: Heading) -> str:
    """What a heading says in brackets, or below it, that was not read as its units."""
    if parse_units(heading.remark) or (heading.units and heading.units.power):
        return ""
    return heading.remark or ("" if heading.units else "".join(heading.text.partition("(")[1:]))


def _calm(text: str) -> float | None:
    return 0.0 if simplify(text) in ("calm", "calme", "calma") else None


def _trace(text: str) -> float | None:
    return 0.0 if simplify(text) in ("t", "tr", "trace", "ip") else None


def _goes_to(heading: Heading) -> bool:
    return bool(re.search(r"(^|_)(to|towards?)($|_direction)", simplify(f"{heading.name} {heading.remark}")))
