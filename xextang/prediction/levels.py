"""Return levels and exceedance probabilities from draws of the GEV parameters, laid out (site, sample)."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from xextang.core.fastmath import fast_exp, fast_log
from xextang.core.jit import kernel, vector_kernel
from xextang.likelihoods import gev
from xextang.prediction.predictive import LEAST_XI, mixture_levels

#: The Gumbel variates −log Λ at which a sector's share of the events above a level is tabulated.
SHARE_GRID = np.linspace(-4.0, 12.0, 41)
# The sites whose draws stay in the processor's cache.
_CACHED_SITES = 32


@dataclass(frozen=True, eq=False)
class GevDraws:
    """The GEV parameters, each (site, sample), in the data's own sign. It unpacks as mu, sigma, xi."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray
    sign: float = 1.0  # −1 for minima: sign * x follows the GEV(sign * μ, σ, ξ)
    floor: float | None = None  # no level lies below it

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.mu, self.sigma, self.xi))

    def at(self, sites: Any = slice(None), samples: Any = slice(None)) -> "GevDraws":
        """Return the draws at some sites and samples, each a slice or a list."""
        mu, sigma, xi = (np.ascontiguousarray(values[sites][:, samples]) for values in self)
        return replace(self, mu=mu, sigma=sigma, xi=xi)

    def mirrored(self) -> "GevDraws":
        """Return the draws of sign * x, whose extreme side is up, with no floor."""
        return GevDraws(self.mu if self.sign > 0 else -self.mu, self.sigma, self.xi)

    def restored(self, levels: np.ndarray) -> np.ndarray:
        """Return levels of the `mirrored` draws as levels of the data."""
        levels = levels if self.sign > 0 else -levels
        return levels if self.floor is None else np.maximum(levels, self.floor)


def sample_quantiles(values: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Return `numpy.quantile` along the samples, as (quantile, site). A sort is several times faster."""
    result = np.empty((len(quantiles), len(values)))
    position = quantiles * (values.shape[1] - 1)
    for sites in _batches(len(values)):
        ordered = np.sort(values[sites], axis=1).T
        below, above = ordered[np.floor(position).astype(int)], ordered[np.ceil(position).astype(int)]
        result[:, sites] = below + (above - below) * (position % 1)[:, None]
    return result


def level_draws(draws: GevDraws, period: float) -> np.ndarray:
    """Return each draw's return level, as (site, sample)."""
    levels = np.empty(draws.mu.shape)
    _levels(*draws.mirrored(), _gumbel(period), np.zeros(len(levels)), levels)
    return draws.restored(levels)


def level_quantiles(draws: GevDraws, periods: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Return the quantiles of `level_draws`, as (period, quantile, site)."""
    result, upper = np.empty((len(periods), len(quantiles), len(draws.mu))), draws.mirrored()
    gumbels, mirrored = (
        [_gumbel(period) for period in periods],
        quantiles if draws.sign > 0 else 1 - quantiles,
    )
    centres = [gev.from_gumbel(gumbel, *(values[:, 0] for values in upper)) for gumbel in gumbels]
    for sites in _batches(len(draws.mu)):
        # Single precision sorts twice as fast, and holds a level's distance from the first draw's well.
        some = [values[sites] for values in upper]
        offsets = np.empty(some[0].shape, np.float32)
        for index, (gumbel, centre) in enumerate(zip(gumbels, centres, strict=True)):
            _levels(*some, gumbel, centre[sites], offsets)
            result[index, :, sites] = centre[sites] + sample_quantiles(offsets, mirrored)
    return draws.restored(result)


def exceedance_probabilities(
    years: Iterable[GevDraws], thresholds: np.ndarray, repeats: int = 1
) -> np.ndarray:
    """Return the probability of passing each threshold in any of the years, as (threshold, site).

    Minima pass a threshold by falling below it.
    """
    totals: list[Any] = [0.0] * len(thresholds)
    for draws in years:
        for index, threshold in enumerate(thresholds):
            totals[index] = totals[index] + _rate(draws, threshold)
    return np.array([-np.expm1(-repeats * total).mean(axis=1) for total in totals])


def predictive_levels(draws: GevDraws, periods: np.ndarray) -> np.ndarray:
    """Return the levels that the mixture over draws passes with probability 1 / period, as (period, site)."""
    mu, sigma, xi = (np.ascontiguousarray(values, float) for values in draws.mirrored())
    return draws.restored(mixture_levels(mu, sigma, xi, np.array(periods, float)))


def _rate(draws: GevDraws, threshold: float) -> np.ndarray:
    """Return the mean number of a year's events beyond a threshold. No value lies below the floor."""
    if draws.floor is not None and (threshold < draws.floor if draws.sign > 0 else threshold <= draws.floor):
        return np.full(draws.mu.shape, np.inf if draws.sign > 0 else 0.0)
    return gev.rate(draws.sign * threshold, *draws.mirrored())


def _gumbel(period: float) -> float:
    return -math.log(-math.log1p(-1 / period))


def _batches(count: int) -> Iterator[slice]:
    return (slice(first, first + _CACHED_SITES) for first in range(0, count, _CACHED_SITES))


@vector_kernel
def _levels(
    mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, gumbel: float, centre: np.ndarray, out: np.ndarray
) -> None:
    for site in range(mu.shape[0]):
        origin = centre[site]
        for draw in range(mu.shape[1]):
            shape = xi[site, draw] if abs(xi[site, draw]) > LEAST_XI else LEAST_XI
            growth = (fast_exp(shape * gumbel) - 1) / shape
            out[site, draw] = mu[site, draw] - origin + sigma[site, draw] * growth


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
        shape = xi[draw] if abs(xi[draw]) > LEAST_XI else LEAST_XI
        work[0, draw], work[1, draw], work[2, draw] = shape / sigma[draw], 1 / shape, 1 / sigma[draw]
        mean_mu += mu[draw] / count
        mean_sigma += sigma[draw] / count
        mean_xi += xi[draw] / count
    mean_xi = mean_xi if abs(mean_xi) > LEAST_XI else LEAST_XI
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
