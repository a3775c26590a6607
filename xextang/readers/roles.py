"""Which column plays which role, and what each is called in the dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from xextang.core.errors import InputError
from xextang.core.text import listing, simplify
from xextang.readers.dates import CLOCK_PATTERN
from xextang.readers.preamble import legend
from xextang.readers.sheet import Sheet, matches
from xextang.readers.vocabulary import (
    PARTNERS,
    TIME_ROLES,
    Heading,
    is_direction_of,
    is_direction_of_another,
    parse_heading,
    parse_units,
)

Renames = Mapping[str, str | None]

# Names that mean something only in one agency's files, known by a column that only it has.
_DIALECTS = {
    "mess_datum": {"f": "speed", "d": "direction", "ff_10": "speed", "dd_10": "direction"},
}
_CLOCK_OR_HOUR = CLOCK_PATTERN + r"|^\d{1,4}$"


@dataclass(frozen=True)
class Roles:
    """A sheet's headings, and the index of the column that has each role or was given a name."""

    headings: list[Heading]
    index: dict[str, int]

    def others(self) -> list[int]:
        taken = set(self.index.values())
        return [index for index in range(len(self.headings)) if index not in taken]


def find_roles(sheet: Sheet, renames: Renames) -> Roles:
    """The user's names first, then the usual ones. Two columns for one role are an error."""
    headings = find_headings(sheet)
    index = {name: _named(sheet, headings, name, text) for name, text in renames.items() if text is not None}
    candidates: dict[str, list[int]] = {}
    for position, heading in enumerate(headings):
        is_free = heading.role not in renames and position not in index.values()
        if heading.role and is_free and not _is_false_friend(sheet, position):
            candidates.setdefault(heading.role, []).append(position)

    # Lone letters are as often stations or flags.
    for pair in ("xy", "uv"):
        if not all(role in candidates or role in index for role in pair):
            candidates = {role: found for role, found in candidates.items() if role not in tuple(pair)}
    directions = candidates.pop("direction", [])
    for role, found in candidates.items():
        index[role] = _choose(sheet, headings, role, found)
    if "direction" not in renames and (found := _directions(sheet, headings, index, directions)):
        index["direction"] = _choose(sheet, headings, "direction", found)

    _settle_times(sheet, headings, index, renames)
    if "station" not in index and "name" in index:
        index["station"] = index["name"]
    elif "name" not in index and "name" not in renames:
        spare = [p for p in candidates.get("station", []) if simplify(headings[p].name) == "station"]
        if spare and spare[0] != index["station"]:
            index["name"] = spare[0]
    if not headings[0].text and 0 not in index.values():
        _name_index_column(sheet, index)
    return Roles(headings, index)


def _is_false_friend(sheet: Sheet, position: int) -> bool:
    """Whether a vague heading is belied by its cells: "data" that are no dates, an "id" of the row."""
    name, texts = simplify(sheet.names[position]), sheet.columns[position].texts
    if name in ("data", "valid"):
        return not _holds(sheet, position, r"\d[-/.]\w+[-/.]\d|^\d{8}")
    if name != "id" or len(texts) < len(sheet.lines):
        return False
    roles = [parse_heading(text).role for text in sheet.names]
    return "name" in roles and len(sheet.columns[roles.index("name")].texts) <= len(texts) / 2


def _settle_times(sheet: Sheet, headings: list[Heading], index: dict[str, int], renames: Renames) -> None:
    """A column called time, date, month or day may hold any of these: its cells tell which."""
    clock = _CLOCK_OR_HOUR if index.keys() & {"date", "day"} else CLOCK_PATTERN
    if "time" in index and _holds(sheet, index["time"], clock):
        index.setdefault("hour", index.pop("time"))
    for role in ("time", "date"):
        if role in index and "year" not in index and _holds(sheet, index[role], r"^[12]\d{3}(\.0)?$"):
            index["year"] = index.pop(role)
    for role in ("day", "month"):
        if (
            role in index
            and index.keys().isdisjoint({"date", "time"})
            and _holds(sheet, index[role], r"\d{4}")
        ):
            index["date"] = index.pop(role)
    for position, heading in enumerate(headings):
        short = simplify(heading.name)
        # MM is the minute only right after HH; after any other hour, it may be rain.
        follows_hh = position - 1 == index.get("hour") and simplify(headings[position - 1].name) == "hh"
        if (short == "mi" and "hour" in index) or (short == "mm" and follows_hh):
            index.setdefault("minute", position)
        elif short == "mm" and "year" in index and "day" in index:
            index.setdefault("month", position)
    # A part of a time that completes nothing is a column like any other: DD is also a direction.
    for part, needs in (
        ("month", {"year"}),
        ("day", {"month"}),
        ("hour", {"day", "date"}),
        ("minute", {"hour"}),
    ):
        if part not in renames and index.keys().isdisjoint(needs):
            index.pop(part, None)


def find_headings(sheet: Sheet) -> list[Heading]:
    """The headings, with the units of a row below them or of a legend above."""
    simple = [simplify(name) for name in sheet.names]
    dialect = next((names for key, names in _DIALECTS.items() if key in simple), {})
    listed = legend(sheet)
    headings = []
    for position, name in enumerate(sheet.names):
        heading = parse_heading(name)
        below = sheet.units[position] if position < len(sheet.units) else ""
        headings.append(
            replace(
                heading,
                role=dialect.get(simple[position], heading.role),
                units=heading.units or parse_units(below) or listed.get(simple[position]),
                remark=heading.remark or below,
            )
        )
    return headings


def _named(sheet: Sheet, headings: list[Heading], name: str, text: str) -> int:
    for spelling in (str, simplify):
        found = [p for p, heading in enumerate(headings) if spelling(text) == spelling(heading.text)]
        found = found or [p for p, heading in enumerate(headings) if spelling(text) == spelling(heading.name)]
        if len(found) > 1:
            raise InputError(f"{sheet.source} has {len(found)} columns named {text!r}. Rename all but one.")
        if found:
            return found[0]
    raise InputError(
        f"{sheet.source} has no column {text!r} to read as {name!r}. columns= maps each new name to one of "
        f"{listing(sheet.names, 30)}."
    )


def _directions(sheet: Sheet, headings: list[Heading], index: dict[str, int], usual: list[int]) -> list[int]:
    """The columns that may be the speed's direction: those named after it, else the `usual` ones."""
    if "speed" not in index:
        return usual
    speed = headings[index["speed"]].name
    code = PARTNERS.get(simplify(speed))
    free = {p: heading.name for p, heading in enumerate(headings) if p not in index.values()}
    own = [p for p, name in free.items() if simplify(name) == code] or [
        p for p, name in free.items() if is_direction_of(name, speed) and sheet.columns[p].filled().any()
    ]
    return own or [p for p in usual if not is_direction_of_another(headings[p].name, speed)]


def _choose(sheet: Sheet, headings: list[Heading], role: str, found: list[int]) -> int:
    if len(found) > 1:
        found = [position for position in found if sheet.columns[position].filled().any()] or found[:1]
    if role in ("station", "name"):
        best = min(headings[position].rank for position in found)
        found = [position for position in found if headings[position].rank == best]
    found = [position for position in found if simplify(headings[position].name) == role] or found
    if len(found) > 1:
        texts = [headings[position].text for position in found]
        choose = f"Choose one, as in columns={{{role!r}: {texts[0]!r}}}."
        raise InputError(
            f"{sheet.source} has several columns that could be the {role}: {listing(texts)}. "
            + (choose if len(set(texts)) > 1 else "Rename or remove all but one.")
        )
    return found[0]


def _holds(sheet: Sheet, position: int, pattern: str) -> bool:
    """Whether most of a column's distinct texts match."""
    texts = sheet.columns[position].texts[:1000]
    return bool(matches(texts, pattern).sum() > matches(texts, r"\d").sum() / 2)


def _name_index_column(sheet: Sheet, index: dict[str, int]) -> None:
    """pandas and R save their index under an empty heading. It may be the time or the station."""
    if index.keys().isdisjoint(TIME_ROLES) and _holds(sheet, 0, r"^[12]\d{3}($|\D)"):
        index["year" if _holds(sheet, 0, r"^\d{4}$") else "date"] = 0
    elif "station" not in index and matches(sheet.columns[0].texts, r"\D").any():
        index["station"] = 0


def has_column(sheet: Sheet, text: str | None) -> bool:
    headings = map(parse_heading, sheet.names)
    return text is not None and any(simplify(text) in (simplify(h.text), simplify(h.name)) for h in headings)
