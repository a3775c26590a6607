"""The angle's mean given the latent values: a Gaussian regression, with the site effect integrated out.

The average over n years has covariance T ⊗ (C / n + K). Deviations from it inform the event terms alone.
"""

import math

import numpy as np

from xextang.core.jit import kernel
from xextang.engines.mcmc.angle_terms import colour, growth, set_gev_columns, shape_precision
from xextang.engines.mcmc.covariance import fill_covariance
from xextang.engines.mcmc.hyper import accept, point_of, propose, settle, values_of
from xextang.engines.mcmc.linalg import (
    add,
    add_product,
    add_transposed_product,
    assign,
    cholesky,
    combine_rows,
    copy_lower,
    dot,
    invert,
    log_determinant,
    normals,
    solve,
    solve_rows,
    solve_transposed,
)
from xextang.engines.mcmc.records import EVENT, MU, QUANTILE, SIGMA, SITE, XI, Angles


@kernel
def _add_event_terms(a: Angles) -> None:
    size, years = a.event.shape
    terms, shape, event, latent = len(a.beta), shape_precision(a), a.event, a.latent
    for i in range(terms):
        if a.feature[i] != EVENT:
            continue
        weighted = np.empty((size, years))
        for s in range(size):
            assign(a.multiplier[i, s], event[s], weighted[s])
        weights = np.empty(years)
        for s in range(size):
            combine_rows(a.precision[s], weighted, weights)
            for component in range(2):
                response = dot(weights, latent[s, component * years :])
                a.within_shift[i] += shape[a.component[i] + component] * response
            overlap = dot(weights, event[s])
            for j in range(terms):
                if a.feature[j] == EVENT:
                    a.within_precision[i, j] += (
                        shape[a.component[i] + a.component[j]] * overlap * a.multiplier[j, s]
                    )


@kernel
def _whiten(a: Angles, root: np.ndarray, out: np.ndarray) -> None:
    terms = len(a.beta)
    for row in range(terms + 2):
        assign(1.0, a.columns[row] if row < terms else a.average[row - terms], out[row])
    solve_rows(root, out)


@kernel
def _factor_average(a: Angles, site_values: np.ndarray, root: np.ndarray) -> float:
    fill_covariance(a.distances, a.blocks[SITE].kernel, site_values, root)
    for s in range(len(root)):
        add(1 / a.event.shape[1], a.covariance[s, : s + 1], root[s])
    return cholesky(root)


@kernel
def summarise(a: Angles) -> None:
    """Reduce the latent values to what they say of the mean."""
    size, years = a.event.shape
    latent, average = a.latent, a.average
    for s in range(size):
        for component in range(2):
            total = 0.0
            for year in range(years):
                total += latent[s, component * years + year]
            average[component, s] = total / years
    assign(1.0, a.prior_shift, a.within_shift)
    copy_lower(a.prior_precision, a.within_precision)
    _add_event_terms(a)
    if a.has_site_effect:
        _factor_average(a, values_of(a.blocks[SITE]), a.average_root)
    else:
        for s in range(size):
            assign(1 / math.sqrt(years), a.root[s, : s + 1], a.average_root[s])
    _whiten(a, a.average_root, a.whitened)


@kernel
def _regress(a: Angles, whitened: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the root of beta's posterior precision, its mean in that root's units, and the log evidence.

    The evidence leaves out the determinant of the average's covariance.
    """
    terms, shape, component = len(a.beta), shape_precision(a), a.component
    root, fitted = np.empty((terms, terms)), np.empty(terms)
    east, north = whitened[terms], whitened[terms + 1]
    for i in range(terms):
        column = whitened[i]
        fitted[i] = a.within_shift[i] + shape[component[i]] * dot(column, east)
        fitted[i] += shape[component[i] + 1] * dot(column, north)
        for j in range(i + 1):
            root[i, j] = a.within_precision[i, j] + shape[component[i] + component[j]] * dot(
                column, whitened[j]
            )
    evidence = -cholesky(root)
    solve(root, fitted)
    misfit = shape[0] * dot(east, east) + 2 * shape[1] * dot(east, north) + shape[2] * dot(north, north)
    return root, fitted, evidence - 0.5 * (misfit - dot(fitted, fitted))


@kernel
def move_site_hyper(a: Angles, steps: int, gain: float, rng: np.random.Generator) -> None:
    """Draw the site effect's hyperparameters by Metropolis steps, with it and beta integrated out."""
    block, proposal = a.blocks[SITE], a.proposals[SITE]
    root, site_root, whitened = a.scratch[0], a.scratch[1], np.empty(a.whitened.shape)
    density = _regress(a, a.whitened)[2] - 2 * log_determinant(a.average_root)
    for _ in range(steps):
        leap, point, accepted = rng.random() < proposal.leap_share, point_of(block), 0.0
        new, values, log_ratio = propose(block, proposal, leap, point, rng)
        if log_ratio > -math.inf:
            new_density = -2 * _factor_average(a, values, root)
            _whiten(a, root, whitened)
            new_density += _regress(a, whitened)[2]
            if accept(log_ratio + new_density - density, rng):
                fill_covariance(a.distances, block.kernel, values, site_root)
                if not math.isnan(cholesky(site_root)):
                    point, density, accepted = new, new_density, 1.0
                    copy_lower(site_root, a.site_root)
                    invert(site_root, a.site_precision)
                    copy_lower(root, a.average_root)
                    for row in range(len(whitened)):
                        assign(1.0, whitened[row], a.whitened[row])
        settle(block, proposal, leap, point, accepted, gain)


@kernel
def _set_gev(a: Angles, gev: np.ndarray) -> None:
    set_gev_columns(a, gev)
    for term in range(len(a.beta)):
        if a.feature[term] <= QUANTILE:
            assign(1.0, a.columns[term], a.whitened[term])
            solve(a.average_root, a.whitened[term])


@kernel
def gev_evidence(a: Angles, gev: np.ndarray, slopes: np.ndarray) -> float:
    """Return the log density of the latent values given `gev`, and add its gradient to `slopes`."""
    _set_gev(a, gev)
    terms, shape, whitened, component = len(a.beta), shape_precision(a), a.whitened, a.component
    root, beta, evidence = _regress(a, whitened)
    solve_transposed(root, beta)
    covariances, pull = np.empty(terms), np.empty(gev.shape[1])
    for i in range(terms):
        feature, multiplier, gumbel = a.feature[i], a.multiplier[i], a.gumbel[i]
        if feature > QUANTILE:
            continue
        covariances.fill(0.0)
        covariances[i] = 1.0
        solve(root, covariances)
        solve_transposed(root, covariances)
        # The gradient in column i is the posterior mean of beta[i] times the weighted residual.
        assign(beta[i] * shape[component[i]], whitened[terms], pull)
        add(beta[i] * shape[component[i] + 1], whitened[terms + 1], pull)
        for j in range(terms):
            add(-shape[component[i] + component[j]] * (beta[i] * beta[j] + covariances[j]), whitened[j], pull)
        solve_transposed(a.average_root, pull)
        for s in range(len(pull)):
            slope = pull[s] * multiplier[s]
            if feature == QUANTILE:
                value, derivative = growth(gumbel, gev[XI, s])
                slopes[MU, s] += slope
                slopes[SIGMA, s] += slope * value
                slopes[XI, s] += slope * gev[SIGMA, s] * derivative
            else:
                slopes[feature, s] += slope
    return evidence


@kernel
def draw_mean(a: Angles, gev: np.ndarray, rng: np.random.Generator) -> None:
    """Draw beta, then the site effect, from their normal conditional distributions."""
    _set_gev(a, gev)
    size, years = a.event.shape
    terms = len(a.beta)
    root, beta, _ = _regress(a, a.whitened)
    add(1.0, normals(rng, terms), beta)
    solve_transposed(root, beta)
    assign(1.0, beta, a.beta)
    if not a.has_site_effect:
        return
    # Matheron's rule: correct a prior draw by kriging what it and a draw of the noise leave unexplained.
    prior, noise, miss = np.empty((2, size)), np.empty((2, size)), np.empty(size)
    for s in range(size):
        prior[0, s], prior[1, s] = colour(a, rng.standard_normal(), rng.standard_normal())
        noise[0, s], noise[1, s] = colour(a, rng.standard_normal(), rng.standard_normal())
    for component in range(2):
        assign(1.0, a.average[component], miss)
        for term in range(terms):
            if a.component[term] == component:
                add(-beta[term], a.columns[term], miss)
        add_product(-1.0, a.site_root, prior[component], miss)
        add_product(-1 / math.sqrt(years), a.root, noise[component], miss)
        solve(a.average_root, miss)
        solve_transposed(a.average_root, miss)
        add_transposed_product(1.0, a.site_root, miss, prior[component])
        a.site_effect[component].fill(0.0)
        add_product(1.0, a.site_root, prior[component], a.site_effect[component])
