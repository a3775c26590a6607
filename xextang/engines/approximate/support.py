"""Keeping Gaussian draws where the GEV likelihood is: σ above 0, and every value inside the support."""

from typing import NamedTuple

import numpy as np

from xextang.engines.approximate.latent import Latent
from xextang.likelihoods.recorded import Magnitudes

MU, SIGMA, XI, BREAK = range(4)
# A draw keeps at least this share of the posterior mean's σ, and of its room between a value and the end.
_LEAST_SHARE = 0.15
# Where parameters change over time, so many of a site's highest and lowest values are watched.
_WATCHED = 3


class Links(NamedTuple):
    """Which predictors are logarithms. A break's is one where its effect is a factor."""

    mu: bool
    sigma: bool
    xi: bool
    effect: bool

    def parameters(self, predictors: np.ndarray | list[np.ndarray]) -> list[np.ndarray]:
        """Return μ, σ and ξ from the four predictors."""
        mu, sigma, xi, effect = (np.exp(p) if log else p for p, log in zip(predictors, self, strict=True))
        return [mu * effect, sigma * effect, xi] if self.effect else [mu + effect, sigma, xi]


class _Watched(NamedTuple):
    """One value at each station, as (station, 1)."""

    weights: np.ndarray  # with a first axis of components
    bound: np.ndarray  # its end that is nearer to μ; NaN where there is none
    least: np.ndarray

    def at(self, sites: np.ndarray) -> "_Watched":
        return _Watched(self.weights[:, sites], self.bound[sites], self.least[sites])


class Support:
    """The values that are nearest to the support's ends at the posterior mean x.

    `levers` gives the component of each of μ, σ and ξ that has a process, and so can move at one site.
    """

    def __init__(
        self, latent: Latent, data: Magnitudes, links: Links, levers: dict[int, int], x: np.ndarray
    ) -> None:
        self.latent, self.sign, self.links, self.levers = latent, data.sign, links, levers
        sites, rows = np.arange(len(x)), data.rows()
        predictors = latent.by_year(x)[:, rows.year]
        mu, sigma, xi = links.parameters(predictors)

        def watch(chosen: np.ndarray, bounds: np.ndarray, least: np.ndarray) -> _Watched:
            weights = [np.broadcast_to(weight, latent.seen.shape) for weight in latent.year_weights]
            at_rows = np.stack([weight[rows.year[chosen], sites, None] for weight in weights])
            return _Watched(at_rows, bounds[chosen, sites, None], _LEAST_SHARE * least[chosen, sites, None])

        ends = () if links.sigma else (sigma.argmin(axis=0), np.full(len(x), 0), np.full(len(x), -1))
        self.scales = [watch(chosen, np.zeros_like(sigma), np.abs(predictors[SIGMA])) for chosen in ends]
        self.values = []
        for bounds, side in (rows.lower, 1), (rows.upper, -1):
            bounds = np.where(np.isfinite(bounds), bounds, np.nan)
            standard = (bounds - mu) / sigma
            room = np.clip(np.nan_to_num(1 + data.sign * xi * standard), _LEAST_SHARE, 1)
            count = _WATCHED if len(latent.levels) < len(latent.components) else 1
            self.values += [
                watch(chosen, bounds, room) for chosen in np.argsort(-side * standard, axis=0)[:count]
            ]

    def enforce(self, coefficients: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Move the few draws in `fields` that come too near an end. Return those that were past one.

        σ, and the room 1 + ξ (x − μ) / σ of each watched value x, keep 0.15 of what they are at the posterior
        mean. The last of μ, σ and ξ that has a process is moved. The rule is our own.
        """
        latent, whole = self.latent, fields
        outside = np.zeros(fields.shape[1:], bool)
        sites = self._at_risk(coefficients, fields)
        if not len(sites):
            return outside
        regression = np.stack(
            [c.mean[sites, None] + c.design[sites] @ coefficients for c in latent.components]
        )
        fields, past = whole[:, sites], outside[sites]

        def predictors(watched: _Watched) -> np.ndarray:
            belongs = np.arange(4)[:, None] == latent.targets
            return latent.offsets[:, None, None] + np.tensordot(
                belongs, watched.weights * (regression + fields), 1
            )

        for watched in (each.at(sites) for each in self.scales):
            sigma = predictors(watched)[SIGMA]
            past |= sigma <= 0
            if SIGMA in self.levers:
                fields[self.levers[SIGMA]] += np.maximum(watched.least - sigma, 0)
        for watched in (each.at(sites) for each in self.values):
            drawn = self.links.parameters(predictors(watched))
            room = 1 + self.sign * drawn[XI] * (watched.bound - drawn[MU]) / drawn[SIGMA]
            past |= room <= 0
            tight = np.nonzero(room < watched.least)
            if self.levers:
                index = max(self.levers)
                # Any one parameter can shrink the value's distance from μ, in units of σ / ξ, by this much.
                ratio, old = (1 - watched.least[tight[0], 0]) / (1 - room[tight]), drawn[index][tight]
                new = (old + (1 - ratio) * (watched.bound[tight[0], 0] - old), old / ratio, old * ratio)[
                    index
                ]
                fields[self.levers[index]][tight] += np.log(new / old) if self.links[index] else new - old
        whole[:, sites], outside[sites] = fields, past
        return outside

    def _at_risk(self, coefficients: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """Return the sites at which a draw may come too near an end, by interval arithmetic."""
        latent, extremes = self.latent, []
        for component, own in zip(latent.components, fields, strict=True):
            drawn = coefficients.T @ component.design.T
            drawn += own.T
            extremes.append([component.mean + drawn.min(axis=0), component.mean + drawn.max(axis=0)])
        low, high = np.swapaxes(extremes, 0, 1)
        belongs = (np.arange(4)[:, None] == latent.targets).astype(float)

        def ends(watched: _Watched) -> np.ndarray:
            weights = watched.weights[..., 0]
            centre = latent.offsets[:, None] + belongs @ (weights * (low + high) / 2)
            half = belongs @ (np.abs(weights) * (high - low) / 2)
            return np.stack([centre - half, centre + half], axis=1)

        risk = np.zeros(fields.shape[1], bool)
        for watched in self.scales:
            risk |= ends(watched)[SIGMA, 0] <= watched.least[:, 0]
        for watched in self.values:
            mu, sigma, xi, effect = ends(watched)
            mu, sigma, xi = self.links.parameters(
                [mu[:, None, None], sigma[:, None], xi, effect[:, None, None, None]]
            )
            standard = ((watched.bound[:, 0] - mu) / sigma).reshape(-1, len(risk))
            corners = self.sign * xi[:, None] * [standard.min(axis=0), standard.max(axis=0)]
            risk |= 1 + corners.min(axis=(0, 1)) <= watched.least[:, 0]
            risk |= sigma.reshape(-1, len(risk)).min(axis=0) <= 0
        return np.flatnonzero(risk)
