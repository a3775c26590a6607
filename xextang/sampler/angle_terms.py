"""The pieces of the angle's mean and of T that every move of the angles needs."""

import math

import numpy as np

from xextang._jit import kernel
from xextang.distributions.fastmath import fast_exp
from xextang.sampler.covariance import fill_covariance
from xextang.sampler.hyper import CORRELATION, NUGGET, SILL, VARIANCE, values_of
from xextang.sampler.linalg import add, assign
from xextang.sampler.records import EVENT, MU, QUANTILE, SHAPE, SIGMA, XI, YEARLY, Angles

#: A symmetric 2 × 2 matrix as its east-east, east-north and north-north entries: index it by a sum of components.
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
