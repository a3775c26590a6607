"""Probabilities and return levels by sector. A sector runs from one edge, in radians, to the next."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import xarray as xr
from scipy import special
from scipy.interpolate import CubicSpline

from xextang.core.arguments import whole_number
from xextang.core.errors import Argument, InputError
from xextang.model.design import Time
from xextang.posterior.result import Fitted
from xextang.prediction.arguments import labelled
from xextang.prediction.directions import AngleDraws, sector_shares
from xextang.prediction.levels import SHARE_GRID, GevDraws, solve_levels
from xextang.prediction.predictor import Margins, Predictor
from xextang.prediction.tiles import Summary
from xextang.stations.sector_bins import month_axis, sector_axis

_DAYS_IN_MONTHS = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_MOST_SECTORS = 360
# The event sizes at which a sector's probability is computed. Its logarithm is nearly a parabola in them.
_EVENTS = np.array([-10.2, -6.5, -4, -2.25, -0.75, 0.5, 1.75, 3, 4.5])
_SITES_AT_ONCE = 16


def sector_summaries(fitted: Fitted, time: Time, periods: xr.Variable, sectors: int | None) -> list[Summary]:
    """Return the summaries by sector. None asks for the data's own sectors, or else 12."""
    count = 12 if sectors is None else whole_number(sectors, "sectors", 1)
    if count > _MOST_SECTORS:
        raise InputError(Argument("sectors", count), f" is too many. Give at most {_MOST_SECTORS}.")
    kind = fitted.observations.angle_kind
    if kind is None:
        return []
    if kind == "season":
        if count != 12:
            raise InputError(
                Argument("sectors", count),
                " cannot be used with dates, whose sectors are months. Leave it out.",
            )
        axis, part = month_axis(), "month"
        edges = 2 * np.pi * np.cumsum([0, *_DAYS_IN_MONTHS]) / sum(_DAYS_IN_MONTHS)
    else:
        axis, part, edges = sector_axis(count), "sector", 2 * np.pi * (np.arange(count + 1) - 0.5) / count
    probability = {"sector_probability": labelled(f"probability that the maximum is in the {part}", "1")}
    level = {
        "sector_return_level": labelled(f"predictive return level in the {part}", fitted.observations.units)
    }
    floor = 0.0 if np.nanmin(fitted.observations.maxima) >= 0 else -np.inf
    by_sector = partial(_sector_levels, time, edges, periods.values.astype(float), floor)
    return [
        Summary(probability, partial(sector_probabilities, edges=edges), ("angle",), [axis]),
        Summary(level, by_sector, ("predictor", "margins", "angle"), [periods, axis]),
    ]


def _sector_levels(
    time: Time,
    edges: np.ndarray,
    periods: np.ndarray,
    floor: float,
    predictor: Predictor,
    margins: Margins,
    angle: AngleDraws,
) -> np.ndarray:
    return np.maximum(sector_levels(predictor.gev(margins, time), angle, edges, periods), floor)


def sector_probabilities(draws: AngleDraws, edges: np.ndarray) -> np.ndarray:
    """Return the predictive probability of each sector, as (sector, site)."""
    return np.column_stack([shares.mean(axis=1) for shares in _shares_by_site(draws, edges)])


def sector_levels(gev: GevDraws, angle: AngleDraws, edges: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return the predictive return levels of each sector's annual maximum, as (period, sector, site)."""
    if angle.east_event is None:
        tables = (shares[:, None] for shares in _shares_by_site(angle, edges))
    else:
        tables = (_shares_above(angle, site, edges) for site in range(len(angle.east)))
    sites = zip(*gev, tables, strict=True)
    return np.stack([solve_levels(mu, sigma, xi, table, periods) for mu, sigma, xi, table in sites], axis=-1)


def _shares_by_site(draws: AngleDraws, edges: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each site's probabilities (sector, sample), which for all sites at once would fill memory."""
    east, north, variance, correlation = draws.parameters()
    for first in range(0, len(east), _SITES_AT_ONCE):
        sites = slice(first, first + _SITES_AT_ONCE)
        rows = sites if len(variance) > 1 else slice(None)
        yield from sector_shares((east[sites], north[sites], variance[rows], correlation[rows]), edges)


def _shares_above(angle: AngleDraws, site: int, edges: np.ndarray) -> np.ndarray:
    """Return each sector's share of the events above each level of `SHARE_GRID`: (sector, level, sample)."""
    assert angle.east_event is not None and angle.north_event is not None
    east = angle.east[site] + np.outer(_EVENTS, angle.east_event[site])
    north = angle.north[site] + np.outer(_EVENTS, angle.north_event[site])
    shares = sector_shares((east, north, angle.variance, angle.correlation), edges).transpose(1, 0, 2)
    to_grid, to_above = _event_operators()
    # Single precision is ample here, and several times faster.
    logs = np.log(np.maximum(shares, 1e-25).astype(np.float32, order="C"))
    above = np.empty((len(shares), len(SHARE_GRID), shares.shape[2]))
    for sector, at_events in enumerate(logs):
        above[sector] = to_above @ np.exp((to_grid @ at_events).clip(-57, 0))
    return above


@cache
def _event_operators() -> tuple[np.ndarray, np.ndarray]:
    """Return the linear maps from `_EVENTS` to `SHARE_GRID`, and from there to means over larger events."""
    to_grid = CubicSpline(_EVENTS, np.eye(len(_EVENTS)))(special.ndtri_exp(-np.exp(-SHARE_GRID)))
    # The Gumbel variates of the events above a level pass its own by a standard exponential.
    excess = -np.log((np.arange(2000) + 0.5) / 2000)
    spline = CubicSpline(SHARE_GRID, np.eye(len(SHARE_GRID)))
    to_above = [spline(np.minimum(gumbel + excess, SHARE_GRID[-1])).mean(axis=0) for gumbel in SHARE_GRID]
    return to_grid.astype(np.float32), np.round(to_above, 10).astype(np.float32)
