"""The Fisher information of one GEV value, as it was recorded."""

import numpy as np

from xextang.likelihoods import gev
from xextang.likelihoods.recorded import Magnitudes

# Information grows without bound as ξ nears −0.5, from values too rare for a real record to hold.
_SHAPES = (-0.3, 0.7)
_EDGES = np.concatenate([np.arange(-2.4, 3, 0.15), np.arange(3, 9, 0.4)])


def gev_information(magnitudes: Magnitudes, mu: np.ndarray, sigma: np.ndarray, xi: float) -> np.ndarray:
    """Return the information in (sign μ / σ, log σ, ξ), (station or 1, 3, 3).

    It is that of the counts in fine classes, which are joined below a station's bound and within its step.
    """
    xi = float(np.clip(xi, *_SHAPES))
    seen = ~np.isnan(magnitudes.values)
    count = np.maximum(seen.sum(axis=0), 1)
    edges, exposure = gev.from_gumbel(_EDGES, 0, 1, xi)[None], np.ones((1, 1))
    if magnitudes.exposure is not None:
        exposure = np.exp(np.log(np.where(seen, magnitudes.exposure, 1)).sum(axis=0) / count)[:, None]
    if magnitudes.lower is not None and magnitudes.upper is not None:
        width = magnitudes.upper - magnitudes.lower
        rounded = np.isfinite(width)
        step = np.where(rounded, width, 0).sum(axis=0) / np.maximum(rounded.sum(axis=0), 1) / sigma
        step = np.maximum(step, 1e-6)[:, None]
        edges = (np.round(edges / step - 0.25) + 0.25) * step
        low, high = (
            np.fmax.reduce(np.where(np.isinf(outer), side * (inner - mu) / sigma, -np.inf))[:, None] * side
            for outer, inner, side in (
                (magnitudes.lower, magnitudes.upper, 1),
                (magnitudes.upper, magnitudes.lower, -1),
            )
        )
        edges = np.clip(edges, *((low, high) if magnitudes.sign > 0 else (-high, -low)))
    gumbel = np.clip(gev.to_gumbel(edges, 0, 1, xi), -5, 30)
    rate, shape = exposure * np.exp(-gumbel), xi if abs(xi) > 1e-6 else 1e-6
    shrunk = -np.expm1(-shape * gumbel) / shape
    below = np.exp(-rate)
    pulls = np.stack(np.broadcast_arrays(np.exp(-shape * gumbel), shrunk, (gumbel - shrunk) / shape), axis=1)
    slopes = np.diff(pulls * (below * rate)[:, None], prepend=0, append=0)
    chances = np.maximum(np.diff(below, prepend=0, append=1), 1e-12)
    return (slopes / chances[:, None]) @ slopes.mT
