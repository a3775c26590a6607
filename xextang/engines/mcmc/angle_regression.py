"""The angle's mean given the latent values: a Gaussian regression, with the site effect integrated out.

The average over n years has covariance T ⊗ (C / n + K). Deviations from it inform the event terms alone.
"""

import math
from typing import NamedTuple

import numpy as np

from xextang.core.compiled.dense import add, combine_rows, copy, copy_lower, dot, solve, solve_transposed
from xextang.core.compiled.factors import cholesky, solve_rows
from xextang.core.compiled.jit import kernel, shared_kernel
from xextang.engines.mcmc.angle_terms import growth, invert_components, set_gev_columns, trace
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.data import EAST, EVENT, MU, NORTH, QUANTILE, SIGMA, XI, AngleData
from xextang.engines.mcmc.state import AngleState, Summary


class MeanRegression(NamedTuple):
    """The posterior of beta given the average."""

    root: np.ndarray  # of its precision
    fitted: np.ndarray  # its mean, in that root's units
    log_evidence: float  # without the determinant of the average's covariance


@kernel
def add_event_terms(data: AngleData, state: AngleState, summary: Summary) -> None:
    """Add to a new summary what the deviations from the average say of the event terms."""
    event, feature, component, multiplier = data.event, data.feature, data.component, data.multiplier
    (size, years), inverse = event.shape, invert_components(state.component_values)
    weighted, weights = np.empty((size, years)), np.empty(years)
    for i in range(len(feature)):
        if feature[i] != EVENT:
            continue
        for s in range(size):
            for year in range(years):
                weighted[s, year] = multiplier[i, s] * event[s, year]
        for s in range(size):
            combine_rows(state.precision[s], weighted, weights)
            for other in range(2):
                response = dot(weights, state.latent[s, other * years :])
                summary.within_shift[i] += inverse[component[i] + other] * response
            overlap = dot(weights, event[s])
            for j in range(len(feature)):
                if feature[j] == EVENT:
                    weight = inverse[component[i] + component[j]] * multiplier[j, s]
                    summary.within_precision[i, j] += weight * overlap


@kernel
def whiten(state: AngleState, summary: Summary, root: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` as the summary's `whitened`, for another root."""
    terms = len(state.beta)
    for row in range(terms + 2):
        copy(state.columns[row] if row < terms else summary.average[row - terms], out[row])
    solve_rows(root, out)


@shared_kernel
def factor_average(data: AngleData, state: AngleState, site_values: np.ndarray, root: np.ndarray) -> float:
    """Fill `root` with that of C / n + K, and return its log determinant or NaN."""
    fill_covariance(data.site, site_values, root)
    share, covariance = 1 / data.event.shape[1], state.covariance
    for s in range(len(root)):
        for other in range(s + 1):
            root[s, other] += share * covariance[s, other]
    return cholesky(root)


@kernel
def summarise(data: AngleData, state: AngleState, summary: Summary) -> None:
    """Reduce the latent values to what their average says of the mean."""
    size, years = data.event.shape
    latent, average, root, yearly_root = state.latent, summary.average, summary.root, state.root
    for s in range(size):
        for component in range(2):
            total = 0.0
            for year in range(years):
                total += latent[s, component * years + year]
            average[component, s] = total / years
    copy(data.prior_shift, summary.within_shift)
    copy_lower(data.prior_precision, summary.within_precision)
    if data.has_site_effect:
        factor_average(data, state, state.site_values, root)
    else:
        share = 1 / math.sqrt(years)
        for s in range(size):
            for other in range(s + 1):
                root[s, other] = share * yearly_root[s, other]
    whiten(state, summary, root, summary.whitened)


@shared_kernel
def regress_average(
    data: AngleData, state: AngleState, summary: Summary, whitened: np.ndarray
) -> MeanRegression:
    """Regress the average on the columns of the mean, both as `whiten` leaves them."""
    terms, inverse, component = len(state.beta), invert_components(state.component_values), data.component
    root, fitted = np.empty((terms, terms)), np.empty(terms)
    east, north = whitened[terms + EAST], whitened[terms + NORTH]
    for i in range(terms):
        column = whitened[i]
        fitted[i] = summary.within_shift[i] + inverse[component[i] + EAST] * dot(column, east)
        fitted[i] += inverse[component[i] + NORTH] * dot(column, north)
        for j in range(i + 1):
            weight = inverse[component[i] + component[j]]
            root[i, j] = summary.within_precision[i, j] + weight * dot(column, whitened[j])
    evidence = -cholesky(root)
    solve(root, fitted)
    misfit = trace(inverse, (dot(east, east), dot(east, north), dot(north, north)))
    return MeanRegression(root, fitted, evidence - 0.5 * (misfit - dot(fitted, fitted)))


@kernel
def set_gev(data: AngleData, state: AngleState, summary: Summary, gev: np.ndarray) -> None:
    """Bring the columns and the summary up to date with `gev`, the rows μ, σ and ξ."""
    set_gev_columns(data, state, gev)
    for term in range(len(state.beta)):
        if data.feature[term] <= QUANTILE:
            copy(state.columns[term], summary.whitened[term])
            solve(summary.root, summary.whitened[term])


@kernel
def gev_evidence(
    data: AngleData, state: AngleState, summary: Summary, gev: np.ndarray, slopes: np.ndarray
) -> float:
    """Return the log density of the latent values given `gev`, and add its gradient to `slopes`."""
    set_gev(data, state, summary, gev)
    inverse, whitened, component = invert_components(state.component_values), summary.whitened, data.component
    root, beta, evidence = regress_average(data, state, summary, whitened)
    solve_transposed(root, beta)
    terms, sign = len(beta), data.sign
    for i in range(terms):
        feature, multiplier, gumbel = data.feature[i], data.multiplier[i], data.gumbel[i]
        if feature > QUANTILE:
            continue
        covariances, pull = np.zeros(terms), np.zeros(gev.shape[1])
        covariances[i] = 1.0
        solve(root, covariances)
        solve_transposed(root, covariances)
        # The gradient in column i is the posterior mean of beta[i] times the weighted residual.
        for other in range(2):
            add(beta[i] * inverse[component[i] + other], whitened[terms + other], pull)
        for j in range(terms):
            moment = beta[i] * beta[j] + covariances[j]
            add(-inverse[component[i] + component[j]] * moment, whitened[j], pull)
        solve_transposed(summary.root, pull)
        for s in range(len(pull)):
            slope = pull[s] * multiplier[s]
            if feature == QUANTILE:
                value, derivative = growth(gumbel, gev[XI, s])
                slopes[MU, s] += slope
                slopes[SIGMA, s] += slope * sign * value
                slopes[XI, s] += slope * sign * gev[SIGMA, s] * derivative
            else:
                slopes[feature, s] += slope
    return evidence
