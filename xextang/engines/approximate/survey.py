"""What each site's record says alone, which the search for exposed sites finds and the fit starts from."""

from functools import cached_property
from typing import Any

from xextang.core.progress import progress_bar
from xextang.core.workers import workers
from xextang.engines.approximate import limits, tasks
from xextang.engines.approximate.error_correlation import Errors
from xextang.engines.approximate.integration import Peak
from xextang.engines.approximate.latent import ModelPart
from xextang.engines.approximate.propagation import OwnEstimates, own_estimates
from xextang.model.problem import Problem
from xextang.processes.sparse.vecchia import Pattern


class Survey:
    """The work on a problem that no nugget changes. Each piece is done when it is first asked for."""

    def __init__(self, problem: Problem, scheduler: Any = "synchronous") -> None:
        self._problem, self._scheduler = problem, scheduler
        #: By the part's name.
        self.estimates: dict[str, OwnEstimates] = {}
        #: The peak of a process's hyperparameters, by its name, where one is known to start from.
        self.modes: dict[str, Peak] = {}
        #: See `tasks.Work.kept`.
        self.kept: dict[tuple[str, str], Any] = {}

    @cached_property
    def pattern(self) -> Pattern:
        return Pattern.of(self._problem.coordinates)

    def of(self, part: ModelPart) -> tuple[OwnEstimates, Errors]:
        """Fit each site alone, and return the estimates and their errors."""
        work = tasks.Work({part.name: part}, self.pattern, self.kept)
        needed = limits.task_memory(len(self.pattern.sites), len(self._problem.maxima), 0)
        with workers(work, self._scheduler, limits.DRAW_TASKS, needed) as run_all:
            own = own_estimates(part, tasks.Runner(work, run_all, progress_bar(False, total=1)))
        self.estimates[part.name] = own
        return own, work.errors(part.name, own.shared)
