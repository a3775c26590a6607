"""The standard normal distribution between two bounds, for compiled code.

An interval over 37 standard deviations out has no mass in double precision, and gives NaN.
"""

import math

import numpy as np

from xextang.core.compiled.jit import kernel

_ROOT_HALF, _ROOT_TWO_PI = math.sqrt(0.5), math.sqrt(2 * math.pi)


@kernel
def _below(x: float) -> float:
    return 0.5 * math.erfc(-x * _ROOT_HALF)


@kernel
def _normal_quantile(probability: float) -> float:
    """Invert `_below`: formula 26.2.23 of Abramowitz and Stegun, refined by one step of Halley's method."""
    tail = min(probability, 1 - probability)
    t = math.sqrt(-2 * math.log(tail))
    x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t
    miss = (_below(x) - tail) * _ROOT_TWO_PI * math.exp(0.5 * x * x)
    x -= miss / (1 + 0.5 * x * miss)
    return x if probability < 0.5 else -x


@kernel
def quantile_between(lower: float, upper: float, share: float) -> tuple[float, float]:
    """Return the value that has `share` of the interval's mass below it, and that mass."""
    # Only the lower tail keeps its precision, so an interval in the upper one is mirrored.
    side = -1.0 if lower > -upper else 1.0
    first, last = _below(side * lower), _below(side * upper)
    return side * _normal_quantile(first + share * (last - first)), abs(last - first)


@kernel
def draw_between(lower: float, upper: float, rng: np.random.Generator) -> float:
    """Draw a value. Where the density falls by under a factor of e², it is by rejection from a uniform one.

    See Robert (1995), "Simulation of truncated normal variables".
    """
    peak = min(max(lower, 0.0), upper) ** 2
    if not max(lower * lower, upper * upper) - peak < 4:
        return quantile_between(lower, upper, rng.random())[0]
    while True:
        x = lower + (upper - lower) * rng.random()
        if not x * x - peak > 2 * rng.standard_exponential():
            return x


@kernel
def share_between(lower: float, upper: float, value: float) -> tuple[float, float]:
    """Return the share of the interval's mass that lies below `value`, and that mass."""
    side = -1.0 if lower > -upper else 1.0
    first, last = _below(side * lower), _below(side * upper)
    return (_below(side * value) - first) / (last - first), abs(last - first)
