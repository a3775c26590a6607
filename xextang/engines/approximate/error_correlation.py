"""The correlation between sites of the pseudo-observations' whitened errors."""

from functools import cached_property

import numpy as np

from xextang.dependence.estimates import SharedErrors
from xextang.processes.sparse.vecchia import Factor, Pattern

# The hyperparameters' likelihood takes between so many sites. More would sharpen what is sharp enough.
_FEWEST_ROWS, _MOST_ROWS = 16, 3000
# A site brings an error of its own if earlier sites leave this share of its variance untold.
_LEAST_NEW = 0.5
# Errors are smooth where most sites have less than this share.
_SMOOTH = 0.25


class Errors:
    """The whitened errors on one pattern. With nothing `shared` they are independent."""

    def __init__(self, pattern: Pattern, shared: SharedErrors | None) -> None:
        self.pattern, self.shared, self.rotation = pattern, shared, shared.rotation if shared else None
        self.correlations = [process.on(pattern) for process in shared.processes] if shared else []
        self._informative: dict[int, Errors] = {}

    @cached_property
    def factors(self) -> list[Factor]:
        """That of each error's correlation, or none."""
        return [self.pattern.factor(pairs, np.ones(len(self.pattern.sites))) for pairs in self.correlations]

    @cached_property
    def single_factors(self) -> list[Factor]:
        return [factor.single for factor in self.factors]

    @cached_property
    def sharing(self) -> np.ndarray:
        """How many sites share each error, (error, site): the sums of its correlations."""
        ones = np.ones((len(self.pattern.sites), 1))
        return np.array([np.maximum(factor.multiply(ones)[:, 0], 1) for factor in self.factors])

    def independent(self, values: int) -> np.ndarray:
        """Return, for each error, how many independent values so many that share it are worth."""
        return values / self.sharing.mean(axis=1) if self.factors else np.array([values])

    def informative(self, broad: bool) -> "Errors":
        """Return them at the rows that inform hyperparameters: if `broad`, those with errors of their own.

        Where errors are smooth, the others are many and tell only how rough a field is between neighbours.
        For one that is smoother than its family they would set a sill near 0, and lose its broad pattern.
        """
        rows = np.arange(len(self.pattern.members))
        if broad and self.correlations:
            new = self.factors[0].weights[:, -1] ** -2
            if np.median(new) < _SMOOTH:
                rows = rows[(new >= _LEAST_NEW) | (rows < _FEWEST_ROWS)]
        if len(rows) not in self._informative:
            thinned = self.pattern.thinned(rows, _MOST_ROWS)
            if thinned is self.pattern:
                return self
            self._informative[len(rows)] = Errors(thinned, self.shared)
        return self._informative[len(rows)]
