"""What warm-up learns. The moves read it only to propose, so a poor value costs time and never bias."""

from typing import NamedTuple

import numpy as np


class Approximation(NamedTuple):
    """A Gaussian approximation to the likelihood of the GEV fields."""

    anchor: np.ndarray  # (3, k): the g around which it is taken
    score: np.ndarray  # (3, k)
    information: np.ndarray  # (3, 3, k)
    trend_shift: np.ndarray  # (3, p): b's log likelihood is trend_shift @ b − b @ trend_information @ b / 2
    trend_information: np.ndarray  # (3, p, p)


class Proposal(NamedTuple):
    """A mixture of a Gaussian random walk and an independent Student's t, in d dimensions."""

    walk_root: np.ndarray  # (d, d)
    log_step: np.ndarray  # (): of the walk
    centre: np.ndarray  # (d,): of the t
    spread_root: np.ndarray  # (d, d): of the t's scale matrix
    independent_share: np.ndarray  # ()
    tally: np.ndarray  # the sum of its moves' tallies since it was last fitted
    lag: np.ndarray  # (): for `ridge.straighten`, in whose coordinates the rest is; 0 for the point's own


class Tangent(NamedTuple):
    """A normal approximation to C's point given the latent values. It follows from a `Proposal`'s centre.

    With S the residuals' products between stations, its mean is `origin` plus half the number of latent
    values times trace(form S), over the same trace for the last form, which is the inverse of C.
    """

    forms: np.ndarray  # (d + 1, k, k): lower triangles, doubled off the diagonal
    origin: np.ndarray  # (d,)
    root: np.ndarray  # (d, d): of its covariance


class Steps(NamedTuple):
    """The step sizes of the moves that have no `Proposal`."""

    log_hamiltonian: np.ndarray  # ()
    log_amplitudes: np.ndarray  # (4,): for each kind of move of the amplitudes
    exchange_rate: np.ndarray  # (): how much of σ moves the angle's mean as one unit of ξ does, or 0
