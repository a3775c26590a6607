"""Markov chain Monte Carlo as an engine."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xextang.engines.base import Result, Settings
from xextang.engines.mcmc import diagnostics, limits
from xextang.engines.mcmc.chains import CHECKS, make_plan, sample
from xextang.engines.mcmc.checkpoint import Checkpoint, Run
from xextang.model.problem import Problem


@dataclass(frozen=True)
class McmcEngine:
    """Chains on the exact posterior. With a `store` they are saved as they go, and go on from `saved`."""

    store: Checkpoint | None = None
    saved: Run | None = None
    model_json: str = ""  # what a checkpoint records of the resolved model

    def refuse_too_large(self, stations: int, years: int, settings: Settings) -> None:
        limits.refuse_too_large(stations, years, settings.chains, settings.draws or CHECKS[-1])
        limits.refuse_too_long(settings.warmup, settings.draws)

    def run(self, problem: Problem, settings: Settings) -> Result:
        plan = make_plan(problem, settings.chains, settings.draws, settings.warmup)
        run = self.saved or Run(settings.seed, self.model_json, plan)
        if self.store:
            # At once, so that a path that cannot be written costs no work.
            self.store.save(run)
        diagnose = partial(diagnostics.diagnose, labels=problem.labels)
        run, diagnosis = sample(problem, run, diagnose, settings.scheduler, settings.progress, self.store)
        draws = run.draws()
        coefficients = _angle_coefficients(problem, draws)
        names = list(coefficients)
        coupled = [names[term] for term in problem.angle.gev_terms] if problem.angle else []
        split = diagnostics.split_modes({name: coefficients[name] for name in coupled})
        record: dict[str, Any] = {
            "warmup": run.plan.warmup,
            "thin": run.thin,
            "rhat": diagnosis.rhat if np.isfinite(diagnosis.rhat) else None,
            "ess": diagnosis.ess,
            "modes": [
                mode | {key: dict(zip(names, mode[key], strict=True)) for key in ("beta", "beta_sd")}
                for mode in run.modes
            ],
        }
        complaint = diagnostics.complaint(diagnosis, run.plan.draws, run.stored * run.thin, split)
        return Result(draws, (complaint,) if complaint else (), record)


def _angle_coefficients(problem: Problem, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the draws (chain, draw) of each term of the angle's mean, by its label."""
    return {
        f"{name}[{label}]": draws[name][..., index]
        for name in ("east_beta", "north_beta")
        for index, label in enumerate(problem.labels.get(name, ()))
    }
