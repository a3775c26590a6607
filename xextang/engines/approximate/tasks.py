"""The engine's dask tasks. How work is cut into them depends on the problem alone, and so do the draws."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from xextang.core.workers import RunAll
from xextang.dependence.estimates import SharedErrors
from xextang.engines.approximate.conditional import GaussianPosterior
from xextang.engines.approximate.error_correlation import Errors
from xextang.engines.approximate.integration import LogLikelihood, Peak, Space, Values, draw_values, find_mode
from xextang.engines.approximate.latent import ModelPart
from xextang.engines.approximate.site_moments import Cavities, Tilted, tilt
from xextang.engines.approximate.smoother import Pseudo, Smoother
from xextang.processes.sparse.vecchia import Pattern

# Sites are tilted in blocks whose points hold about this many numbers.
_NUMBERS_AT_ONCE = 200_000


@dataclass(frozen=True)
class Work:
    """What every task reads."""

    parts: dict[str, ModelPart]
    pattern: Pattern
    #: What tasks in one process build once and share. It is not sent to others.
    kept: dict[tuple[str, str], Any] = field(default_factory=dict)
    _lock: Any = field(default_factory=threading.RLock)

    def __reduce__(self) -> tuple[Any, ...]:
        return Work, (self.parts, self.pattern)

    def once(self, part: str, what: str, make: Callable[[], Any]) -> Any:
        with self._lock:
            if (part, what) not in self.kept:
                self.kept[part, what] = make()
            return self.kept[part, what]

    def errors(self, part: str, shared: SharedErrors | None) -> Errors:
        """Return a part's errors at all sites."""
        return self.once(part, "errors", lambda: Errors(self.pattern, shared))


class Evidence(NamedTuple):
    """What informs the hyperparameters of one of a part's processes."""

    part: str
    process: int
    pseudo: Pseudo
    errors: Errors  # on the rows that count

    def posterior(self, work: Work) -> tuple[Space, LogLikelihood]:
        latent = work.parts[self.part].latent
        process = latent.processes[self.process]
        return process.space, Smoother(latent, self.pseudo, self.errors).log_likelihood(process)


@dataclass(frozen=True)
class Runner:
    """Runs tasks, and moves the progress bar on by their `share` of it."""

    work: Work
    run_all: RunAll
    bar: Any

    def __call__(self, tasks: Sequence[Callable[[Work], Any]], share: float) -> list[Any]:
        return self.run_all(tasks, lambda: self.bar.update(share / len(tasks))) if tasks else []


def tilt_sites(name: str, sites: np.ndarray, cavities: Cavities, points: int, work: Work) -> Tilted:
    """Return the sites' tilted moments."""
    size = max(_NUMBERS_AT_ONCE // (points * cavities.centre.shape[1]), 1)
    blocks = [slice(start, start + size) for start in range(0, len(sites), size)]
    parts = [
        tilt(work.parts[name].site_log_likelihoods, sites[b], Cavities(*(a[b] for a in cavities)), points)
        for b in blocks
    ]
    return Tilted(*map(np.concatenate, zip(*parts, strict=True)))


def climb(evidence: Evidence, start: Peak, work: Work) -> Peak:
    """Return the mode of one process's hyperparameters."""
    return find_mode(*evidence.posterior(work), start)


def integrate(
    evidence: Evidence, mode: Peak, count: int, seed: np.random.SeedSequence, work: Work
) -> tuple[list[Values], float | None]:
    """Return draws of one process's hyperparameters, and their effective sample size."""
    # Few sites leave wide and skewed posteriors, and make a larger sample cheap.
    enough = 200 if len(work.pattern.sites) <= 300 else 64
    return draw_values(*evidence.posterior(work), mode, count, generator(seed), enough)


def generator(seed: np.random.SeedSequence) -> np.random.Generator:
    """Return a generator that leaves `seed` as it is, so that a task that runs twice draws the same."""
    return np.random.default_rng(seed.generate_state(4))


class Group(NamedTuple):
    """Draws that share their hyperparameters, and so the cost of factoring."""

    hyperparameters: list[Values]
    places: np.ndarray  # of its draws among all
    seed: np.random.SeedSequence


class Drawn(NamedTuple):
    """A group's draws, named as in a fit, and the iterations that its solver took."""

    draws: dict[str, np.ndarray]
    places: np.ndarray
    iterations: int


class Joined:
    """All of a part's draws. Tasks in its own process put theirs here at once, so none is held twice."""

    def __init__(self, total: int) -> None:
        self.draws: dict[str, np.ndarray] = {}
        self._total = total

    def take(self, drawn: Drawn) -> None:
        """Move a group's draws to their places."""
        while drawn.draws:
            name, values = drawn.draws.popitem()
            whole = self.draws.setdefault(name, np.empty((self._total, *values.shape[1:]), values.dtype))
            whole[drawn.places] = values


def draw_groups(
    name: str, pseudo: Pseudo, shared: SharedErrors | None, x: np.ndarray, groups: Sequence[Group], work: Work
) -> list[Drawn]:
    """Return each group's draws."""
    part, results = work.parts[name], []
    smoother, to_named = work.once(
        name, "drawing", lambda: (Smoother(part.latent, pseudo, work.errors(name, shared)), part.namer(x))
    )
    for group in groups:
        conditional = GaussianPosterior(smoother, group.hyperparameters)
        coefficients, fields, iterations = conditional.draw(generator(group.seed), len(group.places))
        draws = to_named(coefficients, fields)
        for process, values in zip(part.latent.processes, group.hyperparameters, strict=True):
            for key in process.space.names:
                draws[f"{process.name}_{key}"] = np.repeat([values[key]], len(group.places), axis=0)
        results.append(Drawn(draws, group.places, iterations))
        if joined := work.kept.get((name, "joined")):
            joined.take(results[-1])
    return results
