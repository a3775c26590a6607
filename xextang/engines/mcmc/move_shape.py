"""A move of T that carries the radii along, for directions that are all much alike.

Such angles say little of the variance along their common direction, yet the latent radii pin it.
"""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_terms import (
    Symmetric,
    beta_sums,
    invert_shape,
    product,
    residuals,
    scatter_of,
    shape_precision,
    site_scatter,
    stretch_mean,
    trace,
)
from xextang.engines.mcmc.hyper import accept, point_of, propose, settle
from xextang.engines.mcmc.linalg import assign
from xextang.engines.mcmc.records import SHAPE, Angles


@kernel
def _determinant(shape: Symmetric) -> float:
    return shape[0] * shape[2] - shape[1] * shape[1]


@kernel
def _typical_radius(
    shape: Symmetric, direction: tuple[float, float], mean: tuple[float, float]
) -> tuple[float, float]:
    """Return a radius's mode given its own angle, and the standard deviation at that mode."""
    sd = 1 / math.sqrt(product(shape, direction, direction))
    centre = sd * product(shape, direction, mean)
    mode = 0.5 * (centre + math.sqrt(centre * centre + 4))
    return sd * mode, sd * mode / math.sqrt(1 + mode * mode)


@kernel
def _carry(
    a: Angles,
    residual: np.ndarray,
    shape: Symmetric,
    stretch: float,
    new_latent: np.ndarray,
    new_residual: np.ndarray,
) -> float:
    """Fill the latent vectors for a new T and a stretched mean; return the log ratio of area elements."""
    size, years = a.event.shape
    latent, unit, old = a.latent, a.unit, shape_precision(a)
    # A missing angle's residual keeps its whitened value: north has variance 1 under every T.
    widening = math.sqrt(old[0] / shape[0])
    shear = widening * old[1] / old[0] - shape[1] / shape[0]
    total = 0.0
    for s in range(size):
        for east in range(years):
            north = years + east
            mean = latent[s, east] - residual[s, east], latent[s, north] - residual[s, north]
            new_mean, direction = (stretch * mean[0], stretch * mean[1]), (unit[s, east], unit[s, north])
            if math.isnan(direction[0]):
                x = new_mean[0] + widening * residual[s, east] + shear * residual[s, north]
                y, ratio = new_mean[1] + residual[s, north], widening
            else:
                radius = latent[s, east] * direction[0] + latent[s, north] * direction[1]
                mode, sd = _typical_radius(old, direction, mean)
                new_mode, new_sd = _typical_radius(shape, direction, new_mean)
                new_radius = new_mode + (radius - mode) * new_sd / sd
                x, y, ratio = (
                    new_radius * direction[0],
                    new_radius * direction[1],
                    new_radius * new_sd / (radius * sd),
                )
            if not ratio > 0:
                return -math.inf
            total += math.log(ratio)
            new_latent[s, east], new_latent[s, north] = x, y
            new_residual[s, east], new_residual[s, north] = x - new_mean[0], y - new_mean[1]
    return total


@kernel
def move_shape(a: Angles, gain: float, rng: np.random.Generator) -> None:
    """Draw T, the mean's length and the radii from their conditional posterior, by one Metropolis step."""
    block, proposal = a.blocks[SHAPE], a.proposals[SHAPE]
    leap, point = rng.random() < proposal.leap_share, point_of(block)
    new, values, log_ratio = propose(block, proposal, leap, point, rng)
    old, shape, usual = shape_precision(a), invert_shape(values), (a.usual[0], a.usual[1])
    # The angles' spread is the deviation across the usual direction over the mean's length, so hold that.
    growth = _determinant(old) / _determinant(shape)
    stretch = math.sqrt(growth * product(shape, usual, usual) / product(old, usual, usual))

    size, years = a.event.shape
    residual, latent, new_residual = residuals(a), np.empty(a.latent.shape), np.empty(a.latent.shape)
    log_ratio += _carry(a, residual, shape, stretch, latent, new_residual)
    if log_ratio > -math.inf:
        site, sites = site_scatter(a), size * int(a.has_site_effect)
        beta_square, beta_cross = beta_sums(a)
        before = trace(old, scatter_of(a.root, residual, residual)) + trace(old, site) + beta_square
        after = trace(shape, scatter_of(a.root, new_residual, new_residual))
        after += stretch * stretch * (trace(shape, site) + beta_square)
        log_ratio += (
            0.5 * (before - after - (size * years + sites) * math.log(growth)) + (stretch - 1) * beta_cross
        )
        log_ratio += (2 * sites + len(a.beta)) * math.log(stretch)
    accepted = accept(log_ratio, rng)
    if accepted:
        stretch_mean(a, stretch)
        for s in range(size):
            assign(1.0, latent[s], a.latent[s])
    settle(block, proposal, leap, new if accepted else point, 1.0 if accepted else 0.0, gain)
