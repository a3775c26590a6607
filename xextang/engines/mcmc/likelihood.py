"""The likelihood that the GEV fields answer to, with its gradient."""

import math

import numpy as np

from xextang.core.compiled.dense import add, dot, scale
from xextang.core.compiled.fastmath import fast_exp
from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.angle_regression import gev_evidence
from xextang.engines.mcmc.data import CALMS, MU, OTHERS, PEAKS, PLAIN, SIGMA, XI, FieldData
from xextang.engines.mcmc.state import Angles, FieldState
from xextang.likelihoods.kernels import magnitude_term
from xextang.likelihoods.levels import level_term
from xextang.likelihoods.peak_blocks import add_calms, add_peaks
from xextang.likelihoods.standard_gev import OUTSIDE, PER_XI, add_plain_block, complete_table


@kernel
def _owner(data: FieldData, field: int, term: int) -> int:
    """Return the field whose b holds a trend's coefficient."""
    return MU if term < data.tied else field


@shared_kernel
def parameters_in(data: FieldData, position: np.ndarray, row: int, table: np.ndarray) -> None:
    """Fill the first rows of `table` with one row's μ, σ and ξ on their natural scales."""
    for field in range(3):
        values, offset, g = table[field], data.offset[field], position[field][data.g]
        for s in range(len(g)):
            values[s] = offset[s] + g[s]
        if data.trends[field]:
            add(1.0, data.drift[field, row, 0], values)
            for term in range(data.trends[field]):
                add(position[_owner(data, field, term), term], data.drift[field, row, 1 + term], values)
        if data.log_link[field]:
            for s in range(len(g)):
                values[s] = fast_exp(values[s])


@kernel
def _pull_back(
    data: FieldData, row: int, table: np.ndarray, slopes: np.ndarray, gradient: np.ndarray
) -> None:
    """Move `slopes`, a gradient in one row's natural parameters, into the gradient in b and g."""
    for field in range(3):
        values = slopes[field]
        if data.log_link[field]:
            for s in range(len(values)):
                values[s] *= table[field, s]
        add(1.0, values, gradient[field][data.g])
        for term in range(data.trends[field]):
            gradient[_owner(data, field, term), term] += dot(values, data.drift[field, row, 1 + term])
        values.fill(0.0)


@kernel
def _add_other_values(
    data: FieldData, state: FieldState, row: int, table: np.ndarray, slopes: np.ndarray
) -> float:
    """Do as `add_plain_block` for the values that are rounded, censored or from a part of a year."""
    repeats, exposure, lower, upper, sign = data.repeats, data.exposure, state.lower, state.upper, data.sign
    total = 0.0
    for s in range(table.shape[1]):
        weight = repeats[row, s]
        if weight:
            mu, sigma, xi = sign * table[MU, s], table[SIGMA, s], table[XI, s]
            term = magnitude_term(lower[row, s], upper[row, s], exposure[row, s], sign, mu, sigma, xi)
            total += weight * term[0]
            slopes[MU, s] += weight * term[1] * sign
            slopes[SIGMA, s] += weight * term[2]
            slopes[XI, s] += weight * term[3]
    return total


@kernel
def _add_levels(data: FieldData, position: np.ndarray, gradient: np.ndarray) -> float:
    """Return the log likelihood of the observed levels, and add its gradient in b and g."""
    total, values = 0.0, np.empty(2)
    for row, s in enumerate(data.level_sites):
        for field in range(2):
            drift = data.level_drift[field, row]
            linked = data.offset[field, s] + position[field, data.g.start + s] + drift[0]
            for term in range(data.trends[field]):
                linked += position[_owner(data, field, term), term] * drift[1 + term]
            values[field] = math.exp(linked) if data.log_link[field] else linked
        found = level_term(data.level_table[row], data.by_ratios, data.sign * values[MU], values[SIGMA])
        total += found[0]
        for field, slope in enumerate((data.sign * found[1], found[2])):
            pull = slope * values[field] if data.log_link[field] else slope
            gradient[field, data.g.start + s] += pull
            for term in range(data.trends[field]):
                gradient[_owner(data, field, term), term] += pull * data.level_drift[field, row, 1 + term]
    return total


@shared_kernel
def magnitude_likelihood(
    data: FieldData, state: FieldState, position: np.ndarray, gradient: np.ndarray
) -> float:
    """Return the magnitudes' log likelihood at `position`, and fill `gradient` with its own in b and g.

    It is −∞ where σ ≤ 0 at any station, or a value lies outside the support. The state gives only the break
    effects, whose Jacobian is left out.
    """
    plain, is_plain = state.plain, data.is_plain
    rows, size = plain.shape
    drifting = data.trends[MU] + data.trends[SIGMA] > 0
    table, work, slopes = np.empty((PER_XI + 1, size)), np.empty((4, size)), np.zeros((3, size))
    gradient.fill(0.0)
    total = _add_levels(data, position, gradient)
    for row in range(rows):
        if row == 0 or (drifting and data.year[row] != data.year[row - 1]):
            parameters_in(data, position, row, table)
            if not complete_table(table):
                return -math.inf
            # Until they are pulled back, μ and its slope are those of sign × value.
            scale(data.sign, table[MU])
        if data.kinds[row, PLAIN]:
            total += add_plain_block(plain[row], is_plain[row], table, work, slopes)
        if data.kinds[row, PEAKS]:
            total += add_peaks(state.upper[row], data.peaks[row], table, work, slopes)
        if data.kinds[row, CALMS]:
            total += add_calms(state.upper[row], data.calms[row], table, work, slopes)
        if data.kinds[row, OTHERS]:
            total += _add_other_values(data, state, row, table, slopes)
        if row == rows - 1 or (drifting and data.year[row] != data.year[row + 1]):
            scale(data.sign, table[MU])
            scale(data.sign, slopes[MU])
            _pull_back(data, row, table, slopes, gradient)
    return total if total > 0.5 * OUTSIDE else -math.inf


@kernel
def log_likelihood(
    data: FieldData, state: FieldState, coupling: Angles | None, position: np.ndarray, gradient: np.ndarray
) -> float:
    """Do as `magnitude_likelihood`, with the angles' latent vectors too where their mean has GEV terms.

    The angle's coefficients and site effect are integrated out, so redraw them after the fields move.
    """
    total = magnitude_likelihood(data, state, position, gradient)
    if coupling is not None and total > -math.inf:
        rows, size = state.plain.shape
        table, slopes = np.empty((3, size)), np.zeros((3, size))
        parameters_in(data, position, rows - 1, table)
        total += gev_evidence(coupling.data, coupling.state, coupling.summary, table, slopes)
        _pull_back(data, rows - 1, table, slopes, gradient)
    return total
