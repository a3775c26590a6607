"""One field's posterior under the Gaussian approximation of its likelihood.

The approximation observes g as pseudo-data with variances 1 / information. The moves use it only to propose;
they accept with the exact likelihood.
"""

from typing import NamedTuple

import numpy as np

from xextang.core.compiled.dense import (
    add,
    add_product,
    add_transposed_product,
    copy,
    dot,
    log_determinant,
    solve,
    solve_transposed,
)
from xextang.core.compiled.factors import cholesky
from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.data import FieldData
from xextang.engines.mcmc.tuning import Approximation


class Regression(NamedTuple):
    """The regression of pseudo-data on a field's design, with its process integrated out."""

    noisy_root: np.ndarray  # (k, k): of the pseudo-data's covariance given b
    design: np.ndarray  # (p, k): solved by the noisy root
    b_root: np.ndarray  # (p, p): of b's posterior precision


@shared_kernel
def factor_noisy(
    data: FieldData, approximation: Approximation, field: int, values: np.ndarray, root: np.ndarray
) -> float:
    """Fill `root` with the noisy root for these hyperparameters, and return its log determinant or NaN."""
    fill_covariance(data.processes[field], values, root)
    information = approximation.information[field, field]
    for s in range(len(root)):
        root[s, s] += 1 / information[s]
    return cholesky(root)


@shared_kernel
def regress(
    data: FieldData, approximation: Approximation, field: int | np.int64, noisy_root: np.ndarray
) -> Regression:
    design, trend_information = data.design[field], approximation.trend_information[field]
    terms = len(design)
    whitened, root = np.empty(design.shape), np.empty((terms, terms))
    for i in range(terms):
        row = whitened[i]
        copy(design[i], row)
        if dot(row, row) > 0:
            solve(noisy_root, row)
        for j in range(i + 1):
            root[i, j] = dot(row, whitened[j]) + trend_information[i, j]
        root[i, i] += 1
    cholesky(root)
    return Regression(noisy_root, whitened, root)


@shared_kernel
def project(regression: Regression, pseudo: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the whitened pseudo-data, and b's posterior mean in units of its posterior root."""
    whitened, fitted = pseudo.copy(), shift.copy()
    solve(regression.noisy_root, whitened)
    for i in range(len(fitted)):
        fitted[i] += dot(regression.design[i], whitened)
    solve(regression.b_root, fitted)
    return whitened, fitted


@shared_kernel
def weigh_residual(regression: Regression, b: np.ndarray, whitened: np.ndarray) -> None:
    """Turn whitened pseudo-data into their precision times what b leaves of them."""
    for i in range(len(b)):
        add(-b[i], regression.design[i], whitened)
    solve_transposed(regression.noisy_root, whitened)


@kernel
def log_evidence(regression: Regression, pseudo: np.ndarray, shift: np.ndarray) -> float:
    """Return the log density of the pseudo-data with b and u integrated out, up to a constant."""
    whitened, fitted = project(regression, pseudo, shift)
    misfit = dot(whitened, whitened) - dot(fitted, fitted)
    return -0.5 * misfit - log_determinant(regression.noisy_root) - log_determinant(regression.b_root)


@kernel
def condition(
    data: FieldData,
    information: np.ndarray,
    root: np.ndarray,
    regression: Regression,
    pseudo: np.ndarray,
    shift: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` with the posterior mean of b, u and g, given pseudo-data and b's linear term `shift`."""
    residual, b = project(regression, pseudo, shift)
    solve_transposed(regression.b_root, b)
    weigh_residual(regression, b, residual)
    u, g = out[data.u], out[data.g]
    copy(b, out[data.b])
    for s in range(len(g)):
        u[s], g[s] = 0.0, pseudo[s] - residual[s] / information[s]
    add_transposed_product(1.0, root, residual, u)


@kernel
def assemble(data: FieldData, field: int, root: np.ndarray, position: np.ndarray) -> None:
    """Set a position's g from its b and u."""
    b, g = position[data.b], position[data.g]
    g.fill(0.0)
    add_product(1.0, root, position[data.u], g)
    for i in range(len(b)):
        add(b[i], data.design[field, i], g)


@kernel
def squared_length(data: FieldData, approximation: Approximation, field: int, position: np.ndarray) -> float:
    """Return the approximation's quadratic form in b and g, without the prior's."""
    information, b, g = approximation.information[field, field], position[data.b], position[data.g]
    total = 0.0
    for s in range(len(g)):
        total += information[s] * g[s] * g[s]
    for i in range(len(b)):
        total += b[i] * dot(approximation.trend_information[field, i], b)
    return total
