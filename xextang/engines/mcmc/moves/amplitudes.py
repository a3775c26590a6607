"""Moves of the amplitudes of σ and ξ, where the angle's mean holds them.

The angles determine the sum of coefficient × field over the GEV terms. They do not determine a field's size,
nor how the sum divides between the fields. A sill is nearly fixed given its field, so both move at once.
"""

import math

import numpy as np

from xextang.core.compiled.dense import (
    add_product,
    copy,
    dot,
    log_determinant,
    scale,
    solve,
    solve_transposed,
)
from xextang.core.compiled.factors import cholesky
from xextang.core.compiled.jit import kernel
from xextang.engines.mcmc.approximation import assemble, factor_noisy
from xextang.engines.mcmc.data import SIGMA, XI, FieldData
from xextang.engines.mcmc.hyperpriors import scale_variances
from xextang.engines.mcmc.likelihood import log_likelihood
from xextang.engines.mcmc.metropolis import accept
from xextang.engines.mcmc.state import Angles, FieldState, Random
from xextang.engines.mcmc.tuning import Approximation

#: Scale σ, scale ξ, scale both, or pass the pattern from one to the other.
ONLY_SIGMA, ONLY_XI, BOTH, EXCHANGE = range(4)


@kernel
def _scale_regression(design: np.ndarray, factor: float, b: np.ndarray) -> float:
    """Scale a regression about its mean over the stations, and return the log Jacobian."""
    terms = len(design)
    gram, sums, constant = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    for i in range(terms):
        sums[i] = constant[i] = design[i].sum()
        for j in range(i + 1):
            gram[i, j] = dot(design[i], design[j])
        gram[i, i] = gram[i, i] * (1 + 1e-10) + 1e-200
    cholesky(gram)
    solve(gram, constant)
    solve_transposed(gram, constant)
    if not dot(sums, constant) > 0:
        return 0.0
    level, scaled = dot(sums, b) / dot(sums, constant), 0
    for i in range(terms):
        if dot(design[i], design[i]) > 0:
            b[i] = factor * b[i] + (1 - factor) * level * constant[i]
            scaled += 1
    return (scaled - 1) * math.log(factor)


@kernel
def _amplitude(root: np.ndarray) -> float:
    """Return a process's typical standard deviation at one station, given those before it."""
    return math.exp(log_determinant(root) / len(root))


@kernel
def _mixing(roots: np.ndarray, kind: int, step: float, rate: float) -> tuple[tuple[float, ...], float]:
    """Return the factor on each field's amplitude, and the angle by which the two patterns rotate."""
    if kind != EXCHANGE:
        return (1.0, math.exp(step * (kind != ONLY_XI)), math.exp(step * (kind != ONLY_SIGMA))), 0.0
    ratio = rate * _amplitude(roots[XI]) / _amplitude(roots[SIGMA])
    old, new = math.atan(ratio), math.atan(ratio * math.exp(step))
    return (1.0, math.cos(new) / math.cos(old), math.sin(new) / math.sin(old)), new - old


@kernel
def _mix(
    data: FieldData, state: FieldState, kind: int, factors: tuple[float, ...], turn: float, out: np.ndarray
) -> float:
    """Fill `out` with the new position, and return the log of its prior ratio times the Jacobian."""
    roots, size = state.root, state.root.shape[1]
    processes, levels = np.zeros((3, size)), np.zeros(3)
    for field in range(3):
        copy(state.position[field], out[field])
        add_product(1.0, roots[field], out[field][data.u], processes[field])
        levels[field] = processes[field].sum() / size
    total = 0.0
    for field in range(SIGMA, XI + 1):
        factor, other, x, first = factors[field], SIGMA + XI - field, out[field], data.trends[field]
        if factor == 1:
            continue
        own, borrowed, u = factor * math.cos(turn), 0.0, x[data.u]
        if kind == EXCHANGE:
            borrowed = factor * math.sin(turn) * _amplitude(roots[field]) / _amplitude(roots[other])
        else:
            total += _scale_regression(data.design[field][first:], factor, x[data.b][first:])
        for s in range(size):
            u[s] = levels[field] + own * (processes[field, s] - levels[field])
            u[s] += (1 if field == XI else -1) * borrowed * (processes[other, s] - levels[other])
        solve(roots[field], u)
        assemble(data, field, roots[field], x)
        scale(1 / factor, u)
        # The process's mean is not scaled, so the Jacobian lacks one of the prior's factors.
        old, new = state.position[field, : data.u.stop], x[: data.u.stop]
        total += 0.5 * (dot(old, old) - dot(new, new)) - math.log(factor)
    return total


@kernel
def move_amplitudes(
    data: FieldData,
    state: FieldState,
    coupling: Angles,
    approximation: Approximation,
    kinds: np.ndarray,
    log_steps: np.ndarray,
    exchange_rate: float,
    random: Random,
) -> np.ndarray:
    """Make one Metropolis step of each of `kinds`, and return 1 for each that was accepted.

    Target: σ and ξ with their sills and nuggets, given the rest, and with the angle's coefficients and site
    effect integrated out.

    Proposal: a log-normal factor on a field's pattern, and its square on the sill and the nugget. An exchange
    rotates the two patterns into each other, so that the sum that the angles see stays as it is.

    Reference: Liu and Sabatti (2000), "Generalised Gibbs sampler and multigrid Monte Carlo for Bayesian
    computation".
    """
    rng, shape = random.generator, state.position.shape
    position, gradient, accepted = np.empty(shape), np.empty(shape), np.zeros(len(kinds))
    likelihood, scaled = log_likelihood(data, state, coupling, state.position, gradient), np.zeros(3)
    for attempt in range(len(kinds)):
        kind = kinds[attempt]
        step = math.exp(log_steps[kind]) * rng.standard_normal()
        factors, turn = _mixing(state.root, kind, step, exchange_rate)
        log_ratio = _mix(data, state, kind, factors, turn, position)
        for field in range(3):
            if factors[field] != 1:
                point, values = state.points[field].copy(), state.values[field].copy()
                log_ratio += scale_variances(data.processes[field].priors, factors[field], point, values)
        new_likelihood = log_likelihood(data, state, coupling, position, gradient)
        if not accept(log_ratio + new_likelihood - likelihood, rng):
            continue
        likelihood, accepted[attempt] = new_likelihood, 1.0
        for field in range(3):
            if factors[field] != 1:
                scaled[field], priors, root = 1.0, data.processes[field].priors, state.root[field]
                copy(position[field], state.position[field])
                scale_variances(priors, factors[field], state.points[field], state.values[field])
                for s in range(len(root)):
                    scale(factors[field], root[s, : s + 1])
    for field in range(3):
        if scaled[field]:
            factor_noisy(data, approximation, field, state.values[field], state.noisy_root[field])
    return accepted
