"""The approximation as an engine."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from xextang.core.blas import one_blas_thread
from xextang.core.errors import Argument, InputError
from xextang.core.progress import progress_bar
from xextang.core.workers import workers
from xextang.engines.approximate import limits, tasks
from xextang.engines.approximate.angles import AnglePart
from xextang.engines.approximate.conditional import DRAWS_PER_SOLVE
from xextang.engines.approximate.diagnostics import PartDiagnosis, complaint
from xextang.engines.approximate.latent import ModelPart
from xextang.engines.approximate.magnitudes import MagnitudePart
from xextang.engines.approximate.propagation import OwnEstimates, propagate
from xextang.engines.approximate.survey import Survey
from xextang.engines.approximate.within_year import draw_within_year
from xextang.engines.base import Result, Settings, Statistic
from xextang.model.problem import Problem

# Draws come in at least this many groups: more among few sites, whose hyperparameters matter more.
_FEWEST_GROUPS, _FEWEST_AMONG_FEW, _FEW_SITES = 32, 60, 300
_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


@dataclass(frozen=True)
class ApproximateEngine:
    """Direct draws from a Gaussian approximation at each site, smoothed by sparse processes."""

    #: That of the problem that it will run, if one was begun.
    survey: Survey | None = field(default=None, compare=False)

    def refuse_too_large(self, stations: int, years: int, settings: Settings) -> None:
        limits.refuse_too_large(stations, years, settings.chains, settings.draws)

    def run(self, problem: Problem, settings: Settings) -> Result:
        if problem.angle and len(problem.angle.gev_terms):
            raise InputError(
                "Only MCMC can fit mu, sigma, xi or q() as terms of the angle. Take them out, or use ",
                Argument("method", "mcmc"),
                ".",
            )
        stations = len(problem.coordinates)
        shape = settings.chains, limits.draws_per_chain(stations, settings.chains, settings.draws)
        draws: dict[str, np.ndarray] = {}
        diagnoses = []
        needed = limits.task_memory(stations, len(problem.maxima), shape[0] * shape[1])
        bar = progress_bar(settings.progress, total=100.01, desc="Fitting (approximate)", bar_format=_BAR)
        with bar, one_blas_thread():
            parts: list[ModelPart] = [MagnitudePart(problem)]
            parts += [AnglePart(problem.angle, problem.coordinates)] if problem.angle else []
            survey = self.survey or Survey(problem)
            work = tasks.Work({part.name: part for part in parts}, survey.pattern, dict(survey.kept))
            with workers(work, settings.scheduler, limits.DRAW_TASKS, needed) as run_all:
                for part, seed in zip(parts, np.random.SeedSequence(settings.seed).spawn(2), strict=False):
                    run = tasks.Runner(work, run_all, bar)
                    known = survey.estimates.get(part.name)
                    own, diagnosis = _fit_part(part, run, 100 / len(parts), shape[0] * shape[1], seed, known)
                    draws |= {name: values.reshape(*shape, *values.shape[1:]) for name, values in own.items()}
                    diagnoses.append(diagnosis)
        if problem.sigma.varying and problem.sigma.varying.tied:
            slope = [name for name in draws if name.startswith("mu_slope_")]
            draws |= {name.replace("mu", "sigma", 1): draws[name].copy() for name in slope}
        return Result(
            draws,
            complaint(diagnoses, problem),
            {diagnosis.name: diagnosis.record() for diagnosis in diagnoses},
            _statistics(diagnoses),
            allows_for_storms=True,
        )


def _fit_part(
    part: ModelPart,
    run: tasks.Runner,
    share: float,
    total: int,
    seed: np.random.SeedSequence,
    known: OwnEstimates | None,
) -> tuple[dict[str, np.ndarray], PartDiagnosis]:
    """Return `total` draws of one part, (draw, ...), and its diagnosis."""
    found, processes = propagate(part, run, 0.4 * share, known), part.latent.processes
    fewest = _FEWEST_GROUPS if len(found.mean) > _FEW_SITES else _FEWEST_AMONG_FEW
    width = int(np.clip(total // fewest // 2 * 2, 1, DRAWS_PER_SOLVE))
    count, rng = -(-total // width), tasks.generator(seed)
    jobs = [
        partial(tasks.integrate, evidence, mode, count, own)
        for evidence, mode, own in zip(found.evidence, found.modes, seed.spawn(len(processes)), strict=True)
    ]
    integrated = run(jobs, 0.1 * share)
    groups = [
        tasks.Group([values[index] for values, _ in integrated], min(width, total - index * width), own)
        for index, own in enumerate(seed.spawn(count))
    ]
    draw = partial(tasks.draw_groups, part.name, found.pseudo, found.shared, found.mean)
    drawing = [
        partial(draw, groups[first :: limits.DRAW_TASKS]) for first in range(min(limits.DRAW_TASKS, count))
    ]
    draws, iterations = _shuffled(run(drawing, (0.5 if processes else 0.6) * share), rng.permutation(total))
    effective = {process.name: size for process, (_, size) in zip(processes, integrated, strict=True)}
    if isinstance(part, AnglePart):
        within, effective["angle"] = draw_within_year(part, run.work.pattern, found.mean, total, rng)
        draws |= within
    outside = draws.pop("outside", np.zeros((1, len(found.mean)))).mean(axis=0)
    shared = found.shared.nearest if found.shared else None
    sizes = {name: size for name, size in effective.items() if size is not None}
    return draws, PartDiagnosis(
        part.name, found.rounds, found.change, sizes, iterations, found.shares, outside, shared
    )


def _shuffled(results: list[list[tasks.Drawn]], places: np.ndarray) -> tasks.Drawn:
    """Join the groups' draws at their `places`, emptying `results` so that they are never held twice."""
    joined = {name: np.empty((len(places), *v.shape[1:]), v.dtype) for name, v in results[0][0].draws.items()}
    start = most = 0
    for groups in results:
        while groups:
            draws, iterations = groups.pop()
            size = len(next(iter(draws.values())))
            for name, values in draws.items():
                joined[name][places[start : start + size]] = values
            start, most = start + size, max(most, iterations)
    return tasks.Drawn(joined, most)


def _statistics(diagnoses: list[PartDiagnosis]) -> dict[str, Statistic]:
    shares = np.min([diagnosis.shares for diagnosis in diagnoses], axis=0)
    return {
        "normality": Statistic(
            ("station",), shares, "nearness of a site's posterior to a normal one, up to 1"
        ),
        "outside_support": Statistic(
            ("station",), diagnoses[0].outside, "share of draws that were moved into the GEV's support"
        ),
    }
