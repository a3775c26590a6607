"""The GEV log likelihood of the maxima, with its gradient."""

import math

import numpy as np

from xextang.core.fastmath import fast_exp, fast_log
from xextang.core.jit import kernel, vector_kernel
from xextang.engines.mcmc.linalg import add, dot
from xextang.engines.mcmc.records import MU, SIGMA, XI, Margins

_OUTSIDE = -1e200
# Rows of the table of one year's parameters, after MU, SIGMA and XI.
_LOG_SIGMA, _PER_SIGMA, _PER_XI = 3, 4, 5


@kernel
def parameters_in(m: Margins, position: np.ndarray, year: int, table: np.ndarray) -> None:
    """Fill the first rows of `table` with one year's μ, σ and ξ on their natural scales."""
    size = table.shape[1]
    start = position.shape[1] - size
    for field in range(3):
        row, offset, g = table[field], m.offset[field], position[field, start:]
        for s in range(size):
            row[s] = offset[s] + g[s]
        if m.trends[field]:
            for term in range(1 + m.trends[field]):
                add(position[field, term - 1] if term else 1.0, m.drift[field, year, term], row)
        if m.log_link[field]:
            for s in range(size):
                row[s] = fast_exp(row[s])


@kernel
def pull_back(m: Margins, year: int, table: np.ndarray, slopes: np.ndarray, gradient: np.ndarray) -> None:
    """Add `slopes`, a gradient in one year's natural parameters, to the gradient in b and g."""
    size = table.shape[1]
    for field in range(3):
        row = slopes[field]
        if m.log_link[field]:
            for s in range(size):
                row[s] *= table[field, s]
        add(1.0, row, gradient[field, gradient.shape[1] - size :])
        for term in range(m.trends[field]):
            gradient[field, term] += dot(row, m.drift[field, year, 1 + term])


@vector_kernel
def _one_year(
    y: np.ndarray, observed: np.ndarray, table: np.ndarray, work: np.ndarray, slopes: np.ndarray
) -> float:
    # Short loops that each write little let the compiler vectorise them and overlap their steps.
    standard, reduced, tail = work[0], work[1], work[2]
    xi, per_xi, per_sigma = table[XI], table[_PER_XI], table[_PER_SIGMA]
    for s in range(len(y)):
        standard[s] = observed[s] * (y[s] - table[MU, s]) * per_sigma[s]
    for s in range(len(y)):
        z = standard[s]
        a = xi[s] * z
        exact = fast_log(max(1 + a, 1e-300)) * per_xi[s]
        reduced[s] = exact if abs(a) > 1e-3 else z * (1 - a * (0.5 - a * (1 / 3 - 0.25 * a)))
    for s in range(len(y)):
        tail[s] = fast_exp(-reduced[s])
    total = 0.0
    for s in range(len(y)):
        density = -observed[s] * ((1 + xi[s]) * reduced[s] + tail[s] + table[_LOG_SIGMA, s])
        total += density if xi[s] * standard[s] > -1 else _OUTSIDE
    for s in range(len(y)):
        tail[s] = observed[s] * (tail[s] - 1 - xi[s])
    for s in range(len(y)):
        z, h = standard[s], reduced[s]
        a = xi[s] * z
        per_base = 1 / (1 + a)
        exact = (z * per_base - h) * per_xi[s]
        reduced[s] = tail[s] * (exact if abs(a) > 1e-3 else z * z * (2 / 3 * a - 0.5)) - h
        tail[s] *= per_base
    add(1.0, reduced, slopes[XI])
    for s in range(len(y)):
        slopes[MU, s] -= tail[s] * per_sigma[s]
    for s in range(len(y)):
        slopes[SIGMA, s] -= (tail[s] * standard[s] + observed[s]) * per_sigma[s]
    return total


@kernel
def gev_log_likelihood(m: Margins, position: np.ndarray, gradient: np.ndarray) -> float:
    """Return the log likelihood, and add its gradient in b and g to `gradient`.

    It is −∞ where σ ≤ 0 at any station, or a maximum lies outside the support.
    """
    years, size = m.maxima.shape
    drifting = m.trends[MU] + m.trends[SIGMA] > 0
    table, work, slopes = np.empty((6, size)), np.empty((3, size)), np.zeros((3, size))
    total = 0.0
    for year in range(years):
        if drifting or year == 0:
            parameters_in(m, position, year, table)
            for s in range(size):
                if not table[SIGMA, s] > 0:
                    return -math.inf
                table[_LOG_SIGMA, s] = fast_log(table[SIGMA, s])
                table[_PER_SIGMA, s] = 1 / table[SIGMA, s]
                table[_PER_XI, s] = 1 / table[XI, s]
        total += _one_year(m.maxima[year], m.observed[year], table, work, slopes)
        if drifting or year == years - 1:
            pull_back(m, year, table, slopes, gradient)
            slopes.fill(0.0)
    return total if total > 0.5 * _OUTSIDE else -math.inf
