"""The approximation as an engine."""

from dataclasses import dataclass, field
from functools import partial
from itertools import chain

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
from xextang.engines.approximate.propagation import propagate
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
                    own, diagnosis = _fit_part(part, run, 100 / len(parts), shape[0] * shape[1], seed, survey)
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
    survey: Survey,
) -> tuple[dict[str, np.ndarray], PartDiagnosis]:
    """Return `total` draws of one part, (draw, ...), and its diagnosis."""
    found = propagate(part, run, 0.4 * share, survey.estimates.get(part.name), survey.modes)
    processes = part.latent.processes
    fewest = _FEWEST_GROUPS if len(found.mean) > _FEW_SITES else _FEWEST_AMONG_FEW
    width = int(np.clip(total // fewest // 2 * 2, 1, DRAWS_PER_SOLVE))
    count, rng = -(-total // width), tasks.generator(seed)
    jobs = [
        partial(tasks.integrate, evidence, mode, count, own)
        for evidence, mode, own in zip(found.evidence, found.modes, seed.spawn(len(processes)), strict=True)
    ]
    integrated = run(jobs, 0.1 * share)
    places = rng.permutation(total)
    groups = [
        tasks.Group([values[index] for values, _ in integrated], places[index * width :][:width], own)
        for index, own in enumerate(seed.spawn(count))
    ]
    draw = partial(tasks.draw_groups, part.name, found.pseudo, found.shared, found.mean)
    drawing = [
        partial(draw, groups[first :: limits.DRAW_TASKS]) for first in range(min(limits.DRAW_TASKS, count))
    ]
    joined, iterations = run.work.once(part.name, "joined", lambda: tasks.Joined(total)), 0
    for drawn in chain.from_iterable(run(drawing, (0.5 if processes else 0.6) * share)):
        joined.take(drawn)
        iterations = max(iterations, drawn.iterations)
    draws = joined.draws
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
