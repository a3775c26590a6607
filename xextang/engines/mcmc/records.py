"""The arrays that a chain works on, in two records: one for the GEV margins and one for the angles.

Shapes use n years, k stations and p terms. Compiled code holds each record by reference, which compiles
several times faster than passing its arrays one by one.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.experimental import structref

MU, SIGMA, XI = range(3)
FEATURES = ("mu", "sigma", "xi", "quantile", "one", "event")
QUANTILE, ONE, EVENT = range(3, 6)
YEARLY, SITE, SHAPE = range(3)


class Margins(NamedTuple):
    """The three GEV fields. On its link's scale, in the mean year, a field is ``offset + g``.

    Here g = b @ design + root @ u, and b and u are standard normal a priori.
    """

    distances: np.ndarray  # (k, k)
    maxima: np.ndarray  # (n, k), 0 where missing
    observed: np.ndarray  # (n, k), 1 or 0
    log_link: np.ndarray  # (3,)
    offset: np.ndarray  # (3, k)
    design: np.ndarray  # (3, p, k), padded with zeros
    trends: np.ndarray  # (3,): how many leading entries of b act over time
    drift: np.ndarray  # (2, n, 1 + trends, k): a year adds [1, *b[:trends]] @ drift
    position: np.ndarray  # (3, p + 2k): b, u and g
    blocks: np.ndarray  # (3,) of hyper.BLOCK
    proposals: np.ndarray  # (2, 3) of hyper.PROPOSAL: for the carried and the centred move
    log_step: np.ndarray  # (5,): of the Hamiltonian move, then of each move of the amplitudes
    exchange_rate: np.ndarray  # (1,): how much of σ moves the angle's mean as one unit of ξ does, or 0
    # The Gaussian approximation to the likelihood, fixed in warm-up.
    anchor: np.ndarray  # (3, k): the g around which it is taken
    score: np.ndarray  # (3, k)
    information: np.ndarray  # (3, 3, k)
    trend_shift: np.ndarray  # (3, p): b's log likelihood is trend_shift @ b − b @ trend_information @ b / 2
    trend_information: np.ndarray  # (3, p, p)
    # Lower Cholesky roots, kept in step with the hyperparameters.
    root: np.ndarray  # (3, k, k): of the process's covariance
    noisy_root: np.ndarray  # (3, k, k): of that plus the approximation's variances
    scratch: np.ndarray  # (2, k, k)


class Angles(NamedTuple):
    """The projected Gaussian process. A row of 2n holds a station's east values, then its north values."""

    distances: np.ndarray  # (k, k)
    unit: np.ndarray  # (k, 2n): sine and cosine, NaN where missing
    usual: np.ndarray  # (2,): the sine and cosine of the mean of all angles
    multiplier: np.ndarray  # (p, k)
    component: np.ndarray  # (p,)
    feature: np.ndarray  # (p,): index into FEATURES
    gumbel: np.ndarray  # (p,): the standard Gumbel quantile of a quantile term
    event: np.ndarray  # (k, n), centred at each station
    event_mean: np.ndarray  # (k,)
    prior_precision: np.ndarray  # (p, p)
    prior_shift: np.ndarray  # (p,): the prior's precision times its mean
    coupled: np.ndarray  # (3,): whether each GEV field is in the mean
    has_site_effect: bool
    latent: np.ndarray  # (k, 2n)
    beta: np.ndarray  # (p,)
    site_effect: np.ndarray  # (2, k)
    blocks: np.ndarray  # (3,) of hyper.BLOCK: YEARLY, SITE, and SHAPE for T
    proposals: np.ndarray  # (3,) of hyper.PROPOSAL, one for each block
    # Kept in step with the above.
    columns: np.ndarray  # (p, k): the design of the mean over years
    covariance: np.ndarray  # (k, k): C, within a year
    root: np.ndarray  # (k, k): of C
    precision: np.ndarray  # (k, k): the inverse of C
    site_root: np.ndarray  # (k, k): of the site effect's K
    site_precision: np.ndarray  # (k, k): the inverse of K
    # What the latent values say of the mean, set by `angle_mean.summarise`.
    average: np.ndarray  # (2, k)
    average_root: np.ndarray  # (k, k): of C / n + K
    whitened: np.ndarray  # (p + 2, k): columns, then average, solved by average_root
    within_precision: np.ndarray  # (p, p): of beta, from its prior and the event terms
    within_shift: np.ndarray  # (p,)
    scratch: np.ndarray  # (2, k, k)


@structref.register
class _ReferenceType(types.StructRef):
    pass


def _reference(record: Any) -> Any:
    """Return what, called on ``*record`` in compiled code, puts the record's arrays behind one pointer."""
    constructor = type(f"{record.__name__}Reference", (), {"__module__": __name__})
    structref.define_constructor(constructor, _ReferenceType, record._fields)
    return constructor


MarginsReference, AnglesReference = _reference(Margins), _reference(Angles)
