"""Hamiltonian Monte Carlo on the three GEV fields at once, given their hyperparameters.

The mass matrix is the approximate posterior precision. Under the approximation alone the motion is an exact
rotation, so only the rest of the likelihood is integrated by steps.
"""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.approximation import Regression, assemble, condition, regress, squared_length
from xextang.engines.mcmc.hyper import accept
from xextang.engines.mcmc.linalg import add, add_product, assign, cholesky, copy_lower, dot, normals
from xextang.engines.mcmc.posterior import log_likelihood
from xextang.engines.mcmc.records import Angles, Margins

_ACCEPTANCE = 0.8
_DURATION = 1.6
_MOST_STEPS = 60
_CAREFUL_SHARE = 0.1


@kernel
def _draw_velocity(
    m: Margins, field: int, regression: Regression, rng: np.random.Generator, out: np.ndarray
) -> None:
    """Draw from the normal distribution with the approximate posterior's covariance (Matheron's rule)."""
    terms, size = m.design[field].shape
    prior = normals(rng, terms + 2 * size)
    for i in range(terms):
        prior[i] = 0.0
    assemble(m, field, m.root[field], prior)
    data, shift, deviates = normals(rng, size), np.zeros(terms), normals(rng, terms)
    information = m.information[field, field]
    for s in range(size):
        data[s] = data[s] / math.sqrt(information[s]) - prior[terms + size + s]
    # The shift has b's own precision as its covariance: the identity plus the trends' information.
    own_root = np.empty((terms, terms))
    copy_lower(m.trend_information[field], own_root)
    for i in range(terms):
        own_root[i, i] += 1
    cholesky(own_root)
    add_product(1.0, own_root, deviates, shift)
    condition(m, field, (m.root[field], m.noisy_root[field]), regression, data, shift, out)
    add(1.0, prior, out)


@kernel
def _energy(m: Margins, position: np.ndarray, velocity: np.ndarray) -> float:
    """Return the kinetic energy minus the log prior."""
    stop = position.shape[1] - m.maxima.shape[1]
    total = 0.0
    for field in range(3):
        total += dot(position[field, :stop], position[field]) + dot(velocity[field, :stop], velocity[field])
        total += squared_length(m, field, velocity[field])
    return 0.5 * total


@kernel
def _force(
    m: Margins,
    field: int,
    regression: Regression,
    position: np.ndarray,
    gradient: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the inverse mass times the gradient of what the approximation leaves out."""
    terms, size = m.design[field].shape
    data, shift = np.empty(size), np.empty(terms)
    information, anchor, score = m.information[field, field], m.anchor[field], m.score[field]
    g, slope = position[terms + size :], gradient[terms + size :]
    for s in range(size):
        data[s] = (slope[s] - score[s]) / information[s] + g[s] - anchor[s]
    for i in range(terms):
        shift[i] = gradient[i] - m.trend_shift[field, i] + dot(m.trend_information[field, i], position)
    condition(m, field, (m.root[field], m.noisy_root[field]), regression, data, shift, out)


@kernel
def move_fields(m: Margins, a: Angles, gain: float, rng: np.random.Generator) -> None:
    """Draw b and u of all three fields from their conditional posterior, by one Hamiltonian trajectory."""
    shape = m.position.shape
    position, velocity, centre, gradient = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    force, data = np.empty(shape[1]), np.empty(m.maxima.shape[1])
    regressions = [regress(m, field, m.noisy_root[field]) for field in range(3)]
    for field in range(3):
        assign(1.0, m.position[field], position[field])
        for s in range(len(data)):
            data[s] = m.anchor[field, s] + m.score[field, s] / m.information[field, field, s]
        roots = m.root[field], m.noisy_root[field]
        condition(m, field, roots, regressions[field], data, m.trend_shift[field], centre[field])
        _draw_velocity(m, field, regressions[field], rng, velocity[field])

    step = math.exp(m.log_step[0]) * (0.7 + 0.6 * rng.random())
    steps = min(int(_DURATION / step + rng.random()), _MOST_STEPS)
    # Near the edge of the GEV's support only short steps are stable.
    careful = rng.random() < _CAREFUL_SHARE
    if careful:
        step *= math.exp(-3 * rng.random())
    cosine, sine = math.cos(step), math.sin(step)

    log_ratio, likelihood = _energy(m, position, velocity), 0.0
    for done in range(steps + 1):
        likelihood = log_likelihood(m, a, position, gradient)
        if done == 0:
            log_ratio -= likelihood
        if not likelihood > -math.inf:
            break
        for field in range(3):
            x, v, c = position[field], velocity[field], centre[field]
            _force(m, field, regressions[field], x, gradient[field], force)
            add(step if 0 < done < steps else 0.5 * step, force, v)
            if done < steps:
                for i in range(len(x)):
                    away = x[i] - c[i]
                    x[i], v[i] = c[i] + cosine * away + sine * v[i], cosine * v[i] - sine * away
    log_ratio += likelihood - _energy(m, position, velocity)

    if accept(log_ratio, rng):
        for field in range(3):
            assign(1.0, position[field], m.position[field])
            assemble(m, field, m.root[field], m.position[field])  # Rounding must not part g from b and u.
    if not careful:
        chance = math.exp(min(log_ratio, 0.0)) if log_ratio > -math.inf else 0.0
        m.log_step[0] = min(max(m.log_step[0] + gain * (chance - _ACCEPTANCE), -12.0), 0.0)
