"""T, the range, nugget and smoothness within a year, and the overall scale of the latent values.

Angles say nothing of that scale, but the latent values pin it, and with it the range. So these moves stretch
the latent values, the coefficients and the site effect together.
"""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_terms import (
    Symmetric,
    beta_sums,
    fill_yearly_covariance,
    invert_shape,
    residuals,
    scatter_of,
    shape_precision,
    site_scatter,
    stretch_mean,
    trace,
)
from xextang.engines.mcmc.hyper import WIDTH, accept, constrain, move_to, point_of, propose, settle, values_of
from xextang.engines.mcmc.linalg import assign, cholesky, copy_lower, invert, log_determinant
from xextang.engines.mcmc.records import SHAPE, YEARLY, Angles

_SHAPE_STEPS = 40


@kernel
def _with_site(scatter: Symmetric, site: Symmetric) -> Symmetric:
    return scatter[0] + site[0], scatter[1] + site[1], scatter[2] + site[2]


@kernel
def _log_density(
    shape: Symmetric, scatter: Symmetric, stretch: float, sums: tuple[int, int, float, float]
) -> float:
    """Return the part of the log density that T and the stretch change, with the stretch's Jacobian."""
    pairs, terms, beta_square, beta_cross = sums
    total = 0.5 * pairs * math.log(shape[0] * shape[2] - shape[1] * shape[1]) + (
        2 * pairs + terms
    ) * math.log(stretch)
    return total - 0.5 * stretch * stretch * (trace(shape, scatter) + beta_square) + stretch * beta_cross


@kernel
def move_angle_covariance(a: Angles, steps: int, gain: float, rng: np.random.Generator) -> None:
    """Draw C's hyperparameters, T and the stretch from their conditional posterior, by Metropolis steps."""
    size, years = a.event.shape
    residual, work, site = residuals(a), np.empty((size, 2 * years)), site_scatter(a)
    beta_square, beta_cross = beta_sums(a)
    pairs = size * (years + int(a.has_site_effect))
    sums = pairs, len(a.beta), beta_square, beta_cross
    shape, scatter, stretch = shape_precision(a), _with_site(scatter_of(a.root, residual, work), site), 1.0

    block, proposal = a.blocks[YEARLY], a.proposals[YEARLY]
    density = _log_density(shape, scatter, stretch, sums) - 2 * years * log_determinant(a.root)
    moved = False
    for _ in range(steps if block.count else 0):
        leap, point, accepted = rng.random() < proposal.leap_share, point_of(block), 0.0
        new, values, log_ratio = propose(block, proposal, leap, point, rng)
        covariance, root = a.scratch[0], a.scratch[1]
        if log_ratio > -math.inf:
            fill_yearly_covariance(a, values, covariance)
            copy_lower(covariance, root)
            new_density = -2 * years * cholesky(root)
            new_scatter = _with_site(scatter_of(root, residual, work), site)
            # The stretch that keeps the residuals' whitened length; the way back undoes it.
            new_stretch = stretch * math.sqrt(trace(shape, scatter) / trace(shape, new_scatter))
            new_density += _log_density(shape, new_scatter, new_stretch, sums)
            if accept(log_ratio + new_density - density, rng):
                point, density, scatter, stretch, accepted = new, new_density, new_scatter, new_stretch, 1.0
                copy_lower(covariance, a.covariance)
                copy_lower(root, a.root)
                moved = True
        settle(block, proposal, leap, point, accepted, gain)
    if moved:
        invert(a.root, a.precision)

    block = a.blocks[SHAPE]
    point, new, values = point_of(block), np.empty(WIDTH), values_of(block)
    density = constrain(block, point, values) + _log_density(shape, scatter, stretch, sums)
    for _ in range(_SHAPE_STEPS):
        assign(1.0, point, new)
        for i in range(block.count):
            new[i] += 2.4 / math.sqrt(pairs) * rng.standard_normal()
        new_density = constrain(block, new, values)
        new_shape = invert_shape(values)
        new_stretch = stretch * math.sqrt(trace(shape, scatter) / trace(new_shape, scatter))
        new_stretch *= math.exp(0.6 / math.sqrt(pairs) * rng.standard_normal())
        new_density += _log_density(new_shape, scatter, new_stretch, sums)
        if accept(new_density - density, rng):
            assign(1.0, new, point)
            density, shape, stretch = new_density, new_shape, new_stretch
    move_to(block, point)

    for s in range(size):
        assign(stretch, a.latent[s], a.latent[s])
    stretch_mean(a, stretch)
