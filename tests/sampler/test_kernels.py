import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.spatial.distance import cdist

from tests.sampler.joint import problem_of
from tests.simulated import simulated_stations
from xextang import Model
from xextang.core.fastmath import fast_exp, fast_log
from xextang.engines.mcmc import chain
from xextang.engines.mcmc.adaptation import evaluate
from xextang.engines.mcmc.covariance import KERNELS, fill_covariance
from xextang.engines.mcmc.hyper import BLOCK, constrain
from xextang.engines.mcmc.layout import fill_block, lay_out_margins
from xextang.engines.mcmc.linalg import cholesky
from xextang.engines.mcmc.move_radii import draw_radius
from xextang.model.hyperprior import Prior
from xextang.processes.families import JITTER, correlation

compiled_exp = numba.njit(lambda x: fast_exp(x))
compiled_log = numba.njit(lambda x: fast_log(x))


@given(st.floats(-700, 700))
def test_fast_exp_and_log_match_numpy(x):
    assert compiled_exp(x) == pytest.approx(np.exp(x), rel=1e-14, abs=0)
    assert compiled_log(np.exp(0.98 * x)) == pytest.approx(np.log(np.exp(0.98 * x)), rel=1e-14, abs=0)


@given(st.sampled_from(KERNELS), st.floats(0.05, 1), st.floats(-4, 12))
def test_covariances_match_their_formulas(family, share, log_range):
    smoothness = share * (10 if family == "matern" else 2)
    points = np.random.default_rng(0).uniform(0, 100, (21, 2))
    points[1] = points[0]
    distances, out = cdist(points, points), np.zeros((21, 21))
    fill_covariance(
        distances, KERNELS.index(family), np.array([2.0, np.exp(log_range), 0.3, smoothness]), out
    )
    expected = 2 * correlation(family, distances / np.exp(log_range), smoothness) + (
        0.3 + 2 * JITTER
    ) * np.eye(21)
    np.testing.assert_allclose(np.tril(out), np.tril(expected), rtol=0, atol=2e-8)


def test_cholesky_matches_numpy_and_reports_failure():
    matrix = np.cov(np.random.default_rng(0).normal(size=(70, 200)))
    root = matrix.copy()
    assert cholesky(root) == pytest.approx(np.linalg.slogdet(matrix)[1] / 2)
    np.testing.assert_allclose(np.tril(root), np.linalg.cholesky(matrix), atol=1e-12)
    assert np.isnan(cholesky(matrix - np.eye(70)))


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
    block = np.zeros(1, BLOCK)[0]
    fill_block(block, [(prior, (0, np.inf))])

    def at(z):
        values = np.empty(4)
        return constrain(block, np.array([z, 0, 0, 0]), values), values[0]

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


@pytest.mark.parametrize("xi", [-0.12, -1e-5, 0.0, 3e-4, 0.2])
def test_the_likelihood_and_its_gradient_match_scipy(xi):
    problem = problem_of(simulated_stations(missing=0.2), Model(angle=False))
    m = lay_out_margins(problem)
    gev = np.array([26.0, np.log(5.0), xi])[:, None] + np.zeros_like(m.offset)

    def expected(gev):
        return np.nansum(stats.genextreme.logpdf(problem.maxima, -gev[2], gev[0], np.exp(gev[1])), axis=0)

    m.position[:, -12:] = gev - m.offset
    likelihood, gradient = evaluate(m, m.position)
    assert likelihood == pytest.approx(expected(gev).sum(), rel=1e-11)
    for field, nudge in enumerate(1e-5 * np.eye(3)[:, :, None]):
        slope = (expected(gev + nudge) - expected(gev - nudge)) / 2e-5
        np.testing.assert_allclose(gradient[field, -12:], slope, rtol=1e-4, atol=1e-5)

    m.position[2, -12:] = -3
    assert evaluate(m, m.position)[0] == -np.inf


def test_advancing_is_pure_and_repeatable():
    problem = problem_of(simulated_stations(), Model())
    state = chain.start(problem, np.random.SeedSequence(1), 30)
    saved = {name: array.tobytes() for name, array in state.items()}
    first, second = (chain.advance(problem, state, 50, thin=2)[1] for _ in range(2))
    assert saved == {name: array.tobytes() for name, array in state.items()}
    assert len(first["mu"]) == 10
    np.testing.assert_equal(first, second)
