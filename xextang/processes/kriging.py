"""Kriging for many posterior draws at once.

Plain kriging factors a matrix for each draw. Here the range and the smoothness are tabulated on a grid:
each node kriges exactly, for all its draws in one matrix product, and a draw blends the nodes around it.
One eigendecomposition for each node serves every sill and nugget.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from xextang.core.jit import kernel
from xextang.processes.families import JITTER, correlation

# Every product takes this many sites, a multiple of any BLAS kernel's width, so that a site's rounding
# does not depend on its company. In single precision it still would.
_SITES = 192
_RANGE_STEP, _SMOOTHNESS_STEP = 0.5, 0.25
# The correlation function is a cubic spline in log(distance / range).
_LOG_FIRST, _LOG_LAST, _KNOTS_PER_UNIT = -25, 12, 128
# Bounds the error that compression adds to a variance, as a share of the nugget.
_COMPRESSION = 1e-2


@dataclass(frozen=True)
class ProcessDraws:
    """Draws of a zero-mean Gaussian process at the stations, and of its hyperparameters (sample,)."""

    values: np.ndarray  # (component, sample, station); the components share their kriging weights
    family: str
    sill: np.ndarray
    range: np.ndarray
    nugget: np.ndarray
    smoothness: np.ndarray


@dataclass(frozen=True)
class _Node:
    """One range and smoothness, and what it gives to the draws around it."""

    spline: np.ndarray  # (knot, 4)
    log_range: float
    samples: np.ndarray  # the draws that it serves
    mean_weights: np.ndarray  # (component * served, station)
    whitener: np.ndarray  # (station, station)
    compressor: np.ndarray  # (rank, station)
    variance_weights: np.ndarray  # (served, 1 + rank)


class Kriging:
    """The distribution of a process at new sites, given each draw of it at the stations."""

    def __init__(self, stations: np.ndarray, process: ProcessDraws) -> None:
        self.stations = stations
        self.components = len(process.values)
        self.nugget = process.nugget
        self.nodes = _tabulate(cdist(stations, stations), process) if process.sill.any() else []

    def conditional(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean (component, site, sample) and the variance (site, sample), nugget included."""
        moments = np.empty((self.components + 1, len(sites), len(self.nugget)))
        totals = np.empty((len(moments), len(self.nugget), _SITES))
        correlations = np.empty((len(self.stations), _SITES))
        for first in range(0, len(sites), _SITES):
            some = np.resize(sites[first : first + _SITES], (_SITES, sites.shape[1]))
            log_distances = np.log(np.maximum(cdist(self.stations, some), 1e-300))
            totals[:-1], totals[-1] = 0, self.nugget[:, None]
            for node in self.nodes:
                _correlate(log_distances, node.log_range, node.spline, correlations)
                means = node.mean_weights @ correlations
                _add_rows(totals[:-1], node.samples, means.reshape(self.components, -1, _SITES))
                explained = np.square(node.whitener @ correlations)
                terms = np.vstack([np.maximum(1 - explained.sum(axis=0), 0), node.compressor @ explained])
                _add_rows(totals[-1:], node.samples, (node.variance_weights @ terms)[None])
            np.maximum(totals[-1], 0, out=totals[-1])
            _transpose(totals, moments, first)
        return moments[:-1], moments[-1]


def _tabulate(distances: np.ndarray, process: ProcessDraws) -> list[_Node]:
    family = process.family
    apart = np.where(distances > 0, distances, np.inf).min(axis=1)
    spacing = np.median(apart) if np.isfinite(apart).all() else np.median(process.range)

    def variogram(range_: np.ndarray, smoothness: np.ndarray) -> np.ndarray:
        return np.maximum(1 - correlation(family, spacing / range_, smoothness), 1e-12)

    # Kriging depends on little but the variogram between neighbours, so a draw keeps its own at each node.
    own_variogram = process.sill * variogram(process.range, process.smoothness)
    # Without a nugget, a smooth process is nearly certain between stations, and errors count for more.
    fineness = 1 if family == "exponential" or process.nugget.any() else 2
    nodes = []
    for smoothness, across in _smoothness_grid(process, _SMOOTHNESS_STEP / fineness):
        near = np.flatnonzero(across)
        spline = _spline(family, smoothness)
        # Twice the Matérn's smoothness and the powered exponential's own are the variogram's power at 0.
        steepness = {"exponential": 1, "powered_exponential": smoothness, "matern": 2 * smoothness}[family]
        power = min(steepness, 2)
        step = _RANGE_STEP / fineness / np.clip(steepness, 0.5, 2) ** 1.5
        log_ranges = _cover(np.log(process.range[near]), step)
        alongs = _blend(np.exp(power * log_ranges), process.range[near] ** power)
        for log_range, along in zip(log_ranges, alongs, strict=True):
            samples = near[along > 0]
            if len(samples) == 0:
                continue
            weight = across[samples] * along[along > 0]
            sill = own_variogram[samples] / variogram(np.exp(log_range), smoothness)
            matrix = correlation(family, distances / np.exp(log_range), smoothness)
            nodes.append(_Node(spline, log_range, samples, *_solve(matrix, process, samples, sill, weight)))
    return nodes


def _solve(
    matrix: np.ndarray, process: ProcessDraws, samples: np.ndarray, sill: np.ndarray, weight: np.ndarray
) -> list[np.ndarray]:
    """Solve one node's kriging equations for its draws, and give the last four fields of `_Node`."""
    eigenvalues, vectors = np.linalg.eigh(matrix)
    nugget = process.nugget[samples] + JITTER * process.sill[samples]
    # The least nugget ratio joins the matrix, which it makes positive definite.
    least = np.min(nugget / sill)
    eigenvalues, nugget = np.maximum(eigenvalues, 0) + least, nugget - least * sill
    inverse = 1 / (eigenvalues + (nugget / sill)[:, None])
    solved = (process.values[:, samples] @ vectors * inverse * weight[:, None]) @ vectors.T
    # What a nugget adds to the kriging variance is smooth in the nugget, so it has a low rank over draws.
    left, singular, right = np.linalg.svd(inverse.T, full_matrices=False)
    kept = singular > _COMPRESSION
    operators = (
        solved.reshape(-1, len(matrix)),
        (vectors / np.sqrt(eigenvalues)).T,
        (left[:, kept] * singular[kept]).T,
        (weight * np.vstack([sill, nugget * right[kept]])).T,
    )
    return [np.ascontiguousarray(operator) for operator in operators]


def _smoothness_grid(process: ProcessDraws, step: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each tabulated smoothness that a draw uses, with its weight in every draw."""
    # The powered exponential changes ever faster as its smoothness nears 2.
    ceiling = 2.001 if process.family == "powered_exponential" else np.inf
    position = -np.log(1 / process.smoothness - 1 / ceiling)
    knots = _cover(position, step)
    grid = zip(1 / (np.exp(-knots) + 1 / ceiling), _blend(knots, position), strict=True)
    return [(smoothness, weight) for smoothness, weight in grid if weight.any()]


def _cover(values: np.ndarray, step: float) -> np.ndarray:
    return np.linspace(values.min(), values.max(), int(np.ceil(np.ptp(values) / step)) + 1)


def _blend(knots: np.ndarray, values: np.ndarray) -> list[np.ndarray]:
    """Return each knot's weights in linear interpolation."""
    return [np.interp(values, knots, indicator) for indicator in np.eye(len(knots))]


def _spline(family: str, smoothness: np.ndarray) -> np.ndarray:
    knots = np.arange((_LOG_LAST - _LOG_FIRST) * _KNOTS_PER_UNIT + 2)
    values = correlation(family, np.exp(_LOG_FIRST + knots / _KNOTS_PER_UNIT), smoothness)
    coefficients = CubicSpline(knots, values).c.T.copy()
    coefficients[0] = 0, 0, 0, 1  # So close a site stands at the station.
    coefficients[np.abs(coefficients) < 1e-30] = 0  # Subnormal numbers would slow the products.
    return coefficients


@kernel
def _correlate(log_distances: np.ndarray, log_range: float, spline: np.ndarray, out: np.ndarray) -> None:
    for station in range(out.shape[0]):
        for site in range(out.shape[1]):
            position = (log_distances[station, site] - log_range - _LOG_FIRST) * _KNOTS_PER_UNIT
            position = min(max(position, 0.0), len(spline) - 1.0)
            knot = np.uint32(position)
            x = position - knot
            value = (spline[knot, 0] * x + spline[knot, 1]) * x + spline[knot, 2]
            out[station, site] = value * x + spline[knot, 3]


@kernel
def _add_rows(totals: np.ndarray, rows: np.ndarray, parts: np.ndarray) -> None:
    for layer in range(len(totals)):
        for index in range(len(rows)):
            total, part = totals[layer, rows[index]], parts[layer, index]
            for site in range(len(total)):
                total[site] += part[site]


@kernel
def _transpose(totals: np.ndarray, moments: np.ndarray, first: int) -> None:
    """Copy (layer, sample, site) to (layer, first + site, sample), in strips that stay in the cache."""
    for layer in range(len(totals)):
        for strip in range(0, totals.shape[1], 32):
            for site in range(min(_SITES, moments.shape[1] - first)):
                row = moments[layer, first + site, strip : strip + 32]
                for sample in range(len(row)):
                    row[sample] = totals[layer, strip + sample, site]
