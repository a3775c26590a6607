"""The pieces of the angle's mean and of T that every move of the angles needs."""

import math

import numpy as np

from xextang.core.fastmath import fast_exp
from xextang.core.jit import kernel
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.hyper import CORRELATION, NUGGET, SILL, VARIANCE, values_of
from xextang.engines.mcmc.linalg import add, assign, dot, solve, solve_columns
from xextang.engines.mcmc.records import EVENT, MU, QUANTILE, SHAPE, SIGMA, XI, YEARLY, Angles

#: A symmetric 2 × 2 matrix: east-east, east-north, north-north. A sum of two components indexes it.
Symmetric = tuple[float, float, float]


@kernel
def invert_shape(values: np.ndarray) -> Symmetric:
    """Return the inverse of T."""
    variance, correlation = values[VARIANCE], values[CORRELATION]
    north = 1 / (1 - correlation * correlation)
    return north / variance, -north * correlation / math.sqrt(variance), north


@kernel
def shape_precision(a: Angles) -> Symmetric:
    return invert_shape(values_of(a.blocks[SHAPE]))


@kernel
def colour(a: Angles, east: float, north: float) -> tuple[float, float]:
    """Turn two independent standard deviates into a pair with covariance T."""
    values = a.blocks[SHAPE].values
    correlation = values[CORRELATION]
    own = math.sqrt(1 - correlation * correlation) * east
    return math.sqrt(values[VARIANCE]) * (correlation * north + own), north


@kernel
def fill_yearly_covariance(a: Angles, values: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` with C, whose nugget is a share of 1."""
    values[SILL] = 1 - values[NUGGET]
    fill_covariance(a.distances, a.blocks[YEARLY].kernel, values, out)


@kernel
def growth(gumbel: float, xi: float) -> tuple[float, float]:
    """Return (quantile − μ) / σ and its derivative in ξ."""
    power = gumbel * xi
    if abs(power) < 1e-3:
        return gumbel * (1 + power * (0.5 + power * (1 / 6 + power / 24))), gumbel * gumbel * (
            0.5 + power / 3
        )
    exponential = fast_exp(power)
    value = (exponential - 1) / xi
    return value, (gumbel * exponential - value) / xi


@kernel
def set_gev_columns(a: Angles, gev: np.ndarray) -> None:
    """Bring the columns that hold GEV terms up to date with `gev`, the rows μ, σ and ξ."""
    for term in range(len(a.beta)):
        feature, column, multiplier, gumbel = (
            a.feature[term],
            a.columns[term],
            a.multiplier[term],
            a.gumbel[term],
        )
        if feature == QUANTILE:
            for s in range(len(column)):
                column[s] = multiplier[s] * (gev[MU, s] + gev[SIGMA, s] * growth(gumbel, gev[XI, s])[0])
        elif feature < QUANTILE:
            for s in range(len(column)):
                column[s] = multiplier[s] * gev[feature, s]


@kernel
def mean_and_slope(a: Angles) -> tuple[np.ndarray, np.ndarray]:
    """Return the latent mean at event = 0, site effect included, and its slope in the event's size."""
    mean, slope = np.empty(a.site_effect.shape), np.zeros(a.site_effect.shape)
    for component in range(2):
        assign(1.0, a.site_effect[component], mean[component])
    for term in range(len(a.beta)):
        if a.feature[term] == EVENT:
            add(a.beta[term], a.multiplier[term], slope[a.component[term]])
        else:
            add(a.beta[term], a.columns[term], mean[a.component[term]])
    return mean, slope


@kernel
def residuals(a: Angles) -> np.ndarray:
    """Return the latent values minus their means."""
    mean, slope = mean_and_slope(a)
    latent, event, event_mean = a.latent, a.event, a.event_mean
    size, years = event.shape
    out = np.empty(latent.shape)
    for s in range(size):
        for component in range(2):
            level, tilt = mean[component, s] + slope[component, s] * event_mean[s], slope[component, s]
            row, values = out[s, component * years :], latent[s, component * years :]
            for year in range(years):
                row[year] = values[year] - level - tilt * event[s, year]
    return out


@kernel
def scatter_of(root: np.ndarray, residual: np.ndarray, work: np.ndarray) -> Symmetric:
    """Return the sums of squares and products of the whitened residuals, which are left in `work`."""
    years = residual.shape[1] // 2
    for s in range(len(root)):
        assign(1.0, residual[s], work[s])
    solve_columns(root, work)
    east = mixed = north = 0.0
    for s in range(len(root)):
        x, y = work[s, :years], work[s, years:]
        east, mixed, north = east + dot(x, x), mixed + dot(x, y), north + dot(y, y)
    return east, mixed, north


@kernel
def site_scatter(a: Angles) -> Symmetric:
    if not a.has_site_effect:
        return 0.0, 0.0, 0.0
    whitened = np.empty(a.site_effect.shape)
    for component in range(2):
        assign(1.0, a.site_effect[component], whitened[component])
        solve(a.site_root, whitened[component])
    return dot(whitened[0], whitened[0]), dot(whitened[0], whitened[1]), dot(whitened[1], whitened[1])


@kernel
def trace(shape: Symmetric, scatter: Symmetric) -> float:
    """Return the trace of the two matrices' product."""
    return shape[0] * scatter[0] + 2 * shape[1] * scatter[1] + shape[2] * scatter[2]


@kernel
def product(shape: Symmetric, x: tuple[float, float], y: tuple[float, float]) -> float:
    """Return ``x @ shape @ y``."""
    return x[0] * (shape[0] * y[0] + shape[1] * y[1]) + x[1] * (shape[1] * y[0] + shape[2] * y[1])


@kernel
def beta_sums(a: Angles) -> tuple[float, float]:
    """Return q and l such that the log prior of c times beta is −c² q / 2 + c l, up to a constant."""
    square = 0.0
    for term in range(len(a.beta)):
        square += a.beta[term] * dot(a.prior_precision[term], a.beta)
    return square, dot(a.beta, a.prior_shift)


@kernel
def stretch_mean(a: Angles, stretch: float) -> None:
    assign(stretch, a.beta, a.beta)
    for component in range(2):
        assign(stretch, a.site_effect[component], a.site_effect[component])
