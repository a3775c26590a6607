"""The data as an engine takes it: each value, and how it was recorded."""

from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Stretches:
    """The parts of records before their breaks. Each has an effect b, with the prior N(0, prior_sd²).

    A "factor" multiplies μ and σ by exp(b), and an "offset" adds b to μ.
    """

    index: np.ndarray  # (year, station): the stretch of each value, or −1 after a station's last break
    station: np.ndarray  # (stretch,)
    kind: Literal["factor", "offset"]
    prior_sd: float


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """Block extremes, in the data's own sign: ``sign * value`` follows the GEV(sign * μ, σ, ξ).

    A value is known to lie between `lower` and `upper`. They are equal where it is exact, and one is
    infinite where it is censored. A block with an `exposure` w has the distribution function Fʷ.
    """

    values: np.ndarray  # (year, station); NaN is missing
    sign: float = 1.0  # −1 for minima
    lower: np.ndarray | None = None  # (year, station); None where all values are exact
    upper: np.ndarray | None = None
    exposure: np.ndarray | None = None  # (year, station), in (0, 1]; None where all years are whole
    stretches: Stretches | None = None


@dataclass(frozen=True, eq=False)
class Directions:
    """Angles clockwise from north, each of which stands for an arc of width `step` around it."""

    radians: np.ndarray  # (year, station); NaN is missing
    step: np.ndarray | None = None  # (year, station), in radians, 0 where exact; None where all are
