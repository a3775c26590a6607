"""Correlation functions of x = distance / range."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

#: The share of the sill that is added to a covariance's diagonal, so that it can always be factored.
JITTER = 1e-8


def exponential(x: ArrayLike) -> np.ndarray:
    """Return exp(−x)."""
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


def correlation(family: str, x: ArrayLike, smoothness: ArrayLike | None = None) -> np.ndarray:
    """Return the correlation of the named family. The exponential ignores the smoothness."""
    if family == "exponential":
        return exponential(x)
    if smoothness is None:
        raise ValueError(f"the {family} correlation needs a smoothness")
    return {"powered_exponential": powered_exponential, "matern": matern}[family](x, smoothness)
