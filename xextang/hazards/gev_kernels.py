"""The GEV's levels in compiled code: each sample's own, and the one that a mixture of samples passes.

The mixture's level x solves −log(−log F(x)) = g, where F is the weighted mean of the samples' distribution
functions. Each step of its solver takes all samples in a few short loops, which vectorise.
"""

import math

import numpy as np

from xextang.core.compiled.fastmath import fast_exp, fast_log
from xextang.core.compiled.jit import kernel, vector_kernel

#: With ξ held this far from 0, one formula serves, and is the Gumbel's to seven digits.
LEAST_XI = 1e-8
# The rows of a site's prepared draws.
_MU, _XI, _OVER_XI, _OVER_SIGMA, _RATE, _SLOPE = range(6)
# Halley's method leaves about the cube of a miss, so this one is the last that needs measuring.
_LAST_MISS, _LAST_BEND = 0.06, 0.003
# The end of a draw's support, and what stands for the infinite logarithm beyond it.
_EDGE, _OUTSIDE = 1e-15, 1e4
# The logarithms of rates at which a year is sure to hold an event, and to hold none.
_CERTAIN, _NEVER = 3.7, -60.0


@vector_kernel
def _level(mu: float, sigma: float, xi: float, gumbel: float) -> float:
    """Return μ + σ (exp(ξ g) − 1) / ξ."""
    shape = xi if abs(xi) > LEAST_XI else LEAST_XI
    return mu + sigma * ((fast_exp(shape * gumbel) - 1) / shape)


@vector_kernel
def fill_levels(
    mu: np.ndarray,
    sigma: np.ndarray,
    xi: np.ndarray,
    gumbels: np.ndarray,
    centre: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill in each sample's level at its site's Gumbel score, less its site's `centre`."""
    for site in range(mu.shape[0]):
        origin, gumbel = centre[site], gumbels[site]
        for draw in range(mu.shape[1]):
            out[site, draw] = _level(mu[site, draw] - origin, sigma[site, draw], xi[site, draw], gumbel)


@vector_kernel
def raise_to_levels(
    mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, gumbels: np.ndarray, ends: np.ndarray, out: np.ndarray
) -> None:
    """Raise each year to the sites' levels at `gumbels`, (site, year). Samples' years lie between `ends`."""
    for site in range(mu.shape[0]):
        for draw in range(mu.shape[1]):
            location, scale, shape = mu[site, draw], sigma[site, draw], xi[site, draw]
            for year in range(np.uint64(ends[draw]), np.uint64(ends[draw + 1])):
                out[year] = max(out[year], _level(location, scale, shape, gumbels[site, year]))


@vector_kernel
def add_rates(
    mu: np.ndarray,
    sigma: np.ndarray,
    xi: np.ndarray,
    levels: np.ndarray,
    rates: np.ndarray,
    intensities: np.ndarray,
) -> None:
    """Add each sample's Λ at its level to `rates`, and −dΛ/dx to `intensities`. All are (site, sample)."""
    for site in range(mu.shape[0]):
        for draw in range(mu.shape[1]):
            shape = xi[site, draw] if abs(xi[site, draw]) > LEAST_XI else LEAST_XI
            base = 1 + shape * (levels[site, draw] - mu[site, draw]) / sigma[site, draw]
            inside, base = np.float64(base > _EDGE), max(base, _EDGE)
            log_rate = (_OUTSIDE * (1 - inside) - fast_log(base)) / shape
            rate = fast_exp(min(max(log_rate, _NEVER), -_NEVER))
            rates[site, draw] += rate
            intensities[site, draw] += inside * rate / (base * sigma[site, draw])


@kernel
def mixture_levels(
    mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, gumbels: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Return (score, site), from draws (site, sample) and weights (site or 1, sample) that sum to 1."""
    levels, work = np.empty((len(gumbels), len(mu))), np.empty((6, mu.shape[1]))
    for site in range(len(mu)):
        own = weights[site % len(weights)]
        centre, unit, shape = _prepare(mu[site], sigma[site], xi[site], own, work)
        # What the last guesses missed by is the best hint for the next.
        offset = drift = previous = 0.0
        for index, target in enumerate(gumbels):
            guess = math.expm1(shape * target) / shape
            level = _find_level(work, own, target, guess + offset + drift * (target - previous))
            drift = (level - guess - offset) / (target - previous) if abs(target - previous) > 0.1 else 0.0
            levels[index, site], offset, previous = centre + unit * level, level - guess, target
    return levels


@vector_kernel
def _prepare(
    mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, weights: np.ndarray, work: np.ndarray
) -> tuple[float, float, float]:
    """Fill in the standardised draws, and return the mixture's rough location, scale and shape."""
    centre = unit = shape = spread = 0.0
    for draw in range(len(mu)):
        centre += weights[draw] * mu[draw]
        unit += weights[draw] * sigma[draw]
        shape += weights[draw] * xi[draw]
    for draw in range(len(mu)):  # Over the weather, μ may vary by far more than σ.
        spread += weights[draw] * abs(mu[draw] - centre)
    unit = math.hypot(unit, spread)
    location, shapes, over_xi, over_sigma = work[_MU], work[_XI], work[_OVER_XI], work[_OVER_SIGMA]
    for draw in range(len(mu)):
        location[draw] = (mu[draw] - centre) / unit
        shapes[draw] = xi[draw] if abs(xi[draw]) > LEAST_XI else LEAST_XI
    for draw in range(len(mu)):
        both = 1 / (shapes[draw] * sigma[draw])
        over_xi[draw], over_sigma[draw] = both * sigma[draw], both * shapes[draw] * unit
    return centre, unit, shape if abs(shape) > LEAST_XI else LEAST_XI


@kernel
def _find_level(work: np.ndarray, weights: np.ndarray, target: float, level: float) -> float:
    """Halley's method on the Gumbel scale, where the mixture is nearly straight, kept within a bracket."""
    low, high, reach, previous_miss = -math.inf, math.inf, 1.0, math.inf
    for _ in range(200):
        above, below, density, density_slope = _mixture(work, weights, level)
        rate = -math.log1p(-above) if above < 0.5 else -math.log(below)
        miss, hazard = target + math.log(rate), density / below
        step = miss * rate / hazard
        # Half the change, over Newton's step, in the slope of the miss.
        bend = step * (density_slope / density - hazard + hazard / rate) / 2
        if abs(bend) < 0.5:
            step /= 1 + bend
        if abs(miss) < _LAST_MISS and abs(bend) < _LAST_BEND and abs(step) < reach:
            return level + step
        if miss > 0:
            low = level
        else:
            high = level
        # At the end of a draw's support, the mixture can be almost a step.
        if high - low < 3e-7 * max(abs(level), 1e-3):
            break
        if high - low == math.inf:
            reach *= 2
            level += step if abs(step) < reach else math.copysign(reach, miss)
        elif low < level + step < high and abs(miss) < 0.7 * previous_miss:
            level += step
        else:
            level = (low + high) / 2
        previous_miss = abs(miss)
    return level


@vector_kernel
def _mixture(work: np.ndarray, weights: np.ndarray, level: float) -> tuple[float, float, float, float]:
    """Return the mixture's probabilities above and below a level, its density there, and that one's slope."""
    mu, xi, over_xi, over_sigma = work[_MU], work[_XI], work[_OVER_XI], work[_OVER_SIGMA]
    rates, slopes = work[_RATE], work[_SLOPE]
    for draw in range(len(mu)):
        base = 1 + xi[draw] * (level - mu[draw]) * over_sigma[draw]
        # Without a branch, whose masked stores would be slow.
        inside, base = np.float64(base > _EDGE), max(base, _EDGE)
        rates[draw] = (_OUTSIDE * (1 - inside) - fast_log(base)) * over_xi[draw]
        slopes[draw] = inside * over_sigma[draw] / base
    for draw in range(len(mu)):
        rates[draw] = fast_exp(min(max(rates[draw], _NEVER), _CERTAIN))
    above = below = density = density_slope = 0.0
    for draw in range(len(mu)):
        rate = rates[draw]
        calm = fast_exp(-rate)
        above += weights[draw] * (rate if rate < 1e-8 else 1 - calm)
        calm *= weights[draw]
        below += calm
        own = calm * rate * slopes[draw]
        density += own
        density_slope += own * slopes[draw] * (rate - 1 - xi[draw])
    return above, below, density, density_slope
