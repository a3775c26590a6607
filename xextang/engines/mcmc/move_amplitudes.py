"""Moves of the amplitudes of σ and ξ, where the angle's mean holds them.

The angles pin a pattern over the stations, but not its size, which their coefficients make up for, nor how
much of it each field carries. Sills and fields pin each other, so these moves change both at once.
"""

import math
from typing import Any

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.approximation import assemble, factor_noisy
from xextang.engines.mcmc.hyper import NUGGET, SILL, WIDTH, accept, constrain, move_to, point_of, values_of
from xextang.engines.mcmc.linalg import (
    add_product,
    assign,
    cholesky,
    dot,
    log_determinant,
    solve,
    solve_transposed,
)
from xextang.engines.mcmc.posterior import log_likelihood
from xextang.engines.mcmc.records import SIGMA, XI, Angles, Margins

#: Scale σ, scale ξ, scale both, or pass the pattern from one to the other.
ONLY_SIGMA, ONLY_XI, BOTH, EXCHANGE = range(4)
_ACCEPTANCE = 0.4


@kernel
def _can_scale(block: Any) -> bool:
    """Say whether a process varies, and each of its sill and nugget is sampled or 0."""
    fixed = int(block.values[SILL] > 0) + int(block.values[NUGGET] > 0)
    for i in range(block.count):
        fixed -= int(block.slot[i] == SILL or block.slot[i] == NUGGET)
    return fixed == 0 and block.values[SILL] + block.values[NUGGET] > 0


@kernel
def _scale_hyper(block: Any, factor: float, point: np.ndarray) -> float:
    """Fill `point` with the sill and nugget times factor²; return the log prior ratio of their logarithms."""
    values = np.empty(WIDTH)
    assign(1.0, point_of(block), point)
    total = -constrain(block, point, values)
    for i in range(block.count):
        if block.slot[i] == SILL or block.slot[i] == NUGGET:
            old, lower, upper = block.values[block.slot[i]], block.lower[i], block.upper[i]
            new = old * factor * factor
            if not lower < new < upper:
                return -math.inf
            point[i] = math.log((new - lower) / (upper - new if upper < math.inf else 1.0))
            total += math.log(new / (new - lower) + new / (upper - new))
            total -= math.log(old / (old - lower) + old / (upper - old))
    return total + constrain(block, point, values)


@kernel
def _total(values: np.ndarray) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@kernel
def _scale_regression(m: Margins, field: int, factor: float, b: np.ndarray) -> float:
    """Scale the regression about its mean over the stations, and return the log Jacobian."""
    design, first = m.design[field], m.trends[field]
    terms = len(design) - first
    gram, sums, constant = np.empty((terms, terms)), np.empty(terms), np.empty(terms)
    for i in range(terms):
        sums[i] = constant[i] = _total(design[first + i])
        for j in range(i + 1):
            gram[i, j] = dot(design[first + i], design[first + j])
        gram[i, i] = gram[i, i] * (1 + 1e-10) + 1e-200
    cholesky(gram)
    solve(gram, constant)
    solve_transposed(gram, constant)
    if not dot(sums, constant) > 0:
        return 0.0
    level, scaled = dot(sums, b[first:]) / dot(sums, constant), 0
    for i in range(terms):
        if dot(design[first + i], design[first + i]) > 0:
            b[first + i] = factor * b[first + i] + (1 - factor) * level * constant[i]
            scaled += 1
    return (scaled - 1) * math.log(factor)


@kernel
def _mixing(m: Margins, kind: int, step: float) -> tuple[float, float, float]:
    """Return the factors on the two amplitudes, and the angle by which the two patterns rotate."""
    if kind != EXCHANGE:
        return math.exp(step * (kind != ONLY_XI)), math.exp(step * (kind != ONLY_SIGMA)), 0.0
    ratio = m.exchange_rate[0] * _amplitude(m, XI) / _amplitude(m, SIGMA)
    old, new = math.atan(ratio), math.atan(ratio * math.exp(step))
    return math.cos(new) / math.cos(old), math.sin(new) / math.sin(old), new - old


@kernel
def _amplitude(m: Margins, field: int) -> float:
    """Return a process's typical standard deviation at one station, given those before it."""
    return math.exp(log_determinant(m.root[field]) / len(m.distances))


@kernel
def _propose(m: Margins, kind: int, step: float, position: np.ndarray, points: np.ndarray) -> float:
    """Fill `position` and `points`, and return the log acceptance ratio without the likelihood."""
    terms, size = m.design[SIGMA].shape
    mixing, processes, levels = _mixing(m, kind, step), np.zeros((3, size)), np.zeros(3)
    for field in range(3):
        assign(1.0, m.position[field], position[field])
        add_product(1.0, m.root[field], position[field, terms : terms + size], processes[field])
        levels[field] = _total(processes[field]) / size
    total = 0.0
    for field in (SIGMA, XI):
        factor, other, x = mixing[field - SIGMA], SIGMA + XI - field, position[field]
        if factor == 1:
            continue
        total += _scale_hyper(m.blocks[field], factor, points[field])
        own, borrowed, u = factor * math.cos(mixing[2]), 0.0, x[terms : terms + size]
        if kind == EXCHANGE:
            borrowed = factor * math.sin(mixing[2]) * _amplitude(m, field) / _amplitude(m, other)
        else:
            total += _scale_regression(m, field, factor, x[:terms])
        for s in range(size):
            u[s] = levels[field] + own * (processes[field, s] - levels[field])
            u[s] += (1 if field == XI else -1) * borrowed * (processes[other, s] - levels[other])
        solve(m.root[field], u)
        assemble(m, field, m.root[field], x)
        assign(1 / factor, u, u)
        # The process's mean is not scaled, so the Jacobian lacks one of the prior's factors.
        old = m.position[field, : terms + size]
        total += 0.5 * (dot(old, old) - dot(x[: terms + size], x)) - math.log(factor)
    return total


@kernel
def move_amplitudes(m: Margins, a: Angles, rounds: int, gain: float, rng: np.random.Generator) -> None:
    """Draw the amplitudes of σ and ξ, with their fields, from their posterior by Metropolis steps."""
    sigma = a.coupled[SIGMA] and _can_scale(m.blocks[SIGMA])
    xi = a.coupled[XI] and _can_scale(m.blocks[XI])
    if not (sigma or xi):
        return
    usable = sigma, xi, sigma and xi, sigma and xi and m.exchange_rate[0] != 0
    position, gradient, points = np.empty(m.position.shape), np.empty(m.position.shape), np.empty((3, WIDTH))
    likelihood = log_likelihood(m, a, m.position, gradient)
    for turn in range(4 * rounds):
        kind = turn % 4
        if not usable[kind]:
            continue
        step = math.exp(m.log_step[1 + kind]) * rng.standard_normal()
        log_ratio, mixing = _propose(m, kind, step, position, points), _mixing(m, kind, step)
        new_likelihood = log_likelihood(m, a, position, gradient)
        accepted = accept(log_ratio + new_likelihood - likelihood, rng)
        m.log_step[1 + kind] = min(max(m.log_step[1 + kind] + gain * (accepted - _ACCEPTANCE), -8.0), 1.0)
        if not accepted:
            continue
        likelihood = new_likelihood
        for field in (SIGMA, XI):
            if mixing[field - SIGMA] != 1:
                assign(1.0, position[field], m.position[field])
                move_to(m.blocks[field], points[field])
                for s in range(len(m.distances)):
                    assign(mixing[field - SIGMA], m.root[field, s, : s + 1], m.root[field, s])
    for field in (SIGMA, XI):
        if usable[field - SIGMA]:
            factor_noisy(m, field, values_of(m.blocks[field]), m.noisy_root[field])
