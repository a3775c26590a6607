"""The covariance families: correlation functions of x = distance / range.

To add one, give `FAMILIES` a `Family`. Models, engines and kriging read all that they need from it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

#: The share of the sill that is added to a covariance's diagonal, so that it can always be factored.
JITTER = 1e-8


@dataclass(frozen=True)
class Smoothness:
    """A family's shape parameter, which lies in (0, highest]."""

    highest: float
    #: The default prior: a name in `scipy.stats`, its shapes, its loc and its scale.
    prior: tuple[str, tuple[float, ...], float, float]


@dataclass(frozen=True)
class Family:
    """A correlation function that is positive definite in three dimensions."""

    name: str
    #: A NumPy function of x and the smoothness, which broadcast. It is 1 at x = 0.
    correlation: Callable[[ArrayLike, ArrayLike], np.ndarray]
    #: For a smoothness, the p such that one minus the correlation grows as x^min(p, 2) from 0.
    steepness: Callable[[float], float]
    #: None where the family has no such parameter. Its functions are then given 1.
    smoothness: Smoothness | None = None


def exponential(x: ArrayLike, smoothness: ArrayLike = 1.0) -> np.ndarray:
    """Return exp(−x), whatever the smoothness."""
    return np.exp(np.negative(x))


def powered_exponential(x: ArrayLike, smoothness: ArrayLike) -> np.ndarray:
    """Return exp(−x^smoothness), for a smoothness in (0, 2]."""
    return np.exp(-np.power(x, smoothness))


def matern(x: ArrayLike, smoothness: ArrayLike) -> np.ndarray:
    """Return 2^(1−ν) / Γ(ν) x^ν K_ν(x), for a smoothness ν in (0, 10]."""
    x, smoothness = np.minimum(x, 1e3), np.asarray(smoothness, dtype=float)
    with np.errstate(invalid="ignore", over="ignore"):
        value = 2 / special.gamma(smoothness) * (x / 2) ** smoothness * special.kv(smoothness, x)
    # K_ν overflows only where the correlation is 1 to rounding.
    return np.where(np.isfinite(value) | np.isnan(x), np.minimum(value, 1.0), 1.0)


FAMILIES = {
    family.name: family
    for family in (
        Family("exponential", exponential, lambda _: 1.0),
        Family(
            "powered_exponential",
            powered_exponential,
            lambda smoothness: smoothness,
            Smoothness(2.0, ("beta", (3.0, 2.0), 0.0, 2.0)),
        ),
        Family(
            "matern",
            matern,
            lambda smoothness: 2 * smoothness,
            Smoothness(10.0, ("lognorm", (0.6,), 0.0, 1.0)),
        ),
    )
}


def correlation(family: str, x: ArrayLike, smoothness: ArrayLike | None = None) -> np.ndarray:
    """Return the correlation of the named family. One that has no smoothness ignores it."""
    record = FAMILIES[family]
    if record.smoothness is None:
        return record.correlation(x, 1.0)
    if smoothness is None:
        raise ValueError(f"the {family} correlation needs a smoothness")
    return record.correlation(x, smoothness)
