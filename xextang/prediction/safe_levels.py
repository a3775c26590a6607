"""Levels by sector from annual maxima alone, which err high.

A sector's storms are taken to be a share of all storms. Its probability of holding the year's maximum is too
small a share: it leaves out the storms that a stronger one hid, those that peaked in the next sector, and the
weaker storms that come from everywhere.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from xextang.prediction import levels
from xextang.prediction.directions import AngleDraws, sector_probabilities
from xextang.prediction.levels import GevDraws
from xextang.prediction.own_levels import bounded

# The share of storms that also blow from anywhere, and of those that also reach each next twelfth of a turn.
_ANYWHERE, _NEXT = 0.25, 0.15
_TWELFTH = np.pi / 6
# Levels are solved at a few shares, with a few draws, as distances from the overall level of all draws.
_SHARES, DRAWS = 4, 96
_SITES_AT_ONCE = 128


def safe_levels(
    overall: GevDraws, angle: AngleDraws, edges: np.ndarray, periods: np.ndarray, floor: float
) -> np.ndarray:
    """Return each sector's predictive level, as (period, sector, site). Edges are in radians."""
    upper = overall.mirrored()
    ceilings = levels.predictive_levels(upper, periods)[:, None]
    log_shares = np.log(safe_shares(angle, edges, periods))
    nodes = np.linspace(0, np.log(_ANYWHERE * np.diff(edges).min() / (2 * np.pi)), _SHARES)
    batches = (
        upper.at(slice(first, first + _SITES_AT_ONCE)) for first in range(0, len(upper.mu), _SITES_AT_ONCE)
    )
    at_nodes = np.concatenate([_thinned_levels(_few(some), nodes, periods) for some in batches], axis=-1)
    powers = np.linalg.inv(np.vander(nodes))[:-1]
    drops = np.zeros(np.broadcast_shapes(ceilings.shape, log_shares.shape))
    for coefficients in np.einsum("kn,pns->kps", powers, at_nodes):
        drops = (drops + coefficients[:, None]) * log_shares
    return bounded(overall, ceilings + drops, ceilings, floor)


def safe_shares(angle: AngleDraws, edges: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return the share of all storms that reach each sector, as (period or 1, sector, site)."""
    shares = sector_probabilities(angle, edges)[None]
    if angle.east_event is not None:
        # Where the direction turns with the storm's size, a sector keeps the larger of its two shares.
        few = _few_angles(angle)
        sizes = -special.ndtri(0.5 / periods)
        shares = np.maximum(
            shares, [sector_probabilities(AngleDraws(*few.parameters(size)), edges) for size in sizes]
        )
    widths = np.diff(edges)
    centres = edges[:-1] + widths / 2
    apart = np.abs((centres[:, None] - centres + np.pi) % (2 * np.pi) - np.pi)
    # What a storm adds falls off with the angle, and is spread by each sector's width.
    spread = np.exp(-apart / _TWELFTH) * widths[:, None] * (1 - np.eye(len(widths)))
    spread *= 2 * _NEXT * min(_TWELFTH / widths.min(), 1) / np.maximum(spread.sum(axis=0), 1e-300)
    reached = np.einsum("st,ptn->psn", spread + np.eye(len(widths)), shares)
    return np.minimum(reached + _ANYWHERE * widths[:, None] / (2 * np.pi), 1)


def _chosen(count: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(DRAWS, count)).astype(int)


def _few_angles(angle: AngleDraws) -> AngleDraws:
    chosen = _chosen(angle.east.shape[1])
    return AngleDraws(*(np.ascontiguousarray(values[:, chosen]) for values in angle.arrays))


def _few(draws: GevDraws) -> GevDraws:
    """Return a few of the draws, moved to the mean of all, and to their spread in μ."""
    few = draws.at(samples=_chosen(draws.mu.shape[1]))
    mu, sigma, xi = (values.mean(axis=1, keepdims=True) for values in draws)
    centred, own_spread = few.mu - few.mu.mean(axis=1, keepdims=True), few.mu.std(axis=1, keepdims=True)
    spread = np.sqrt(
        np.maximum(np.einsum("sd,sd->s", draws.mu, draws.mu)[:, None] / draws.mu.shape[1] - mu**2, 0)
    )
    return replace(
        few,
        mu=mu + centred * np.divide(spread, own_spread, out=np.ones_like(spread), where=own_spread > 0),
        sigma=few.sigma * (sigma / few.sigma.mean(axis=1, keepdims=True)),
        xi=few.xi + (xi - few.xi.mean(axis=1, keepdims=True)),
        years=None,
    )


def _thinned_levels(draws: GevDraws, log_shares: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return (period, share, site). The maximum of a share of the storms follows a GEV with the same ξ."""
    xi = np.where(np.abs(draws.xi) < 1e-8, 1e-8, draws.xi)
    thinned = (
        GevDraws(draws.mu + draws.sigma * growth / xi, draws.sigma * (1 + growth), xi)
        for growth in (np.expm1(xi * log_share) for log_share in log_shares)
    )
    return np.stack([levels.predictive_levels(some, periods) for some in thinned], axis=1)
