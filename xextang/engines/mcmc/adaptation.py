"""Warm-up: the approximation and the proposals are refitted to the draws of ever longer windows."""

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.gev_likelihood import gev_log_likelihood
from xextang.engines.mcmc.hyper import NUGGET, SILL, WIDTH, constrain
from xextang.engines.mcmc.move_field_hyper import CARRIED, CENTRED
from xextang.engines.mcmc.records import (
    MU,
    QUANTILE,
    SHAPE,
    SIGMA,
    SITE,
    XI,
    YEARLY,
    Angles,
    Margins,
    MarginsReference,
)
from xextang.likelihoods.gev import from_gumbel

# Fisher's information in one Gumbel observation, on μ / σ, log σ and ξ.
_GUMBEL_INFORMATION = np.array([1.0, 1.82, 2.42])
_LINEARISATIONS = 40
_NUDGE = 1e-5


def window_ends(warmup: int) -> list[int]:
    """Return the sweeps after which to refit. The last stretch only tunes step sizes."""
    ends, end = [], int(0.9 * warmup)
    while end >= 8:
        ends.append(end)
        end = int(0.45 * end)
    return ends[::-1]


def gains(first: int, stop: int, warmup: int) -> np.ndarray:
    """Return how strongly each sweep tunes step sizes: less and less, and not at all after warm-up."""
    sweeps = np.arange(first, stop)
    return np.where(sweeps < warmup, (1 + sweeps / 4) ** -0.55, 0.0)


@kernel
def evaluate(margins: Margins, position: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the log likelihood of the maxima, and its gradient."""
    gradient = np.zeros(position.shape)
    return gev_log_likelihood(MarginsReference(*margins), position, gradient), gradient


def typical_information(m: Margins, gev: np.ndarray) -> np.ndarray:
    """Return the size of one observation's information on each field's link scale, near `gev`."""
    per_unit = np.stack([1 / gev[SIGMA], 1 / gev[SIGMA], np.ones_like(gev[XI])])
    return _GUMBEL_INFORMATION[:, None] * (per_unit * np.where(m.log_link[:, None], gev, 1.0)) ** 2


def refit_approximation(m: Margins, positions: np.ndarray, gev: np.ndarray) -> None:
    """Set the Gaussian approximation to the likelihood's mean slope and curvature over some draws."""
    size = m.maxima.shape[1]
    typical = typical_information(m, gev.mean(axis=0))
    positions = positions[:: -max(len(positions) // _LINEARISATIONS, 1)]
    slopes = np.array([evaluate(m, position)[1] for position in positions])

    def curvature(field: int, entries: slice | int, step: np.ndarray) -> np.ndarray:
        changes = []
        for position, slope in zip(positions, slopes, strict=True):
            nudged = position.copy()
            nudged[field, entries] += step
            likelihood, new_slope = evaluate(m, nudged)
            if np.isfinite(likelihood):
                changes.append(slope - new_slope)
        return np.mean(changes, axis=0) if changes else np.zeros_like(m.position)

    m.anchor[:] = positions[:, :, -size:].mean(axis=0)
    m.score[:] = slopes[:, :, -size:].mean(axis=0)
    for field in (MU, SIGMA, XI):
        step = _NUDGE / np.sqrt(typical[field])
        m.information[field] = curvature(field, slice(-size, None), step)[:, -size:] / step
        floor = typical[field] * (0.1 * m.observed.sum(axis=0) + 1e-3)
        m.information[field, field] = np.maximum(m.information[field, field], floor)
        if trends := m.trends[field]:
            rows = []
            for term in range(trends):
                step = _NUDGE / np.sqrt(np.mean(m.drift[field, :, 1 + term] ** 2 * typical[field]))
                rows.append(curvature(field, term, step)[field, :trends] / step)
            values, vectors = np.linalg.eigh((np.array(rows) + np.array(rows).T) / 2)
            information = m.trend_information[field, :trends, :trends] = vectors * np.abs(values) @ vectors.T
            mean_slope, mean_b = (array[:, field, :trends].mean(axis=0) for array in (slopes, positions))
            m.trend_shift[field, :trends] = mean_slope + information @ mean_b


def refit_exchange_rate(m: Margins, a: Angles, gev: np.ndarray, beta: np.ndarray) -> None:
    """Set the exchange rate from the component of the angle's mean that answers most to ξ."""
    if not (a.coupled[SIGMA] and a.coupled[XI]):
        return

    def mean(values: np.ndarray) -> np.ndarray:
        parameter = a.multiplier * values[np.minimum(a.feature, XI)]
        level = a.multiplier * from_gumbel(a.gumbel[:, None], *values)
        terms = np.select([a.feature < QUANTILE, a.feature == QUANTILE], [parameter.T, level.T]).mean(axis=0)
        return np.bincount(a.component, beta * terms, 2)

    nudges = _NUDGE * np.eye(3)[..., None] * np.where(m.log_link[:, None], gev, 1.0)
    by_sigma, by_xi = (mean(gev + nudges[field]) - mean(gev) for field in (SIGMA, XI))
    component = np.argmax(np.abs(by_xi))
    m.exchange_rate[:] = by_xi[component] / by_sigma[component] if by_sigma[component] else 0.0


def _process_information(
    distances: np.ndarray, block: np.void, point: np.ndarray, shares: bool
) -> np.ndarray:
    """Return Fisher's information on a block's point in one draw of its process.

    With `shares`, the nugget is a share and the process's scale is free.
    """

    def covariance(point: np.ndarray) -> np.ndarray:
        values, lower = np.empty(WIDTH), np.zeros_like(distances)
        constrain(block, point, values)
        if shares:
            values[SILL] = 1 - values[NUGGET]
        fill_covariance(distances, block["kernel"], values, lower)
        return np.tril(lower) + np.tril(lower, -1).T

    base = covariance(point)
    inverse = np.linalg.inv(base)
    slopes = [
        inverse @ (covariance(point + 1e-4 * unit) - base) / 1e-4 for unit in np.eye(WIDTH)[: block["count"]]
    ]
    if shares:
        slopes = [slope - np.eye(len(base)) * np.trace(slope) / len(base) for slope in slopes]
    information = np.array([[0.5 * np.sum(one * other.T) for one in slopes] for other in slopes])
    values, vectors = np.linalg.eigh(information)
    return vectors * np.abs(values) @ vectors.T


def _refit_proposal(proposal: np.void, points: np.ndarray, information: np.ndarray | float) -> None:
    """Fit a proposal to a window's points. `information` is what the move conditions on, beyond the data."""
    draws, count = points.shape
    old_root = proposal["spread_root"][:count, :count]
    centre = points.mean(axis=0)
    spread = ((points - centre).T @ (points - centre) + 4 * old_root @ old_root.T) / (draws + 4)
    proposal["centre"][:count] = centre
    proposal["spread_root"][:count, :count] = np.linalg.cholesky(spread)
    walk_root = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(spread) + information))
    # Keep the walk's volume, which its step size is tuned to.
    proposal["log_step"] += np.mean(np.log(np.diag(proposal["walk_root"])[:count] / np.diag(walk_root)))
    proposal["walk_root"][:count, :count] = walk_root
    walk, leap = ((proposal["travel"] + 0.5) / (proposal["tries"] + 2)) ** 2
    proposal["leap_share"] = np.clip(leap / (walk + leap), 0.1, 0.8) if draws >= 40 else 0.1
    proposal["travel"], proposal["tries"] = 0, 0


def refit_proposals(m: Margins, a: Angles, points: np.ndarray) -> None:
    """Fit every proposal to a window's hyperparameters."""
    centres = points.mean(axis=0)
    for field, block in enumerate(m.blocks):
        if count := block["count"]:
            _refit_proposal(m.proposals[CARRIED, field], points[:, field, :count], 0.0)
            if a.coupled[field]:
                information = _process_information(m.distances, block, centres[field], shares=False)
                _refit_proposal(m.proposals[CENTRED, field], points[:, field, :count], information)
    if count := a.blocks[YEARLY]["count"]:
        information = _process_information(a.distances, a.blocks[YEARLY], centres[3 + YEARLY], shares=True)
        _refit_proposal(a.proposals[YEARLY], points[:, 3 + YEARLY, :count], a.latent.shape[1] * information)
    for index in (SITE, SHAPE):
        if count := a.blocks[index]["count"]:
            _refit_proposal(a.proposals[index], points[:, 3 + index, :count], 0.0)
