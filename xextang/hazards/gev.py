"""The hazard of the generalised extreme value distribution (Coles 2001, ch. 3 and 7):

Λ(x) = (1 + ξ (x − μ) / σ) ** (−1 / ξ).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from xextang.core.compiled.quantiles import batches, sample_quantiles
from xextang.hazards.gev_kernels import LEAST_XI, fill_levels, mixture_levels, raise_to_levels
from xextang.hazards.hazard import ALL, Hazard, Index, evenly_chosen
from xextang.likelihoods import gev

# `Gev.like` matches the levels at the Gumbel scores 0, 2 and 4: those of 1.6, 8 and 55 years.
_STEP = 2.0


@dataclass(frozen=True, eq=False)
class Gev(Hazard):
    """The parameters, each (site, sample). It unpacks as mu, sigma, xi."""

    mu: np.ndarray
    sigma: np.ndarray
    xi: np.ndarray

    @classmethod
    def signed(cls, sign: float, mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray) -> "Gev":
        """Return the hazard of sign × x, from parameters as a fit holds them, with μ in the data's sign."""
        return cls(mu if sign > 0 else -mu, sigma, xi)

    @classmethod
    def like(cls, hazard: Hazard) -> "Gev":
        """Return the GEV that describes a hazard: its `simplified` form, or else one through three levels.

        At the scores 0, s and 2s a GEV has x₀ = μ and (x₂ − x₁) / (x₁ − x₀) = exp(ξ s).
        """
        if isinstance(simple := hazard.simplified(), cls):
            return simple
        mu, second, third = (simple.level(steps * _STEP) for steps in range(3))
        xi = np.log((third - second) / (second - mu)) / _STEP
        return cls(mu, (second - mu) / (_STEP * special.exprel(xi * _STEP)), xi)

    def __iter__(self) -> Iterator[np.ndarray]:
        return iter((self.mu, self.sigma, self.xi))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mu.shape

    def at(self, sites: Index = ALL, samples: Index = ALL) -> "Gev":
        return Gev(*(np.ascontiguousarray(values[sites][:, samples]) for values in self))

    def rate(self, level: ArrayLike) -> np.ndarray:
        return gev.rate(level, *self)

    def log_intensity(self, level: ArrayLike) -> np.ndarray:
        gumbel = gev.to_gumbel(level, *self)
        with np.errstate(invalid="ignore"):
            return np.where(np.isinf(gumbel), -np.inf, -np.log(self.sigma) - (1 + self.xi) * gumbel)

    def level(self, gumbel: ArrayLike) -> np.ndarray:
        if np.ndim(gumbel) and (np.shape(gumbel)[-2:] != (len(self.mu), 1) or not np.isfinite(gumbel).all()):
            return gev.from_gumbel(gumbel, *self)
        scores = np.add(np.zeros((len(self.mu), 1)), gumbel)
        levels, zeros = np.empty((*scores.shape[:-2], *self.shape)), np.zeros(len(self.mu))
        for index in np.ndindex(scores.shape[:-2]):
            fill_levels(self.mu, self.sigma, self.xi, scores[index].ravel(), zeros, levels[index])
        return levels

    def highest(self, gumbels: np.ndarray) -> np.ndarray:
        count, highest = self.shape[1], np.full(gumbels.shape[1], -np.inf)
        ends = -(-np.arange(count + 1) * len(highest) // count)
        raise_to_levels(*self._writable(), gumbels, ends, highest)
        return highest

    def _writable(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the parameters. A broadcast array is read-only, for which a kernel would compile anew."""
        mu, sigma, xi = (np.require(values, float, ["C", "W"]) for values in self)
        return mu, sigma, xi

    def level_quantiles(self, gumbels: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
        result = np.empty((len(gumbels), len(quantiles), len(self.mu)))
        centres = gev.from_gumbel(gumbels[:, None], *(values[:, 0] for values in self))
        for sites in batches(len(self.mu)):
            # Single precision is far quicker to order, and holds a level's distance from the first draw's.
            mu, sigma, xi = (values[sites] for values in self)
            offsets = np.empty(mu.shape, np.float32)
            for index, (gumbel, centre) in enumerate(zip(gumbels, centres, strict=True)):
                fill_levels(mu, sigma, xi, np.full(len(mu), gumbel), centre[sites], offsets)
                result[index, :, sites] = centre[sites] + sample_quantiles(offsets, quantiles)
        return result

    def predictive_levels(self, gumbels: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Do as any hazard does. The samples may have `weights`, (site, sample), which sum to 1 at a site."""
        mu, sigma, xi = self._writable()
        weights = np.full((1, mu.shape[1]), 1 / mu.shape[1]) if weights is None else weights
        return mixture_levels(mu, sigma, xi, np.array(gumbels, float), weights)

    def few(self, count: int) -> "Gev":
        """Return at most `count` samples, moved to the means of all, and to their spread in μ."""
        few = self.at(samples=evenly_chosen(count, self.shape[1]))
        (mu, sigma, xi), (own_mu, own_sigma, own_xi) = (
            [values.mean(axis=1, keepdims=True) for values in draws] for draws in (self, few)
        )
        variance = np.einsum("sd,sd->s", self.mu, self.mu)[:, None] / self.shape[1] - mu**2
        spread, own_spread = np.sqrt(np.maximum(variance, 0)), few.mu.std(axis=1, keepdims=True)
        stretch = np.divide(spread, own_spread, out=np.ones_like(spread), where=own_spread > 0)
        return Gev(mu + (few.mu - own_mu) * stretch, few.sigma * (sigma / own_sigma), few.xi + (xi - own_xi))

    def times(self, factor: float) -> "Gev":
        """Return the GEV with the rate c Λ, which has the scale σ c^ξ and the same shape."""
        xi = np.where(np.abs(self.xi) < LEAST_XI, LEAST_XI, self.xi)
        growth = np.expm1(xi * np.log(factor))
        return Gev(self.mu + self.sigma * growth / xi, self.sigma * (1 + growth), xi)
