"""C's hyperparameters and T, given the latent values up to their overall scale.

Angles say nothing of that scale, but the latent values pin it, and with it the range. So each step stretches
the latent values, the coefficients and the site effect together.
"""

import math
from typing import NamedTuple

import numpy as np

from xextang.core.compiled.dense import add, copy, copy_lower, dot, log_determinant, multiply_rows, scale
from xextang.core.compiled.factors import cholesky, invert, solve_rows
from xextang.core.compiled.jit import kernel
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
from xextang.engines.mcmc.hyperpriors import constrain
from xextang.engines.mcmc.metropolis import TALLY, accept, count, overrelax, propose, values_at
from xextang.engines.mcmc.state import AngleState, Random
from xextang.engines.mcmc.tuning import Proposal, Tangent

_LENGTH_STEPS = 10
# Limits for T's conditional distributions, on the unconstrained scale.
_FARTHEST_MODE, _WIDEST_SD = 12.0, 3.0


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
    solve_rows(root, work.T)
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
def _try_components(
    data: AngleData, point: np.ndarray, values: np.ndarray, scatter: Symmetric, length: float, sums: _Sums
) -> tuple[float, float]:
    """Return the log density of T's `point`, and the stretch that gives the residuals this length."""
    prior = constrain(data.component_priors, point, values)
    inverse = invert_components(values)
    stretch = length / math.sqrt(trace(inverse, scatter))
    return prior + _log_density(inverse, scatter, stretch, sums), stretch


@kernel
def _conditional(
    data: AngleData,
    point: np.ndarray,
    which: int,
    values: np.ndarray,
    scatter: Symmetric,
    length: float,
    sums: _Sums,
) -> tuple[float, float]:
    """Return the mode and the rough standard deviation of one of T's values, whatever that value now is."""
    trial, nudge = point.copy(), 0.1 / math.sqrt(sums.pairs)
    lowest, highest, densities = -_FARTHEST_MODE, _FARTHEST_MODE, np.empty(3)
    while highest - lowest > 0.01 * nudge:
        middle = 0.5 * (lowest + highest)
        for side in range(3):
            trial[which] = middle + (side - 1) * nudge
            densities[side] = _try_components(data, trial, values, scatter, length, sums)[0]
        lowest, highest = (middle, highest) if densities[2] > densities[0] else (lowest, middle)
    fall = 2 * densities[1] - densities[0] - densities[2]
    return middle, min(nudge / math.sqrt(fall), _WIDEST_SD) if fall > 0 else 1.0


@kernel
def _move_components(
    data: AngleData, state: AngleState, scatter: Symmetric, stretch: float, sums: _Sums, random: Random
) -> float:
    """Move the residuals' length by a Gaussian random walk, and then T. Returns the stretch.

    Each of T's values takes one step of a walk, and is then reflected about its conditional mode. More steps
    would forget the side from which to reflect.
    """
    rng, point, values = random.generator, state.component_point, state.component_values
    length = stretch * math.sqrt(trace(invert_components(values), scatter))
    density = _try_components(data, point, values, scatter, length, sums)[0]
    for deviate in rng.standard_normal(_LENGTH_STEPS):
        new_length = length * math.exp(1.2 / math.sqrt(sums.pairs) * deviate)
        new_density = _try_components(data, point, values, scatter, new_length, sums)[0]
        if accept(new_density - density, rng):
            density, length = new_density, new_length
    for which in range(len(point)):
        mode, sd = _conditional(data, point, which, values, scatter, length, sums)
        for is_reflection in (False, True):
            new = point.copy()
            new[which] = (
                2 * mode - point[which] if is_reflection else point[which] + 2.4 * sd * rng.standard_normal()
            )
            new_density = _try_components(data, new, values, scatter, length, sums)[0]
            if accept(new_density - density, rng):
                density, point[which] = new_density, new[which]
    return _try_components(data, point, values, scatter, length, sums)[1]


@kernel
def _expected_point(
    tangent: Tangent,
    inverse: Symmetric,
    residual: np.ndarray,
    site: Symmetric,
    sums: _Sums,
    work: np.ndarray,
    products: np.ndarray,
) -> np.ndarray:
    """Return the tangent's mean. It depends on neither C's point nor the stretch."""
    years, east = residual.shape[1] // 2, math.sqrt(inverse[0])
    work.fill(0.0)
    for s in range(len(work)):
        add(east, residual[s, :years], work[s])
        add(inverse[1] / east, residual[s, years:], work[s])
        add(math.sqrt(determinant(inverse)) / east, residual[s, years:], work[s, years:])
    multiply_rows(work, products)
    traces, mean = np.zeros(len(tangent.forms)), tangent.origin.copy()
    for i in range(len(traces)):
        for s in range(len(work)):
            traces[i] += dot(tangent.forms[i, s, : s + 1], products[s])
    add((sums.pairs + 0.5 * sums.terms) / (traces[-1] + trace(inverse, site)), traces[:-1], mean)
    return mean


@kernel
def move_angle_covariance(
    data: AngleData,
    state: AngleState,
    proposal: Proposal,
    tangent: Tangent,
    steps: int,
    scratch: np.ndarray,
    random: Random,
) -> tuple[np.ndarray, bool]:
    """Move C's hyperparameters, and then T. Returns the tally of `steps`, and whether C was overrelaxed.

    Target: both, and a common factor on the latent values and their mean, given everything else.

    Proposal: `steps` draws from `proposal`, then one that overrelaxes within the `tangent`'s normal
    distribution, then steps of T. Each comes with the stretch that keeps the residuals' whitened length,
    which the way back undoes. The radii were drawn under the last C and T, so even exact draws would stay
    near those; a jump to the far side of the conditional mean cancels that autocorrelation.

    References: Step 6 of Tamagny and Ribatet; for the stretch, Liu and Wu (1999), "Parameter expansion for
    data augmentation"; for overrelaxation, Adler (1981), "Over-relaxation method for the Monte Carlo
    evaluation of the partition function for multiquadratic actions".
    """
    rng, tally, (size, years) = random.generator, np.zeros(TALLY), data.event.shape
    residual, work, site = residuals(data, state), np.empty((size, 2 * years)), site_scatter(data, state)
    square, cross = beta_sums(data, state.beta)
    sums = _Sums(size * (years + int(data.has_site_effect)), len(state.beta), square, cross)
    inverse, scatter = invert_components(state.component_values), _scatter(state.root, residual, site, work)
    point, values, covariance, root = state.yearly_point, state.yearly_values, scratch[0], scratch[1]
    priors, stretch, moved, overrelaxed = data.yearly.priors, 1.0, False, False
    density = _log_density(inverse, scatter, stretch, sums) - 2 * years * log_determinant(state.root)
    for turn in range(steps + int(len(tangent.origin) > 0) if len(point) else 0):
        if turn < steps:
            new, log_ratio, step = propose(proposal, point, rng)
        else:
            mean = _expected_point(tangent, inverse, residual, site, sums, work, covariance)
            new, log_ratio = overrelax(tangent.root, mean, point, rng)
        new_values, log_prior_ratio = values_at(priors, new, point, values)
        fill_shares(data.yearly, new_values, covariance)
        copy_lower(covariance, root)
        new_density = -2 * years * cholesky(root)
        new_scatter = _scatter(root, residual, site, work)
        new_stretch = stretch * math.sqrt(trace(inverse, scatter) / trace(inverse, new_scatter))
        new_density += _log_density(inverse, new_scatter, new_stretch, sums)
        accepted = accept(log_ratio + log_prior_ratio + new_density - density, rng)
        if accepted:
            density, scatter, stretch, moved = new_density, new_scatter, new_stretch, True
            copy(new, point)
            copy(new_values, values)
            copy_lower(covariance, state.covariance)
            copy_lower(root, state.root)
        if turn < steps:
            count(tally, step, accepted)
        else:
            overrelaxed = accepted
    if moved:
        invert(state.root, state.precision)

    stretch = _move_components(data, state, scatter, stretch, sums, random)
    for s in range(size):
        scale(stretch, state.latent[s])
    stretch_mean(state, stretch)
    return tally, overrelaxed
