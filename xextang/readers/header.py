"""Which of a file's first rows is the header."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from xextang.core.text import simplify
from xextang.readers.vocabulary import parse_heading, parse_units

SAMPLE_ROWS = 400
_DATA = re.compile(r"[-+−]?[.,]?\d[\d\s.,:/TZeE+-]*")
_FORMAT_HINT = re.compile(r"(?i)[(\[].*[)\]]|[ymdhaj/:. -]+|utc|#?yr|mo|dy")


@dataclass(frozen=True)
class Wanted:
    """What marks the header: a column in one of these roles, or one that the user has named."""

    roles: Collection[str]
    names: Collection[str] = ()


@dataclass(frozen=True)
class Header:
    """The header's row, and the first row of data. Of two readings, that with the higher score wins."""

    row: int
    data_row: int
    names: list[str]
    units: list[str]
    score: tuple[bool, int, bool]

    @property
    def is_wanted(self) -> bool:
        return self.score[0]


def _width(row: Sequence[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def _has_data(row: Sequence[str]) -> bool:
    return any(_DATA.fullmatch(cell.strip()) for cell in row)


def find_header(rows: Sequence[Sequence[str]], wanted: Wanted) -> Header | None:
    """The row that is as wide as the data and has the most known names; without any, the first such row."""
    widths = [_width(row) for row in rows if _has_data(row)]
    usual = Counter(widths[len(widths) // 2 :]).most_common(1)[0][0] if widths else 0
    named = {simplify(name) for name in wanted.names}
    best: Header | None = None
    rows_of_data = 0
    for index, row in enumerate(rows):
        names = [cell.strip() for cell in row]
        if _width(names) < 2 or rows_of_data > 100:
            continue
        names[0] = names[0].lstrip("# ")
        headings = [parse_heading(name) for name in names if len(name) < 120 and not _DATA.fullmatch(name)]
        roles = {heading.role for heading in headings if heading.role}
        chosen = sum(
            simplify(heading.name) in named or simplify(heading.text) in named for heading in headings
        )
        is_wide = _width(names) >= usual
        rows_of_data += is_wide and _has_data(names)
        if not is_wide and (_has_data(names) or len(roles) + chosen < 2):
            continue
        is_wanted = bool(chosen) or not roles.isdisjoint(wanted.roles)
        score = (is_wanted, len(roles) + chosen, _width(names) == usual)
        if best is None or score > best.score:
            best = Header(index, index + 1, names, [], score)
    if best is None:
        return None
    below = [cell.strip() for cell in rows[best.data_row]] if best.data_row < len(rows) else []
    if not _has_data(below) and any(parse_units(cell) or _FORMAT_HINT.fullmatch(cell) for cell in below):
        is_data = any(re.search(r"\d{4}", cell) for cell in below)
        if not is_data:
            return Header(best.row, best.data_row + 1, best.names, below, best.score)
    return best
