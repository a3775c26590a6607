"""Metropolis–Hastings steps from a `Proposal`, and the tally in which a move reports them."""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.hyper import constrain
from xextang.engines.mcmc.tuning import Proposal
from xextang.processes.dense import copy, keep_out_of_line

#: A tally has a row for each part of the proposal, and a column for each count. TRAVEL sums the squared
#: lengths of the accepted steps.
WALK, INDEPENDENT = range(2)
TRIED, ACCEPTED, TRAVEL = range(3)
TALLY = (2, 3)
_DEGREES_OF_FREEDOM = 4
_STEP_SPREAD = 0.5


@kernel
def duplicate(x: np.ndarray) -> np.ndarray:
    keep_out_of_line()
    out = np.empty(len(x))
    copy(x, out)
    return out


@kernel
def normals(rng: np.random.Generator, size: int) -> np.ndarray:
    """Draw from the standard normal distribution."""
    keep_out_of_line()
    out = np.empty(size)
    for i in range(size):
        out[i] = rng.standard_normal()
    return out


@kernel
def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """Make the Metropolis decision. A ratio of NaN is refused."""
    keep_out_of_line()
    return math.log(1 - rng.random()) < log_ratio


@kernel
def _squared_distance(root: np.ndarray, point: np.ndarray, origin: np.ndarray) -> float:
    keep_out_of_line()
    whitened, total = np.empty(len(point)), 0.0
    for i in range(len(point)):
        rest = point[i] - origin[i]
        for j in range(i):
            rest -= root[i, j] * whitened[j]
        whitened[i] = rest / root[i, i]
        total += whitened[i] * whitened[i]
    return total


@kernel
def propose(
    proposal: Proposal, point: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, float, tuple[int, float]]:
    """Draw from the Gaussian walk around `point`, or from the independent Student's t.

    Returns the new point, the log of the Hastings ratio, and the step as `count` takes it.
    """
    size, spread = len(point), proposal.spread_root
    independent = rng.random() < proposal.independent_share[()]
    deviates = normals(rng, size + _DEGREES_OF_FREEDOM)
    # Steps of many lengths get out of tails and necks that warm-up never saw.
    step = math.exp(proposal.log_step[()] + _STEP_SPREAD * deviates[size])
    if independent:
        chi_squared = 0.0
        for i in range(size, len(deviates)):
            chi_squared += deviates[i] * deviates[i]
        step = math.sqrt(_DEGREES_OF_FREEDOM / chi_squared)
    new = duplicate(proposal.centre if independent else point)
    root = spread if independent else proposal.walk_root
    for i in range(size):
        for j in range(i + 1):
            new[i] += step * root[i, j] * deviates[j]
    log_ratio = 0.0
    if independent:
        there = _DEGREES_OF_FREEDOM + _squared_distance(spread, new, proposal.centre)
        here = _DEGREES_OF_FREEDOM + _squared_distance(spread, point, proposal.centre)
        log_ratio = 0.5 * (_DEGREES_OF_FREEDOM + size) * math.log(there / here)
    return new, log_ratio, (INDEPENDENT if independent else WALK, _squared_distance(spread, new, point))


@kernel
def propose_values(
    priors: np.ndarray, proposal: Proposal, point: np.ndarray, values: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float, tuple[int, float]]:
    """Do as `propose` for hyperparameters: their values follow the point, and the ratio has their prior."""
    new, log_ratio, step = propose(proposal, point, rng)
    new_values = duplicate(values)
    log_ratio -= constrain(priors, point, new_values)
    log_ratio += constrain(priors, new, new_values)
    return new, new_values, log_ratio, step


@kernel
def count(tally: np.ndarray, step: tuple[int, float], accepted: bool) -> None:
    part, squared_length = step
    tally[part, TRIED] += 1
    if accepted:
        tally[part, ACCEPTED] += 1
        tally[part, TRAVEL] += squared_length
