"""Geweke's joint test, in its paired form, on the whole sweep and move by move.

Parameters and data are drawn together from the model, so the parameters are an exact posterior draw. Valid
moves leave their joint distribution as it is, so no statistic of the two may change on average. Replicates
are independent, which gives each change an exact standard error.
"""

import json
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.sampler.joint import Joint, problem_of
from tests.sampler.recording import Recording
from tests.simulated import simulated_stations
from xextang import Angle, Field, Model, SiteEffect
from xextang.engines.mcmc import chain
from xextang.engines.mcmc.schedule import Schedule

FALSE_ALARM = 1e-3
QUICK = 150
# With fewer replicates, the means of this move's changes have heavier tails than the test assumes.
MORE = {"amplitudes": 500}
NOTHING = Schedule(*(type(default)(0) for default in Schedule()))
EVERYTHING = Schedule(
    year_refreshes=1, spread_steps=1, coefficient_steps=1, carried_steps=2, site_steps=2, extra_angle_rounds=1
)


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
VARYING_NUGGETS = Model(
    mu=Field("lat", nugget_by="alt + lat", nugget_beta=stats.norm([0.001, 0], [0.002, 0.5])),
    sigma=Field(sill=0, nugget_by="alt"),
    angle=Angle(site_effect=SiteEffect(nugget_by="alt")),
)
INSTRUMENT = Model(mu="instrument", sigma="instrument + alt", angle=False)
ONE_WIND = Model(angle=Angle(beta=stats.norm(-5, 1), site_effect=SiteEffect(sill=stats.uniform(0.1, 1))))
SHARED_WIND = Model(
    angle=Angle("lat", range=stats.lognorm(0.5, scale=5000), nugget=stats.uniform(0, 0.02), site_effect=False)
)
CASES = {name: (model, Recording()) for name, model in MODELS.items()} | {
    "varying nuggets": (VARYING_NUGGETS, Recording()),
    "rounded and censored": (Model(mu="alt", angle=False), Recording(step=6, censor=24)),
    "part years and factors": (Model(mu="alt", angle=False), Recording(part_years=True, breaks="factor")),
    "scale": (Model("lat", "year", angle="q(0.9)", scale="warming"), Recording(breaks="factor")),
    "minima": (MODELS["paper"], Recording(sign=-1)),
    "minima and offsets": (INSTRUMENT, Recording(sign=-1, step=2, part_years=True, breaks="offset")),
    "links and factors": (
        replace(MODELS["links and bounds"], angle=False),
        Recording(step=2, breaks="factor"),
    ),
    "compass points": (MODELS["trends and events"], Recording(arcs=(45, 45, 90, 180, 22.5, 45))),
    "some compass points": (MODELS["default"], Recording(arcs=(45, 0, 45, 10, 0, 45))),
    "concentrated points": (ONE_WIND, Recording(arcs=(45,))),
    "shared points": (SHARED_WIND, Recording(arcs=(45,))),
}
IN_CI = "default", "part years and factors"
MOVES = {
    "fields": NOTHING._replace(trajectories=1),
    "carried": NOTHING._replace(carried_steps=2),
    "centred": NOTHING._replace(centred_steps=3),
    "amplitudes": NOTHING._replace(amplitude_rounds=2),
    "breaks": NOTHING._replace(break_effects=True),
    "angle mean": NOTHING,
    "latent vectors": NOTHING._replace(latent_vectors=1),
    "stretch": NOTHING._replace(latent_vectors=1, stretch=True),
    "site shift": NOTHING._replace(site_shifts=1),
    "year refresh": NOTHING._replace(year_refreshes=1),
    "spread": NOTHING._replace(spread_steps=2),
    "coefficients": NOTHING._replace(coefficient_steps=2),
    "angle covariance": NOTHING._replace(covariance_steps=2),
    "overrelaxation": NOTHING._replace(overrelax=True),
    "site hyperparameters": NOTHING._replace(site_steps=2),
}
# Each move with its cases, and what it must be seen to change. The quick tests run the first case.
ALONE = {
    "fields": {
        "paper": ["mu", "sigma", "xi", "east_beta"],
        "part years and factors": ["mu", "sigma", "xi", "mu_beta"],
        "trends and events": ["mu_beta", "sigma_beta"],
        "rounded and censored": ["mu", "sigma", "xi"],
    },
    "carried": {
        "varying nuggets": ["mu_nugget_beta", "sigma_nugget_beta", "mu_sill"],
        "default": ["mu_sill", "sigma_range", "xi_nugget"],
        "trends and events": ["mu_sill", "mu_beta"],
    },
    "centred": {"paper": ["mu_sill", "sigma_range"]},
    "amplitudes": {
        "paper": ["sigma_sill", "xi_sill", "sigma", "xi"],
        "links and bounds": ["sigma_sill", "sigma_nugget", "xi_sill", "sigma_beta"],
    },
    "breaks": {
        "links and factors": ["break_effect", "mu", "sigma"],
        "minima and offsets": ["break_effect", "mu"],
    },
    "angle mean": {"default": ["east_beta", "angle_north"]},
    "latent vectors": {"some compass points": ["radii", "off centre"], "trends and events": ["radii"]},
    "stretch": {"trends and events": ["radii"]},
    "site shift": {"concentrated points": ["radii", "off centre"]},
    "year refresh": {"some compass points": ["radii", "off centre"], "shared points": ["off centre"]},
    "spread": {
        "some compass points": ["angle_variance", "angle_range", "site_sill", "radii"],
        "concentrated points": ["angle_variance", "angle_range", "site_sill", "radii"],
        "default": ["angle_variance", "angle_correlation", "radii"],
        "paper": ["angle_variance", "angle_correlation", "radii"],
    },
    "coefficients": {"paper": ["radii"], "shared points": ["radii", "off centre"]},
    "angle covariance": {"default": ["angle_range", "angle_nugget", "angle_variance"]},
    "overrelaxation": {
        "default": ["angle_range", "angle_nugget", "angle_variance", "angle_correlation"],
        "smoothness": ["angle_range", "angle_smoothness", "angle_correlation"],
        "paper": ["angle_range", "angle_variance", "angle_correlation"],
    },
    "site hyperparameters": {
        "default": ["site_sill", "site_range", "site_nugget"],
        "varying nuggets": ["site_nugget_beta"],
    },
}


@lru_cache(maxsize=4)
def starts(case, replicates):
    """Return the joint model, and each replicate's problem, state at the truth, and statistics."""
    model, recording = CASES[case]
    ds = simulated_stations(6, 8, missing=0.15)
    ds["instrument"] = (ds["year"] > ds["year"][2]) * ds["lat"].copy(data=np.arange(6.0) % 2)
    joint = Joint(problem_of(ds, model), recording, np.random.default_rng(0))
    found = []
    for replicate in range(replicates):
        if replicate % 250 == 0:
            pilot = joint.draw_data(joint.draw_parameters())[0]
            state = chain.start(pilot, np.random.SeedSequence(replicate), 150)
            tuned = chain.advance(pilot, state, 150, schedule=EVERYTHING)[0]
        parameters = joint.draw_parameters()
        problem, latent = joint.draw_data(parameters)
        state = joint.place(tuned, parameters, latent)
        state["rng"] = np.array(json.dumps(np.random.PCG64([1, replicate]).state))
        found.append((problem, state, joint.statistics(problem, parameters, latent)))
    return joint, found


def changes(case, schedule, replicates):
    """Return the change in each statistic's rank, and in its distance from the middle, in each replicate."""
    (joint, found), after = starts(case, replicates), []
    for problem, state, _ in found:
        state, draws = chain.advance(problem, state, 25, thin=25, schedule=schedule)
        latent = state["latent"].reshape(6, 2, -1).T if problem.angle else None
        parameters = {name: values[0] for name, values in draws.items() if name != "latent_mean"}
        after.append(joint.statistics(problem, parameters, latent))
    # Rounding keeps a statistic that no move touched from changing rank.
    ranks = pd.DataFrame([before for *_, before in found] + after).astype("float32").rank(pct=True) - 0.5
    ranks = ranks.join(ranks.abs().add_suffix(" spread"))
    return ranks[replicates:].reset_index(drop=True) - ranks[:replicates]


def assert_invariant(change, moving):
    change = change.loc[:, (change != 0).mean() > 0.05]
    assert {name.split("[")[0] for name in change} >= set(moving)
    z = change.mean() / change.sem()
    assert z.abs().max() < stats.norm.isf(FALSE_ALARM / 2 / len(z)), z[z.abs() > 3]


@pytest.mark.parametrize(
    ("case", "replicates"),
    [
        *((case, 500) for case in MODELS),
        *((case, QUICK) for case in CASES if case not in MODELS),
        *(pytest.param(case, 6000, marks=pytest.mark.slow) for case in CASES if case not in IN_CI),
        *(pytest.param(case, 6000, marks=[pytest.mark.slow, pytest.mark.ci]) for case in IN_CI),
    ],
)
def test_a_sweep_leaves_the_joint_distribution_unchanged(case, replicates):
    change = changes(case, EVERYTHING, replicates)
    fixed = {"xi"} if isinstance(CASES[case][0].xi, float) else set()
    assert_invariant(change, {name.split("[")[0] for name in change} - fixed)


@pytest.mark.parametrize(
    ("move", "case", "replicates"),
    [
        *((move, next(iter(cases)), MORE.get(move, QUICK)) for move, cases in ALONE.items()),
        *(pytest.param(move, case, 2500, marks=pytest.mark.slow) for move in ALONE for case in ALONE[move]),
    ],
)
def test_each_move_leaves_the_joint_distribution_unchanged(move, case, replicates):
    assert_invariant(changes(case, MOVES[move], replicates), ALONE[move][case])
