"""The pieces of the angle's mean and of T that every move of the angles needs."""

import math

import numpy as np

from xextang.core.compiled.dense import add, copy, dot, scale, solve
from xextang.core.compiled.fastmath import fast_exp
from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.data import (
    CORRELATION,
    EAST,
    EVENT,
    MU,
    NORTH,
    QUANTILE,
    SIGMA,
    VARIANCE,
    XI,
    AngleData,
)
from xextang.engines.mcmc.state import AngleState

#: A symmetric 2 × 2 matrix: east-east, east-north, north-north. A sum of two components indexes it.
Symmetric = tuple[float, float, float]
#: An east and a north component.
Vector = tuple[float, float]


@kernel
def invert_components(values: np.ndarray) -> Symmetric:
    """Return the inverse of T."""
    variance, correlation = values[VARIANCE], values[CORRELATION]
    north = 1 / (1 - correlation * correlation)
    return north / variance, -north * correlation / math.sqrt(variance), north


@kernel
def colour(values: np.ndarray, east: float, north: float) -> Vector:
    """Turn two independent standard deviates into a pair with covariance T."""
    correlation = values[CORRELATION]
    own = math.sqrt(1 - correlation * correlation) * east
    return math.sqrt(values[VARIANCE]) * (correlation * north + own), north


@kernel
def determinant(matrix: Symmetric) -> float:
    return matrix[0] * matrix[2] - matrix[1] * matrix[1]


@kernel
def trace(one: Symmetric, other: Symmetric) -> float:
    """Return the trace of the two matrices' product."""
    return one[0] * other[0] + 2 * one[1] * other[1] + one[2] * other[2]


@kernel
def product(matrix: Symmetric, x: Vector, y: Vector) -> float:
    """Return ``x @ matrix @ y``."""
    return x[0] * (matrix[0] * y[0] + matrix[1] * y[1]) + x[1] * (matrix[1] * y[0] + matrix[2] * y[1])


@kernel
def growth(gumbel: float, xi: float) -> tuple[float, float]:
    """Return how many σ a quantile lies beyond μ, and the derivative of that in ξ."""
    power = gumbel * xi
    if abs(power) < 1e-3:
        value = gumbel * (1 + power * (0.5 + power * (1 / 6 + power / 24)))
        return value, gumbel * gumbel * (0.5 + power / 3)
    exponential = fast_exp(power)
    value = (exponential - 1) / xi
    return value, (gumbel * exponential - value) / xi


@kernel
def set_gev_columns(data: AngleData, state: AngleState, gev: np.ndarray) -> None:
    """Bring the columns that hold GEV terms up to date with `gev`, the rows μ, σ and ξ."""
    for term in range(len(data.feature)):
        feature, column, multiplier = data.feature[term], state.columns[term], data.multiplier[term]
        if feature == QUANTILE:
            gumbel, sign = data.gumbel[term], data.sign
            for s in range(len(column)):
                column[s] = multiplier[s] * (
                    gev[MU, s] + sign * gev[SIGMA, s] * growth(gumbel, gev[XI, s])[0]
                )
        elif feature < QUANTILE:
            for s in range(len(column)):
                column[s] = multiplier[s] * gev[feature, s]


@shared_kernel
def mean_and_slope(data: AngleData, state: AngleState, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the latent mean at event = 0, site effect included, and its slope in the event's size."""
    mean, slope = np.empty(state.site_effect.shape), np.zeros(state.site_effect.shape)
    for component in range(2):
        copy(state.site_effect[component], mean[component])
    for term in range(len(beta)):
        if data.feature[term] == EVENT:
            add(beta[term], data.multiplier[term], slope[data.component[term]])
        else:
            add(beta[term], state.columns[term], mean[data.component[term]])
    return mean, slope


@kernel
def latent_means(data: AngleData, state: AngleState, beta: np.ndarray) -> np.ndarray:
    """Return the mean of each latent value."""
    mean, slope = mean_and_slope(data, state, beta)
    event, event_mean, out = data.event, data.event_mean, np.empty(state.latent.shape)
    size, years = event.shape
    for s in range(size):
        for component in range(2):
            level, tilt = mean[component, s] + slope[component, s] * event_mean[s], slope[component, s]
            for year in range(years):
                out[s, component * years + year] = level + tilt * event[s, year]
    return out


@shared_kernel
def residuals(data: AngleData, state: AngleState) -> np.ndarray:
    """Return the latent values minus their means."""
    latent, out = state.latent, latent_means(data, state, state.beta)
    for s in range(len(out)):
        for i in range(out.shape[1]):
            out[s, i] = latent[s, i] - out[s, i]
    return out


@kernel
def site_scatter(data: AngleData, state: AngleState) -> Symmetric:
    """Return the sums of squares and products of the whitened site effect."""
    if not data.has_site_effect:
        return 0.0, 0.0, 0.0
    east, north = state.site_effect[EAST].copy(), state.site_effect[NORTH].copy()
    solve(state.site_root, east)
    solve(state.site_root, north)
    return dot(east, east), dot(east, north), dot(north, north)


@kernel
def beta_sums(data: AngleData, beta: np.ndarray) -> tuple[float, float]:
    """Return q and l such that the log prior of c times beta is −c² q / 2 + c l, up to a constant."""
    square = 0.0
    for term in range(len(beta)):
        square += beta[term] * dot(data.prior_precision[term], beta)
    return square, dot(beta, data.prior_shift)


@kernel
def stretch_mean(state: AngleState, stretch: float) -> None:
    scale(stretch, state.beta)
    for component in range(2):
        scale(stretch, state.site_effect[component])
