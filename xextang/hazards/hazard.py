"""The `Hazard`, which is all that predictions know of the magnitudes, and the `Sum` of several.

A hazard is the mean number Λ(x) of a year's events above the level x, so that

    P(a year's maximum passes x) = 1 − exp(−Λ(x))

(Coles 2001, An Introduction to Statistical Modeling of Extreme Values, ch. 7). The extreme side is up.
Rarity is measured by the Gumbel score g = −log Λ, which has the standard Gumbel distribution over the years.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from xextang.core.compiled.quantiles import sample_quantiles

#: Some of the sites, or some of the samples.
Index = slice | Sequence[int] | np.ndarray
ALL = slice(None)
#: What a bracket is widened by, in Gumbel scores, since a root may lie on its end.
MARGIN = 0.1


def gumbel_of(period: ArrayLike) -> np.ndarray:
    """Return the Gumbel score of the level that a year passes with the probability 1 / `period`."""
    return -np.log(-np.log1p(-1 / np.asarray(period)))


def period_of(gumbel: ArrayLike) -> np.ndarray:
    """Invert `gumbel_of`."""
    return -1 / np.expm1(-np.exp(np.negative(gumbel)))


class Hazard(ABC):
    """Λ for each site and sample. Levels and scores that are passed in broadcast to (..., site, sample).

    A new kind writes the five abstract methods. The others follow from them, and may be replaced for speed.
    """

    #: Whether its years are of several kinds, as by their weather, of which `unmixed` draws one.
    is_mixture = False

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The numbers of sites and of samples."""

    @abstractmethod
    def at(self, sites: Index = ALL, samples: Index = ALL) -> "Hazard":
        """Return the hazard at some sites and samples, which may repeat."""

    @abstractmethod
    def rate(self, level: ArrayLike) -> np.ndarray:
        """Return Λ."""

    @abstractmethod
    def log_intensity(self, level: ArrayLike) -> np.ndarray:
        """Return log(−dΛ/dx). A year's maximum has the density exp(`log_intensity` − Λ)."""

    @abstractmethod
    def level(self, gumbel: ArrayLike) -> np.ndarray:
        """Return the level at which Λ = exp(−`gumbel`)."""

    def rates(self, levels: np.ndarray) -> Iterable[np.ndarray]:
        """Return Λ at each of some levels in turn."""
        return map(self.rate, levels)

    def highest(self, gumbels: np.ndarray) -> np.ndarray:
        """Return each year's highest level, from scores (site, year). Samples take equal runs of years."""
        years = gumbels.shape[1]
        return self.at(samples=np.arange(years) * self.shape[1] // years).level(gumbels).max(axis=0)

    def level_quantiles(self, gumbels: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
        """Return quantiles of `level` over the samples, as (score, quantile, site)."""
        return np.array([sample_quantiles(self.level(gumbel), quantiles) for gumbel in gumbels])

    def predictive_levels(self, gumbels: np.ndarray) -> np.ndarray:
        """Return the levels x, as (score, site), that solve mean(exp(−Λ(x))) = exp(−exp(−g)) over samples.

        The mean is the posterior predictive distribution, so x allows for the parameters' uncertainty.
        """

        def rate(levels: np.ndarray) -> np.ndarray:
            return rate_of(yearly_chance(self.rate(levels[:, None])).mean(axis=1))

        ends = zip(gumbels, *self.predictive_bounds(gumbels), strict=True)
        return np.array([_solved(rate, *end) for end in ends])

    def predictive_bounds(self, gumbels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return levels under and over the `predictive_levels`."""
        low = np.array([self.level(gumbel - MARGIN).min(axis=1) for gumbel in gumbels])
        return low, np.array([self.level(gumbel + MARGIN).max(axis=1) for gumbel in gumbels])

    def mean_rate_levels(self, gumbels: np.ndarray, most: float) -> np.ndarray:
        """Return the levels x, (score, site), that solve mean(min(Λ(x), `most`)) = exp(−g) over samples."""

        def rate(levels: np.ndarray) -> np.ndarray:
            return np.minimum(self.rate(levels[:, None]), most).mean(axis=1)

        ends = ((self.level(g - MARGIN).min(axis=1), self.level(g + MARGIN).max(axis=1)) for g in gumbels)
        return np.array([_solved(rate, gumbel, *end) for gumbel, end in zip(gumbels, ends, strict=True)])

    def unmixed(self, rng: np.random.Generator) -> "Hazard":
        """Return each sample in one random kind of year, which all sites share."""
        return self

    def simplified(self) -> "Hazard":
        """Return a hazard that is close to this one and quicker, where there is one."""
        return self

    def few(self, count: int) -> "Hazard":
        """Return at most `count` samples that stand for all."""
        return self.at(samples=evenly_chosen(count, self.shape[1]))

    def times(self, factor: float) -> "Hazard":
        """Return the hazard with the rate `factor` × Λ: that of several years, or of a share of events."""
        return Sum((self,), factor)


@dataclass(frozen=True, eq=False)
class Sum(Hazard):
    """Independent parts, such as types of storm or the years of a design life: Λ = `factor` × Σ Λᵢ.

    No part passes x with the probability Π exp(−Λᵢ(x)), so the rates add (Gomes and Vickery 1978, Extreme
    wind speeds in mixed wind climates). Parts that share their events, as sectors do, are not independent.
    """

    #: They are read again for each question, so a long life can make each year as it is needed.
    parts: Iterable[Hazard]
    factor: float = 1.0

    @property
    def is_mixture(self) -> bool:  # type: ignore[override]
        return any(part.is_mixture for part in self.parts)

    @property
    def shape(self) -> tuple[int, ...]:
        return next(iter(self.parts)).shape

    def at(self, sites: Index = ALL, samples: Index = ALL) -> "Sum":
        return replace(self, parts=[part.at(sites, samples) for part in self.parts])

    def rate(self, level: ArrayLike) -> np.ndarray:
        return self.factor * reduce(np.add, (part.rate(level) for part in self.parts))

    def rates(self, levels: np.ndarray) -> Iterable[np.ndarray]:
        totals = [np.zeros(())] * len(levels)
        for part in self.parts:
            for index, rate in enumerate(part.rates(levels)):
                totals[index] = totals[index] + rate
        return (self.factor * total for total in totals)

    def log_intensity(self, level: ArrayLike) -> np.ndarray:
        return np.log(self.factor) + reduce(np.logaddexp, (part.log_intensity(level) for part in self.parts))

    def level(self, gumbel: ArrayLike) -> np.ndarray:
        # The commonest part there has at most the whole rate, and at least an equal share of it.
        whole = np.add(gumbel, np.log(self.factor))
        low, high = (
            reduce(np.maximum, (part.level(score) for part in self.parts))
            for score in (whole - MARGIN, whole + np.log(sum(1 for _ in self.parts)) + MARGIN)
        )
        return _solved(self.rate, gumbel, low, high)

    def unmixed(self, rng: np.random.Generator) -> "Sum":
        return replace(self, parts=[part.unmixed(rng) for part in self.parts])


def yearly_chance(rate: np.ndarray) -> np.ndarray:
    """Return the probability of at least one event, 1 − exp(−Λ)."""
    return -np.expm1(-rate)


def rate_of(chance: np.ndarray) -> np.ndarray:
    """Invert `yearly_chance`."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(chance, 1))


def evenly_chosen(count: int, total: int) -> np.ndarray:
    """Return at most `count` indices, spread evenly over `total`."""
    return np.linspace(0, total - 1, min(count, total)).astype(int)


def _solved(
    rate: Callable[[np.ndarray], np.ndarray], gumbel: ArrayLike, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return the levels between `low` and `high` at which `rate` is exp(−`gumbel`), to nine digits of it."""
    levels, wanted = low.copy(), np.exp(np.negative(gumbel))

    def miss(unsettled: np.ndarray, index: np.ndarray) -> np.ndarray:
        levels.flat[index] = unsettled
        # It stays finite where the rate is 0 or infinite.
        return (0.5 - wanted / (rate(levels) + wanted)).flat[index]

    index = np.arange(low.size).reshape(low.shape)
    return elementwise.find_root(miss, (low, high), args=(index,), tolerances={"fatol": 1e-10}).x
