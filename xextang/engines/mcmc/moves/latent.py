"""The latent vectors, station by station: on the ray of an exact angle, in the arc of a rounded one."""

import math

import numpy as np

from xextang.core.compiled.dense import combine_rows, dot
from xextang.core.compiled.jit import kernel
from xextang.engines.mcmc.angle_terms import (
    Symmetric,
    Vector,
    colour,
    invert_components,
    mean_and_slope,
    product,
    residuals,
)
from xextang.engines.mcmc.data import EAST, NORTH, AngleData
from xextang.engines.mcmc.metropolis import accept
from xextang.engines.mcmc.state import AngleState, Random
from xextang.engines.mcmc.truncated import draw_between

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
def _draw_slide(
    precision: Symmetric, away: Vector, axis: Vector, lowest: float, highest: float, rng: np.random.Generator
) -> float:
    """Draw how far a normal vector, `away` from its mean, slides along `axis`: a truncated normal.

    Bounds that are too far out to hold any mass leave the vector where it is.
    """
    sd = 1 / math.sqrt(product(precision, axis, axis))
    now = sd * product(precision, axis, away)
    slide = sd * (draw_between(now + lowest / sd, now + highest / sd, rng) - now)
    return slide if lowest <= slide <= highest else 0.0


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
def move_latent(data: AngleData, state: AngleState, stretch: bool, random: Random) -> None:
    """Draw each station's latent vectors in turn.

    Target: one station's vectors, given the others'. With Q the inverse of C and r the residuals, each is
    N(x − (Q r)ₛ / Qₛₛ, T / Qₛₛ), where x is its present value, cut to its angle's ray or arc.

    Proposal: exact draws. A missing angle's vector is normal. Any other gets a new radius, and one that is
    rounded then slides across its arc, by a truncated normal. With `stretch`, Metropolis steps then scale the
    station's vectors and its mean together, through its site effect: where directions are concentrated the
    radii pin the mean's length, which would otherwise hardly move.

    Reference: Step 2 of Tamagny and Ribatet, who use a random walk.
    """
    rng, (size, years), unit, opening = random.generator, data.event.shape, data.unit, data.opening
    latent, site_effect, site_precision = state.latent, state.site_effect, state.site_precision
    residual, mean = residuals(data, state), mean_and_slope(data, state, state.beta)[0]
    values, precision, surprise = state.component_values, state.precision, np.empty(2 * years)
    inverse = invert_components(values)
    for s in range(size):
        weight = precision[s, s]
        variance, given = 1 / weight, (weight * inverse[0], weight * inverse[1], weight * inverse[2])
        combine_rows(precision[s], residual, surprise)
        own, square, cross = (mean[EAST, s], mean[NORTH, s]), 0.0, 0.0
        for east in range(years):
            north = years + east
            old, middle = (latent[s, east], latent[s, north]), (unit[s, east], unit[s, north])
            expected = old[EAST] - variance * surprise[east], old[NORTH] - variance * surprise[north]
            if math.isnan(middle[EAST]):
                noise, sd = colour(values, rng.standard_normal(), rng.standard_normal()), math.sqrt(variance)
                x, y = expected[EAST] + sd * noise[EAST], expected[NORTH] + sd * noise[NORTH]
            else:
                ray = old if opening[s, east] > 0 else middle
                sd = 1 / math.sqrt(product(given, ray, ray))
                radius = sd * draw_radius(sd * product(given, ray, expected), rng)
                x, y = radius * ray[EAST], radius * ray[NORTH]
            if opening[s, east] > 0:
                axis, away = (middle[NORTH], -middle[EAST]), (x - expected[EAST], y - expected[NORTH])
                reach = opening[s, east] * (x * middle[EAST] + y * middle[NORTH])
                across = x * axis[EAST] + y * axis[NORTH]
                slide = _draw_slide(given, away, axis, -reach - across, reach - across, rng)
                x, y = x + slide * axis[EAST], y + slide * axis[NORTH]
            residual[s, east] += x - old[EAST]
            residual[s, north] += y - old[NORTH]
            latent[s, east], latent[s, north] = x, y
            scaled = x - own[EAST], y - own[NORTH]
            square += product(given, scaled, scaled)
            cross += product(given, scaled, (x - expected[EAST], y - expected[NORTH]))
        if stretch:
            pull = dot(site_precision[s], site_effect[EAST]), dot(site_precision[s], site_effect[NORTH])
            square += site_precision[s, s] * product(inverse, own, own)
            change = _draw_stretch(2 * years + 2, square, cross + product(inverse, own, pull), rng) - 1
            for component in range(2):
                site_effect[component, s] += change * own[component]
                for i in range(component * years, (component + 1) * years):
                    residual[s, i] += change * (latent[s, i] - own[component])
                    latent[s, i] *= 1 + change


@kernel
def _room(data: AngleData, latent: np.ndarray, s: int, axis: Vector) -> tuple[float, float]:
    """Return how far a station's vectors can slide together along `axis`, each way, within their arcs."""
    unit, opening, years = data.unit, data.opening, data.opening.shape[1]
    lowest, highest = -math.inf, math.inf
    for east in range(years):
        x, y, tangent = unit[s, east], unit[s, years + east], opening[s, east]
        if math.isnan(x):
            continue
        if tangent == 0:
            return 0.0, 0.0
        for side in (-1.0, 1.0):
            inward = tangent * x + side * y, tangent * y - side * x
            gap = inward[EAST] * latent[s, east] + inward[NORTH] * latent[s, years + east]
            rate = inward[EAST] * axis[EAST] + inward[NORTH] * axis[NORTH]
            if rate > 0:
                lowest = max(lowest, -gap / rate)
            elif rate < 0:
                highest = min(highest, -gap / rate)
    return lowest, highest


@kernel
def move_site_shift(data: AngleData, state: AngleState, random: Random) -> None:
    """Slide each station's site effect, and its latent vectors with it, if none of its angles is exact.

    Target: the site effect at one station, given the residuals. Where all its angles share an arc, the
    vectors would otherwise pin its direction within that arc.

    Proposal: an exact draw along a random axis, from the site effect's prior truncated to the arcs.

    Reference: Yu and Meng (2011), "To center or not to center: that is not the question".
    """
    rng, (size, years), latent, effect = random.generator, data.event.shape, state.latent, state.site_effect
    inverse, precision = invert_components(state.component_values), state.site_precision
    for s in range(size):
        turn, weight = math.pi * rng.random(), precision[s, s]
        axis = math.sin(turn), math.cos(turn)
        lowest, highest = _room(data, latent, s, axis)
        if not lowest < highest:
            continue
        given = weight * inverse[0], weight * inverse[1], weight * inverse[2]
        away = dot(precision[s], effect[EAST]) / weight, dot(precision[s], effect[NORTH]) / weight
        slide = _draw_slide(given, away, axis, lowest, highest, rng)
        for component in range(2):
            effect[component, s] += slide * axis[component]
            for i in range(component * years, (component + 1) * years):
                latent[s, i] += slide * axis[component]
