"""The arithmetic of a tile's draws, laid out (site, sample), each in one pass over memory.

None of it goes through BLAS, whose rounding would depend on the number of sites.
"""

import math

import numpy as np

from xextang.core.compiled.fastmath import fast_exp
from xextang.core.compiled.jit import kernel
from xextang.processes.kriging.lattice import Stencils, blend_site


def regression(
    matrix: np.ndarray, beta: np.ndarray, plus: np.ndarray | None = None, stencils: Stencils | None = None
) -> np.ndarray:
    """Return columns (site, term) times coefficients (sample, term), plus a process if one is given.

    With `stencils` the process is at their points, and is interpolated on the way.
    """
    total, process = np.empty((len(matrix), len(beta))), np.zeros((1, len(beta))) if plus is None else plus
    columns, slopes = _rows(matrix, beta.T)
    if stencils:
        _regress(columns, slopes, process.astype(np.float32), stencils.indices, stencils.weights, total)
    else:
        _regress(columns, slopes, process, None, None, total)
    return total


def into_residuals(values: np.ndarray, in_logs: bool, matrix: np.ndarray, beta: np.ndarray) -> None:
    """Take the regression from the values, or from their logarithms."""
    if in_logs:
        np.log(values, out=values)
    columns, slopes = _rows(matrix, beta.T)
    _take_regression(columns, slopes, values)


def into_normal(mean: np.ndarray, deviation: np.ndarray, deviates: np.ndarray) -> None:
    """Add deviation * deviates to the mean. The deviates may be one row for all sites."""
    _add_noise(mean, deviation, np.array(deviates, mean.dtype, order="C", ndmin=2))


def into_deviation(variance: np.ndarray, nugget: np.ndarray, matrix: np.ndarray, beta: np.ndarray) -> None:
    """Replace a variance by the standard deviation with a nugget times exp(regression) added."""
    _add_nugget(variance, np.array(nugget, float), *_rows(matrix, beta.T))


@kernel
def exponentiate(values: np.ndarray) -> None:
    """Replace the values by their exponentials."""
    for site in range(len(values)):
        row = values[site]
        for sample in range(len(row)):
            row[sample] = fast_exp(row[sample])


def _rows(*arrays: np.ndarray) -> list[np.ndarray]:
    return [np.array(values, float, order="C", ndmin=2) for values in arrays]


@kernel
def _regress_site(columns: np.ndarray, beta: np.ndarray, row: np.ndarray) -> None:
    row[:] = 0
    for term in range(len(beta)):
        value, slopes = columns[term], beta[term]
        for sample in range(len(row)):
            row[sample] += value * slopes[sample]


@kernel
def _take_regression(matrix: np.ndarray, beta: np.ndarray, values: np.ndarray) -> None:
    for site in range(len(values)):
        for term in range(len(beta)):
            column = matrix[site, term]
            for sample in range(values.shape[1]):
                values[site, sample] -= column * beta[term, sample]


@kernel
def _store_sum(trend: np.ndarray, process: np.ndarray, row: np.ndarray) -> None:
    for sample in range(len(row)):
        row[sample] = trend[sample] + process[sample]


@kernel
def _regress(
    matrix: np.ndarray,
    beta: np.ndarray,
    plus: np.ndarray,
    indices: np.ndarray | None,
    weights: np.ndarray | None,
    total: np.ndarray,
) -> None:
    trend, blended = np.empty(total.shape[1]), np.empty(total.shape[1], np.float32)
    for site in range(len(total)):
        _regress_site(matrix[site], beta, trend)
        if indices is not None and weights is not None:
            blend_site(plus, indices[site], weights[site], blended)
            _store_sum(trend, blended, total[site])
        else:
            _store_sum(trend, plus[site % len(plus)], total[site])


@kernel
def _add_noise(mean: np.ndarray, deviation: np.ndarray, deviates: np.ndarray) -> None:
    for site in range(len(mean)):
        row, spread, noise = mean[site], deviation[site], deviates[site % len(deviates)]
        for sample in range(len(row)):
            row[sample] += spread[sample] * noise[sample]


@kernel
def _add_nugget(variance: np.ndarray, nugget: np.ndarray, matrix: np.ndarray, beta: np.ndarray) -> None:
    own, total = nugget.copy(), np.empty(len(nugget), variance.dtype)
    for site in range(len(variance)):
        row = variance[site]
        if len(beta):
            _regress_site(matrix[site], beta, own)
            for sample in range(len(own)):
                own[sample] = nugget[sample] * fast_exp(own[sample])
        for sample in range(len(row)):
            total[sample] = own[sample] + (row[sample] if row[sample] > 0 else 0)
        # A loop of its own, so that single precision takes its quicker root.
        for sample in range(len(row)):
            row[sample] = math.sqrt(total[sample])
