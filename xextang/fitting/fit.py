"""Fitting a model to station data."""

import json
import os
import secrets
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.arguments import whole_number
from xextang.core.blas import one_blas_thread
from xextang.core.errors import ConvergenceWarning, InputError, warn
from xextang.engines.mcmc import diagnostics
from xextang.engines.mcmc.chains import CHECKS, make_plan, sample
from xextang.engines.mcmc.checkpoint import Checkpoint, Run, digest
from xextang.engines.mcmc.limits import refuse_too_large
from xextang.fitting.problem import build_problem
from xextang.metadata.geometry import positions_of
from xextang.model.defaults import resolve
from xextang.model.design import Designs
from xextang.model.parameters import COMPONENTS
from xextang.model.serial import from_json, to_json
from xextang.model.spec import Model
from xextang.posterior import latest, layout
from xextang.posterior.result import RUN_ATTR
from xextang.stations.check import refuse_or_warn
from xextang.stations.observations import Observations, find_observations


def fit(
    ds: xr.Dataset,
    model: Model | None = None,
    *,
    magnitude: str | None = None,
    angle: str | bool | None = None,
    crs: Any = None,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: Any = None,
) -> xr.Dataset:
    """Fit a model to yearly maxima and their angles, by Markov chain Monte Carlo.

    Parameters
    ----------
    ds
        Station data, with dims year and station. NaN is missing.
    model
        None means ``Model()``: intercepts only, so that any grid will do for prediction.
    magnitude, angle
        The variables' names, if they are not the usual ones. ``angle=False`` fits the magnitudes alone.
        A datetime variable, when named, is an angle too: the time of year.
    crs
        The CRS of ``x`` and ``y``.
    chains
        The number of chains. Each is a series of dask tasks.
    draws
        None runs until every parameter has R-hat ≤ 1.01 and bulk ESS ≥ 400, up to a cap.
        A number keeps exactly that many draws per chain.
    warmup
        The sweeps in which each chain tunes itself. None lets the sampler choose.
    seed
        Fixes the draws, on every scheduler. None picks one, and records it in the fit.
    progress
        Whether to show a progress bar. None shows it in terminals and notebooks.
    checkpoint
        A file in which the run is saved as it goes. The same call resumes from it.
    scheduler
        ``"threads"``, ``"processes"``, ``"synchronous"``, a ``distributed.Client`` or its scheduler's
        address. None means the active Client if there is one, and otherwise threads.

    Returns
    -------
    xarray.Dataset
        The data, the draws along (chain, draw), and the model with all its priors as JSON in ``attrs``.

    Warns
    -----
    ConvergenceWarning
        If the chains have not converged. It names the parameter and the remedy.
    DataWarning
        If something in the data looks wrong, or the data hardly choose between two modes of the posterior.
    """
    observations, model, settings = checked_inputs(
        ds, model, magnitude=magnitude, angle=angle, crs=crs, chains=chains, draws=draws, warmup=warmup
    )
    seed = None if seed is None else whole_number(seed, "seed", 0)
    before = latest.snapshot(ds)
    result = fit_observations(
        observations,
        model,
        **settings,
        seed=seed,
        progress=progress,
        checkpoint=checkpoint,
        scheduler=scheduler,
    )
    latest.remember(ds, before, result)
    record = json.loads(result.attrs[RUN_ATTR])
    if message := record["warning"]:
        warn(message, category=ConvergenceWarning)
    if message := diagnostics.rival_mode(record["modes"]):
        warn(message)
    return result


def checked_inputs(
    ds: xr.Dataset, model: Any, *, magnitude: Any, angle: Any, crs: Any, chains: Any, draws: Any, warmup: Any
) -> tuple[Observations, Model, dict[str, Any]]:
    """Check a user's data, model and chain settings, and return them as `fit_observations` takes them."""
    model = Model() if model is None else model
    if not isinstance(model, Model):
        raise InputError(f'model must be a Model, as in xextang.Model(mu="alt"), not {model!r}.')
    chains = whole_number(chains, "chains", 1)
    draws = None if draws is None else whole_number(draws, "draws", 1)
    warmup = None if warmup is None else whole_number(warmup, "warmup", 0)
    if {"year", "station"} <= set(ds.dims):
        refuse_too_large(ds.sizes["station"], ds.sizes["year"], chains, draws or CHECKS[-1])
    observations = find_observations(ds, magnitude=magnitude, angle=model.angle and angle, crs=crs)
    refuse_or_warn(observations)
    model = model if observations.angle_name else replace(model, angle=False)
    return observations, model, {"chains": chains, "draws": draws, "warmup": warmup}


def fit_observations(
    observations: Observations,
    model: Model,
    *,
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    seed: int | None = None,
    progress: bool | None = False,
    checkpoint: Any = None,
    scheduler: Any = "synchronous",
) -> xr.Dataset:
    """Fit checked data. By default this is silent and stays in the calling thread, so it can be one task.

    It does not warn of convergence: the text of that warning is the "warning" of the fit's run record.
    """
    observations = layout.storable(observations)
    stated = model if observations.radians is not None else replace(model, angle=False)
    designs = Designs(stated, observations.dataset)
    store = saved = None
    if checkpoint is not None:
        identity = {"data": _data_digest(observations, designs), "model": to_json(stated)}
        store = Checkpoint(checkpoint, {**identity, "chains": chains, "draws": draws, "warmup": warmup})
        saved = store.load(seed)
    with one_blas_thread():
        model = from_json(saved.model) if saved else resolve(stated, designs, observations)
    layout.refuse_clashes(model, designs, observations)
    problem = build_problem(model, designs, observations)
    seed = secrets.randbits(63) if seed is None else seed
    run = saved or Run(seed, to_json(model), make_plan(problem, chains, draws, warmup))
    if store:
        # At once, so that a path that cannot be written costs no work.
        store.save(run)

    diagnose = partial(diagnostics.diagnose, labels=layout.entry_labels(model, designs, observations))
    run, diagnosis = sample(problem, run, diagnose, scheduler, progress, store)
    return layout.assemble(model, designs, observations, run.draws(), _record(run, diagnosis, designs))


def _data_digest(observations: Observations, designs: Designs) -> str:
    covariates = [
        values for design in designs.values() for values in (design.by_station | design.by_year).values()
    ]
    labels = [observations.dataset[dim].values for dim in ("year", "station")]
    positions = positions_of(observations.dataset, observations.geometry), observations.geometry.crs
    return digest(observations.maxima, observations.radians, *positions, *labels, *covariates)


def _record(run: Run, diagnosis: diagnostics.Diagnosis, designs: Designs) -> dict[str, Any]:
    """Return what the fit's attributes say of the run."""
    draws = run.draws()
    terms = {
        f"{name}_beta[{column.label}]": (column.feature, draws[f"{name}_beta"][..., index])
        for name in COMPONENTS
        if name in designs
        for index, column in enumerate(designs[name].columns)
    }
    split = diagnostics.split_modes(
        {name: values for name, (feature, values) in terms.items() if feature not in ("one", "event")}
    )
    return {
        "seed": run.seed,
        "warmup": run.plan.warmup,
        "thin": run.thin,
        "converged": diagnosis.converged,
        "rhat": diagnosis.rhat if np.isfinite(diagnosis.rhat) else None,
        "ess": diagnosis.ess,
        "warning": diagnostics.complaint(diagnosis, run.plan.draws, run.stored * run.thin, split),
        "modes": [
            mode | {key: dict(zip(terms, mode[key], strict=True)) for key in ("beta", "beta_sd")}
            for mode in run.modes
        ],
    }
