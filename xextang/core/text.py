"""Names, as they are compared and as messages show them."""

import re
import unicodedata
from collections.abc import Iterable


def simplify(name: object) -> str:
    """A name without case, accents or punctuation: "Wind Speed " gives "wind_speed"."""
    letters = unicodedata.normalize("NFKD", str(name).casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.sub(r"[\W_]+", "_", plain).strip("_")


def listing(items: Iterable[object], most: int = 6) -> str:
    """Quoted names for a message, cut short when there are many."""
    names = [repr(str(item)) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return (", ".join(names[:most]) + more) or "none"
