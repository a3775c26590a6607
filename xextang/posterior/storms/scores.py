"""How the stations' likelihood scores move together within a year, as a smooth function of distance."""

import numpy as np
from scipy import special

from xextang.likelihoods import gev
from xextang.likelihoods.recorded import Magnitudes

# The scores of a more extreme value, or of a shape beyond these, would swamp all the others.
_RAREST, _SHAPES = 1e-3, (-0.3, 0.7)
# The ranges of the curves that are fitted, as shares of the median distance. Small networks take the first.
_RANGES, _STATIONS_PER_RANGE = (np.inf, 0.2, 0.7, 0.05), 5


def standard_scores(gumbel: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """Return the GEV log density's gradient in (μ / σ, log σ, ξ), along a new last axis."""
    return np.moveaxis(Magnitudes(gev.from_gumbel(gumbel, 0, 1, xi)).terms(0, 1, xi)[1:], 0, -1)


def information(xi: np.ndarray) -> np.ndarray:
    """Return the covariance of one observation's `standard_scores`, (station, 3, 3)."""
    gumbel = np.linspace(-4, 40, 177)[:, None]
    weights = np.exp(gev.logpdf(gumbel[:, 0], 0, 1, 0)) * (gumbel[1] - gumbel[0])
    scores = standard_scores(gumbel, np.clip(xi, *_SHAPES))
    return np.einsum("g,gsp,gsq->spq", weights, scores, scores)


def cross_covariance(gumbel: np.ndarray, xi: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Return the covariance of two different stations' `standard_scores`, (3, 3, station, station).

    `gumbel` is the data on the standard Gumbel scale, (year, station), NaN where missing. The plain sum over
    years has a rank below their number and is mostly noise, so pairs at a like distance are pooled.
    """
    present = ~np.isnan(gumbel)
    present &= present.sum(axis=0) > 1
    overlap = present.T.astype(float) @ present
    np.fill_diagonal(overlap, 0)
    covariance = np.zeros((3, 3, *distances.shape))
    if not overlap.any():
        return covariance
    gumbel = np.clip(np.nan_to_num(gumbel), *-np.log(-np.log([_RAREST, 1 - _RAREST])))
    curves = _curves(distances, overlap)
    roots = np.linalg.cholesky(information(xi))
    scores = standard_scores(gumbel, np.clip(xi, *_SHAPES))
    scores = _whiten(np.einsum("spq,ysq->ysp", np.linalg.inv(roots), scores), present)
    normal = _whiten(special.ndtri_exp(-np.exp(-gumbel))[..., None], present)
    weights = _project(scores, curves) * _signal_share(_project(normal, curves))
    for weight, curve in zip(weights, curves, strict=True):
        covariance += np.einsum("apc,bqc->pqab", roots @ weight, roots, optimize=True) * curve
    return covariance


def _curves(distances: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Return functions of distance, 0 on the diagonal and orthonormal over the observed pairs and years."""
    typical = np.median(distances[distances > 0]) if distances.any() else 1.0
    ranges = np.array(_RANGES[: max(len(distances) // _STATIONS_PER_RANGE, 1)]) * typical
    curves = np.exp(-distances / ranges[:, None, None]) * (1 - np.eye(len(distances)))
    return np.tensordot(_inverse_root(np.einsum("mab,nab,ab->mn", curves, curves, overlap)).T, curves, 1)


def _whiten(scores: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Centre each station's scores, and give them a unit covariance over the network. Gaps become 0.

    The fit draws its own scores towards 0, which their correlations do not show but their covariances would.
    """
    weight = present[..., None]
    count = np.maximum(weight.sum(axis=0), 2)
    scores = (scores - (scores * weight).sum(axis=0) / count) * weight * np.sqrt(count / (count - 1))
    values, vectors = np.linalg.eigh(np.einsum("ysp,ysq->pq", scores, scores) / present.sum())
    return scores @ (vectors / np.sqrt(np.maximum(values, 1e-6))) @ vectors.T


def _inverse_root(gram: np.ndarray) -> np.ndarray:
    values, vectors = np.linalg.eigh(gram)
    kept = values > 1e-8 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept])


def _project(scores: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Regress the products of two stations' scores on the curves, (curve, score, score)."""
    return np.einsum("yap,mayq->mpq", scores, np.tensordot(curves, scores, (2, 1)))


def _signal_share(weights: np.ndarray) -> float:
    """Return the share of the dependence that chance does not explain, as in James and Stein's estimator."""
    # Each pair counts twice, so between independent stations this is about χ².
    statistic, chance = np.square(weights).sum() / 2, special.chdtri(len(weights), 0.1)
    return float(1 - chance / max(statistic, chance))
