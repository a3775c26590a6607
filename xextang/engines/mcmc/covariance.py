"""Covariance matrices between the stations."""

import math

import numpy as np

from xextang.core.fastmath import fast_exp, fast_log
from xextang.core.jit import kernel, vector_kernel
from xextang.engines.mcmc.hyper import NUGGET, RANGE, SILL, SMOOTHNESS
from xextang.processes.families import JITTER

KERNELS = ("exponential", "powered_exponential", "matern")
EXPONENTIAL, POWERED_EXPONENTIAL, MATERN = range(3)
# Far correlations stop here, since products of tinier numbers are subnormal and slow.
_FLOOR = -80.0
_TABLE_START, _TABLE_STEP, _TABLE_SIZE = -14.0, 1 / 48, 880


@vector_kernel
def _matern_node(node: int, weights: np.ndarray, rates: np.ndarray) -> tuple[float, float]:
    square = math.exp(2 * (_TABLE_START + _TABLE_STEP * node))
    value = slope = 0.0
    for j in range(len(weights)):
        term = weights[j] * fast_exp(max(-square * rates[j], _FLOOR))
        value += term
        slope -= 2 * square * rates[j] * term
    return value, slope * _TABLE_STEP


@kernel
def _fill_matern(distances: np.ndarray, sill: float, rate: float, smoothness: float, out: np.ndarray) -> None:
    """Interpolate the correlation in log(distance / range), from a table filled as its nodes are needed.

    A node is the mean of exp(−x² / 4g) over g ~ Gamma(smoothness), on whose logarithm the trapezoid rule
    converges geometrically. This is far cheaper than a Bessel function for each pair of stations.
    """
    step, count, log_gamma = 0.25, 152, math.lgamma(smoothness)
    weights, rates = np.empty(count), np.empty(count)
    for j in range(count):
        log_g = 4.25 - step * j
        weights[j] = step * fast_exp(max(smoothness * log_g - fast_exp(log_g) - log_gamma, _FLOOR))
        rates[j] = 0.25 * fast_exp(-log_g)
    values, slopes = np.zeros(_TABLE_SIZE), np.zeros(_TABLE_SIZE)
    for i in range(len(out)):
        for j in range(i):
            place = (fast_log(max(distances[i, j] * rate, 1e-300)) - _TABLE_START) / _TABLE_STEP
            place = min(place, _TABLE_SIZE - 1.5)
            node = int(max(place, 0.0))
            for needed in range(node, node + 2):
                if values[needed] == 0:
                    values[needed], slopes[needed] = _matern_node(needed, weights, rates)
            if place < 0:  # One minus the correlation falls as a power of the distance.
                power = 2 * min(smoothness, 1.0) * _TABLE_STEP * place
                out[i, j] = sill * (1 - (1 - values[0]) * math.exp(power))
                continue
            t, rise, first, last = (
                place - node,
                values[node + 1] - values[node],
                slopes[node],
                slopes[node + 1],
            )
            cubic = first + t * (3 * rise - 2 * first - last + t * (first + last - 2 * rise))
            out[i, j] = sill * (values[node] + t * cubic)


@kernel
def fill_covariance(distances: np.ndarray, family: int, values: np.ndarray, out: np.ndarray) -> None:
    """Fill the lower triangle of `out` for a block's sill, range, nugget and smoothness."""
    sill, rate, smoothness = values[SILL], 1 / values[RANGE], values[SMOOTHNESS]
    size = len(out)
    if family == MATERN:
        _fill_matern(distances, sill, rate, smoothness, out)
    for i in range(size):
        # Running past the diagonal to a whole number of vectors spares a slow scalar remainder.
        stop = min((i + 7) // 8 * 8, size)
        if family == EXPONENTIAL:
            for j in range(stop):
                out[i, j] = sill * fast_exp(max(-distances[i, j] * rate, _FLOOR))
        elif family == POWERED_EXPONENTIAL:
            for j in range(stop):
                power = fast_exp(smoothness * fast_log(max(distances[i, j] * rate, 1e-300)))
                out[i, j] = sill * fast_exp(max(-power, _FLOOR))
        out[i, i] = sill * (1 + JITTER) + values[NUGGET]
