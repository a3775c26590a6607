"""Two moves of a field's sill, range, nugget and smoothness: one carries the field along, one holds it."""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.approximation import (
    assemble,
    factor_noisy,
    factor_process,
    log_evidence,
    project,
    regress,
    squared_length,
)
from xextang.engines.mcmc.hyper import WIDTH, accept, constrain, point_of, propose, settle, values_of
from xextang.engines.mcmc.linalg import (
    add,
    add_product,
    add_transposed_product,
    assign,
    copy_lower,
    dot,
    log_determinant,
    normals,
    solve,
    solve_transposed,
)
from xextang.engines.mcmc.posterior import log_likelihood
from xextang.engines.mcmc.records import Angles, Margins

CARRIED, CENTRED = 0, 1


@kernel
def _pseudo_data(m: Margins, field: int) -> np.ndarray:
    """Return what the approximation observes of one field, given the other two."""
    size = m.maxima.shape[1]
    start, data = m.position.shape[1] - size, np.empty(size)
    position, anchor, information = m.position, m.anchor, m.information[field]
    assign(1.0, m.score[field], data)
    for other in range(3):
        if other != field:
            for s in range(size):
                data[s] -= information[other, s] * (position[other, start + s] - anchor[other, s])
    for s in range(size):
        data[s] = anchor[field, s] + data[s] / information[field, s]
    return data


@kernel
def _log_weight(m: Margins, a: Angles, field: int, position: np.ndarray, data: np.ndarray) -> float:
    """Return the log of the exact likelihood over the approximate one."""
    total = log_likelihood(m, a, position, np.empty(position.shape))
    total += 0.5 * squared_length(m, field, position[field]) - dot(m.trend_shift[field], position[field])
    information, g = m.information[field, field], position[field, position.shape[1] - len(data) :]
    for s in range(len(data)):
        total -= information[s] * data[s] * g[s]
    return total


@kernel
def _carry(
    m: Margins,
    field: int,
    data: np.ndarray,
    roots: tuple[np.ndarray, np.ndarray],
    rng: np.random.Generator,
    out: np.ndarray,
) -> None:
    """Fill `out` with the field under new roots, holding the deviates that would have drawn it.

    By Matheron's rule, u is a prior draw plus the kriging of (data − regression − that draw − noise). The
    draw and the noise are sampled here given u; their priors do not depend on the hyperparameters.
    """
    terms, size = m.design[field].shape
    root, noisy_root, position = m.root[field], m.noisy_root[field], m.position[field]
    regression = regress(m, field, noisy_root)
    design, b_root = regression
    residual, fitted = project(noisy_root, regression, data, m.trend_shift[field])
    b_deviates = np.zeros(terms)
    add_transposed_product(1.0, b_root, position[:terms], b_deviates)
    add(-1.0, fitted, b_deviates)

    deviates, noise, prior_u = normals(rng, size), np.zeros(size), np.empty(size)
    for i in range(terms):
        add(-position[i], design[i], residual)
    add(-1.0, deviates, residual)
    solve_transposed(noisy_root, residual)
    assign(1.0, position[terms : terms + size], prior_u)
    add_transposed_product(-1.0, root, residual, prior_u)
    add_product(1.0, noisy_root, deviates, noise)
    add_product(-1.0, root, prior_u, noise)

    root, noisy_root = roots
    regression = regress(m, field, noisy_root)
    design, b_root = regression
    residual, b = project(noisy_root, regression, data, m.trend_shift[field])
    add(1.0, b_deviates, b)
    solve_transposed(b_root, b)
    add_product(1.0, root, prior_u, noise)
    solve(noisy_root, noise)
    add(-1.0, noise, residual)
    for i in range(terms):
        add(-b[i], design[i], residual)
    solve_transposed(noisy_root, residual)
    add_transposed_product(1.0, root, residual, prior_u)
    assign(1.0, b, out)
    assign(1.0, prior_u, out[terms:])
    assemble(m, field, root, out)


@kernel
def move_carried(
    m: Margins, a: Angles, field: int, steps: int, gain: float, rng: np.random.Generator
) -> None:
    """Draw a field and its hyperparameters from their conditional posterior, by delayed acceptance.

    The hyperparameters take `steps` Metropolis steps on the approximate posterior, with the field integrated
    out. The field follows, and the exact likelihood accepts or refuses the whole.
    """
    block, proposal = m.blocks[field], m.proposals[CARRIED, field]
    leap = rng.random() < proposal.leap_share
    data, point = _pseudo_data(m, field), point_of(block)
    evidence = log_evidence(m, field, m.noisy_root[field], data)
    noisy_root, spare, accepted = m.scratch[0], m.scratch[1], 0
    for _ in range(steps):
        new, values, log_ratio = propose(block, proposal, leap, point, rng)
        if log_ratio > -math.inf and not math.isnan(factor_noisy(m, field, values, spare)):
            new_evidence = log_evidence(m, field, spare, data)
            if accept(log_ratio + new_evidence - evidence, rng):
                point, evidence, noisy_root, spare = new, new_evidence, spare, noisy_root
                accepted += 1

    values = np.empty(WIDTH)
    constrain(block, point, values)
    if accepted and not math.isnan(factor_process(m, field, values, spare)):
        position = np.empty(m.position.shape)
        for other in range(3):
            assign(1.0, m.position[other], position[other])
        log_ratio = -_log_weight(m, a, field, position, data)
        _carry(m, field, data, (spare, noisy_root), rng, position[field])
        if accept(log_ratio + _log_weight(m, a, field, position, data), rng):
            assign(1.0, position[field], m.position[field])
            copy_lower(spare, m.root[field])
            copy_lower(noisy_root, m.noisy_root[field])
            settle(block, proposal, leap, point, accepted / steps, gain)
            return
    settle(block, proposal, leap, point_of(block), 0.0, gain)


@kernel
def move_centred(m: Margins, field: int, steps: int, gain: float, rng: np.random.Generator) -> None:
    """Draw a field's hyperparameters from their posterior given the field, by `steps` Metropolis steps.

    This is the stronger move where the angles pin a field more tightly than the approximation knows.
    """
    block, proposal = m.blocks[field], m.proposals[CENTRED, field]
    terms, size = m.design[field].shape
    leap = rng.random() < proposal.leap_share
    point, u = point_of(block), m.position[field, terms : terms + size]
    process, new_u, accepted = np.zeros(size), np.empty(size), 0
    root, spare = m.root[field], m.scratch[0]
    add_product(1.0, root, u, process)
    density = -0.5 * dot(u, u) - log_determinant(root)
    for _ in range(steps):
        new, values, log_ratio = propose(block, proposal, leap, point, rng)
        if not log_ratio > -math.inf:
            continue
        new_density = -factor_process(m, field, values, spare)
        assign(1.0, process, new_u)
        solve(spare, new_u)
        new_density -= 0.5 * dot(new_u, new_u)
        if accept(log_ratio + new_density - density, rng):
            point, density = new, new_density
            assign(1.0, new_u, u)
            copy_lower(spare, root)
            accepted += 1
    settle(block, proposal, leap, point, accepted / steps, gain)
    if accepted:
        factor_noisy(m, field, values_of(block), m.noisy_root[field])
