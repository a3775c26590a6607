"""Geweke's joint test, in its paired form, on the whole sweep and move by move.

Parameters and data are drawn together from the model, so the parameters are an exact posterior draw. Valid
moves leave their joint distribution as it is, so no statistic of the two may change on average. Replicates
are independent, which gives each change an exact standard error.
"""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.sampler.joint import Joint, problem_of
from tests.simulated import simulated_stations
from xextang import Angle, Field, Model, SiteEffect
from xextang.engines.mcmc import chain
from xextang.engines.mcmc.sweep import Schedule

FALSE_ALARM = 1e-3
NOTHING = Schedule(*[0] * len(Schedule._fields))._replace(angles=1)


def paper_field(mean, sd, sill, **options):
    priors = {
        "beta": stats.norm(mean, sd),
        "sill": stats.invgamma(4, scale=3 * sill),
        "range": stats.gamma(3, scale=60),
    }
    return Field(link="identity", nugget=0, **priors | options)


MODELS = {
    "default": Model(mu="alt", angle="lat"),
    "paper": Model(
        mu=paper_field(5, 1, 1),
        sigma=paper_field(1.5, 0.6, 0.2),
        xi=paper_field(0.05, 0.1, 0.01),
        angle=Angle(
            "q(0.95) + q(0.99)", "mu + sigma + xi", beta=stats.norm(0, 0.3), nugget=0, site_effect=False
        ),
    ),
    "smoothness": Model(
        mu=Field(covariance="matern", sill=stats.halfnorm(scale=9), nugget=stats.expon(scale=2)),
        sigma=Field(covariance="powered_exponential", smoothness=stats.uniform(0.5, 1.5)),
        xi=-0.1,
        angle=Angle(
            covariance="matern",
            smoothness=stats.truncnorm(-1, 2, loc=1.5),
            correlation=stats.beta(3, 2, loc=-1, scale=2),
            variance=0.5,
            site_effect=SiteEffect(nugget=0),
        ),
    ),
    "trends and events": Model(
        mu="year + year:lat",
        sigma=Field("warming", sill=0, nugget=0),
        angle=Angle("event + event:lat + sigma", "event + q(0.9):alt"),
    ),
    "links and bounds": Model(
        mu=Field("year", link="log"),
        sigma=Field("alt + lat + warming", sill=stats.uniform(0.01, 0.2)),
        xi=Field("lat", link="log"),
        angle=Angle("q(0.9) + mu", "1", site_effect=False),
    ),
}
MOVES = {
    "fields": NOTHING._replace(trajectories=1),
    "carried": NOTHING._replace(carried_steps=2),
    "centred": NOTHING._replace(centred_steps=3),
    "amplitudes": NOTHING._replace(amplitude_rounds=2),
    "radii": NOTHING._replace(radii=1),
    "stretch": NOTHING._replace(radii=1, stretch=1),
    "shape": NOTHING._replace(shape_steps=2),
    "angle covariance": NOTHING._replace(yearly_steps=2),
    "site hyperparameters": NOTHING._replace(site_steps=2),
}


def changes(model, schedule, replicates):
    """Return the change in each statistic's rank, and in its distance from the middle, in each replicate."""
    rng = np.random.default_rng(0)
    joint = Joint(problem_of(simulated_stations(6, 8, missing=0.15), model), rng)
    before, after = [], []
    for replicate in range(replicates):
        if replicate % 250 == 0:
            pilot = joint.draw_data(joint.draw_parameters())[0]
            tuned = chain.advance(pilot, chain.start(pilot, np.random.SeedSequence(replicate), 150), 150)[0]
        parameters = joint.draw_parameters()
        problem, latent = joint.draw_data(parameters)
        before.append(joint.statistics(problem, parameters, latent))
        state = joint.place(tuned, parameters, latent)
        state["rng"] = np.array(json.dumps(np.random.PCG64(replicate).state))
        state, draws = chain.advance(problem, state, 25, thin=25, schedule=schedule)
        if latent is not None:
            latent = state["angles_latent"].reshape(latent.shape[::-1]).T
        after.append(joint.statistics(problem, {name: values[0] for name, values in draws.items()}, latent))
    # Rounding keeps a statistic that no move touched from changing rank.
    ranks = pd.DataFrame(before + after).astype("float32").rank(pct=True) - 0.5
    ranks = ranks.join(ranks.abs().add_suffix(" spread"))
    return ranks[replicates:].reset_index(drop=True) - ranks[:replicates]


def assert_invariant(change, moving):
    change = change.loc[:, (change != 0).mean() > 0.05]
    assert {name.split("[")[0] for name in change} >= set(moving)
    z = change.mean() / change.sem()
    assert z.abs().max() < stats.norm.isf(FALSE_ALARM / 2 / len(z)), z[z.abs() > 3]


@pytest.mark.parametrize("replicates", [500, pytest.param(6000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", MODELS)
def test_a_sweep_leaves_the_joint_distribution_unchanged(name, replicates):
    change = changes(MODELS[name], Schedule(shape_steps=1), replicates)
    fixed = {"xi"} if isinstance(MODELS[name].xi, float) else set()
    assert_invariant(change, {name.split("[")[0] for name in change} - fixed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("move", "model", "moving"),
    [
        ("fields", replace(MODELS["default"], angle=False), ["mu", "sigma", "xi", "mu_beta"]),
        ("fields", MODELS["paper"], ["mu", "sigma", "xi", "east_beta"]),
        ("fields", MODELS["trends and events"], ["mu_beta", "sigma_beta"]),
        ("carried", MODELS["default"], ["mu_sill", "sigma_range", "xi_nugget"]),
        ("carried", MODELS["trends and events"], ["mu_sill", "mu_beta"]),
        ("centred", MODELS["paper"], ["mu_sill", "sigma_range"]),
        ("amplitudes", MODELS["paper"], ["sigma_sill", "xi_sill", "sigma", "xi"]),
        ("amplitudes", MODELS["links and bounds"], ["sigma_sill", "sigma_nugget", "xi_sill", "sigma_beta"]),
        ("radii", MODELS["trends and events"], ["radii"]),
        ("stretch", MODELS["trends and events"], ["radii"]),
        ("shape", MODELS["default"], ["angle_variance", "angle_correlation", "radii"]),
        ("shape", MODELS["paper"], ["angle_variance", "angle_correlation", "radii"]),
        ("angle covariance", MODELS["default"], ["angle_range", "angle_nugget", "angle_variance"]),
        ("site hyperparameters", MODELS["default"], ["site_sill", "site_range", "site_nugget"]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_move_leaves_the_joint_distribution_unchanged(move, model, moving):
    assert_invariant(changes(model, MOVES[move], 2500), moving)
