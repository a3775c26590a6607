"""One field's posterior under the Gaussian approximation of its likelihood.

The approximation observes g as `pseudo_data` with variances 1 / information. The moves use it only to
propose; they accept with the exact likelihood.
"""

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.hyper import NUGGET, SILL
from xextang.engines.mcmc.linalg import (
    add,
    add_product,
    add_transposed_product,
    assign,
    cholesky,
    dot,
    log_determinant,
    solve,
    solve_transposed,
)
from xextang.engines.mcmc.records import Margins

#: The design solved by the noisy root, and the root of b's approximate posterior precision.
Regression = tuple[np.ndarray, np.ndarray]


@kernel
def factor_process(m: Margins, field: int, values: np.ndarray, root: np.ndarray) -> float:
    """Fill `root` with that of the process's covariance, and return its log determinant or NaN."""
    fill_covariance(m.distances, m.blocks[field].kernel, values, root)
    return cholesky(root) if values[SILL] + values[NUGGET] > 0 else 0.0


@kernel
def factor_noisy(m: Margins, field: int, values: np.ndarray, root: np.ndarray) -> float:
    """Do as `factor_process`, with the approximation's variances added to the diagonal."""
    fill_covariance(m.distances, m.blocks[field].kernel, values, root)
    information = m.information[field, field]
    for s in range(len(root)):
        root[s, s] += 1 / information[s]
    return cholesky(root)


@kernel
def regress(m: Margins, field: int, noisy_root: np.ndarray) -> Regression:
    terms, size = m.design[field].shape
    whitened, root = np.empty((terms, size)), np.empty((terms, terms))
    for i in range(terms):
        assign(1.0, m.design[field, i], whitened[i])
        if dot(whitened[i], whitened[i]) > 0:
            solve(noisy_root, whitened[i])
        for j in range(i + 1):
            root[i, j] = dot(whitened[i], whitened[j]) + m.trend_information[field, i, j]
        root[i, i] += 1
    cholesky(root)
    return whitened, root


@kernel
def project(
    noisy_root: np.ndarray, regression: Regression, data: np.ndarray, shift: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the whitened data, and b's posterior mean in units of its posterior root."""
    design, root = regression
    whitened, fitted = np.empty(len(data)), np.empty(len(root))
    assign(1.0, data, whitened)
    solve(noisy_root, whitened)
    for i in range(len(root)):
        fitted[i] = shift[i] + dot(design[i], whitened)
    solve(root, fitted)
    return whitened, fitted


@kernel
def log_evidence(m: Margins, field: int, noisy_root: np.ndarray, data: np.ndarray) -> float:
    """Return the log density of the pseudo-data with b and u integrated out, up to a constant."""
    regression = regress(m, field, noisy_root)
    whitened, fitted = project(noisy_root, regression, data, m.trend_shift[field])
    misfit = dot(whitened, whitened) - dot(fitted, fitted)
    return -0.5 * misfit - log_determinant(noisy_root) - log_determinant(regression[1])


@kernel
def condition(
    m: Margins,
    field: int,
    roots: tuple[np.ndarray, np.ndarray],
    regression: Regression,
    data: np.ndarray,
    shift: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the approximate posterior mean of b, u and g, given `data` and b's linear term."""
    root, noisy_root = roots
    design, b_root = regression
    terms, size = design.shape
    residual, b = project(noisy_root, regression, data, shift)
    solve_transposed(b_root, b)
    for i in range(terms):
        add(-b[i], design[i], residual)
    solve_transposed(noisy_root, residual)
    out.fill(0.0)
    assign(1.0, b, out)
    add_transposed_product(1.0, root, residual, out[terms : terms + size])
    information, g = m.information[field, field], out[terms + size :]
    for s in range(size):
        g[s] = data[s] - residual[s] / information[s]


@kernel
def assemble(m: Margins, field: int, root: np.ndarray, position: np.ndarray) -> None:
    """Set a position's g from its b and u."""
    terms, size = m.design[field].shape
    g = position[terms + size :]
    g.fill(0.0)
    add_product(1.0, root, position[terms : terms + size], g)
    for i in range(terms):
        add(position[i], m.design[field, i], g)


@kernel
def squared_length(m: Margins, field: int, position: np.ndarray) -> float:
    """Return the approximation's quadratic form in b and g, without the prior's."""
    terms, size = m.design[field].shape
    information, g = m.information[field, field], position[terms + size :]
    total = 0.0
    for s in range(size):
        total += information[s] * g[s] * g[s]
    for i in range(terms):
        total += position[i] * dot(m.trend_information[field, i], position)
    return total
