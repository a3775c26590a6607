"""A site's many draws of the angle's parameters, as a mixture of a few.

Draws whose latent normals overlap closely become one normal with their joint mean and covariance. That
changes the mixture only in its third and higher moments within a bin, far less than other draws would.
"""

import math
from typing import NamedTuple

import numpy as np

from xextang.core.jit import kernel, vector_kernel

#: East, north, variance and correlation: each (site, sample), though the last two may have one row.
Parameters = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

# A site that fills more bins than this keeps its draws, as do all with too few draws to gain.
_COMPONENTS, _LEAST_DRAWS = 64, 256
# A bin's width in the mean, in T's standard deviations; in τ, as a share; and in ρ, on Fisher's scale.
_MEAN_WIDTH, _VARIANCE_WIDTH, _CORRELATION_WIDTH = 1.0, 0.5, 0.3
# The bins to each side of the middle one.
_MEAN_REACH, _T_REACH = 10, 2
_MEAN_BINS, _T_BINS = 2 * _MEAN_REACH + 1, 2 * _T_REACH + 1


class Mixture(NamedTuple):
    """Weighted projected normals at some of the sites."""

    sites: np.ndarray
    parameters: Parameters
    weights: np.ndarray  # (site or 1, component)


def merged(parameters: Parameters) -> list[Mixture]:
    """Return mixtures that together cover the sites."""
    sites, count = parameters[0].shape
    equal = np.full((1, count), 1 / count)
    if count < _LEAST_DRAWS:
        return [Mixture(np.arange(sites), parameters, equal)]
    components = np.empty((5, sites, _COMPONENTS))
    done = _merge(*parameters, components)
    east, north, variance, correlation, weights = (values[done] for values in components)
    kept: Parameters = tuple(v[~done] if len(v) == sites else v for v in parameters)  # type: ignore[assignment]
    return [
        Mixture(np.flatnonzero(done), (east, north, variance, correlation), weights),
        Mixture(np.flatnonzero(~done), kept, equal),
    ]


@kernel
def _merge(
    east: np.ndarray, north: np.ndarray, variance: np.ndarray, correlation: np.ndarray, out: np.ndarray
) -> np.ndarray:
    """Fill in east, north, variance, correlation and weight, and say at which sites the bins were enough."""
    done, count = np.zeros(len(east), np.bool_), east.shape[1]
    bins, cross = np.empty(count, np.int32), np.empty(count)
    slots = np.full((_MEAN_BINS * _T_BINS) ** 2, -1, np.int8)
    sums, filled = np.empty((_COMPONENTS, 6)), np.empty(_COMPONENTS, np.int32)
    for site in range(len(east)):
        x, y, tau = east[site], north[site], variance[site % len(variance)]
        if not _find_bins(x, y, tau, correlation[site % len(variance)], bins, cross):
            continue
        sums[:], used, done[site] = 0, 0, True
        for draw in range(count):
            at = np.uint32(bins[draw])
            if slots[at] < 0:
                if used == _COMPONENTS:
                    done[site] = False
                    break
                slots[at], filled[used] = used, at
                used += 1
            slot = np.uint8(slots[at])
            sums[slot, 0] += 1
            sums[slot, 1] += x[draw]
            sums[slot, 2] += y[draw]
            sums[slot, 3] += x[draw] * x[draw] + tau[draw]
            sums[slot, 4] += x[draw] * y[draw] + cross[draw]
            sums[slot, 5] += y[draw] * y[draw] + 1
        for slot in range(used):
            slots[filled[slot]] = -1
            size = sums[slot, 0]
            mean_x, mean_y = sums[slot, 1] / size, sums[slot, 2] / size
            xx, yy = sums[slot, 3] / size - mean_x**2, sums[slot, 5] / size - mean_y**2
            # A vector's length does not change its direction, so the north variance can stay 1.
            out[0, site, slot], out[1, site, slot] = mean_x / math.sqrt(yy), mean_y / math.sqrt(yy)
            out[2, site, slot] = xx / yy
            out[3, site, slot] = (sums[slot, 4] / size - mean_x * mean_y) / math.sqrt(xx * yy)
            out[4, site, slot] = size / count
        for row in range(5):
            out[row, site, used:] = out[row, site, 0] if row < 4 else 0.0
    return done


@vector_kernel
def _find_bins(
    x: np.ndarray, y: np.ndarray, tau: np.ndarray, rho: np.ndarray, bins: np.ndarray, cross: np.ndarray
) -> bool:
    """Fill in each draw's bin and T's off-diagonal, and say whether every draw has a bin."""
    mean_x = mean_y = mean_tau = mean_rho = 0.0
    for draw in range(len(x)):
        mean_x += x[draw] / len(x)
        mean_y += y[draw] / len(x)
        mean_tau += tau[draw] / len(x)
        mean_rho += rho[draw] / len(x)
    for draw in range(len(x)):
        cross[draw] = rho[draw] * math.sqrt(tau[draw])
    free = 1 - mean_rho**2
    of_x, of_y = 1 / math.sqrt(mean_tau * free), mean_rho / math.sqrt(free)
    outside = 0
    for draw in range(len(x)):
        first = np.rint(((x[draw] - mean_x) * of_x - (y[draw] - mean_y) * of_y) / _MEAN_WIDTH)
        second = np.rint((y[draw] - mean_y) / _MEAN_WIDTH)
        third = np.rint((tau[draw] / mean_tau - 1) / _VARIANCE_WIDTH)
        fourth = np.rint((rho[draw] - mean_rho) / (free * _CORRELATION_WIDTH))
        near = (abs(first) <= _MEAN_REACH) & (abs(second) <= _MEAN_REACH)
        outside += not (near & (abs(third) <= _T_REACH) & (abs(fourth) <= _T_REACH))
        of_mean = (first + _MEAN_REACH) * _MEAN_BINS + second + _MEAN_REACH
        bins[draw] = np.int32((of_mean * _T_BINS + third + _T_REACH) * _T_BINS + fourth + _T_REACH)
    return outside == 0
