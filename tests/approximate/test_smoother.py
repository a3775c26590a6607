"""The Gaussian stage against dense algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats
from scipy.spatial.distance import cdist

from xextang.dependence.estimates import ErrorProcess, SharedErrors
from xextang.engines.approximate import smoother
from xextang.engines.approximate.conditional import GaussianPosterior
from xextang.engines.approximate.error_correlation import Errors
from xextang.engines.approximate.integration import Sizes
from xextang.engines.approximate.latent import Component, Latent, LatentProcess
from xextang.engines.approximate.smoother import Pseudo, Smoother, left_out_variances
from xextang.model.problem import NuggetBy, Process
from xextang.processes.sparse.vecchia import Pattern

VALUES = {"sill": 1.0, "range": 30.0, "nugget": 0.1, "smoothness": 1.0, "nugget_beta": np.array([0.5])}


@pytest.fixture(autouse=True)
def long_records(monkeypatch):
    monkeypatch.setattr(smoother, "_SMALL_SAMPLE", 0)


class World:
    """Two components that share a process's hyperparameters and one with none, as dense matrices too."""

    def __init__(self, count, shared, noise=1.0, coupled=True, weigh=True):
        rng = np.random.default_rng(count)
        points, self.by = rng.uniform(0, 100, (count, 2)), rng.normal(size=(count, 1))
        self.count, self.distances, self.pattern = count, cdist(points, points), Pattern.of(points)
        designs, means = rng.normal(1, 1, (3, count, 4)), rng.normal(size=(3, count))
        components = tuple(Component(k, np.ones(()), means[k], designs[k], 1.0) for k in range(3))
        by = NuggetBy(self.by, np.zeros(1), np.eye(1))
        process = LatentProcess.of("a", (0, 1), Process(), by, Sizes(1.0, points))
        self.latent = Latent(components, (process,), np.zeros(3), np.ones((5, count), bool))
        self.design, self.prior_mean = designs.reshape(-1, 4), means.ravel()
        roots = np.eye(3) + coupled * np.tril(rng.normal(0, 0.4, (count, 3, 3)), -1)
        roots *= rng.uniform(1, 2, (count, 1, 3)) / noise
        self.mixing = linalg.block_diag([[1.2, -0.4 * coupled], [0, 1]], 1)

        self.shared, correlations = None, np.array([np.eye(count)] * 3)
        errors = np.linalg.inv(roots).mT
        self.independent = np.einsum("ipc,jqc,cij->piqj", errors, errors, correlations).reshape(3 * count, -1)
        if shared:
            profiles = rng.uniform(size=(count, 5))
            profiles /= np.linalg.norm(profiles, axis=1, keepdims=True)
            processes = tuple(ErrorProcess(((share, 25.0, 2),), profiles) for share in (0.9, 0.6, 0.3))
            self.shared = SharedErrors(stats.ortho_group.rvs(3, random_state=rng), processes, 0.9)
            apart = np.exp(-np.square(self.distances / 25)) * (profiles @ profiles.T) * (1 - np.eye(count))
            correlations += np.multiply.outer([0.9, 0.6, 0.3], apart)
            errors = errors @ self.shared.rotation
        self.sharing, self.roots = correlations.sum(axis=2).mean(axis=1), errors
        self.errors = np.einsum("ipc,jqc,cij->piqj", errors, errors, correlations).reshape(3 * count, -1)
        total = np.linalg.cholesky(self.prior(VALUES) + self.errors)
        self.data = self.prior_mean + total @ rng.normal(size=3 * count)
        precision = roots @ roots.mT
        self.pseudo = Pseudo(
            self.data.reshape(3, count).T, precision, self.mixing, precision if weigh and shared else None
        )
        self.smoother = Smoother(self.latent, self.pseudo, Errors(self.pattern, self.shared))

    def prior(self, values):
        nuggets = values["nugget"] * np.exp(self.by @ values["nugget_beta"])
        process = values["sill"] * np.exp(-self.distances / values["range"]) + np.diag(nuggets)
        return np.kron(self.mixing[:, :2] @ self.mixing[:, :2].T, process) + self.design @ self.design.T

    def posterior(self, weigh_shared=True):
        """Return the estimate, and the covariance of its error."""
        prior = self.prior(VALUES)
        inverse = np.linalg.inv(prior + (self.errors if weigh_shared else self.independent))
        gain, design = prior @ inverse, self.design
        if self.pseudo.working is not None:
            # The third component has no process, and holds every coefficient, so the anchor moves them all.
            apart = np.einsum("ipc,jqc,c,ij->piqj", self.roots, self.roots, self.sharing, np.eye(self.count))
            weights = np.linalg.solve(apart.reshape(len(prior), -1), design).T
            pull = weights @ (np.eye(len(gain)) - gain) - design.T @ inverse
            gain += design @ np.linalg.solve(weights @ design + np.eye(4), pull)
        missed = np.eye(len(gain)) - gain
        mean = self.prior_mean + gain @ (self.data - self.prior_mean)
        return mean, missed @ prior @ missed.T + gain @ self.errors @ gain.T

    def flat(self, solution):
        return self.latent.combined(solution.coefficients, solution.fields).reshape(3 * self.count, -1)


@pytest.mark.parametrize(("shared", "weigh"), [(False, False), (True, True), (True, False)])
def test_a_small_network_has_the_exact_mean_and_covariance(shared, weigh):
    world, count = World(15, shared, weigh=weigh), 4000
    mean, covariance = world.posterior(weigh)
    conditional, sd = GaussianPosterior(world.smoother, [VALUES]), np.sqrt(np.diag(covariance))
    assert world.flat(conditional.mean())[:, 0] / sd == pytest.approx(mean / sd, abs=0.02)
    draws = world.flat(conditional.draw(np.random.default_rng(0), 2 * count))  # They come in pairs.
    assert draws.mean(axis=1) / sd == pytest.approx(mean / sd, abs=4.5 / count**0.5)
    assert np.abs((np.cov(draws) - covariance) / np.outer(sd, sd)).max() < 4.5 * (2 / count) ** 0.5


@pytest.mark.parametrize(("shared", "noise"), [(False, 5.0), (True, 5.0), (True, 0.5)])
def test_few_neighbours_lose_little_even_where_noise_is_far_above_the_signal(shared, noise):
    world = World(400, shared, noise)
    mean, covariance = world.posterior()
    conditional, sd = GaussianPosterior(world.smoother, [VALUES]), np.sqrt(np.diag(covariance))
    assert np.sqrt(np.mean(np.square((world.flat(conditional.mean())[:, 0] - mean) / sd))) < 0.2
    draws = world.flat(conditional.draw(np.random.default_rng(0), 640))
    assert np.mean(draws.std(axis=1)[:800] / sd[:800]) == pytest.approx(1, abs=0.04)


def test_draws_are_unbiased_where_many_noisy_sites_pin_a_smooth_field():
    rng, count, noise = np.random.default_rng(0), 2000, 3.0
    points = rng.uniform(0, 100, (count, 2))
    design, pattern = 10 * np.column_stack([np.ones(count), points / 100]), Pattern.of(points)
    process = LatentProcess.of("a", (0,), Process(family="matern", smoothness=2.5), None, Sizes(1.0, points))
    values = {"sill": 1.0, "range": 30.0, "nugget": 0.0, "smoothness": 2.5}
    root = pattern.factor(*process.covariance(pattern, values)).colour(np.eye(count))[
        np.argsort(pattern.sites)
    ]
    data = root @ rng.normal(size=count) + noise * rng.normal(size=count)
    inverse = np.linalg.inv(root @ root.T + design @ design.T + noise**2 * np.eye(count))
    mean, sd = data - noise**2 * inverse @ data, noise * np.sqrt(1 - noise**2 * np.diag(inverse))

    component = Component(0, np.ones(()), np.zeros(count), design, 1.0)
    latent = Latent((component,), (process,), np.zeros(3), np.ones((5, count), bool))
    pseudo = Pseudo(data[:, None], np.full((count, 1, 1), noise**-2), np.eye(1))
    conditional = GaussianPosterior(Smoother(latent, pseudo, Errors(pattern, None)), [values])
    # The draws are pairs around the mean, so theirs has no Monte Carlo error.
    (draws,) = latent.combined(*conditional.draw(rng, 30)[:2])
    assert np.sqrt(np.mean(np.square((draws.mean(axis=1) - mean) / sd))) < 0.1


@pytest.mark.parametrize("shared", [False, True])
def test_the_hyperparameters_likelihood_is_the_dense_one_where_components_errors_are_apart(shared):
    world = World(20, False, coupled=False)
    if shared:
        alike = SharedErrors(np.eye(3), (ErrorProcess(((0.7, 40.0, 1),)),) * 3, 0.7)
        world.smoother = Smoother(world.latent, world.pseudo, Errors(world.pattern, alike))
        sd = np.sqrt(np.diag(world.errors))
        world.errors = np.kron(np.eye(3), 0.7 * np.exp(-world.distances / 40) + 0.3 * np.eye(20)) * np.outer(
            sd, sd
        )
    ours = world.smoother.log_likelihood(world.latent.processes[0])
    others = [VALUES | change for change in ({}, {"sill": 3.0}, {"range": 5.0}, {"nugget_beta": -np.ones(1)})]
    dense = [stats.multivariate_normal(world.prior_mean, world.prior(v) + world.errors) for v in others]
    assert np.ptp([ours(v) - each.logpdf(world.data) for v, each in zip(others, dense, strict=True)]) < 1e-5


def test_left_out_variances_are_those_of_kriging_without_the_site():
    world = World(20, False, coupled=False)
    expected = 1 / np.diag(np.linalg.inv(world.prior(VALUES) + world.errors)) - np.diag(world.errors)
    assert left_out_variances(world.smoother, [VALUES]).T.ravel()[:40] == pytest.approx(
        expected[:40], rel=0.15
    )


def test_a_very_vague_prior_on_the_coefficients_costs_no_accuracy():
    world, means = World(15, True), []
    for width in (1e3, 1e6):
        components = tuple(replace(c, design=width * c.design) for c in world.latent.components)
        latent = replace(world.latent, components=components)
        vague = Smoother(latent, world.pseudo, world.smoother.errors)
        means.append(latent.combined(*GaussianPosterior(vague, [VALUES]).mean()[:2]))
    assert means[1] == pytest.approx(means[0], abs=0.01)


def test_departures_are_the_errors_of_kriging_without_the_site():
    world = World(20, False, coupled=False)
    component, own = world.latent.components[0], slice(20)
    process = replace(world.latent.processes[0], components=(0,))
    alone = Smoother(
        replace(world.latent, components=(component,), processes=(process,)),
        Pseudo(world.pseudo.values[:, :1], world.pseudo.precision[:, :1, :1], 1.2 * np.eye(1)),
        world.smoother.errors,
    )
    (offsets,), (variances,) = alone.departures(process, VALUES)
    covariance, values = (world.prior(VALUES) + world.errors)[own, own], (world.data - world.prior_mean)[own]
    weights = np.linalg.solve(covariance[1:, 1:], covariance[0, 1:])
    assert 1.2 * offsets[0] == pytest.approx(values[0] - weights @ values[1:], rel=1e-4)
    assert 1.2**2 * variances[0] == pytest.approx(covariance[0, 0] - weights @ covariance[0, 1:], rel=1e-4)


def test_a_component_whose_errors_are_its_own_is_solved_apart_and_as_exactly():
    world = World(15, False, coupled=False)
    assert world.smoother.coupled == [0, 1]
    mean, covariance = world.posterior()
    conditional, sd = GaussianPosterior(world.smoother, [VALUES]), np.sqrt(np.diag(covariance))
    assert world.flat(conditional.mean())[:, 0] / sd == pytest.approx(mean / sd, abs=0.02)
    draws = world.flat(conditional.draw(np.random.default_rng(0), 8001))
    assert np.abs((np.cov(draws) - covariance) / np.outer(sd, sd)).max() < 4.5 * (2 / 4000) ** 0.5


def test_a_very_vague_prior_on_the_coefficients_does_not_widen_the_draws():
    world, spreads = World(15, True), []
    for width in (1e2, 1e7):
        components = tuple(replace(c, design=width * c.design) for c in world.latent.components)
        latent = replace(world.latent, components=components)
        vague = GaussianPosterior(Smoother(latent, world.pseudo, world.smoother.errors), [VALUES])
        spreads.append(latent.combined(*vague.draw(np.random.default_rng(0), 60)[:2]).std(axis=2))
    assert spreads[1] == pytest.approx(spreads[0], rel=0.01)
