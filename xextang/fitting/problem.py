"""From checked data and a resolved model to an engine's input."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.spatial import KDTree

from xextang.core.errors import InputError
from xextang.metadata.conventions import place
from xextang.model.covariate_values import is_missing, plain_values
from xextang.model.crude import ranked_events
from xextang.model.designs import Designs
from xextang.model.months.levels import levels_from_months
from xextang.model.parameters import COMPONENTS, FIELDS
from xextang.model.problem import AngleProblem, AngleTerm, FieldProblem, NuggetBy, Problem, Process, Varying
from xextang.model.spec import Angle, Field, Model
from xextang.model.warming import has_one_slope
from xextang.posterior.layout import entry_labels
from xextang.stations.observations import Observations

# Stations closer than this share of the network's width stand at one position.
_SAME_POSITION = 1e-9


def build_problem(model: Model, designs: Designs, observations: Observations) -> Problem:
    """Return the posterior to sample, given a model whose priors are all stated."""
    _refuse_shared_positions(model, observations.coordinates, observations.dataset["station"].values)
    refuse_unknown_covariates(designs, observations)
    mu, sigma, xi = (_field(name, model, designs) for name in FIELDS)
    angle = _angle(model.angle, designs, observations) if model.angle else None
    labels = entry_labels(model, designs, observations)
    magnitudes, positive = observations.magnitudes, observations.quantity.is_positive_minimum
    return Problem(
        observations.coordinates,
        magnitudes,
        mu,
        sigma,
        xi,
        angle,
        model.shared_storms,
        labels,
        positive,
        levels_from_months(observations),
    )


def _field(name: str, model: Model, designs: Designs) -> FieldProblem:
    field, design = getattr(model, name), designs[name]
    if not isinstance(field, Field):
        return FieldProblem(design.at_stations, np.empty(0), np.empty((0, 0)), Process(), offset=field)
    mean, covariance = field.beta.arrays()
    varying = None
    if field.varying:
        time = designs.varying[name].history[:, 0, 0].copy()
        varying = Varying(time, _exponential(field.slope), has_one_slope(model))
    return FieldProblem(
        design.at_stations,
        mean,
        covariance,
        process=_process(field, field.sill),
        log_link=field.link == "log",
        drift=design.drift if design.changes else None,
        nugget_by=_nugget_by(name, field, designs),
        varying=varying,
        tied=designs.tied[name],
    )


def _nugget_by(name: str, part: Any, designs: Designs) -> NuggetBy | None:
    if not getattr(part, "nugget_by", None):
        return None
    return NuggetBy(designs[f"{name}_nugget"].at_stations, *part.nugget_beta.arrays())


def _process(part: Any, sill: Any) -> Process:
    return Process(part.covariance, sill, part.range, part.nugget, part.smoothness)


def _exponential(part: Any) -> Process:
    return Process("exponential", part.sill, part.range, part.nugget)


def _angle(angle: Angle, designs: Designs, observations: Observations) -> AngleProblem:
    assert observations.directions is not None
    terms = tuple(
        AngleTerm(component, multiplier.copy(), column.feature, column.probability)
        for component, name in enumerate(COMPONENTS)
        for column, multiplier in zip(designs[name].columns, designs[name].at_stations.T, strict=True)
    )
    means, covariances = zip(*(prior.arrays() for prior in angle.beta), strict=True)
    site, has_event = angle.site_effect, any(term.feature == "event" for term in terms)
    return AngleProblem(
        observations.directions,
        terms,
        np.concatenate(means),
        block_diag(*covariances),
        angle.variance,
        angle.correlation,
        _process(angle, 1.0),
        site_effect=_exponential(site) if site else None,
        event=ranked_events(observations, designs["mu"]) if has_event else None,
        site_nugget_by=_nugget_by("site", site, designs),
    )


def refuse_unknown_covariates(designs: Designs, observations: Observations) -> None:
    """Refuse a covariate along (year, station) that is missing where there is a magnitude, or is one."""
    for name in (*designs.optional_covariates, *designs.year_covariates):
        if name in (observations.magnitude_name, observations.angle_name):
            raise InputError(
                f"{name!r} is what the model explains, so it cannot be a covariate. Take it out."
            )
    for name in designs.optional_covariates:
        covariate = observations.dataset[name]
        unknown = is_missing(plain_values(covariate.values, name)).reshape(covariate.shape)
        if (unknown := unknown & ~np.isnan(observations.maxima)).any():
            raise InputError(
                f"The covariate {name!r} is missing at {place(covariate.copy(data=unknown))}, where "
                f"{observations.magnitude_name!r} has a value. Fill it in, or set that value to NaN."
            )


def _refuse_shared_positions(model: Model, coordinates: np.ndarray, ids: np.ndarray) -> None:
    parts = {name: getattr(model, name) for name in (*FIELDS, "angle")}
    parts["the site effect"] = model.angle and model.angle.site_effect
    smooth = [
        name for name, part in parts.items() if getattr(part, "nugget", None) == 0 != getattr(part, "sill", 1)
    ]
    if not smooth:
        return
    width = np.linalg.norm(np.ptp(coordinates, axis=0))
    if pairs := sorted(KDTree(coordinates).query_pairs(_SAME_POSITION * width)):
        named = "; ".join(f"{str(first)!r} and {str(second)!r}" for first, second in ids[np.array(pairs[:6])])
        raise InputError(
            f"Some stations stand at one position ({named}), while the nugget of {', '.join(smooth)} is "
            "fixed at 0. Leave the nugget at its default, or correct, merge or drop those stations."
        )
