"""The loops over draws, against the likelihoods of single values, which other tests hold to SciPy."""

import numpy as np
import pytest
from scipy import special

from xextang.assessment.log_likelihoods import log_mean_and_variance
from xextang.likelihoods.over_draws import directions_over_draws, magnitudes_over_draws
from xextang.likelihoods.recorded import Directions, Magnitudes


@pytest.mark.parametrize("rows", [1, 40])
@pytest.mark.parametrize("exposure", [1.0, 0.3, 1e-20])
def test_exact_rounded_and_censored_magnitudes(rows, exposure):
    rng = np.random.default_rng(0)
    mu, sigma = rng.normal(25, 2, (rows, 99)), rng.lognormal(1, 0.2, (1, 99))
    xi = rng.normal(0, 0.25, (1, 99))
    xi[0, :2], sigma[0, 2] = (0, 1e-9), -1
    values = np.linspace(15, 60, 40)
    below, above = np.tile([[0, 0.5, np.inf, 0], [0, 0.5, 0, np.inf]], 10)
    terms = np.column_stack([values - below, values + above, np.full(40, exposure), np.full(40, 2)])
    expected = 2 * Magnitudes(values, 1.0, *terms.T[:3, :, None]).log_likelihood(mu, sigma, xi)
    found = magnitudes_over_draws(terms, np.arange(40), mu, sigma, xi)
    # Chances that are lost in rounding need only be as hopeless.
    np.testing.assert_allclose(np.maximum(found, -1000), np.maximum(expected, -1000), rtol=1e-8, atol=1e-10)
    assert np.isneginf(found).any()


def test_the_terms_of_one_value_add_up():
    terms = np.array([[-np.inf, 20, 1, 1], [24, 24, 1e-20, 1], [26, 27, 1e-20, 3], [22, 22, 1, 1]])
    mu, sigma, xi = np.array([[20.0, 21], [23, 22]]), np.full((1, 2), 3.0), np.full((1, 2), 0.1)
    each = Magnitudes(terms[:, 1], 1.0, *terms.T[:3, :, None]).log_likelihood(mu[[0, 0, 0, 1]], sigma, xi)
    found = magnitudes_over_draws(terms, np.array([0, 0, 0, 1]), mu, sigma, xi)
    np.testing.assert_allclose(found, [terms[:3, 3] @ each[:3], each[3]])


@pytest.mark.parametrize("rows", [1, 48])
@pytest.mark.parametrize("length", [0.0, 1.0, 4.0, 15.0, 60.0])
def test_exact_angles_and_arcs_however_sharp_the_draws(rows, length):
    rng = np.random.default_rng(0)
    east, north = length * rng.normal(0.7, 0.2, (2, rows, 50))
    covariance = rng.lognormal(0, 0.7, 50), rng.uniform(-0.8, 0.8, 50)
    steps = np.radians(np.tile([0, 1, 10, 22.5, 45, 90], 8))
    angles = Directions(rng.uniform(0, 2 * np.pi, (48, 1)), steps[:, None])
    expected = angles.log_likelihood(east, north, *covariance)
    np.testing.assert_allclose(directions_over_draws(angles, east, north, *covariance), expected, 0, 2e-7)


def test_the_moments_of_log_likelihoods():
    logs = np.random.default_rng(0).normal([[-3], [-2000]], [[0.01], [30]], (2, 101))
    expected = special.logsumexp(logs, axis=1) - np.log(101), logs.var(axis=1, ddof=1)
    np.testing.assert_allclose(log_mean_and_variance(logs), expected, rtol=1e-11)
    partly = log_mean_and_variance(np.array([[-np.inf, -np.inf], [-np.inf, 0]]))[0]
    np.testing.assert_allclose(partly, [-np.inf, np.log(0.5)])
