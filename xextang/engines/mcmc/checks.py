"""Judging a run: each mode's chains apart, and the modes' weights."""

from dataclasses import replace

import numpy as np

from xextang.core.workers import RunAll
from xextang.engines.mcmc.checkpoint import Run
from xextang.engines.mcmc.diagnostics import Diagnosis, diagnose
from xextang.engines.mcmc.mirror import mixture
from xextang.engines.mcmc.mirror.density import angle_coefficients
from xextang.model.problem import Problem

# Fewer draws in a mode cannot place it better than its pilot did.
_FEWEST_TO_WEIGH = 100


def parameters(draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the draws without the latent vectors' mean, which only the weights of modes need."""
    return {name: values for name, values in draws.items() if name != "latent_mean"}


def checked(problem: Problem, run: Run, is_last: bool, run_all: RunAll) -> tuple[Run, Diagnosis]:
    """Return the run with its modes weighed and the idle ones dropped, and its worst diagnosis."""
    if len(run.sampled_modes) > 1:
        places = mixture.places_by_mode(problem, run.sampled_modes, run.draws())
        left = [mixture.is_left(own, run.stored) for own in places]
        run = _with_modes(
            run, [replace(m, sampled=not gone) for m, gone in zip(run.sampled_modes, left, strict=True)]
        )
    if not is_last:
        run = _weighed(problem, run, mixture.ROUGH, run_all)
        diagnosis = _worst(problem, run, stop_early=True)
        if not diagnosis.converged or len(run.sampled_modes) < 2:
            return run, diagnosis
    run = _weighed(problem, run, mixture.FINE, run_all)
    return run, _worst(problem, run, stop_early=False)


def _weighed(problem: Problem, run: Run, count: int, run_all: RunAll) -> Run:
    modes, draws = run.sampled_modes, run.draws()
    if len(modes) < 2 or modes[0].weighed >= count:
        return run
    samples = [
        mixture.taken(draws, np.concatenate(own)) for own in mixture.places_by_mode(problem, modes, draws)
    ]
    if min(len(one["mu"]) for one in samples) < _FEWEST_TO_WEIGH:
        return run
    betas = [angle_coefficients(one) for one in samples]
    modes = [
        replace(m, beta=b.mean(axis=0).tolist(), beta_sd=b.std(axis=0).tolist())
        for m, b in zip(modes, betas, strict=True)
    ]
    return _with_modes(run, mixture.weigh(modes, samples, count, run_all))


def _with_modes(run: Run, modes: list[mixture.Mode]) -> Run:
    """Return the run with these in place of its sampled modes, and without the chains of any dropped."""
    kept = np.repeat([mode.sampled for mode in modes], run.plan.chains)
    total = sum(mode.weight for mode in modes if mode.sampled)
    count = sum(mode.sampled for mode in modes)
    modes = [
        replace(
            m,
            weight=m.sampled * (m.weight / total if total else 1 / count),
            weight_error=m.weight_error * (count > 1),
        )
        for m in modes
    ]
    return replace(
        run,
        modes=(*modes, *(mode for mode in run.modes if not mode.sampled)),
        states=tuple(state for state, keep in zip(run.states, kept, strict=True) if keep),
        blocks=run.blocks if kept.all() else ({name: values[kept] for name, values in run.draws().items()},),
    )


def _worst(problem: Problem, run: Run, stop_early: bool) -> Diagnosis:
    modes, draws = run.sampled_modes, parameters(run.draws())
    if len(modes) < 2:
        return diagnose(draws, problem.labels, stop_early=stop_early)
    found = []
    for mode, places in zip(modes, mixture.places_by_mode(problem, modes, draws), strict=True):
        # Chains that stray leave unequal numbers of draws in a mode, so they are cut to one length.
        joined = np.concatenate(places)
        even = joined[: len(joined) // len(places) * len(places)].reshape(len(places), -1)
        found.append(diagnose(mixture.taken(draws, even), problem.labels, mode.weight, stop_early=stop_early))
    return min(found, key=lambda diagnosis: (diagnosis.converged, -diagnosis.weight))
