"""From checked data and a resolved model to the sampler's input."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from xextang.core.errors import InputError
from xextang.model.crude import event_scores
from xextang.model.design import Design, Designs
from xextang.model.parameters import COMPONENTS, FIELDS
from xextang.model.problem import AngleProblem, AngleTerm, FieldProblem, Problem, Process
from xextang.model.spec import Angle, Field, Model
from xextang.stations.observations import Observations

# Stations closer than this share of the network's width stand at one position.
_SAME_POSITION = 1e-9


def build_problem(model: Model, designs: Designs, observations: Observations) -> Problem:
    """Return the posterior to sample, given a model whose priors are all stated."""
    distances = cdist(observations.coordinates, observations.coordinates)
    _refuse_shared_positions(model, distances, observations.dataset["station"].values)
    mu, sigma, xi = (_field(getattr(model, name), designs[name]) for name in FIELDS)
    angle = _angle(model.angle, designs, observations) if model.angle else None
    return Problem(distances, observations.maxima, mu, sigma, xi, angle)


def _field(field: Field | float, design: Design) -> FieldProblem:
    if not isinstance(field, Field):
        return FieldProblem(design.at_stations, np.empty(0), np.empty((0, 0)), Process(), offset=field)
    mean, covariance = field.beta.arrays()
    return FieldProblem(
        design.at_stations,
        mean,
        covariance,
        process=_process(field, field.sill),
        log_link=field.link == "log",
        drift=design.drift if design.by_year else None,
    )


def _process(part: Any, sill: Any) -> Process:
    return Process(part.covariance, sill, part.range, part.nugget, part.smoothness)


def _angle(angle: Angle, designs: Designs, observations: Observations) -> AngleProblem:
    assert observations.radians is not None
    terms = tuple(
        AngleTerm(component, multiplier.copy(), column.feature, column.probability)
        for component, name in enumerate(COMPONENTS)
        for column, multiplier in zip(designs[name].columns, designs[name].at_stations.T, strict=True)
    )
    means, covariances = zip(*(prior.arrays() for prior in angle.beta), strict=True)
    site, has_event = angle.site_effect, any(term.feature == "event" for term in terms)
    return AngleProblem(
        observations.radians,
        terms,
        np.concatenate(means),
        block_diag(*covariances),
        angle.variance,
        angle.correlation,
        _process(angle, 1.0),
        site_effect=Process("exponential", site.sill, site.range, site.nugget) if site else None,
        event=event_scores(observations.maxima, designs["mu"]) if has_event else None,
    )


def _refuse_shared_positions(model: Model, distances: np.ndarray, ids: np.ndarray) -> None:
    parts = {name: getattr(model, name) for name in (*FIELDS, "angle")}
    parts["the site effect"] = model.angle and model.angle.site_effect
    smooth = [
        name for name, part in parts.items() if getattr(part, "nugget", None) == 0 != getattr(part, "sill", 1)
    ]
    pairs = np.argwhere(np.triu(distances <= _SAME_POSITION * distances.max(), 1))
    if smooth and len(pairs):
        named = "; ".join(f"{str(first)!r} and {str(second)!r}" for first, second in ids[pairs[:6]])
        raise InputError(
            f"Some stations stand at one position ({named}), while the nugget of {', '.join(smooth)} is "
            "fixed at 0. Leave the nugget at its default, or correct, merge or drop those stations."
        )
