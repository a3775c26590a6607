"""Angles in words: compass points, and positions in degrees, minutes and seconds."""

import re
from collections.abc import Sequence

import numpy as np

from xextang.core.text import simplify
from xextang.readers.vocabulary import plain

_POINTS = ["N", "NNE", "NE", "ENE", "E", "ESE", "SE", "SSE", "S", "SSW", "SW", "WSW", "W", "WNW", "NW", "NNW"]
_WORDS = {
    "W": "west|ouest|oeste|ovest",
    "N": "north|noord|norte|nord|nor",
    "S": "south|zuid|sued|sud|sur|sul",
    "E": "east|oost|ost|leste|este|est",
}
_NO_DIRECTION = re.compile(r"c|calm[aeo]?|vrb|var|variable|variabel|windstill?e?")
_POSITION = re.compile(
    r"""(-)?(\d{1,3}(?:\.\d+)?)(?:[°:\s]+(\d\d?(?:\.\d+)?)(?:['′’:\s]+(\d\d?(?:\.\d+)?))?)?[°'′’"″”\s]*([NSEWO])?"""
)
_PACKED_POSITION = re.compile(r"(-)?(\d{2,3})(\d\d)(\d\d)([NSEWO])")


def compass_degrees(texts: Sequence[str]) -> list[float | None]:
    """The degrees of each compass point: NaN for a calm or variable wind, None for any other text.

    O is west in French and Spanish, but east where the column has W, V or Z and no E, as in German,
    Swedish and Dutch.
    """
    points = []
    for text in texts:
        point = simplify(text).replace("_", "")
        for letter, words in _WORDS.items():
            point = re.sub(words, letter, point)
        points.append(point.upper())
    letters = set(
        "".join(point for point in points if re.fullmatch("[NSEWOVZ]{1,3}", point) and point != "V")
    )
    o_is_east = "E" not in letters and not letters.isdisjoint("WVZ")
    english = str.maketrans({"Z": "S", "O": "E", "V": "W"} if o_is_east else {"O": "W"})
    degrees = {point: 22.5 * index for index, point in enumerate(_POINTS)}
    return [
        np.nan if _NO_DIRECTION.fullmatch(simplify(text)) else degrees.get(point.translate(english))
        for text, point in zip(texts, points, strict=True)
    ]


def position_degrees(texts: Sequence[str]) -> list[float | None]:
    """The degrees of positions such as 45°58'35"N, 3.68 W or 402443N; None for any other text."""
    return [_position(plain(text).upper().replace(",", ".")) for text in texts]


def _position(text: str) -> float | None:
    match = _PACKED_POSITION.fullmatch(text) or _POSITION.fullmatch(text)
    if not match:
        return None
    sign, *parts, side = match.groups()
    degrees, minutes, seconds = (float(part or 0) for part in parts)
    if max(minutes, seconds) > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if sign or side in ("S", "W", "O") else 1)
