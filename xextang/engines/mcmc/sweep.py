"""One sweep through all the moves, and the compiled loop over sweeps."""

import math
from typing import NamedTuple

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_mean import draw_mean, move_site_hyper, summarise
from xextang.engines.mcmc.angle_terms import fill_yearly_covariance, mean_and_slope, set_gev_columns
from xextang.engines.mcmc.approximation import factor_noisy, factor_process
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.gev_likelihood import parameters_in
from xextang.engines.mcmc.hyper import WIDTH, values_of
from xextang.engines.mcmc.linalg import assign, cholesky, copy_lower, invert
from xextang.engines.mcmc.move_amplitudes import move_amplitudes
from xextang.engines.mcmc.move_angle_covariance import move_angle_covariance
from xextang.engines.mcmc.move_field_hyper import move_carried, move_centred
from xextang.engines.mcmc.move_fields import move_fields
from xextang.engines.mcmc.move_radii import move_radii
from xextang.engines.mcmc.move_shape import move_shape
from xextang.engines.mcmc.records import (
    SHAPE,
    SITE,
    YEARLY,
    Angles,
    AnglesReference,
    Margins,
    MarginsReference,
)


class Schedule(NamedTuple):
    """How often a sweep makes each move; 0 leaves it out."""

    angles: int = 1  # rounds of the next five
    radii: int = 1
    stretch: int = 1
    shape_steps: int = 0
    yearly_steps: int = 2
    site_steps: int = 1
    carried_steps: int = 1
    centred_steps: int = 4
    amplitude_rounds: int = 2
    trajectories: int = 1


class Trace(NamedTuple):
    """What is recorded of a sweep, with the draw first."""

    position: np.ndarray  # (draw, 3, p + 2k)
    gev: np.ndarray  # (draw, 3, k): in the last year
    points: np.ndarray  # (draw, 6, WIDTH): the margins' blocks, then the angles'
    values: np.ndarray  # (draw, 6, WIDTH)
    beta: np.ndarray  # (draw, p)
    angle_mean: np.ndarray  # (draw, 2, k)


@kernel
def _factor(m: Margins, a: Angles) -> float:
    """Compute every cached root; return NaN if a covariance has none."""
    total = 0.0
    for field in range(3):
        values = values_of(m.blocks[field])
        total += factor_process(m, field, values, m.root[field]) + factor_noisy(
            m, field, values, m.noisy_root[field]
        )
    if len(a.latent):
        fill_yearly_covariance(a, values_of(a.blocks[YEARLY]), a.covariance)
        copy_lower(a.covariance, a.root)
        total += cholesky(a.root)
        invert(a.root, a.precision)
    if a.has_site_effect:
        fill_covariance(a.distances, a.blocks[SITE].kernel, values_of(a.blocks[SITE]), a.site_root)
        total += cholesky(a.site_root)
        invert(a.site_root, a.site_precision)
    return total


@kernel
def run(
    margins: Margins,
    angles: Angles,
    schedule: Schedule,
    gains: np.ndarray,
    rows: np.ndarray,
    trace: Trace,
    rng: np.random.Generator,
) -> bool:
    """Make one sweep for each gain, and record it in its row of the trace unless that is negative.

    Returns False, having done nothing, if a covariance matrix is singular at the start.
    """
    m, a = MarginsReference(*margins), AnglesReference(*angles)
    if math.isnan(_factor(m, a)):
        return False
    years, size = m.maxima.shape
    rounds = schedule.angles if len(a.latent) else 0
    gev = np.empty((3, size))
    parameters_in(m, m.position, years - 1, gev)
    set_gev_columns(a, gev)
    for sweep in range(len(gains)):
        gain = gains[sweep]
        for turn in range(rounds):
            if turn:
                draw_mean(a, gev, rng)
            for _ in range(schedule.radii):
                move_radii(a, a.has_site_effect and schedule.stretch > 0, rng)
            for _ in range(schedule.shape_steps if a.blocks[SHAPE].count else 0):
                move_shape(a, gain, rng)
            if schedule.yearly_steps:
                move_angle_covariance(a, schedule.yearly_steps, gain, rng)
            summarise(a)
            if a.blocks[SITE].count:
                move_site_hyper(a, schedule.site_steps, gain, rng)
        # From here to the last draw of the mean, beta and the site effect are integrated out.
        for field in range(3):
            if m.blocks[field].count and schedule.carried_steps:
                move_carried(m, a, field, schedule.carried_steps, gain, rng)
            if m.blocks[field].count and schedule.centred_steps and a.coupled[field]:
                move_centred(m, field, schedule.centred_steps, gain, rng)
        if schedule.amplitude_rounds:
            move_amplitudes(m, a, schedule.amplitude_rounds, gain, rng)
        for _ in range(schedule.trajectories):
            move_fields(m, a, gain, rng)
        parameters_in(m, m.position, years - 1, gev)
        if rounds:
            draw_mean(a, gev, rng)

        row = rows[sweep]
        if row >= 0:
            mean = mean_and_slope(a)[0]
            assign(1.0, a.beta, trace.beta[row])
            for i in range(3):
                assign(1.0, m.position[i], trace.position[row, i])
                assign(1.0, gev[i], trace.gev[row, i])
                if i < 2:
                    assign(1.0, mean[i], trace.angle_mean[row, i])
            for i in range(6):
                block = m.blocks[i] if i < 3 else a.blocks[i - 3]
                for j in range(WIDTH):
                    trace.points[row, i, j], trace.values[row, i, j] = block.point[j], block.values[j]
    return True
