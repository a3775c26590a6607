"""The sectors' GEV curves at any sites, and the level of several sectors together. The extreme side is up."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from xextang.model.sectors import CENTRE, XI_SCATTER
from xextang.processes import circle
from xextang.sectors.stored import SectorModel

_NEWTON_STEPS = 3


class Anchors(NamedTuple):
    """What the fit of all directions says at some sites: sign × μ + σ, and ξ."""

    mean: np.ndarray
    variance: np.ndarray
    xi: np.ndarray
    coordinates: np.ndarray
    stations: np.ndarray | None  # their indices, if they are fitted stations


@dataclass(frozen=True)
class Curves:
    """GEV distributions, each given by its level and its scale at one Gumbel variate."""

    gumbel: float
    level: np.ndarray  # (site, sector, draw)
    scale: np.ndarray
    xi: np.ndarray  # (site, 1, draw)

    def at(self, gumbel: float) -> "Curves":
        """Return the same distributions, given at another variate. At 0 the level is μ and the scale σ."""
        growth = np.expm1(self.xi * (gumbel - self.gumbel))
        return Curves(
            gumbel, self.level + self.scale * (growth / self.xi), self.scale * (1 + growth), self.xi
        )

    def together(self, members: np.ndarray, overlap: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the level of the members' maximum, (site, draw), and each one's share of storms above it.

        The rate of storms in any member is the sum of their rates, less `overlap` times the lesser rate of
        each two that lie side by side.
        """
        level, scale = self.level[:, members], self.scale[:, members]
        found = level.max(axis=1, keepdims=True)
        if len(members) == 1:
            return found[:, 0], np.ones_like(level)
        beside = ((members + 1) % self.level.shape[1])[:, None] == members
        first, second = np.nonzero(beside)
        slope = self.xi / scale
        for _ in range(_NEWTON_STEPS):
            base = np.maximum((found - level) * slope + 1, 1e-6)
            rates = np.exp(np.maximum(np.log(base) / -self.xi, -60))
            total = rates.sum(axis=1, keepdims=True)
            twice = overlap * np.minimum(rates[:, first], rates[:, second]).sum(axis=1, keepdims=True)
            # The step is exact where the members are alike.
            joint_scale = total / (rates / (base * scale)).sum(axis=1, keepdims=True)
            found = found + joint_scale * np.expm1(self.xi * np.log(total - twice)) / self.xi
        return np.maximum(found[:, 0], level.max(axis=1)), rates / total


def draw_curves(model: SectorModel, anchors: Anchors, deviates: np.ndarray) -> Curves:
    """Return the curves that standard normal deviates stand for, as distances from the anchors' means.

    `deviates` is (2 + 2 × sector, draw): the anchor's, ξ's, and two for each sector, or two for all.
    """
    pooled = model.pooled
    if anchors.stations is None:
        mean, covariance = model.new_places.at(anchors.coordinates)
        variance = anchors.variance
    else:
        mean, covariance = (values[anchors.stations] for values in pooled.at_sites)
        variance = np.maximum(anchors.variance - model.anchor_variance[anchors.stations], 0)
    mean, root = (
        mean.astype(np.float32)[..., None],
        np.linalg.cholesky(covariance).astype(np.float32)[..., None],
    )
    first, second = deviates[2::2], deviates[3::2]
    shift = np.sqrt(variance)[:, None, None] * deviates[0]
    unit = model.scale.unit(anchors.mean[:, None, None] + shift).astype(np.float32)
    level = shift.astype(np.float32) + unit * (mean[:, :, 0] + root[:, :, 0, 0] * first)
    scale = unit * np.exp(mean[:, :, 1] + root[:, :, 1, 0] * first + root[:, :, 1, 1] * second)
    xi = anchors.xi[:, None, None] + pooled.xi_offset + np.hypot(pooled.xi_error, XI_SCATTER) * deviates[1]
    # One formula serves where ξ is not 0.
    return Curves(CENTRE, level, scale, np.copysign(np.maximum(np.abs(xi), 2e-3), xi).astype(np.float32))


@cache
def marginal_deviates(count: int) -> np.ndarray:
    """Return deviates that serve each sector alone."""
    return _even_normals(4, count).astype(np.float32)


def joint_deviates(model: SectorModel, at_stations: bool, count: int) -> np.ndarray:
    """Return deviates whose sectors are correlated as their errors are."""
    correlation = circle.whitened(model.pooled.errors if at_stations else model.new_places.covariance)
    points = _even_normals(2 + len(correlation), count)
    points[2:] = _power(correlation, 0.5) @ points[2:]
    return _normal_scores(points).astype(np.float32)


def _even_normals(dimensions: int, count: int) -> np.ndarray:
    """Return evenly spread points whose covariance is exactly the identity."""
    points = _normal_scores(scipy.stats.qmc.Sobol(dimensions, seed=0).random(count).T)
    return _power(points @ points.T / count, -0.5) @ points


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-9) ** exponent @ vectors.T


def _normal_scores(points: np.ndarray) -> np.ndarray:
    """Give each row the means of equal slices of the normal, scaled to variance 1, in the row's own order."""
    count = points.shape[1]
    means = -np.diff(np.exp(-(special.ndtri(np.arange(count + 1) / count) ** 2) / 2))
    return (means / means.std())[points.argsort(axis=1).argsort(axis=1)]
