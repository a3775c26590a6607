"""The point process of peaks, against SciPy's distributions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from xextang.engines.base import Settings
from xextang.fitting.methods import engine_for
from xextang.likelihoods.kernels import magnitude_term
from xextang.likelihoods.peak_blocks import add_calms, add_peaks
from xextang.likelihoods.peaks import Peaks
from xextang.likelihoods.recorded import Stretches
from xextang.likelihoods.standard_gev import INSTANT, complete_table
from xextang.model.problem import FieldProblem, Problem, Process

YEARS, SITES, THRESHOLD = 30, 3, 20.0
TIME = np.linspace(-1, 0, YEARS)[:, None]


def rate(x, mu, sigma, xi):
    return -stats.genextreme.logcdf(x, -xi, mu, sigma)


def simulated(trend=0.0, step=0.0, years=YEARS):
    rng = np.random.default_rng(0)
    exposure = np.where(rng.random((years, SITES)) < 0.3, 0.4, 1.0)
    arrivals = rng.exponential(size=(years, SITES, 30)).cumsum(axis=2) / exposure[..., None]
    storms = stats.genextreme.ppf(np.exp(-arrivals), -0.05, 25 + trend * np.resize(TIME, (years, 1, 1)), 3)
    storms = np.where(storms > THRESHOLD, storms, np.nan)
    assert np.isnan(storms[..., -1]).all()
    storms = THRESHOLD + step * (np.floor((storms - THRESHOLD) / step) + 0.5) if step else storms
    values = np.fmax(storms[..., 0], THRESHOLD)
    values[3, 1] = np.nan
    bounds = {"peak_lower": storms - step / 2, "peak_upper": storms + step / 2}
    return Peaks(values, exposure=exposure, threshold=np.full(values.shape, THRESHOLD), **bounds)


def by_scipy(peaks, mu, sigma, xi):
    """Return each year's log likelihood."""
    lower, upper, gev = peaks.peak_lower, peaks.peak_upper, (np.expand_dims(mu, -1), sigma, xi)
    if (lower < upper).any():
        storms = np.log(rate(lower, *gev) - rate(upper, *gev))
    else:
        storms = stats.genextreme.logpdf(lower, -xi, *gev[:2]) + rate(lower, *gev)
    storms = np.nansum(storms + np.log(peaks.exposure)[..., None], axis=2)
    return storms - peaks.exposure * rate(THRESHOLD, mu, sigma, xi) + 0 * peaks.values


@pytest.mark.parametrize("step", [0, 2])
def test_each_years_terms_are_those_of_the_point_process(step):
    peaks, point = simulated(step=step), np.array([24.0, 3.2, 0.1])
    terms = peaks.terms(*point)
    np.testing.assert_allclose(terms[0], by_scipy(peaks, *point), atol=1e-9)
    for slope, move in zip(terms[1:], 1e-6 * np.eye(3), strict=True):
        change = by_scipy(peaks, *point + move) - by_scipy(peaks, *point - move)
        np.testing.assert_allclose(slope, change / 2e-6, atol=1e-5)


@pytest.mark.parametrize("step", [0, 2])
@pytest.mark.parametrize("is_pooled", [False, True])
def test_rows_have_the_same_likelihood_however_they_are_pooled(step, is_pooled):
    index = np.where((np.arange(YEARS)[:, None] < 12) & (np.arange(SITES) == 0), 0, -1)
    peaks = replace(simulated(step=step), stretches=Stretches(index, np.array([0]), "offset", 1.0))
    later = np.broadcast_to(TIME > -0.2, index.shape)
    rows, differences = peaks.rows([later] if is_pooled else None), []
    assert set(rows.year) == set(range(YEARS)) and (len(rows.year) < 2 * YEARS) == is_pooled
    for level, sigma, xi in ((25, 3, 0.05), (24, 4, 0.3), (27, 5, -0.15)):
        mu = level + 1.5 * later - (index == 0)
        total = sum(
            rows.weight[at]
            * magnitude_term(*(a[at] for a in rows[1:4]), 1.0, mu[rows.year][at], sigma, xi)[0]
            for at in map(tuple, np.argwhere(~np.isnan(rows.lower)))
        )
        differences.append(total - np.nansum(by_scipy(peaks, mu, sigma, xi)))
    assert np.ptp(differences) < 1e-4


def test_the_information_is_the_variance_of_a_years_score():
    peaks = simulated(years=6000)
    scores = np.nan_to_num(peaks.terms(25, 3, 0.05)[1:]).reshape(3, -1) * np.c_[[3, 3, 1]]
    information = peaks.information(np.full(SITES, 25.0), np.full(SITES, 3.0), 0.05).mean(axis=0)
    units = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    assert np.abs((np.cov(scores) - information) / units).max() < 0.06


@pytest.mark.parametrize("method", ["mcmc", "approximate"])
@pytest.mark.parametrize(("trend", "step"), [(2, 0), (0, 0), (0, 2)])
def test_both_engines_find_the_point_process(method, trend, step):
    peaks, size = simulated(trend, step), 4 if trend else 3

    def loss(point):
        mu = point[0] + (point[1] * TIME if trend else 0)
        return -np.nansum(by_scipy(peaks, mu, np.exp(point[-2]), point[-1]))

    def regression(*means, **options):
        design = np.eye(1, len(means)).repeat(SITES, axis=0)
        return FieldProblem(design, np.array(means), 25 * np.eye(len(means)), Process(), **options)

    start = [25, 2, 1.1, 0.05] if trend else [25, 1.1, 0.05]
    best = optimize.minimize(loss, start, method="Nelder-Mead", tol=1e-7).x
    curvature = optimize.approx_fprime(best, lambda point: optimize.approx_fprime(point, loss, 1e-4), 1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
    drift = TIME[..., None] * np.tile([0.0, 1.0], (SITES, 1))
    mu = regression(25.0, 0.0, drift=drift) if trend else regression(25.0)
    labels = dict.fromkeys(("mu", "sigma", "xi"), "abc")
    labels |= {"mu_beta": "1t"[: size - 2], "sigma_beta": "1", "xi_beta": "1"}
    problem = Problem(
        100 * np.eye(SITES), peaks, mu, regression(1.0, log_link=True), regression(0.0), labels=labels
    )
    draws = engine_for(method).run(problem, Settings(chains=1, draws=1500, seed=0)).draws
    found = np.hstack([draws[f"{name}_beta"][0] for name in ("mu", "sigma", "xi")])
    # A posterior's mean lies off its mode by about a standard error over the root of the count.
    assert np.abs((found.mean(axis=0) - best) / errors).max() < 0.4
    # The yearly maxima alone would leave them 1.5 to 2 times as wide.
    assert found.std(axis=0) == pytest.approx(errors, rel=0.15)


@pytest.mark.parametrize("xi", [0.0, 0.3, -0.15, -0.9])
def test_the_vectorised_blocks_give_the_same_terms(xi):
    """With ξ = −0.9, the last station's threshold and peak lie above the support."""
    table, x = np.zeros((6, 3)), np.array([21.0, np.nan, 30.0])
    table[:3] = np.c_[[25, 3, xi]]
    complete_table(table)
    weights = np.array([2.5, 0, 0.5])
    for add, lower, exposure in ((add_calms, [-np.inf] * 3, 1.0), (add_peaks, x, INSTANT)):
        terms = np.array([magnitude_term(lower[s], x[s], exposure, 1.0, 25, 3, xi) for s in (0, 2)]).T
        terms[0] -= np.log(exposure)
        slopes = np.zeros((3, 3))
        total = add(x, weights, table, np.empty((4, 3)), slopes)
        if np.isinf(terms).any():
            assert total < -1e100
        else:
            assert total == pytest.approx(terms[0] @ weights[::2])
            np.testing.assert_allclose(slopes, np.insert(terms[1:], 1, 0, axis=1) * weights, rtol=1e-7)
