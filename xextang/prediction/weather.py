"""The GEV under any weather, where a covariate such as an index is averaged over its distribution."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from xextang.model.covariates import is_missing
from xextang.model.weather import Drift, WeatherYears, history_of, is_measured, matched
from xextang.posterior.result import Fitted
from xextang.prediction.levels import GevDraws
from xextang.prediction.low_end import LowEnd
from xextang.prediction.places import Places
from xextang.prediction.weather_law import Law, standardised

# A station lends its weather to others only if it has so many years, or as many as any.
_YEARS_TO_LEND = 10
_LEAST_SIGMA, _TINY = 1e-6, 1e-30
# What stands for a year in which an identity link takes a positive field to 0 or less, as a share of it.
_LEAST_SHARE = 0.05


class Swing(NamedTuple):
    """What each year's weather adds to a field, on its link's scale."""

    columns: np.ndarray  # (site, year, term)
    beta: np.ndarray  # (site, sample, term)
    log_link: bool
    #: Whether the effect is taken on the log scale, as it is for positive minima, which it never takes to 0.
    in_logs: bool

    def added(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        """Return a change on the link's scale as a change of the values."""
        return values * np.expm1(change) if self.log_link else change

    def effect(self, values: np.ndarray, change: np.ndarray) -> np.ndarray:
        if not self.in_logs:
            return self.added(values, change)
        values = np.maximum(values, _TINY)
        return values * (change if self.log_link else np.log1p(np.maximum(change / values, _LEAST_SHARE - 1)))


class Line(NamedTuple):
    """A field as a line in the weather's effect. The arrays are (site, sample)."""

    slope: np.ndarray
    least: np.ndarray
    in_logs: bool

    def moved(self, values: np.ndarray, effects: np.ndarray, index: Any) -> np.ndarray:
        change = self.slope[index] * effects
        return values * np.exp(change) if self.in_logs else np.maximum(values + change, self.least[index])

    def at(self, sites: Any, samples: Any) -> "Line":
        return self._replace(slope=self.slope[sites][:, samples], least=self.least[sites][:, samples])


def effects_of(draws: GevDraws, swings: Mapping[str, Swing]) -> np.ndarray:
    """Return how far each year's weather moves a level towards the extreme side, (site, year)."""
    sigma = draws.sigma.mean(axis=1, keepdims=True)
    # The slopes of μ + σ (exp(ξ g) − 1) / ξ at ξ = 0 and g = 2.
    slopes = {"mu": draws.sign, "sigma": 2.0, "xi": 2 * sigma}
    effects: Any = 0.0
    for name, swing in swings.items():
        change = np.einsum("syt,st->sy", swing.columns, swing.beta.mean(axis=1))
        effects += slopes[name] * swing.effect(getattr(draws, name).mean(axis=1, keepdims=True), change)
    return effects


def in_one_year(draws: GevDraws, swings: Mapping[str, Swing]) -> GevDraws:
    """Return the draws under the weather of the swings' only year."""
    fields: dict[str, Any] = {}
    for name, swing in swings.items():
        values = getattr(draws, name)
        fields[name] = values + swing.added(values, (swing.columns * swing.beta).sum(axis=-1))
    if "sigma" in fields:
        fields["sigma"] = np.maximum(fields["sigma"], _LEAST_SIGMA * draws.sigma)
    return replace(draws, **fields)


@dataclass(frozen=True, eq=False)
class Years:
    """The draws in average weather, and how they follow its effect. It is a `levels.Mixture`."""

    reference: GevDraws
    lines: Mapping[str, Line]
    ranks: np.ndarray  # of the record's years by their effect, (site, year)
    law: Law
    low_end: LowEnd | None = None
    is_mirrored: bool = False

    @classmethod
    def regressed(
        cls, draws: GevDraws, swings: Mapping[str, Swing], law: Law, low_end: LowEnd | None
    ) -> "Years":
        """Regress each field's values in the record's years on the effect, draw by draw."""
        effects = standardised(effects_of(draws, swings))
        squares = np.maximum((effects**2).sum(axis=1, keepdims=True), 1)
        weights = np.stack([np.full_like(effects, 1 / effects.shape[1]), effects / squares], axis=1)
        means: dict[str, Any] = {}
        lines = {}
        for name, swing in swings.items():
            values = getattr(draws, name)
            mean, slope, least = np.empty((3, *values.shape))
            for site, (columns, beta) in enumerate(zip(swing.columns, swing.beta, strict=True)):
                change = np.dot(columns, beta.T)
                least[site] = swing.added(values[site], change.min(axis=0))
                mean[site], slope[site] = weights[site] @ swing.effect(values[site], change)
            # A line would take a positive field below 0, so it stops at half of the record's lowest.
            least = np.maximum((values + least) / 2, _LEAST_SIGMA * values)
            is_positive = swing.log_link or name == "sigma"
            if swing.in_logs:
                unit = np.maximum(values, _TINY)
                mean, slope = values * np.expm1(mean / unit), slope / unit
            means[name] = values + mean
            least = least if is_positive else np.full_like(least, -np.inf)
            lines[name] = Line(slope, least, swing.in_logs)
        return cls(replace(draws, **means), lines, effects.argsort(kind="stable").argsort(), law, low_end)

    @property
    def weights(self) -> np.ndarray:
        return self.law.weights

    def averaged(self) -> GevDraws:
        """Return draws that follow the mixture, with the parameters that match its mean and variance."""
        two = self._under(self.law.two_points().T[:, None])
        mu, sigma, xi = (np.moveaxis(values, 0, -1) for values in two)
        xi = xi.mean(axis=-1)
        mu, sigma = matched(mu, sigma, xi, two.sign)
        return replace(self.reference, mu=mu, sigma=sigma, xi=xi, years=self)

    def of(self, site: int) -> GevDraws:
        return self._under(self.law.nodes, site, np.s_[:, None])

    def drawn(self, rng: np.random.Generator) -> GevDraws:
        count, samples = self.ranks.shape[1], len(self.law.nodes)
        ranks = self.ranks[:, np.resize(rng.permutation(count), samples)]
        return self._under(self.law.quantiles((ranks + rng.random(samples)) / count))

    def at(self, sites: Any, samples: Any) -> "Years":
        return replace(
            self,
            reference=self.reference.at(sites, samples),
            lines={name: line.at(sites, samples) for name, line in self.lines.items()},
            ranks=self.ranks[sites],
            law=self.law.at(samples),
            low_end=self.low_end and self.low_end.at(samples),
        )

    def mirrored(self) -> "Years":
        return replace(self, is_mirrored=True)

    def _under(self, effects: np.ndarray, sites: Any = slice(None), samples: Any = np.s_[:,]) -> GevDraws:
        index = (sites, *samples)
        fields = {name: getattr(self.reference, name)[index] for name in ("mu", "sigma", "xi")}
        for name, line in self.lines.items():
            fields[name] = line.moved(fields[name], effects, index)
        mu, sigma, xi = np.broadcast_arrays(*fields.values())
        draws = replace(self.reference, mu=mu, sigma=sigma, xi=xi)
        draws = self.low_end.at(samples).moved(draws) if self.low_end else draws
        return draws.mirrored() if self.is_mirrored else draws


@dataclass(frozen=True, eq=False)
class History:
    """One weather covariate through the data's years, at the stations and at any other site."""

    name: str
    values: np.ndarray  # (row, station or 1), with gaps
    years: np.ndarray
    drift: Drift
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
        then = self.years[rows, None]
        moved = values + sum(
            slope * (max(when.year, since) - np.maximum(then, since)) for since, slope in self.drift
        )
        # So that a logarithm of it stays defined.
        return np.maximum(moved, values / 10) if self._is_positive else moved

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
        if self.is_measured:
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
        if not self.is_measured:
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
    def is_measured(self) -> bool:
        return is_measured(self.values)

    @cached_property
    def _is_positive(self) -> bool:
        return bool(np.nanmin(self.values) > 0)


def _mean(values: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return values.sum(axis=0, where=np.isfinite(values)) / np.isfinite(values).sum(axis=0)
