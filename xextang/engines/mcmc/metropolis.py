"""Metropolis–Hastings steps from a `Proposal`, and the tally in which a move reports them.

A step from x to x′ is accepted with the chance min(1, p(x′) q(x | x′) / (p(x) q(x′ | x))) (Hastings, 1970).
"""

import math

import numpy as np

from xextang.core.compiled.dense import add, add_product, dot, solve
from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.hyperpriors import constrain
from xextang.engines.mcmc.ridge import straighten, unstraighten
from xextang.engines.mcmc.tuning import Proposal

#: A tally has a row for each part of the proposal, and a column for each count. TRAVEL sums the squared
#: lengths of the accepted steps.
WALK, INDEPENDENT = range(2)
TRIED, ACCEPTED, TRAVEL = range(3)
TALLY = (2, 3)
_DEGREES_OF_FREEDOM = 4
_STEP_SPREAD = 0.5
_OVERRELAXATION = 0.9


@kernel
def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """Make the Metropolis decision. A ratio of NaN is refused."""
    return math.log(1 - rng.random()) < log_ratio


@kernel
def _squared_distance(root: np.ndarray, point: np.ndarray, origin: np.ndarray) -> float:
    whitened = point.copy()
    add(-1.0, origin, whitened)
    solve(root, whitened)
    return dot(whitened, whitened)


@shared_kernel
def propose(
    proposal: Proposal, point: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float, tuple[int, float]]:
    """Draw from the Gaussian walk around `point`, or from the independent Student's t.

    Returns the new point, the log of the Hastings ratio, and the step as `count` takes it.
    """
    size, spread = len(point), proposal.spread_root
    independent = rng.random() < proposal.independent_share[()]
    deviates = rng.standard_normal(size + _DEGREES_OF_FREEDOM)
    # Steps of many lengths get out of tails and necks that warm-up never saw.
    step = math.exp(proposal.log_step[()] + _STEP_SPREAD * deviates[size])
    if independent:
        step = math.sqrt(_DEGREES_OF_FREEDOM / dot(deviates[size:], deviates[size:]))
    new = (proposal.centre if independent else point).copy()
    add_product(step, spread if independent else proposal.walk_root, deviates[:size], new)
    log_ratio = 0.0
    if independent:
        there = _DEGREES_OF_FREEDOM + _squared_distance(spread, new, proposal.centre)
        here = _DEGREES_OF_FREEDOM + _squared_distance(spread, point, proposal.centre)
        log_ratio = 0.5 * (_DEGREES_OF_FREEDOM + size) * math.log(there / here)
    return new, log_ratio, (INDEPENDENT if independent else WALK, _squared_distance(spread, new, point))


@kernel
def overrelax(
    root: np.ndarray, mean: np.ndarray, point: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Draw x′ = m − a (x − m) + √(1 − a²) L z, for the `point` x, the `mean` m, the `root` L and a = 0.9.

    The step is reversible for N(m, L Lᵀ) (Adler, 1981). Returns x′, and the log of the Hastings ratio.
    """
    new = mean.copy()
    add(_OVERRELAXATION, mean, new)
    add(-_OVERRELAXATION, point, new)
    add_product(math.sqrt(1 - _OVERRELAXATION * _OVERRELAXATION), root, rng.standard_normal(len(point)), new)
    return new, 0.5 * (_squared_distance(root, new, mean) - _squared_distance(root, point, mean))


@kernel
def values_at(
    priors: np.ndarray, new: np.ndarray, point: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, float]:
    """Return the hyperparameters at the point `new`, and its log prior less that of `point`."""
    new_values = values.copy()
    old = constrain(priors, point, new_values)
    return new_values, constrain(priors, new, new_values) - old


@shared_kernel
def propose_values(
    priors: np.ndarray, proposal: Proposal, point: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float, tuple[int, float]]:
    """Do as `propose` for a process: its values follow the point, and the ratio has their prior."""
    straight, lag = point.copy(), float(proposal.lag[()])
    straighten(priors, lag, straight)
    new, log_ratio, step = propose(proposal, straight, rng)
    unstraighten(priors, lag, new)
    new_values, log_prior_ratio = values_at(priors, new, point, values)
    return new, new_values, log_ratio + log_prior_ratio, step


@kernel
def count(tally: np.ndarray, step: tuple[int, float], accepted: bool) -> None:
    part, squared_length = step
    tally[part, TRIED] += 1
    if accepted:
        tally[part, ACCEPTED] += 1
        tally[part, TRAVEL] += squared_length


@kernel
def has_moved(tally: np.ndarray) -> bool:
    return tally[WALK, ACCEPTED] + tally[INDEPENDENT, ACCEPTED] > 0


@kernel
def refused(tally: np.ndarray) -> np.ndarray:
    """Return the tally with no step accepted, for a move whose last stage refused them all."""
    for part in range(len(tally)):
        tally[part, ACCEPTED] = tally[part, TRAVEL] = 0.0
    return tally
