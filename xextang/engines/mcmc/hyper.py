"""Blocks of up to four hyperparameters: their priors, and the proposals that move them.

A block is sampled on an unconstrained scale: the logit of each value's place between its bounds, or the
logarithm of its height above the lower one.
"""

import math
from typing import Any

import numpy as np

from xextang.core.jit import kernel
from xextang.model.hyperprior import FAMILIES

GAMMA, INVGAMMA, LOGNORM, EXPON, UNIFORM, BETA = (
    FAMILIES.index(name) for name in ("gamma", "invgamma", "lognorm", "expon", "uniform", "beta")
)
WIDTH = 4
SILL, RANGE, NUGGET, SMOOTHNESS = range(WIDTH)
VARIANCE, CORRELATION = 0, 1
_DEGREES_OF_FREEDOM = 4.0
_WALK_ACCEPTANCE = 0.3
_STEP_SPREAD = 0.5

#: `values` holds all four hyperparameters. The other arrays describe the `count` that are sampled, and `slot`
#: gives their places in `values`.
BLOCK = np.dtype(
    [
        ("kernel", "i8"),
        ("count", "i8"),
        ("slot", "i8", WIDTH),
        ("family", "i8", WIDTH),
        *((name, "f8", WIDTH) for name in ("a", "b", "loc", "scale", "lower", "upper", "point", "values")),
    ]
)

#: A mixture of a Gaussian random walk and an independent Student's t. `tries` and `travel` count, for each,
#: the moves made and their squared length, from which warm-up sets `leap_share`.
PROPOSAL = np.dtype(
    [
        ("walk_root", "f8", (WIDTH, WIDTH)),
        ("log_step", "f8"),
        ("centre", "f8", WIDTH),
        ("spread_root", "f8", (WIDTH, WIDTH)),
        ("leap_share", "f8"),
        ("tries", "f8", 2),
        ("travel", "f8", 2),
    ]
)


@kernel
def constrain(block: Any, point: np.ndarray, values: np.ndarray) -> float:
    """Fill `values` from an unconstrained point, and return that point's log prior up to a constant."""
    for i in range(WIDTH):
        values[i] = block.values[i]
    total = 0.0
    for i in range(block.count):
        width = block.upper[i] - block.lower[i]
        height = math.exp(point[i])
        total += point[i]
        if width < math.inf:
            total -= 2 * math.log1p(height)
            height = width * height / (1 + height)
        value = values[block.slot[i]] = block.lower[i] + height
        if not block.lower[i] < value < block.upper[i]:
            return -math.inf
        x, a, family = (value - block.loc[i]) / block.scale[i], block.a[i], block.family[i]
        if family == GAMMA:
            total += (a - 1) * math.log(x) - x
        elif family == INVGAMMA:
            total -= (a + 1) * math.log(x) + 1 / x
        elif family == LOGNORM:
            total -= math.log(x) * (1 + 0.5 * math.log(x) / (a * a))
        elif family == EXPON:
            total -= x
        elif family == BETA:
            total += (a - 1) * math.log(x) + (block.b[i] - 1) * math.log1p(-x)
        elif family != UNIFORM:  # a half or truncated normal
            total -= 0.5 * x * x
    return total


@kernel
def point_of(block: Any) -> np.ndarray:
    point = np.empty(WIDTH)
    for i in range(WIDTH):
        point[i] = block.point[i]
    return point


@kernel
def values_of(block: Any) -> np.ndarray:
    values = np.empty(WIDTH)
    for i in range(WIDTH):
        values[i] = block.values[i]
    return values


@kernel
def move_to(block: Any, point: np.ndarray) -> None:
    values = np.empty(WIDTH)
    constrain(block, point, values)
    for i in range(WIDTH):
        block.point[i], block.values[i] = point[i], values[i]


@kernel
def _squared_distance(proposal: Any, count: int, point: np.ndarray, origin: np.ndarray) -> float:
    whitened, total = np.empty(WIDTH), 0.0
    for i in range(count):
        rest = point[i] - origin[i]
        for j in range(i):
            rest -= proposal.spread_root[i, j] * whitened[j]
        whitened[i] = rest / proposal.spread_root[i, i]
        total += whitened[i] * whitened[i]
    return total


@kernel
def propose(
    block: Any, proposal: Any, leap: bool, point: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, float]:
    """Draw from the independent Student's t if `leap`, else from the Gaussian walk around `point`.

    Returns the new point, its values, and the log of the prior ratio times the Hastings ratio.
    """
    origin, new, values = np.empty(WIDTH), np.empty(WIDTH), np.empty(WIDTH)
    for i in range(WIDTH):
        origin[i] = new[i] = proposal.centre[i] if leap else point[i]
    # Steps of many lengths get out of tails and necks that warm-up never saw.
    step = math.exp(proposal.log_step + _STEP_SPREAD * rng.standard_normal())
    if leap:
        chi_squared = 0.0
        for _ in range(int(_DEGREES_OF_FREEDOM)):
            deviate = rng.standard_normal()
            chi_squared += deviate * deviate
        step = math.sqrt(_DEGREES_OF_FREEDOM / chi_squared)
    root = proposal.spread_root if leap else proposal.walk_root
    for j in range(block.count):
        deviate = step * rng.standard_normal()
        for i in range(j, block.count):
            new[i] += root[i, j] * deviate
    log_ratio = -constrain(block, point, values)
    log_ratio += constrain(block, new, values)
    if leap:
        there = _DEGREES_OF_FREEDOM + _squared_distance(proposal, block.count, new, origin)
        here = _DEGREES_OF_FREEDOM + _squared_distance(proposal, block.count, point, origin)
        log_ratio += 0.5 * (_DEGREES_OF_FREEDOM + block.count) * math.log(there / here)
    return new, values, log_ratio


@kernel
def accept(log_ratio: float, rng: np.random.Generator) -> bool:
    """Make the Metropolis decision. A ratio of NaN is refused."""
    return log_ratio > -rng.standard_exponential()


@kernel
def settle(block: Any, proposal: Any, leap: bool, point: np.ndarray, accepted: float, gain: float) -> None:
    """End a move at `point`. In warm-up (`gain` > 0), learn from the share of its steps that was accepted."""
    if gain > 0:
        proposal.tries[int(leap)] += 1
        proposal.travel[int(leap)] += _squared_distance(proposal, block.count, point, point_of(block))
        if not leap:
            proposal.log_step += gain * (accepted - _WALK_ACCEPTANCE)
    move_to(block, point)
