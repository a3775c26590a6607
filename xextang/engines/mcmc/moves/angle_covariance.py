"""C's hyperparameters and T, given the latent values up to their overall scale.

Angles say nothing of that scale, but the latent values pin it, and with it the range. So each step stretches
the latent values, the coefficients and the site effect together.
"""

import math
from typing import NamedTuple

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_terms import (
    Symmetric,
    beta_sums,
    determinant,
    invert_components,
    residuals,
    site_scatter,
    stretch_mean,
    trace,
)
from xextang.engines.mcmc.covariance import fill_shares
from xextang.engines.mcmc.data import AngleData
from xextang.engines.mcmc.hyper import constrain
from xextang.engines.mcmc.metropolis import TALLY, accept, count, duplicate, normals, propose_values
from xextang.engines.mcmc.state import AngleState, Random
from xextang.engines.mcmc.tuning import Proposal
from xextang.processes.dense import (
    add,
    cholesky,
    copy,
    copy_lower,
    dot,
    invert,
    log_determinant,
    scale,
    solve_columns,
)

_COMPONENT_STEPS = 40


class _Sums(NamedTuple):
    """What a stretch acts on, besides the scatter."""

    pairs: int  # of east and north, among the latent values and the site effect
    terms: int
    beta_square: float
    beta_cross: float


@kernel
def _scatter(root: np.ndarray, residual: np.ndarray, site: Symmetric, work: np.ndarray) -> Symmetric:
    """Return the sums of squares and products of the whitened residuals, added to the site effect's."""
    years = residual.shape[1] // 2
    for s in range(len(root)):
        copy(residual[s], work[s])
    solve_columns(root, work)
    east, mixed, north = site
    for s in range(len(root)):
        x, y = work[s, :years], work[s, years:]
        east, mixed, north = east + dot(x, x), mixed + dot(x, y), north + dot(y, y)
    return east, mixed, north


@kernel
def _log_density(inverse: Symmetric, scatter: Symmetric, stretch: float, sums: _Sums) -> float:
    """Return the part of the log density that T and the stretch change, with the stretch's Jacobian."""
    total = 0.5 * sums.pairs * math.log(determinant(inverse)) + stretch * sums.beta_cross
    total += (2 * sums.pairs + sums.terms) * math.log(stretch)
    return total - 0.5 * stretch * stretch * (trace(inverse, scatter) + sums.beta_square)


@kernel
def _move_components(
    data: AngleData, state: AngleState, scatter: Symmetric, stretch: float, sums: _Sums, random: Random
) -> float:
    """Draw T and the stretch by a Gaussian random walk, whose steps cost nothing. Returns the stretch."""
    rng, priors, point = random.generator, data.component_priors, state.component_point
    values, inverse = state.component_values, invert_components(state.component_values)
    density = constrain(priors, point, values) + _log_density(inverse, scatter, stretch, sums)
    for _ in range(_COMPONENT_STEPS):
        new, deviates = duplicate(point), normals(rng, len(point) + 1)
        add(2.4 / math.sqrt(sums.pairs), deviates[1:], new)
        new_density = constrain(priors, new, values)
        new_inverse = invert_components(values)
        new_stretch = stretch * math.sqrt(trace(inverse, scatter) / trace(new_inverse, scatter))
        new_stretch *= math.exp(0.6 / math.sqrt(sums.pairs) * deviates[0])
        new_density += _log_density(new_inverse, scatter, new_stretch, sums)
        if accept(new_density - density, rng):
            copy(new, point)
            density, inverse, stretch = new_density, new_inverse, new_stretch
    constrain(priors, point, values)
    return stretch


@kernel
def move_angle_covariance(
    data: AngleData, state: AngleState, proposal: Proposal, steps: int, scratch: np.ndarray, random: Random
) -> np.ndarray:
    """Move C's hyperparameters, and then T. Returns the tally of the first.

    Target: both, and a common factor on the latent values and their mean, given everything else.

    Proposal: `steps` draws from `proposal`, and a random walk of T. Each comes with the stretch that keeps
    the residuals' whitened length, which the way back undoes.

    References: Step 6 of Tamagny and Ribatet; for the stretch, Liu and Wu (1999), "Parameter expansion for
    data augmentation".
    """
    rng, tally, (size, years) = random.generator, np.zeros(TALLY), data.event.shape
    residual, work, site = residuals(data, state), np.empty((size, 2 * years)), site_scatter(data, state)
    square, cross = beta_sums(data, state.beta)
    sums = _Sums(size * (years + int(data.has_site_effect)), len(state.beta), square, cross)
    inverse, scatter = invert_components(state.component_values), _scatter(state.root, residual, site, work)
    point, values, covariance, root = state.yearly_point, state.yearly_values, scratch[0], scratch[1]
    stretch, moved = 1.0, False
    density = _log_density(inverse, scatter, stretch, sums) - 2 * years * log_determinant(state.root)
    for _ in range(steps if len(point) else 0):
        new, new_values, log_ratio, step = propose_values(data.yearly.priors, proposal, point, values, rng)
        fill_shares(data.yearly, new_values, covariance)
        copy_lower(covariance, root)
        new_density = -2 * years * cholesky(root)
        new_scatter = _scatter(root, residual, site, work)
        new_stretch = stretch * math.sqrt(trace(inverse, scatter) / trace(inverse, new_scatter))
        new_density += _log_density(inverse, new_scatter, new_stretch, sums)
        accepted = accept(log_ratio + new_density - density, rng)
        if accepted:
            density, scatter, stretch, moved = new_density, new_scatter, new_stretch, True
            copy(new, point)
            copy(new_values, values)
            copy_lower(covariance, state.covariance)
            copy_lower(root, state.root)
        count(tally, step, accepted)
    if moved:
        invert(state.root, state.precision)

    stretch = _move_components(data, state, scatter, stretch, sums, random)
    for s in range(size):
        scale(stretch, state.latent[s])
    stretch_mean(state, stretch)
    return tally
