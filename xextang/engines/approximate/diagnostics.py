"""Whether the approximation can be trusted."""

from dataclasses import dataclass

import numpy as np

from xextang.core.errors import Argument, Part
from xextang.core.text import listing
from xextang.engines.approximate.conditional import MOST_ITERATIONS
from xextang.model.problem import Problem

# The posterior mean's last move, in standard deviations; the effective size of a hyperparameters' sample.
_MOST_CHANGE, _LEAST_EFFECTIVE = 0.2, 25
# A site is far from Gaussian if less of its importance sample is effective, or more of its draws impossible.
_LEAST_SHARE, _MOST_OUTSIDE = 0.2, 0.1
# So many of the sites may be so. Their draws are still moved into the support.
_MOST_POOR = 0.05
_REMEDY = (
    "Check the data, and compare with ",
    Argument("method", "mcmc"),
    ", on a part of the sites if they are many.",
)
_FOR_POSITIVE_MINIMA = (
    "The minima of a positive quantity often end sharply, and MCMC mixes badly on them. Before you use the "
    "levels, compare them with each site's record and own fit, which the fit's at_site() lists.",
)


@dataclass(frozen=True)
class PartDiagnosis:
    """How one part of the model, the magnitudes or the angles, went."""

    name: str
    rounds: int
    change: float
    #: The effective sample size of each process's hyperparameters.
    effective: dict[str, float]
    iterations: int
    #: By station: the effective share of its importance sample, and the share of draws that data rule out.
    shares: np.ndarray
    outside: np.ndarray
    #: How the nearest sites' scores correlate, or None where their errors were taken as independent.
    shared: float | None

    @property
    def poor(self) -> np.ndarray:
        """Whether each station's posterior is far from Gaussian."""
        return (self.shares < _LEAST_SHARE) | (self.outside > _MOST_OUTSIDE)

    def record(self) -> dict[str, object]:
        """Return the figures that a fit keeps."""
        return {
            "rounds": self.rounds,
            "change": self.change,
            "hyperparameter_ess": self.effective,
            "solver_iterations": self.iterations,
            "poor_sites": int(self.poor.sum()),
            "error_correlation": self.shared,
        }

    def faults(self, stations: list[str]) -> list[str]:
        """Return a sentence for each reason not to trust this part."""
        found = []
        if not self.change <= _MOST_CHANGE:
            found.append(
                f"The {self.name}' estimates still moved by {self.change:.2g} standard deviations "
                f"after {self.rounds} rounds."
            )
        if few := [name for name, size in self.effective.items() if not size >= _LEAST_EFFECTIVE]:
            found.append(
                f"The hyperparameters of {listing(few)} rest on under {_LEAST_EFFECTIVE} effective draws."
            )
        if self.iterations >= MOST_ITERATIONS:
            found.append(f"The {self.name}' solver did not converge in {MOST_ITERATIONS} iterations.")
        if self.poor.mean() > _MOST_POOR:
            named = listing([stations[site] for site in np.flatnonzero(self.poor)])
            found.append(
                f"The {self.name}' posterior is far from normal at {self.poor.sum():,} of {len(self.poor):,} "
                f"sites ({named}). Very short records, outliers or a sharp end of the distribution do that."
            )
        return found


def complaint(diagnoses: list[PartDiagnosis], problem: Problem) -> tuple[Part, ...]:
    """Return the warning's parts, or none."""
    stations = problem.labels.get("mu") or list(map(str, range(len(problem.coordinates))))
    faults = [fault for diagnosis in diagnoses for fault in diagnosis.faults(stations)]
    if not faults:
        return ()
    remedy = _FOR_POSITIVE_MINIMA if problem.positive_minima else _REMEDY
    return f"The approximation should not be trusted. {' '.join(faults)} ", *remedy
