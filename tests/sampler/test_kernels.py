from dataclasses import replace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from tests.sampler.joint import problem_of
from tests.sampler.recording import Recording, log_likelihood
from tests.simulated import simulated_stations
from xextang import Field, Model
from xextang.core.compiled.fastmath import fast_exp, fast_log
from xextang.engines.hyperparameters import Bounded
from xextang.engines.mcmc.adaptation import evaluate
from xextang.engines.mcmc.assembly import assemble_chain
from xextang.engines.mcmc.hyperpriors import constrain
from xextang.engines.mcmc.layout import lay_out_priors
from xextang.engines.mcmc.moves.latent import draw_radius
from xextang.engines.mcmc.truncated import draw_between, quantile_between, share_between
from xextang.model.hyperprior import Prior

compiled_exp = numba.njit(lambda x: fast_exp(x))
compiled_log = numba.njit(lambda x: fast_log(x))


@given(st.floats(-700, 700))
def test_fast_exp_and_log_match_numpy(x):
    assert compiled_exp(x) == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert compiled_log(np.exp(0.98 * x)) == pytest.approx(np.log(np.exp(0.98 * x)), rel=1e-14, abs=0)


@pytest.mark.parametrize(
    "prior",
    [
        Prior("gamma", (2.5,), 1, 3),
        Prior("invgamma", (3,), 0, 2),
        Prior("lognorm", (0.7,), 0, 2),
        Prior("halfnorm", (), 0.5, 2),
        Prior("expon", (), 0, 4),
        Prior("uniform", (), 1, 4),
        Prior("beta", (2, 5), 0, 3),
        Prior("truncnorm", (-1, 2), 3, 2),
    ],
    ids=lambda prior: prior.family,
)
def test_priors_match_scipy_on_the_unconstrained_scale(prior):
    priors = lay_out_priors([Bounded(prior)])

    def at(z):
        values = np.empty(1)
        return constrain(priors, np.array([z]), values), values[0]

    gaps = [
        at(z)[0] - prior.frozen().logpdf(at(z)[1]) - np.log((at(z + 1e-5)[1] - at(z - 1e-5)[1]) / 2e-5)
        for z in np.linspace(-2, 2, 7)
    ]
    assert np.ptp(gaps) < 1e-7


@pytest.mark.parametrize("centre", [-30, -2, 0, 0.01, 1.5, 25])
def test_radii_follow_their_density(centre):
    rng = np.random.default_rng(0)
    grid = np.linspace(0, max(centre, 0) + 8, 100_001)
    cdf = integrate.cumulative_trapezoid(grid * np.exp(grid * centre - grid**2 / 2), grid, initial=0)
    draws = [draw_radius(float(centre), rng) for _ in range(8000)]
    assert stats.kstest(draws, lambda t: np.interp(t, grid, cdf / cdf[-1])).pvalue > 1e-4


@pytest.mark.parametrize("bounds", [(-1.9, 0.5), (1.0, 2.2), (-9.2, -9.0), (0.5, 4.0), (-np.inf, 1.0)])
def test_draws_between_bounds_are_truncated_normal(bounds):
    rng = np.random.default_rng(0)
    draws = [draw_between(*bounds, rng) for _ in range(8000)]
    assert stats.kstest(draws, stats.truncnorm(*bounds).cdf).pvalue > 1e-4


@given(st.floats(-30, 30), st.floats(1e-3, 50), st.floats(1e-3, 1 - 1e-3))
def test_the_truncated_normal_matches_scipy(lower, width, share):
    expected = stats.truncnorm.ppf(share, lower, lower + width)
    value, mass = quantile_between(lower, lower + width, share)
    assert value == pytest.approx(expected, abs=1e-8)
    assert share_between(lower, lower + width, expected) == pytest.approx((share, mass), rel=1e-6, abs=0)
    assert stats.norm.pdf(value) / mass == pytest.approx(stats.truncnorm.pdf(value, lower, lower + width))


@pytest.mark.parametrize("xi", [-0.1, -1e-5, 0.0, 3e-4, 0.1])
@pytest.mark.parametrize(
    "recording",
    [
        Recording(),
        Recording(sign=-1),
        Recording(step=4, censor=22),
        Recording(sign=-1, step=3, part_years=True),
    ],
    ids=["exact", "minima", "rounded and censored", "rounded minima of part years"],
)
def test_the_likelihood_and_its_gradient_match_scipy(recording, xi):
    problem = recording.applied(
        problem_of(simulated_stations(missing=0.2), Model(Field(link="identity"), angle=False))
    )
    gev = np.array([26.0, np.log(6.0), xi])[:, None] + np.zeros(12)
    drawn = recording.draw(problem.magnitudes, 26.0, 5.0, xi, np.random.default_rng(0))
    built = assemble_chain(replace(problem, magnitudes=drawn), np.random.default_rng(0))
    position, g = built.state.position, built.data.g

    def expected(gev):
        return log_likelihood(drawn, gev[0], np.exp(gev[1]), gev[2]).sum(axis=0)

    position[:, g] = gev - built.data.offset
    likelihood, gradient = evaluate(built, position)
    assert likelihood == pytest.approx(expected(gev).sum(), rel=1e-11)
    for field, nudge in enumerate(1e-5 * np.eye(3)[:, :, None]):
        slope = (expected(gev + nudge) - expected(gev - nudge)) / 2e-5
        np.testing.assert_allclose(gradient[field, g], slope, rtol=1e-4, atol=1e-5)

    position[2, g] = -3
    assert evaluate(built, position)[0] == -np.inf
