"""Return levels and exceedance probabilities from draws of the GEV parameters, laid out (site, sample)."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from xextang.core.fastmath import fast_exp, fast_log
from xextang.core.jit import kernel, vector_kernel
from xextang.likelihoods import gev

#: The Gumbel variates −log Λ at which a sector's share of the events above a level is tabulated.
SHARE_GRID = np.linspace(-4.0, 12.0, 41)
# With ξ held this far from 0, one formula serves, and is the Gumbel's to seven digits.
_LEAST_XI = 1e-8


class GevDraws(NamedTuple):
    """The GEV parameters, each (site, sample)."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray


def sample_quantiles(values: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Return `numpy.quantile` along the samples, as (quantile, site). A sort is several times faster."""
    ordered = np.sort(values, axis=1).T
    position = quantiles * (len(ordered) - 1)
    below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
    return below + (above - below) * (position % 1)[:, None]


def level_draws(draws: GevDraws, period: float) -> np.ndarray:
    """Return each draw's return level, as (site, sample)."""
    levels = np.empty(draws.mu.shape)
    _levels(*draws, float(gev.return_level(period, 0, 1, 0)), levels)
    return levels


def exceedance_probabilities(
    years: Iterable[GevDraws], thresholds: np.ndarray, repeats: int = 1
) -> np.ndarray:
    """Return the probability of passing each threshold in any of the years, as (threshold, site)."""
    totals: list[Any] = [0.0] * len(thresholds)
    for draws in years:
        for index, threshold in enumerate(thresholds):
            totals[index] = totals[index] + gev.rate(threshold, *draws)
    return np.array([-np.expm1(-repeats * total).mean(axis=1) for total in totals])


def predictive_levels(draws: GevDraws, periods: np.ndarray) -> np.ndarray:
    """Return the levels that the mixture over draws passes with probability 1 / period, as (period, site)."""
    every_event = np.ones((1, 1, draws.mu.shape[1]))
    levels = np.empty((len(periods), len(draws.mu)))
    for site, parameters in enumerate(zip(*draws, strict=True)):
        levels[:, site] = solve_levels(*parameters, every_event, periods)[:, 0]
    return levels


@vector_kernel
def _levels(mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, gumbel: float, out: np.ndarray) -> None:
    for site in range(mu.shape[0]):
        for draw in range(mu.shape[1]):
            shape = xi[site, draw] if abs(xi[site, draw]) > _LEAST_XI else _LEAST_XI
            out[site, draw] = mu[site, draw] + sigma[site, draw] * (fast_exp(shape * gumbel) - 1) / shape


@kernel
def solve_levels(
    mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, shares: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """Return one site's predictive levels (period, sector).

    `shares` (sector, 1 or `SHARE_GRID`, sample) is each sector's share of the events above a level.
    """
    count = len(mu)
    work = np.empty((8, count))
    mean_mu = mean_sigma = mean_xi = 0.0
    for draw in range(count):
        shape = xi[draw] if abs(xi[draw]) > _LEAST_XI else _LEAST_XI
        work[0, draw], work[1, draw], work[2, draw] = shape / sigma[draw], 1 / shape, 1 / sigma[draw]
        mean_mu += mu[draw] / count
        mean_sigma += sigma[draw] / count
        mean_xi += xi[draw] / count
    mean_xi = mean_xi if abs(mean_xi) > _LEAST_XI else _LEAST_XI
    levels = np.empty((len(periods), len(shares)))
    for sector in range(len(shares)):
        log_share = math.log(max(shares[sector, shares.shape[1] // 3].sum() / count, 1e-9))
        # What the last guess missed by is the best hint for the next.
        offset = 0.0
        for index in range(len(periods)):
            target = -math.log(-math.log1p(-1 / periods[index]))
            guess = mean_mu + mean_sigma * math.expm1(mean_xi * (target + log_share)) / mean_xi
            levels[index, sector] = _find_level(mu, shares[sector], work, target, guess + offset, mean_sigma)
            offset = levels[index, sector] - guess
    return levels


@kernel
def _find_level(
    mu: np.ndarray, shares: np.ndarray, work: np.ndarray, target: float, level: float, reach: float
) -> float:
    """Newton's method on the Gumbel scale, where the mixture is nearly straight, kept within a bracket."""
    low, high = -math.inf, math.inf
    previous_miss = math.inf
    for _ in range(200):
        exceedance, density = _mixture(mu, shares, work, level)
        rate = -math.log1p(-min(exceedance, 1.0))
        miss = target + math.log(rate)
        step = miss * rate * (1 - exceedance) / density
        if abs(miss) < 1e-3 and abs(step) < reach:
            return level + step
        if miss > 0:
            low = level
        else:
            high = level
        if high - low < 1e-9 * reach:  # At the end of a draw's support, the mixture can be almost a step.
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
def _mixture(mu: np.ndarray, shares: np.ndarray, work: np.ndarray, level: float) -> tuple[float, float]:
    """Return the mixture's probability above a level, and its density there."""
    xi_over_sigma, over_xi, over_sigma, gumbel, slope = work[0], work[1], work[2], work[3], work[4]
    for draw in range(len(mu)):
        base = 1 + xi_over_sigma[draw] * (level - mu[draw])
        inside = base > 1e-200
        gumbel[draw] = fast_log(base if inside else 1e-200) * over_xi[draw]
        slope[draw] = over_sigma[draw] / base if inside else 0.0
    above = at = shares[0]
    if len(shares) > 1:
        above, at = work[5], work[6]
        _interpolate_shares(shares, gumbel, above, at)
    rate = work[7]
    for draw in range(len(mu)):
        rate[draw] = fast_exp(-gumbel[draw] if abs(gumbel[draw]) < 200 else math.copysign(200, -gumbel[draw]))
    exceedance = density = 0.0
    for draw in range(len(mu)):
        events = above[draw] * rate[draw]
        calm = fast_exp(-events) if events < 50 else 0.0
        exceedance += events if events < 1e-8 else 1 - calm
        density += calm * at[draw] * rate[draw] * slope[draw]
    return exceedance / len(mu), density / len(mu)


@kernel
def _interpolate_shares(shares: np.ndarray, gumbel: np.ndarray, above: np.ndarray, at: np.ndarray) -> None:
    """Find a sector's share of the events above each draw's level, and of those at it, by a parabola."""
    step = SHARE_GRID[1] - SHARE_GRID[0]
    for draw in range(len(gumbel)):
        unbounded = (gumbel[draw] - SHARE_GRID[0]) * (1 / step)
        position = min(max(unbounded, 0.0), len(shares) - 1.0)
        node = min(max(int(position + 0.5), 1), len(shares) - 2)
        x = position - node
        before, middle, after = shares[node - 1, draw], shares[node, draw], shares[node + 1, draw]
        tilt, bend = (after - before) / 2, after - 2 * middle + before
        above[draw] = max(middle + x * (tilt + x * bend / 2), 0.0)
        at[draw] = above[draw] - ((tilt + x * bend) * (1 / step) if position == unbounded else 0.0)
