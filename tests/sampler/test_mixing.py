"""Data whose latent variables pin their parameters. Each must mix with no settings, and find its truth."""

from dataclasses import replace

import numpy as np
import pytest

from tests.sampler.joint import problem_of
from tests.sampler.recording import Recording
from tests.simulated import simulated_stations
from xextang import Model, paper
from xextang.engines.convergence import rhat_and_ess
from xextang.engines.mcmc import chain
from xextang.likelihoods.recorded import Stretches
from xextang.paper.study import study_model

pytestmark = pytest.mark.slow
SWEEPS = 3000


def sample(problem):
    """Return the draws of one chain, having checked that each variable gains a draw in 150 sweeps.

    At that rate a fit converges well within its cap on sweeps.
    """
    state = chain.start(problem, np.random.SeedSequence(0))
    draws = chain.advance(problem, state, chain.warmup_left(state) + SWEEPS)[1]
    sizes = {name: rhat_and_ess(values[None])[1].min() for name, values in draws.items()}
    assert min(sizes.values()) > SWEEPS / 150, sizes
    return draws


def in_compass_points(length, shared):
    """Return westerlies whose mean has this length, with a `shared` part of their variance."""
    rng, ds = np.random.default_rng(0), simulated_stations(15, 30)
    noise = np.sqrt(shared) * rng.normal(size=(2, 30, 1)) + np.sqrt(1 - shared) * rng.normal(size=(2, 30, 15))
    ds["direction"].values = np.degrees(np.arctan2(noise[0] - length, noise[1])) % 360
    return Recording(arcs=(45,)).applied(problem_of(ds, Model()))


@pytest.mark.parametrize(("length", "shared"), [(4, 0), (12, 0), (2, 1), (4, 0.99)])
def test_compass_points_mix(length, shared):
    draws = sample(in_compass_points(length, shared))
    direction = np.degrees(np.arctan2(draws["angle_east"].mean(axis=1), draws["angle_north"].mean(axis=1)))
    assert abs(direction.mean() + 90) < 4 * direction.std() < 90


def test_nearly_identical_angles_mix():
    draws = sample(problem_of(paper.simulate("III", 25, 50, seed=1), study_model("III")))
    assert (np.abs(draws["east_beta"].mean(axis=0) - [10, 0.5]) < 4 * draws["east_beta"].std(axis=0)).all()


def test_a_short_latest_stretch_mixes():
    ds = simulated_stations(12, 80)
    ds["speed"][:-2, 0] *= 1.4
    problem, index = problem_of(ds, Model(angle=False)), np.full((80, 12), -1)
    index[:-2, 0] = 0
    stretches = Stretches(index, np.array([0]), "factor", 0.5)
    draws = sample(replace(problem, magnitudes=replace(problem.magnitudes, stretches=stretches)))
    assert abs(draws["break_effect"].mean() - np.log(1.4)) < 4 * draws["break_effect"].std() < 0.4
    assert rhat_and_ess(draws["break_effect"][None])[1].min() > SWEEPS / 10
