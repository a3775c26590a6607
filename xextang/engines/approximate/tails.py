"""How two sites' scores correlate once the storms that are too rare for the record are counted.

Much of the information on ξ lies in values that a record of 40 years seldom holds. Where maxima are
max-stable, those are also the most widely shared, so the record's own scores correlate too little. Such
dependence shows in ordinary years too: high values are more alike than low ones.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from xextang.likelihoods import gev
from xextang.likelihoods.recorded import Magnitudes

_EDGES = np.concatenate([np.arange(-2.6, 4, 0.08), np.arange(4, 14, 0.2)])
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
# The logistic model's α, from independence to near identity.
_ALPHAS = np.array([1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.14, 0.1, 0.06, 0.02])
# Beyond these shapes, scores rest on values too rare for any network to hold.
_SHAPES = (-0.15, 0.4)


class Residuals(NamedTuple):
    """A fit's values on the standard Gumbel scale, and what their whitened scores need."""

    gumbel: np.ndarray  # (year, station)
    xi: float
    sign: float
    #: Which of μ, σ and ξ are estimated.
    parameters: np.ndarray


@dataclass(frozen=True)
class MaxStable:
    """The moments of two maxima with the logistic distribution, at each of several α.

    P(G₁ ≤ a, G₂ ≤ b) = exp(−(e^(−a/α) + e^(−b/α))^α) on the Gumbel scale (Coles, 2001, section 8.2).
    """

    correlation: np.ndarray  # (α,): of the normal scores z
    asymmetry: np.ndarray  # (α,): the mean of −(z₁ − z₂)² (z₁ + z₂) / 2
    scores: np.ndarray  # (α, parameter, parameter): the cross-correlation of whitened scores

    @classmethod
    def of(cls, residuals: Residuals) -> "MaxStable":
        alphas, xi = _ALPHAS[:, None, None], float(np.clip(residuals.xi, *_SHAPES))
        below = np.exp(-np.exp(alphas * np.logaddexp(-_EDGES[:, None] / alphas, -_EDGES / alphas)))
        chances = np.diff(np.diff(below, axis=1), axis=2)
        margin, z = chances[0].sum(axis=1), normal_scores(_MIDDLES)
        values = Magnitudes(residuals.sign * gev.from_gumbel(_MIDDLES, 0, 1, xi), residuals.sign)
        scores = values.terms(0, 1, xi)[1:][residuals.parameters]
        scores = np.linalg.solve(np.linalg.cholesky(scores * margin @ scores.T), scores)
        return cls(
            z @ chances @ z,
            (chances * asymmetry(z[:, None], z)).sum(axis=(1, 2)),
            scores @ chances @ scores.T,
        )

    def at(self, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the asymmetry and the scores' correlations where normal scores have these correlations."""
        weights = np.column_stack(
            [np.interp(correlation, self.correlation, row) for row in np.eye(len(_ALPHAS))]
        )
        return weights @ self.asymmetry, np.tensordot(weights, self.scores, 1)


def normal_scores(gumbel: np.ndarray) -> np.ndarray:
    """Return the standard normal values of the same probabilities."""
    return special.ndtri_exp(-np.exp(-np.clip(gumbel, _EDGES[0], _EDGES[-1])))


def asymmetry(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return a product of two normal scores whose mean is positive if high ones are more alike than low."""
    return -np.square(first - second) * (first + second) / 2
