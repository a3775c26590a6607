"""Hamiltonian Monte Carlo on the three GEV fields at once."""

import math

import numpy as np

from xextang.core.compiled.dense import add, add_product, copy, copy_lower, dot
from xextang.core.compiled.factors import cholesky
from xextang.core.compiled.jit import kernel
from xextang.engines.mcmc.approximation import Regression, assemble, condition, regress, squared_length
from xextang.engines.mcmc.data import MU, SIGMA, XI, FieldData
from xextang.engines.mcmc.likelihood import log_likelihood
from xextang.engines.mcmc.metropolis import accept
from xextang.engines.mcmc.state import Angles, FieldState, Random
from xextang.engines.mcmc.tuning import Approximation

#: A trajectory has diverged where its log acceptance ratio is under this, or it left the GEV's support.
DIVERGENT = -1000.0
_DURATION = 1.6
_MOST_STEPS = 60
_CAREFUL_SHARE = 0.1


def draw_steps(log_step: float, rng: np.random.Generator) -> tuple[float, int, bool]:
    """Return the length and the number of a trajectory's steps, and whether they are as long as tuned."""
    step = math.exp(log_step) * (0.7 + 0.6 * rng.random())
    steps = min(int(_DURATION / step + rng.random()), _MOST_STEPS)
    # Near the edge of the GEV's support only short steps are stable.
    if rng.random() < _CAREFUL_SHARE:
        return step * math.exp(-3 * rng.random()), steps, False
    return step, steps, True


@kernel
def _draw_velocity(
    data: FieldData,
    approximation: Approximation,
    field: int,
    root: np.ndarray,
    regression: Regression,
    rng: np.random.Generator,
    out: np.ndarray,
) -> None:
    """Draw from the normal distribution with the approximate posterior's covariance (Matheron's rule)."""
    terms, size = len(regression.design), len(root)
    prior = rng.standard_normal(len(out))
    prior[data.b].fill(0.0)
    assemble(data, field, root, prior)
    pseudo, shift = rng.standard_normal(size), np.zeros(terms)
    information, g = approximation.information[field, field], prior[data.g]
    for s in range(size):
        pseudo[s] = pseudo[s] / math.sqrt(information[s]) - g[s]
    # The shift has b's own precision as its covariance: the identity plus the trends' information.
    own_root = np.empty((terms, terms))
    copy_lower(approximation.trend_information[field], own_root)
    for i in range(terms):
        own_root[i, i] += 1
    cholesky(own_root)
    add_product(1.0, own_root, rng.standard_normal(terms), shift)
    condition(data, information, root, regression, pseudo, shift, out)
    add(1.0, prior, out)


@kernel
def _energy(
    data: FieldData, approximation: Approximation, position: np.ndarray, velocity: np.ndarray
) -> float:
    """Return the kinetic energy minus the log prior."""
    total = 0.0
    for field in range(3):
        x, v = position[field, : data.u.stop], velocity[field, : data.u.stop]
        total += dot(x, x) + dot(v, v) + squared_length(data, approximation, field, velocity[field])
    return 0.5 * total


@kernel
def _force(
    data: FieldData,
    approximation: Approximation,
    field: int,
    root: np.ndarray,
    regression: Regression,
    position: np.ndarray,
    gradient: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the inverse mass times the gradient of what the approximation leaves out."""
    information, b, g = approximation.information[field, field], position[data.b], position[data.g]
    anchor, score, slope = approximation.anchor[field], approximation.score[field], gradient[data.g]
    pseudo, shift = np.empty(len(g)), np.empty(len(b))
    for s in range(len(g)):
        pseudo[s] = (slope[s] - score[s]) / information[s] + g[s] - anchor[s]
    for i in range(len(b)):
        shift[i] = gradient[i] - approximation.trend_shift[field, i]
        shift[i] += dot(approximation.trend_information[field, i], b)
    condition(data, information, root, regression, pseudo, shift, out)


@kernel
def move_fields(
    data: FieldData,
    state: FieldState,
    coupling: Angles | None,
    approximation: Approximation,
    step: float,
    steps: int,
    random: Random,
) -> float:
    """Follow one Hamiltonian trajectory, and return its log acceptance ratio.

    Target: b and u of all three fields, given their hyperparameters and the latent vectors, with the angle's
    coefficients and site effect integrated out.

    Proposal: `steps` steps of length `step`, with the approximate posterior precision as the mass. Under the
    approximation alone the motion is an exact rotation, so only the rest of the likelihood gives kicks.

    Reference: Shahbaba, Lan, Johnson and Neal (2014), "Split Hamiltonian Monte Carlo".
    """
    rng, shape, roots = random.generator, state.position.shape, state.root
    position, velocity, centre, gradient = np.empty(shape), np.empty(shape), np.empty(shape), np.empty(shape)
    force, pseudo = np.empty(shape[1]), np.empty(roots.shape[1])
    regressions = (
        regress(data, approximation, np.int64(MU), state.noisy_root[MU]),
        regress(data, approximation, np.int64(SIGMA), state.noisy_root[SIGMA]),
        regress(data, approximation, np.int64(XI), state.noisy_root[XI]),
    )
    for field in range(3):
        copy(state.position[field], position[field])
        information, shift = approximation.information[field, field], approximation.trend_shift[field]
        for s in range(len(pseudo)):
            pseudo[s] = approximation.anchor[field, s] + approximation.score[field, s] / information[s]
        condition(data, information, roots[field], regressions[field], pseudo, shift, centre[field])
        _draw_velocity(data, approximation, field, roots[field], regressions[field], rng, velocity[field])

    cosine, sine = math.cos(step), math.sin(step)
    log_ratio, likelihood = _energy(data, approximation, position, velocity), 0.0
    for done in range(steps + 1):
        likelihood = log_likelihood(data, state, coupling, position, gradient)
        if done == 0:
            log_ratio -= likelihood
        if not likelihood > -math.inf:
            return -math.inf
        for field in range(3):
            x, v, c = position[field], velocity[field], centre[field]
            _force(data, approximation, field, roots[field], regressions[field], x, gradient[field], force)
            add(step if 0 < done < steps else 0.5 * step, force, v)
            if done < steps:
                for i in range(len(x)):
                    away = x[i] - c[i]
                    x[i], v[i] = c[i] + cosine * away + sine * v[i], cosine * v[i] - sine * away
    log_ratio += likelihood - _energy(data, approximation, position, velocity)

    if accept(log_ratio, rng):
        for field in range(3):
            copy(position[field], state.position[field])
            # Rounding must not part g from b and u.
            assemble(data, field, roots[field], state.position[field])
    return -math.inf if math.isnan(log_ratio) else log_ratio
