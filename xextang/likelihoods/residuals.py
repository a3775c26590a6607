"""Where each recorded magnitude lies in its own distribution, and how much it tells.

The parameters are those of each value's own stretch, as `Magnitudes.in_stretches` gives them.
"""

import numpy as np
from numpy.typing import ArrayLike

from xextang.likelihoods import gev
from xextang.likelihoods.recorded import Magnitudes


def rates(
    magnitudes: Magnitudes, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean number of events in each block beyond the value's milder bound, and its other."""
    lower, upper, exposure = magnitudes.filled()
    sign = magnitudes.sign
    bounds = (lower, upper) if sign > 0 else (-upper, -lower)
    mild, severe = (
        np.where(np.isinf(x), np.where(x < 0, np.inf, 0.0), gev.rate(x, np.multiply(sign, mu), sigma, xi))
        for x in bounds
    )
    return exposure * mild, exposure * severe


def gumbel_scores(magnitudes: Magnitudes, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> np.ndarray:
    """Return the values on the standard Gumbel scale, where the extreme side is up.

    An interval stands at the point that halves its probability.
    """
    mild, severe = rates(magnitudes, mu, sigma, xi)
    with np.errstate(divide="ignore", invalid="ignore"):
        between = np.where(mild == severe, 0.0, mild - severe)
        return -np.log(severe - np.log1p(np.expm1(-between) / 2))


def information_shares(magnitudes: Magnitudes, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> np.ndarray:
    """Return how much of an exact value's information each value holds: 1 if exact, and 0 if censored.

    It is the share of the variance of a Gumbel location's score that the interval does not hide, so its mean
    over years is that of the Fisher information. The maximum of a part year holds as much as a whole year's.
    """
    mild, severe = rates(magnitudes, mu, sigma, xi)
    with np.errstate(invalid="ignore"):
        half = np.clip(np.where(mild == severe, 0.0, mild - severe) / 2, 1e-9, 300)
    return np.square(half / np.sinh(half))
