"""Fits whose draws are invented, not sampled, so that prediction is tested apart from the sampler."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from tests.simulated import simulated_stations
from xextang import Model
from xextang.likelihoods import gev
from xextang.model.defaults import resolve
from xextang.model.design import Designs
from xextang.model.hyperprior import Prior
from xextang.model.parameters import COMPONENTS, FIELDS, hyperparameters, log_link
from xextang.posterior.layout import assemble
from xextang.processes.families import JITTER, correlation
from xextang.stations.observations import find_observations

_TYPICAL = {
    "sill": 0.3,
    "range": 200.0,
    "nugget": 0.05,
    "smoothness": 1.0,
    "variance": 0.6,
    "correlation": -0.3,
}
_SCALES = {"mu": 3.0, "sigma": 0.15, "xi": 0.05, "site": 1.0}
_INTERCEPTS = {"mu": 25.0, "sigma": 1.1, "xi": -0.05, "east": -1.5, "north": 0.5}
_SLOPES = {"year": 0.05, "warming": 1.0, "event": -0.4, "mu": 0.03, "q(0.95)": -0.03, "alt": 1e-4}


def invented_fit(model=None, data=None, draws=200, angle=None):
    """Return a fit whose draws follow the model around typical values for wind in m/s."""
    model, rng = replace(model or Model(), shared_storms=False), np.random.default_rng(0)
    observations = find_observations(data or simulated_stations(), angle=model.angle and angle)
    designs = Designs(model, observations.dataset)
    model = resolve(model, designs, observations)
    values = {}
    for name, value in hyperparameters(model).items():
        owner, setting = name.split("_")
        typical = _TYPICAL[setting] * (_SCALES.get(owner, 1) ** 2 if setting in ("sill", "nugget") else 1)
        spread = 0.1 if owner == "angle" or setting == "smoothness" else 0.6
        values[name] = (
            typical * rng.lognormal(0, spread, draws) if isinstance(value, Prior) else np.full(draws, value)
        )
    for name, design in designs.items():
        slopes = [_INTERCEPTS[name] if t == "Intercept" else _SLOPES.get(t, 0.002) for t in design.labels]
        beta = values[f"{name}_beta"] = np.array(slopes) * rng.normal(1, 0.05, (draws, len(slopes)))
        if "year" in design.labels:
            beta[:, 0] -= 2020 * beta[:, design.labels.index("year")]

    distances = cdist(observations.coordinates, observations.coordinates)
    identity = np.eye(len(distances))

    def process(name, family="exponential"):
        lasting, paths = rng.normal(size=len(identity)), np.zeros((draws, len(identity)))
        for draw, sill in enumerate(values[f"{name}_sill"]):
            smoothness = values.get(f"{name}_smoothness", np.ones(draws))[draw]
            matrix = correlation(family, distances / values[f"{name}_range"][draw], smoothness)
            matrix = (
                sill * (matrix + JITTER * identity) + (values[f"{name}_nugget"][draw] + 1e-300) * identity
            )
            paths[draw] = np.linalg.cholesky(matrix) @ (0.9 * lasting + 0.4 * rng.normal(size=len(identity)))
        return paths

    for name in FIELDS:
        field = getattr(model, name)
        linked = values[f"{name}_beta"] @ designs[name].at_stations.T
        linked += process(name, field.covariance) if hasattr(field, "covariance") else field
        values[name] = np.exp(linked) if log_link(model, name) else linked
    for name in COMPONENTS if model.angle else ():
        values[f"angle_{name}"] = _angle_regression(designs[name], values[f"{name}_beta"], values) + process(
            "site"
        )
    return assemble(model, designs, observations, {name: value[None] for name, value in values.items()}, {})


def _angle_regression(design, beta, values):
    """Return an angle formula's value at the stations at event = 0, as (sample, station)."""
    parameters = [values[name] for name in FIELDS]
    features = {"one": 1, "event": 0, **values}
    return sum(
        np.outer(slope, multiplier)
        * features.get(column.feature, gev.quantile(column.probability, *parameters))
        for column, slope, multiplier in zip(design.columns, beta.T, design.at_stations.T, strict=True)
    )
