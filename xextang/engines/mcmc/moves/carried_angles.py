"""Moves that carry the latent vectors along, by holding their scores. `transport.hold` comes first.

Their target is the prior times exp(Σ weights), with the years' weights of `transport`. They are our own uses
of non-centring: Papaspiliopoulos, Roberts and Sköld (2007), "A general framework for the parametrization of
hierarchical models".
"""

import math

import numpy as np

from xextang.core.compiled.dense import add, copy, copy_lower, dot, scale
from xextang.core.compiled.factors import cholesky, invert
from xextang.core.compiled.jit import kernel
from xextang.engines.mcmc.angle_terms import (
    beta_sums,
    determinant,
    invert_components,
    latent_means,
    product,
    site_scatter,
    stretch_mean,
    trace,
)
from xextang.engines.mcmc.covariance import fill_shares
from xextang.engines.mcmc.data import EAST, NORTH, AngleData
from xextang.engines.mcmc.hyperpriors import can_scale, constrain, scale_variances
from xextang.engines.mcmc.metropolis import TALLY, accept, count, propose
from xextang.engines.mcmc.state import AngleState, Random
from xextang.engines.mcmc.transport import Held, transport
from xextang.engines.mcmc.tuning import Proposal


@kernel
def _carry_if_accepted(
    data: AngleData,
    state: AngleState,
    held: Held,
    values: np.ndarray,
    root: np.ndarray,
    means: np.ndarray,
    log_ratio: float,
    rng: np.random.Generator,
) -> bool:
    """Decide on a new T, root and means, whose `log_ratio` lacks the weights, and carry the vectors."""
    if not log_ratio > -math.inf:
        return False
    latent = np.empty(means.shape)
    weights = transport(data, values, root, means, latent, held.scores, np.bool_(False))
    for year in range(len(weights)):
        log_ratio += weights[year] - held.weights[year]
    if not accept(log_ratio, rng):
        return False
    copy(weights, held.weights)
    for s in range(len(latent)):
        copy(latent[s], state.latent[s])
    return True


@kernel
def _log_sd_across(data: AngleData, values: np.ndarray) -> float:
    """Return the log of a latent vector's standard deviation across the usual direction."""
    inverse, usual = invert_components(values), (data.usual[EAST], data.usual[NORTH])
    return 0.5 * math.log(product(inverse, usual, usual) / determinant(inverse))


@kernel
def _length_and_tilt(data: AngleData, means: np.ndarray, can_turn: bool) -> tuple[float, float]:
    """Return the latent means' typical length, and their average across the usual direction over that.

    The length leaves that average out. Where the mean cannot turn, it is whole and the tilt is 0.
    """
    size, years = data.event.shape
    square = across = 0.0
    for s in range(size):
        square += dot(means[s], means[s])
        for east in range(years if can_turn else 0):
            across += means[s, east] * data.usual[NORTH] - means[s, years + east] * data.usual[EAST]
    across /= size * years
    length = math.sqrt(square / (size * years) - across * across)
    return length, across / length


@kernel
def spread_point(data: AngleData, state: AngleState, turn: np.ndarray) -> np.ndarray:
    """Return the points of T and of C, the mean's tilt if it can `turn`, and the log of its concentration.

    That is the length of the latent means over the standard deviation across the usual direction. The angles
    tell it far better than either of the two.
    """
    can_turn, first = dot(turn, turn) > 0, len(state.component_point)
    point = np.empty(first + len(state.yearly_point) + (2 if can_turn else 1))
    copy(state.component_point, point)
    copy(state.yearly_point, point[first:])
    length, tilt = _length_and_tilt(data, latent_means(data, state, state.beta), can_turn)
    if can_turn:
        point[-2] = tilt
    point[-1] = math.log(length) - _log_sd_across(data, state.component_values)
    return point


@kernel
def _log_prior(data: AngleData, beta: np.ndarray) -> float:
    square, cross = beta_sums(data, beta)
    return cross - 0.5 * square


@kernel
def move_spread(
    data: AngleData,
    state: AngleState,
    held: Held,
    turn: np.ndarray,
    proposal: Proposal,
    scratch: np.ndarray,
    random: Random,
) -> np.ndarray:
    """Move all that sets the angles' spread, by one Metropolis step. Returns the tally.

    Target: T, C's hyperparameters, a common factor on beta and the site effect, and a shift of beta along
    `turn`, given the scores. `turn` is 0, or moves every mean by one unit across the usual direction.

    Proposal: a draw of `spread_point` from `proposal`. Where they are free to, the site effect's sill and
    nugget follow the square of the concentration, since they would otherwise pin it.

    Reference: Papaspiliopoulos, Roberts and Sköld (2007).
    """
    rng, tally, size = random.generator, np.zeros(TALLY), len(state.root)
    point, first = spread_point(data, state, turn), len(state.component_point)
    new, log_ratio, step = propose(proposal, point, rng)
    component_point, yearly_point = new[:first], new[first : first + len(state.yearly_point)]
    component_values, yearly_values = state.component_values.copy(), state.yearly_values.copy()
    log_ratio -= constrain(data.component_priors, state.component_point, component_values)
    log_ratio += constrain(data.component_priors, component_point, component_values)
    log_ratio -= constrain(data.yearly.priors, state.yearly_point, yearly_values)
    log_ratio += constrain(data.yearly.priors, yearly_point, yearly_values)
    covariance, root = scratch[0], scratch[1]
    fill_shares(data.yearly, yearly_values, covariance)
    copy_lower(covariance, root)
    if math.isnan(cholesky(root)):
        log_ratio = -math.inf

    widening = _log_sd_across(data, component_values) - _log_sd_across(data, state.component_values)
    stretch, beta = math.exp(new[-1] - point[-1] + widening), state.beta.copy()
    if dot(turn, turn) > 0:
        length = math.exp(point[-1] + _log_sd_across(data, state.component_values))
        add((new[-2] - point[-2]) * length, turn, beta)
    means = latent_means(data, state, beta)
    for s in range(size):
        scale(stretch, means[s])
    scale(stretch, beta)
    log_ratio += len(beta) * math.log(stretch) + _log_prior(data, beta) - _log_prior(data, state.beta)
    site_point, site_values, site_factor = state.site_point.copy(), state.site_values.copy(), 1.0
    if can_scale(data.site.priors, site_values):
        site_factor = math.exp(new[-1] - point[-1])
        log_ratio += scale_variances(data.site.priors, site_factor, site_point, site_values)
    if data.has_site_effect:
        before, after = invert_components(state.component_values), invert_components(component_values)
        scatter, growth = site_scatter(data, state), (stretch / site_factor) ** 2
        log_ratio += 0.5 * (trace(before, scatter) - growth * trace(after, scatter))
        log_ratio += size * (math.log(growth) + 0.5 * math.log(determinant(after) / determinant(before)))

    accepted = _carry_if_accepted(data, state, held, component_values, root, means, log_ratio, rng)
    if accepted:
        stretch_mean(state, stretch)
        copy(beta, state.beta)
        copy(component_point, state.component_point)
        copy(component_values, state.component_values)
        copy(yearly_point, state.yearly_point)
        copy(yearly_values, state.yearly_values)
        copy(site_point, state.site_point)
        copy(site_values, state.site_values)
        copy_lower(covariance, state.covariance)
        copy_lower(root, state.root)
        invert(root, state.precision)
        for s in range(size):
            scale(site_factor, state.site_root[s])
            scale(1 / (site_factor * site_factor), state.site_precision[s])
    count(tally, step, accepted)
    return tally


@kernel
def move_coefficients(
    data: AngleData, state: AngleState, held: Held, proposal: Proposal, random: Random
) -> np.ndarray:
    """Move the angle's coefficients, and rescale the radii with them, by one Metropolis step.

    Target: beta, given the scores. Without a site effect, no other move lets the mean's length change from
    station to station where the angles are concentrated.

    Proposal: a draw from `proposal`.

    Reference: Papaspiliopoulos, Roberts and Sköld (2007).
    """
    rng, tally = random.generator, np.zeros(TALLY)
    beta, log_ratio, step = propose(proposal, state.beta, rng)
    log_ratio += _log_prior(data, beta) - _log_prior(data, state.beta)
    values, means = state.component_values, latent_means(data, state, beta)
    accepted = _carry_if_accepted(data, state, held, values, state.root, means, log_ratio, rng)
    if accepted:
        copy(beta, state.beta)
    count(tally, step, accepted)
    return tally


@kernel
def refresh_years(data: AngleData, state: AngleState, held: Held, random: Random) -> float:
    """Move each year's latent vectors as a whole, and return the share of years that was accepted.

    Target: one year's vectors, given their mean and covariance. Where stations share a direction, each pins
    its neighbours, and draws of one station at a time hardly move what they have in common.

    Proposal: new scores for the first few stations, whose number is log-uniform. The others keep theirs, and
    so follow.

    Reference: Papaspiliopoulos, Roberts and Sköld (2007).
    """
    rng, (size, years), unit, opening = random.generator, data.opening.shape, data.unit, data.opening
    scores, latent, log_ratios = np.empty(unit.shape), np.empty(unit.shape), np.zeros(years)
    for s in range(size):
        copy(held.scores[s], scores[s])
    for east in range(years):
        for s in range(min(int(math.exp(rng.random() * math.log(size + 1))), size)):
            for i in range(east, east + (2 * years if math.isnan(unit[s, east]) else 1), years):
                old, scores[s, i] = scores[s, i], rng.standard_normal()
                log_ratios[east] += 0.5 * (scores[s, i] * scores[s, i] - old * old)
            if opening[s, east] > 0:
                scores[s, years + east] = rng.random()
    means = latent_means(data, state, state.beta)
    weights = transport(data, state.component_values, state.root, means, latent, scores, np.bool_(False))
    accepted = 0
    for east in range(years):
        if accept(log_ratios[east] + weights[east] - held.weights[east], rng):
            accepted, held.weights[east] = accepted + 1, weights[east]
            for s in range(size):
                for i in range(east, 2 * years, years):
                    state.latent[s, i], held.scores[s, i] = latent[s, i], scores[s, i]
    return accepted / years
