"""How often a sweep makes each move, and what that costs. The problem alone sets both, and no clock."""

from typing import NamedTuple

import numpy as np

from xextang.likelihoods.recorded import Directions
from xextang.model.problem import Problem

_MANY_STATIONS = 250
# Each segment makes C's tangent anew. On larger networks a segment has too few sweeps to repay that.
_MOST_TO_OVERRELAX = 600
# The mean resultant length of all angles, and the share of rounded ones that are tied, over which the latent
# vectors pin their parameters.
_CONCENTRATED, _TIED = 0.9, 0.4
# Missing angles are drawn too. With over this share of them, the angles mix far slower than the magnitudes.
_GAPS = 0.2


class Schedule(NamedTuple):
    """How often a sweep makes each move that the model has a use for; 0 leaves it out."""

    latent_vectors: int = 1
    stretch: bool = True
    site_shifts: int = 1
    year_refreshes: int = 0
    spread_steps: int = 0
    coefficient_steps: int = 0
    covariance_steps: int = 1
    overrelax: bool = True
    site_steps: int = 2
    carried_steps: int = 3
    centred_steps: int = 4
    amplitude_rounds: int = 2
    break_effects: bool = True
    trajectories: int = 1
    extra_angle_rounds: int = 0


def _is_coupled(problem: Problem) -> bool:
    return problem.angle is not None and problem.angle.gev_terms.size > 0


def _tied_share(directions: Directions, distances: np.ndarray) -> float:
    """Return the share of angles that are rounded, and equal the nearest station's or the year before's."""
    radians = directions.radians
    if directions.step is None:
        return 0.0
    nearest = np.argmin(distances + np.diag(np.full(len(distances), np.inf)), axis=1)
    shares = []
    for other in (radians[:, nearest], np.roll(radians, 1, axis=0)):
        apart = np.abs(np.angle(np.exp(1j * (radians - other))))
        shares.append((apart < directions.step / 2).sum() / max(np.isfinite(apart).sum(), 1))
    return max(shares)


def schedule_for(problem: Problem) -> Schedule:
    """Return how often each move is worth its cost."""
    schedule, angle = Schedule(), problem.angle
    is_large = len(problem.distances) > _MANY_STATIONS  # Moves that factor no matrix are then nearly free.
    if is_large or not _is_coupled(problem):  # Otherwise the long trajectories limit the chain.
        schedule = schedule._replace(trajectories=2, latent_vectors=1 + is_large)
    if len(problem.distances) > _MOST_TO_OVERRELAX:
        schedule = schedule._replace(covariance_steps=3, overrelax=False)
    # Where the latent vectors pin their parameters, C strays too far from its tangent to be overrelaxed.
    pinned = schedule._replace(latent_vectors=2, covariance_steps=3, overrelax=False, site_steps=3)
    if angle and _tied_share(angle.directions, problem.distances) > _TIED:
        schedule = pinned._replace(site_shifts=3, year_refreshes=2, spread_steps=4, coefficient_steps=2)
    elif angle and abs(angle.resultant) > _CONCENTRATED:
        schedule = pinned._replace(year_refreshes=2, spread_steps=2, coefficient_steps=2)
    elif angle and not _is_coupled(problem) and np.isnan(angle.directions.radians).mean() > _GAPS:
        schedule = schedule._replace(trajectories=1 + is_large, extra_angle_rounds=2)
    return schedule


def default_warmup(problem: Problem) -> int:
    """Return the number of sweeps that tuning needs."""
    return 1000 if _is_coupled(problem) or len(problem.distances) > _MANY_STATIONS else 500


def sweep_seconds(problem: Problem) -> float:
    """Return the rough cost of a sweep on one core."""
    years, size = problem.magnitudes.values.shape
    seconds = 3e-5 + 6e-8 * years * size + 3.5e-8 * size**2 + 1.2e-10 * size**3
    return seconds * (4.2 if _is_coupled(problem) else 3.4 if problem.angle else 2.0)
