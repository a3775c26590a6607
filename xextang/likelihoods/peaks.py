"""Every storm's peak over a threshold, as a point process that has the yearly GEV's own parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xextang.likelihoods.condensed import MOST_VALUES, condensed
from xextang.likelihoods.information import peak_information
from xextang.likelihoods.recorded import Magnitudes, Rows
from xextang.likelihoods.standard_gev import INSTANT

_FEW_PEAKS = 12


@dataclass(frozen=True, eq=False)
class Peaks(Magnitudes):
    """Each year's storms. The likelihood takes nothing from the year's extreme but that it was observed.

    With Λ(x) the yearly rate of storms above x, a year with the exposure w, the threshold u and the peaks xᵢ
    has the log likelihood −w Λ(u) + Σ log(−w Λ′(xᵢ)) (Coles, 2001, An Introduction to Statistical Modeling
    of Extreme Values, section 7.5). A peak that lies between two bounds has Λ(lower) − Λ(upper) for −Λ′.
    """

    threshold: np.ndarray = field(kw_only=True)  # (year, station)
    peak_lower: np.ndarray = field(kw_only=True)  # (year, station, storm); NaN, in any place, is no storm
    peak_upper: np.ndarray = field(kw_only=True)

    @cached_property
    def is_peak(self) -> np.ndarray:
        """Which of the places (year, station, storm) hold a peak of an observed year."""
        return ~np.isnan(self.peak_lower) & ~np.isnan(self.values)[..., None]

    @property
    def observed(self) -> np.ndarray:
        """The share of each (year, station) that was observed."""
        return np.where(np.isnan(self.values), 0, self.filled()[2])

    @property
    def excesses(self) -> np.ndarray:
        """How far each peak's middle, or a censored one's bound, lies over its threshold; 0 for no peak."""
        middles = np.where(
            np.isinf(self.peak_upper), self.peak_lower, (self.peak_lower + self.peak_upper) / 2
        )
        return np.where(self.is_peak, middles - self.threshold[..., None], 0)

    @cached_property
    def _calm(self) -> Magnitudes:
        """Each year without its storms, whose extreme is under the threshold."""
        upper = np.where(np.isnan(self.values), np.nan, self.threshold)
        return Magnitudes(upper, 1.0, upper - np.inf, upper, self.exposure)

    @cached_property
    def _storms(self) -> Magnitudes:
        """The peaks in one row, each as the extreme of an instant."""
        lower, upper = self.peak_lower[self.is_peak], self.peak_upper[self.is_peak]
        return Magnitudes(lower, 1.0, lower, upper, np.full(len(lower), INSTANT))

    @property
    def constants(self) -> np.ndarray:
        """What the `rows` lack of each year's log likelihood, since they give each peak an instant."""
        return self.is_peak.sum(axis=2) * np.log(self.filled()[2] / INSTANT)

    def rows(self, changes: Sequence[np.ndarray] | None = None) -> Rows:
        """Return the calms and the storms. Like years pool them, and deal them out among themselves."""
        years, stations = np.nonzero(~np.isnan(self.values))
        stretch = self.stretches.index if self.stretches else 0
        keys = [np.arange(len(self.values))[:, None]] if changes is None else [stretch, *changes]
        keys = [np.broadcast_to(key, self.values.shape)[years, stations] for key in keys]
        pools = np.full(self.values.shape, -1)
        pools[years, stations] = own = _distinct([stations, *keys])[0]
        pool, *terms = self._pooled(pools)
        sizes = np.bincount(own)
        cells = np.argsort(own, kind="stable")[(np.cumsum(sizes) - sizes)[pool] + _ranks(pool) % sizes[pool]]
        ranks, counts = _ranks(cells), np.ones(len(self.values), int)
        np.maximum.at(counts, years[cells], ranks + 1)
        tables = np.full((4, counts.sum(), self.values.shape[1]), np.nan)
        tables[2:] = 1
        tables[:, (np.cumsum(counts) - counts)[years[cells]] + ranks, stations[cells]] = terms
        return Rows(np.repeat(np.arange(len(counts)), counts), *tables)

    def _pooled(self, pools: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return each term's pool, bounds, exposure and weight, given the pool of each (year, station)."""
        seen = pools >= 0
        calms, first = _distinct([pools[seen], self.threshold[seen]])
        calm = (
            pools[seen][first],
            -np.inf,
            self.threshold[seen][first],
            np.bincount(calms, self.filled()[2][seen]),
            1,
        )
        pool, (lower, upper, _) = pools[np.nonzero(self.is_peak)[:2]], self._storms.filled()
        ties, first = _distinct([pool, lower, upper])
        pool, lower, upper, counts = pool[first], lower[first], upper[first], np.bincount(ties)
        parts: list[tuple[ArrayLike, ...]] = [calm]
        stays = np.ones(len(pool), bool)
        for one in np.flatnonzero(np.bincount(pool[lower == upper]) > MOST_VALUES):
            own = np.arange(*np.searchsorted(pool, [one, one + 1]))
            own = own[lower[own] == upper[own]]
            values, weights = condensed(lower[own], counts[own])
            parts.append((one, values, values, INSTANT, weights))
            stays[own] = False
        parts.append((pool[stays], lower[stays], upper[stays], INSTANT, counts[stays]))
        return tuple(map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)))

    def terms(self, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> np.ndarray:
        totals = self._calm.terms(mu, sigma, xi)
        years, stations, _ = np.nonzero(self.is_peak)
        parameters = [np.broadcast_to(one, totals.shape[1:]) for one in (mu, sigma, xi)]
        at: Any = (..., years, stations)
        np.add.at(totals, at, self._storms.terms(*(one[at] for one in parameters)))
        totals[0] += self.constants
        return totals

    def is_sparse(self) -> np.ndarray:
        counts, seen = self.is_peak.sum(axis=2), ~np.isnan(self.values)
        fewest = counts.sum(axis=0)
        if self.stretches:  # A sensor that reads lower may have seen hardly any.
            index = self.stretches.index
            fewest = np.where(index < 0, counts, 0).sum(axis=0)
            earlier = np.bincount(index[index >= 0], counts[index >= 0], len(self.stretches.station))
            np.minimum.at(fewest, self.stretches.station, earlier.astype(int))
        return (fewest < _FEW_PEAKS) & seen.any(axis=0)

    def information(self, mu: np.ndarray, sigma: np.ndarray, xi: ArrayLike) -> np.ndarray:
        seen = ~np.isnan(self.values)
        counts, exposure = seen.sum(axis=0), np.where(seen, self.filled()[2], 0).sum(axis=0)
        threshold = np.where(seen, self.threshold, 0).sum(axis=0) / np.maximum(counts, 1)
        top = np.where(self.is_peak & np.isinf(self.peak_upper), self.peak_lower, np.inf).min(axis=(0, 2))
        ends = ((level - mu) / sigma for level in (np.where(counts > 0, threshold, mu), top))
        share = np.where(counts > 0, exposure / np.maximum(counts, 1), 1)
        return share[:, None, None] * peak_information(xi, *ends)


class Counts(Peaks):
    """Events with no size. With σ = 1 and ξ = 0 this is a Poisson likelihood, whose log rate is μ."""

    @classmethod
    def of(cls, is_event: np.ndarray, exposure: np.ndarray) -> "Counts":
        """Take the events, (year, station, storm), and each (year, station)'s time at risk."""
        zeros, events = np.where(exposure > 0, 0.0, np.nan), np.where(is_event, 0.0, np.nan)
        exposure = np.where(exposure > 0, exposure, 1.0)
        return cls(
            zeros, exposure=exposure, threshold=np.zeros_like(zeros), peak_lower=events, peak_upper=events
        )

    def information(self, mu: np.ndarray, sigma: np.ndarray, xi: ArrayLike) -> np.ndarray:
        """Do as for peaks, but count every event: with a tiny exposure one would weigh nothing."""
        with np.errstate(divide="ignore", invalid="ignore"):
            own = np.log(self.is_peak.sum(axis=(0, 2)) / self.observed.sum(axis=0))
        return super().information(np.fmax(mu, own), sigma, xi)


def _distinct(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's number among the distinct rows, in sorted order, and one row with each number."""
    order = np.lexsort(columns[::-1])
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([column[order][1:] != column[order][:-1] for column in columns], axis=0)
    return (np.cumsum(is_new) - 1)[np.argsort(order)], order[is_new]


def _ranks(groups: np.ndarray) -> np.ndarray:
    """Return how many earlier entries belong to the group of each."""
    order = np.argsort(groups, kind="stable")
    return (np.arange(len(order)) - np.searchsorted(groups[order], groups[order]))[np.argsort(order)]
