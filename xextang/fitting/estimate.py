"""From a checked request, through an engine, to a fit."""

import secrets
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xextang.core.blas import one_blas_thread
from xextang.core.errors import ConvergenceWarning, Part
from xextang.engines.approximate.exposure import find_exposure
from xextang.engines.approximate.survey import Survey
from xextang.fitting.blend import learn_blend
from xextang.fitting.by_type import estimate_by_type
from xextang.fitting.instruments import with_instrument
from xextang.fitting.methods import engine_for
from xextang.fitting.problem import build_problem
from xextang.fitting.rate_and_size import run_rate_and_size
from xextang.fitting.request import FitRequest
from xextang.fitting.resuming import Resumable
from xextang.fitting.trend import scaling, with_trend
from xextang.model.defaults import resolve
from xextang.model.designs import Designs
from xextang.model.exposure import Exposure
from xextang.posterior import layout
from xextang.posterior.spread import contradicting_spread
from xextang.posterior.storms.sandwich import find_patterns
from xextang.stations.recording import stored
from xextang.stations.recording.of_type import break_effects, type_names


class Estimated(NamedTuple):
    """A fit, and why it should not be trusted, if there is a reason. The fit records that too."""

    fit: xr.Dataset
    complaint: tuple[Part, ...]


def estimate(request: FitRequest) -> Estimated:
    """Fit checked data, with no warning on convergence."""
    if type_names(request.observations.dataset):
        return Estimated(*estimate_by_type(request, estimate))
    observations = layout.storable(request.observations)
    stated = request.model if observations.radians is not None else replace(request.model, angle=False)
    request = replace(request, observations=observations, model=stated)
    # A rate and a size are quick to fit again.
    is_saved = request.settings.checkpoint is not None and stated.mu.above is None
    resumable = Resumable(request) if is_saved else None
    begun = resumable.as_begun() if resumable else None
    request, exposure = begun or (_resolved(request), None)
    observations, model, settings = request.observations, request.model, request.settings

    designs = Designs(model, observations.dataset)
    layout.refuse_clashes(model, designs, observations)
    problem = build_problem(model, designs, observations)
    survey = Survey(problem, settings.scheduler if request.method == "approximate" else "synchronous")
    exposure = exposure or (find_exposure(problem, survey) if model.mu.above is None else Exposure())
    engine = resumable.engine(request, exposure) if resumable else engine_for(request.method, survey)
    if model.mu.above is None:
        result = engine.run(problem.with_exposure(exposure), settings)
    else:
        result = run_rate_and_size(
            engine,
            problem,
            settings,
            model.mu.above,
            break_effects(observations.dataset, observations.magnitudes),
        )
    patterns = None
    if model.shared_storms and not result.allows_for_storms:
        patterns = find_patterns(model, designs, observations, result.draws, exposure, problem.levels)
    with one_blas_thread():
        blend = learn_blend(model, designs, observations, result.draws)
        spread = contradicting_spread(model, designs, observations, result.draws)
    record = {
        "method": request.method,
        "seed": settings.seed,
        "converged": not result.complaint,
        "warning": str(ConvergenceWarning(*result.complaint)) or None,
        "trend": request.trend and asdict(request.trend),
        **({"spread": asdict(spread)} if spread else {}),
        "blend": blend and blend.record(),
        **result.record,
    }
    if levels := problem.levels:
        months = np.bincount(levels.sites, levels.months, len(problem.coordinates)).astype(int)
        compared = {stored.MONTHS_COMPARED: ("station", months, {"long_name": "months compared"})}
        observations = replace(observations, dataset=observations.dataset.assign(compared))
    fit = layout.assemble(
        model, designs, observations, result.draws, record, patterns, result.statistics, exposure
    )
    return Estimated(fit, result.complaint)


def _resolved(request: FitRequest) -> FitRequest:
    """Return the request with a seed, and with any trend and every prior stated in its model."""
    observations, model, settings = request.observations, request.model, request.settings
    added = request.trend if request.trend and request.trend.added else None
    model = with_instrument(model, request.instrument, observations) if request.instrument else model
    model = with_trend(model, added, observations) if added else model
    with one_blas_thread():
        model = resolve(model, Designs(model, observations.dataset), observations)
    model = scaling(model, added, observations) if added else model
    seed = secrets.randbits(63) if settings.seed is None else settings.seed
    return replace(request, model=model, settings=replace(settings, seed=seed))
