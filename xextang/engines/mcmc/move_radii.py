"""The latent radii, and the latent vectors of missing angles."""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_terms import colour, mean_and_slope, product, residuals, shape_precision
from xextang.engines.mcmc.hyper import accept
from xextang.engines.mcmc.linalg import combine_rows, dot
from xextang.engines.mcmc.records import Angles

_STRETCH_STEPS = 3


@kernel
def draw_radius(centre: float, rng: np.random.Generator) -> float:
    """Draw from the density proportional to t exp(−(t − centre)² / 2) on t > 0, by rejection."""
    if centre > 0:
        mode = 0.5 * (centre + math.sqrt(centre * centre + 4))
        while True:
            t = mode + rng.standard_normal()
            if t > 0:
                excess, allowance = t / mode - 1, rng.standard_exponential()
                # The first test is a cheap bound on the second.
                if excess * excess < allowance * (1 + excess) or excess - math.log1p(excess) < allowance:
                    return t
    rate = 0.5 * (math.sqrt(centre * centre + 8) - centre)
    while True:
        t = (rng.standard_exponential() + rng.standard_exponential()) / rate
        miss = t - centre - rate
        if miss * miss < 2 * rng.standard_exponential():
            return t


@kernel
def _draw_stretch(dimensions: int, square: float, cross: float, rng: np.random.Generator) -> float:
    """Draw c, from 1, by Metropolis steps on c^(dimensions − 1) exp(−square (c − 1)² / 2 − cross (c − 1))."""
    log_stretch, stretch, density = 0.0, 1.0, 0.0
    for _ in range(_STRETCH_STEPS):
        new_log = log_stretch + 1.7 / math.sqrt(dimensions) * rng.standard_normal()
        change = math.exp(new_log) - 1
        new_density = dimensions * new_log - change * (0.5 * square * change + cross)
        if accept(new_density - density, rng):
            log_stretch, stretch, density = new_log, 1 + change, new_density
    return stretch


@kernel
def move_radii(a: Angles, stretch: bool, rng: np.random.Generator) -> None:
    """Draw each station's latent vectors from their conditional distribution.

    With `stretch`, each station's vectors and mean are then scaled together through its site effect. Where
    directions are concentrated the radii pin the mean's length, which would otherwise hardly move.
    """
    size, years = a.event.shape
    latent, unit, site_effect, site_precision = a.latent, a.unit, a.site_effect, a.site_precision
    residual, shape, mean = residuals(a), shape_precision(a), mean_and_slope(a)[0]
    precision, surprise = a.precision, np.empty(2 * years)
    for s in range(size):
        weight = precision[s, s]
        variance = 1 / weight
        combine_rows(precision[s], residual, surprise)
        square = cross = 0.0
        for east in range(years):
            north = years + east
            expected = (
                latent[s, east] - variance * surprise[east],
                latent[s, north] - variance * surprise[north],
            )
            direction = unit[s, east], unit[s, north]
            if math.isnan(direction[0]):
                noise, sd = colour(a, rng.standard_normal(), rng.standard_normal()), math.sqrt(variance)
                new = expected[0] + sd * noise[0], expected[1] + sd * noise[1]
            else:
                sd = math.sqrt(variance / product(shape, direction, direction))
                radius = sd * draw_radius(sd * weight * product(shape, direction, expected), rng)
                new = radius * direction[0], radius * direction[1]
            residual[s, east] += new[0] - latent[s, east]
            residual[s, north] += new[1] - latent[s, north]
            latent[s, east], latent[s, north] = new
            scaled = new[0] - mean[0, s], new[1] - mean[1, s]
            square += weight * product(shape, scaled, scaled)
            cross += weight * product(shape, scaled, (new[0] - expected[0], new[1] - expected[1]))
        if stretch:
            own = mean[0, s], mean[1, s]
            pull = dot(site_precision[s], site_effect[0]), dot(site_precision[s], site_effect[1])
            square += site_precision[s, s] * product(shape, own, own)
            change = _draw_stretch(2 * years + 2, square, cross + product(shape, own, pull), rng) - 1
            for component in range(2):
                site_effect[component, s] += change * own[component]
                for i in range(component * years, (component + 1) * years):
                    residual[s, i] += change * (latent[s, i] - own[component])
                    latent[s, i] *= 1 + change
