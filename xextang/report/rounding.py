"""Numbers as people read them: with as many digits as their uncertainty warrants."""

import math
from dataclasses import dataclass

MISSING = "–"
HEADLINE_FIGURES = 3
# Beyond this many zeros before or after the point, an exponent is easier to read.
_MOST_ZEROS = 6


def places_for(value: float, figures: int) -> int:
    """Return the decimal places that show so many significant figures: −1 rounds to tens."""
    if not math.isfinite(value) or value == 0:
        return figures - 1
    # Python rounds first, so that 99.97 counts as 100.
    return figures - 1 - int(f"{value:.{figures - 1}e}".partition("e")[2])


def rounded(value: float, places: int) -> str:
    """Return a number with so many decimal places."""
    if math.isnan(value):
        return MISSING
    value = round(float(value), places) + 0.0  # Adding zero takes the sign off −0.
    if value and math.isfinite(value) and not -_MOST_ZEROS <= (power := -places_for(value, 1)) <= _MOST_ZEROS:
        return f"{value:.{max(power + places, 0)}e}"
    return f"{value:{',' if abs(value) >= 10_000 else ''}.{max(places, 0)}f}"


def significant(value: float, figures: int = HEADLINE_FIGURES) -> str:
    """Return a number with so many significant figures."""
    return rounded(value, places_for(value, figures))


@dataclass(frozen=True)
class Estimate:
    """A median and its interval, as text."""

    median: str
    lower: str
    upper: str

    @classmethod
    def warranted(cls, median: float, lower: float, upper: float) -> "Estimate":
        """Round all three to the places that give two figures of the distance to the nearer bound."""
        reach = min(median - lower, upper - median) or upper - lower
        places = places_for(reach, 2) if reach > 0 else places_for(median, HEADLINE_FIGURES)
        return cls(*(rounded(value, places) for value in (median, lower, upper)))

    @classmethod
    def level(cls, median: float, lower: float, upper: float) -> "Estimate":
        """Give the median three figures, and the bounds as many places, unless that hides their width."""
        places = places_for(median, HEADLINE_FIGURES)
        if upper > lower:
            # A median near zero has more places than the interval can use.
            places = min(max(places, places_for(upper - lower, 1)), places_for(upper - lower, 3))
        return cls(significant(median), rounded(lower, places), rounded(upper, places))

    @property
    def interval(self) -> str:
        return "" if self.lower == MISSING else f"{self.lower} to {self.upper}"

    def __str__(self) -> str:
        return f"{self.median} ({self.interval})" if self.interval else self.median
