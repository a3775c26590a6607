"""The GEV in each year of weather, where a covariate such as an index is averaged over its years."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xextang.model.covariates import is_missing
from xextang.model.weather import WeatherYears, history_of, is_measured, matched
from xextang.posterior.result import Fitted
from xextang.prediction.levels import GevDraws
from xextang.prediction.low_end import LowEnd
from xextang.prediction.places import Places

# A station lends its weather to others only if it has so many years, or as many as any.
_YEARS_TO_LEND = 10
_LEAST_SIGMA = 1e-6


class Swing(NamedTuple):
    """What each year's weather adds to a field, on its link's scale."""

    columns: np.ndarray  # (site, year, term)
    beta: np.ndarray  # (site, sample, term)
    log_link: bool

    def applied(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        return values * np.exp(change) if self.log_link else values + change


@dataclass(frozen=True, eq=False)
class Years:
    """The draws under some weather, and how each year's differs from that. It is a `levels.Mixture`."""

    reference: GevDraws
    swings: Mapping[str, Swing]
    low_end: LowEnd | None = None
    is_mirrored: bool = False

    @property
    def count(self) -> int:
        return next(iter(self.swings.values())).columns.shape[1]

    def averaged(self) -> GevDraws:
        """Return draws that follow the mixture, with the parameters that match its mean and variance."""
        mu, sigma, xi = (np.empty_like(values) for values in self.reference)
        for site in range(len(mu)):
            years = self.of(site)
            xi[site] = years.xi.mean(axis=1) if self.low_end else years.xi[:, 0]
            mu[site], sigma[site] = matched(years.mu, years.sigma, xi[site], years.sign)
        return replace(self.reference, mu=mu, sigma=sigma, xi=xi, years=self)

    def of(self, site: int) -> GevDraws:
        fields = {name: getattr(self.reference, name)[site][:, None] for name in ("mu", "sigma", "xi")}
        for name, swing in self.swings.items():
            fields[name] = swing.applied(fields[name], swing.beta[site] @ swing.columns[site].T)
        return self._finished(*np.broadcast_arrays(*fields.values()), samples=np.s_[:, None])

    def each_in(self, years: np.ndarray) -> GevDraws:
        fields = dict(zip(("mu", "sigma", "xi"), self.reference, strict=True))
        for name, swing in self.swings.items():
            fields[name] = swing.applied(fields[name], (swing.columns[:, years] * swing.beta).sum(axis=-1))
        return self._finished(*fields.values())

    def at(self, sites: Any, samples: Any) -> "Years":
        swings = {
            name: swing._replace(columns=swing.columns[sites], beta=swing.beta[sites][:, samples])
            for name, swing in self.swings.items()
        }
        low_end = self.low_end and self.low_end.at(samples)
        return replace(self, reference=self.reference.at(sites, samples), swings=swings, low_end=low_end)

    def mirrored(self) -> "Years":
        return replace(self, is_mirrored=True)

    def _finished(self, mu: np.ndarray, sigma: np.ndarray, xi: np.ndarray, *, samples: Any = ...) -> GevDraws:
        if "sigma" in self.swings:
            sigma = np.maximum(sigma, _LEAST_SIGMA * np.abs(sigma).mean(axis=-1, keepdims=True))
        draws = replace(self.reference, mu=mu, sigma=sigma, xi=xi)
        draws = self.low_end.at(samples).moved(draws) if self.low_end else draws
        return draws.mirrored() if self.is_mirrored else draws


@dataclass(frozen=True, eq=False)
class History:
    """One weather covariate through the data's years, at the stations and at any other site."""

    name: str
    values: np.ndarray  # (row, station or 1), with gaps
    years: np.ndarray
    drift: float
    coordinates: np.ndarray | None  # of the stations, unless they share one series
    usual: Any  # what stands for a value that a site did not give
    _lenders: dict[bytes, tuple[np.ndarray, KDTree]] = field(default_factory=dict)

    @classmethod
    def of(cls, fitted: Fitted, name: str) -> "History":
        designs, observations = fitted.designs, fitted.observations
        coordinates = observations.coordinates if name in designs.optional_covariates else None
        values = history_of(observations.dataset, name)
        usual = designs.optional_covariates.get(name)
        return cls(name, values, designs.years, designs.weather[name], coordinates, usual)

    def at(self, places: Places, when: WeatherYears) -> np.ndarray:
        """Return the values in some rows, (row, site or 1), as they would be in the climate of one year."""
        rows = list(when.rows)
        values = self.values[rows] if self.coordinates is None else self._at_sites(places, when)
        if not self.drift:
            return values
        moved = values + self.drift * (when.year - self.years[rows, None])
        # So that a logarithm of it stays defined.
        return np.where(values > 0, np.maximum(moved, values / 10), moved)

    def _at_sites(self, places: Places, when: WeatherYears) -> np.ndarray:
        """Give each site its own values, and for the rest the nearest station's, brought to its own mean."""
        count = len(places.coordinates)
        own = np.full((len(self.values), count), np.nan, self.values.dtype)
        level = places.covariates[self.name].to_numpy() if self.name in places.covariates else own[0]
        own = own if (given := (places.weather or {}).get(self.name)) is None else given.copy()
        stations = places.like if places.stations is None else places.stations
        if stations is not None:
            own[:, stations >= 0] = self.values[:, stations[stations >= 0]]
        has_own = ~is_missing(own).all(axis=0)
        if self._is_measured:
            level = np.where(
                np.isclose(level.astype(float), self.usual, 1e-12, 0), np.nan, level.astype(float)
            )
            level = np.where(has_own, _mean(own), level)
        values = own[list(when.rows)]
        if when.fixed:  # A site's one value is then that year's.
            values[:, ~has_own] = level[~has_own]
        for row, found in zip(when.rows, values, strict=True):
            if (gaps := is_missing(found)).any():
                found[gaps] = self._lent(row, places.coordinates[gaps], level[gaps])
        return values

    def _lent(self, row: int, coordinates: np.ndarray, level: np.ndarray) -> np.ndarray:
        present = ~is_missing(self.values[row])
        usable = present & (self._lengths >= min(_YEARS_TO_LEND, self._lengths[present].max()))
        if (key := np.packbits(usable).tobytes()) not in self._lenders:
            assert self.coordinates is not None
            self._lenders[key] = np.flatnonzero(usable), KDTree(self.coordinates[usable])
        stations, tree = self._lenders[key]
        nearest = stations[tree.query(coordinates)[1]]
        values = self.values[row, nearest]
        if not self._is_measured:
            return values
        theirs = self._means[nearest]
        level = np.where(np.isnan(level), theirs, level)
        return values * level / theirs if self._is_positive else values + level - theirs

    @cached_property
    def _lengths(self) -> np.ndarray:
        return (~is_missing(self.values)).sum(axis=0)

    @cached_property
    def _means(self) -> np.ndarray:
        return _mean(self.values)

    @cached_property
    def _is_measured(self) -> bool:
        return is_measured(self.values)

    @cached_property
    def _is_positive(self) -> bool:
        return bool(np.nanmin(self.values) > 0)


def _mean(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return values.sum(axis=0, where=np.isfinite(values)) / np.isfinite(values).sum(axis=0)
