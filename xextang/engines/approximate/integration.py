"""Integrating over a few hyperparameters: their mode by Newton's method, then importance sampling."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import linalg, special

from xextang.engines.hyperparameters import Bounded, Unbounded

#: Hyperparameters by name, fixed ones included.
Values = dict[str, Any]
LogLikelihood = Callable[[Values], float]

_NEWTON_STEPS, _LONGEST_STEP, _DIFFERENCE = 40, 2.0, 0.2
# A peak is near within this squared distance, in standard deviations. A curvature holds within this share.
_NEAR, _SAME_CURVATURE = 4.0, 0.3
_FREEDOM, _BATCHES, _BATCH = 5, 10, 80
# Every second proposal has this many times the variance. It finds the tails where sill and nugget trade.
_WIDER = 3.0


class Peak(NamedTuple):
    """A posterior's peak, and a root of the covariance that its curvature gives."""

    point: np.ndarray
    root: np.ndarray


class Sizes(NamedTuple):
    """The likely size of a process's values, and the sites that it spans."""

    unit: float
    coordinates: np.ndarray

    def typical(self, name: str) -> float:
        """Return the likely size of the range, or else of the sill or the nugget."""
        return (float(np.ptp(self.coordinates, axis=0).max()) or 1.0) if name == "range" else self.unit**2


class Space:
    """Hyperparameters as a vector whose prior is roughly standard normal.

    `coefficients` are the mean and covariance of a further normal vector, named "nugget_beta".
    """

    def __init__(
        self,
        bounds: Mapping[str, Bounded],
        coefficients: tuple[np.ndarray, np.ndarray] | None = None,
        sizes: Sizes | None = None,
    ) -> None:
        self.free = {name: free for name, one in bounds.items() if (free := Unbounded.of(one)).prior}
        self.fixed = {name: one.hyperparameter for name, one in bounds.items() if name not in self.free}
        mean, covariance = coefficients or (np.empty(0), np.empty((0, 0)))
        self._mean, self._root = mean, np.linalg.cholesky(covariance)
        self.size = len(self.free) + len(mean)
        self.names = [*self.free, *["nugget_beta"] * bool(len(mean))]
        start = np.zeros(self.size)
        for index, (name, free) in enumerate(self.free.items()):
            if math.isinf(free.upper):
                # The median of a vague prior can be anywhere.
                likely = np.clip(
                    free.centre, *np.log(sizes.typical(name) if sizes else 1) + np.array([-10, 5])
                )
                start[index] = (likely - free.centre) / free.spread if free.spread == 3 else 0.0
        self.start = Peak(start, 0.2 * np.eye(self.size))

    def values(self, point: np.ndarray) -> Values:
        """Return the hyperparameters at a point."""
        values: Values = dict(self.fixed)
        for (name, free), t in zip(self.free.items(), point, strict=False):
            values[name] = float(free.value(free.centre + free.spread * t))
        if len(self._mean):
            values["nugget_beta"] = self._mean + self._root @ point[len(self.free) :]
        return values

    def log_posterior(self, points: np.ndarray, log_likelihood: LogLikelihood) -> np.ndarray:
        """Return the log density of each point, but for a constant. It is −∞ where it cannot be computed."""
        total = -0.5 * np.square(points[:, len(self.free) :]).sum(axis=1)
        with np.errstate(all="ignore"):
            for free, t in zip(self.free.values(), points.T, strict=False):
                total += free.log_prior(free.centre + free.spread * t)
            for index in np.flatnonzero(np.isfinite(total)):
                try:
                    total[index] += log_likelihood(self.values(points[index]))
                except linalg.LinAlgError:
                    total[index] = -np.inf
        return np.where(np.isfinite(total), total, -np.inf)


def find_mode(space: Space, log_likelihood: LogLikelihood, start: Peak | None = None) -> Peak:
    """Climb by Newton's method, with differences taken along the axes of the last curvature.

    Where that curvature still holds along each of them, and the peak is near, its cross terms are kept.
    """
    point, root = start or space.start
    if not space.size:
        return Peak(point, root)
    axes, pairs = np.eye(space.size), list(itertools.combinations(range(space.size), 2))
    along, diagonals = np.vstack([axes, -axes]), np.array([axes[i] + axes[j] for i, j in pairs])
    height = space.log_posterior(point[None], log_likelihood)[0]
    if not np.isfinite(height):
        return Peak(point, root)
    for _ in range(_NEWTON_STEPS):
        basis = _DIFFERENCE * root
        up, down = np.split(space.log_posterior(point + along @ basis.T, log_likelihood) - height, 2)
        if not np.isfinite(up + down).all():
            break
        bend = np.diag(up + down)
        is_near = np.square((up - down) / (2 * _DIFFERENCE)).sum() < _NEAR
        if pairs and not (is_near and (np.abs((up + down) / _DIFFERENCE**2 + 1) < _SAME_CURVATURE).all()):
            across = space.log_posterior(point + diagonals @ basis.T, log_likelihood) - height
            for (i, j), rise in zip(pairs, across, strict=True):
                bend[i, j] = bend[j, i] = rise - up[i] - up[j]
        if not np.isfinite(bend).all():
            break
        inverse = np.linalg.inv(basis)
        values, vectors = np.linalg.eigh(-inverse.T @ bend @ inverse)
        # Far from the peak the surface may bend the wrong way. No posterior is much wider than its prior.
        root = vectors / np.sqrt(np.maximum(np.abs(values), 0.25))
        slope = root.T @ inverse.T @ (up - down) / 2
        step = root @ slope
        step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
        for _ in range(8):
            reached = space.log_posterior((point + step)[None], log_likelihood)[0]
            if reached > height:
                break
            step /= 3
        else:
            break
        point, height = point + step, reached
        if slope @ slope < 0.5:
            break
    return Peak(point, root)


def draw_values(
    space: Space,
    log_likelihood: LogLikelihood,
    mode: Peak,
    count: int,
    rng: np.random.Generator,
    enough: int = 64,
) -> tuple[list[Values], float | None]:
    """Return `count` draws from the posterior, and the effective size of the sample that they came from.

    Student's t proposals qₖ are refitted until that size, 1 / Σ w², is `enough`. A point's weight is w ∝
    posterior / Σₖ qₖ: adaptive multiple importance sampling (Cornuet, Marin, Mira and Robert, 2012).
    """
    if not space.size:
        return [space.values(mode.point)] * count, None
    centre, covariance = mode.point, mode.root @ mode.root.T
    proposals, points, heights = [], np.empty((0, space.size)), np.empty(0)
    for batch in range(_BATCHES + space.size):
        shape = covariance * _WIDER ** (batch % 2)
        uniform = scipy.stats.qmc.Halton(space.size + 1, seed=rng).random(_BATCH)
        stretch = np.sqrt(_FREEDOM / special.chdtri(_FREEDOM, uniform[:, -1:]))
        new = centre + stretch * special.ndtri(uniform[:, :-1]) @ np.linalg.cholesky(shape).T
        proposals.append(scipy.stats.multivariate_t(centre, shape, _FREEDOM))
        points, heights = (
            np.vstack([points, new]),
            np.append(heights, space.log_posterior(new, log_likelihood)),
        )
        mixture = special.logsumexp([proposal.logpdf(points) for proposal in proposals], axis=0)
        weights = special.softmax(heights - mixture)
        effective = float(1 / (weights @ weights))
        if batch and effective >= enough:
            break
        centre, trust = weights @ points, effective / (effective + 2 * space.size)
        covariance = trust * (weights * (points - centre).T) @ (points - centre) + (1 - trust) * covariance
    # Even steps through the sample, sorted along its widest axis, spread few draws well.
    order = np.argsort(points @ np.linalg.eigh(covariance)[1][:, -1])
    chosen = np.searchsorted(np.cumsum(weights[order])[:-1], (np.arange(count) + rng.random()) / count)
    return [space.values(points[index]) for index in rng.permutation(order[chosen])], effective
