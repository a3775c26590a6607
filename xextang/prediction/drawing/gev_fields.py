"""The GEV's parameters at any sites: on its link's scale, each is a regression plus a kriged process."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from xextang.core.blas import one_blas_thread
from xextang.core.errors import warn
from xextang.model.design import Time
from xextang.model.parameters import BY_RATE, FIELDS, log_link
from xextang.model.patchy import followed
from xextang.model.warming import has_one_slope
from xextang.prediction.drawing.kriged import Departure, KrigedProcess
from xextang.prediction.drawing.proportion import Proportion
from xextang.prediction.drawing.sample import Places, PosteriorSample
from xextang.prediction.kernels import sums

# The share of draws in which sigma's mean may be negative without a warning.
_MOST_BELOW_ZERO = 0.05
# A new site has at most so many times the rate of the station that has most storms of a rare type.
_MOST_RATE = 1.5


@dataclass(frozen=True)
class Margins:
    """What is drawn once at some places, and gives their hazard in any year."""

    places: Places
    last_year: dict[str, np.ndarray]  # each parameter in the data's last year and sign, (site, sample)
    departures: dict[str, Departure]  # of the parameters that change over time

    def __sizeof__(self) -> int:
        """Tell dask that these are better used where they are than sent to another worker."""
        return self.last_year["mu"].nbytes * (3 + 2 * len(self.departures))

    @property
    def parts(self) -> list["Margins"]:
        """Those of each type of storm."""
        return [self]


class Slope(KrigedProcess):
    """A trend's slope that varies in space. In a region of a larger fit, it reverts to the region's mean."""

    @cached_property
    def centre(self) -> np.ndarray | float:
        """What it reverts to in each draw."""
        return self.sample.draws[self.name].mean(axis=1) if self.sample.is_region else 0.0

    def at_stations(self, stations: Places) -> np.ndarray:
        return (self.sample.own(self.name, stations) - self.centre).T[None]


class GevField(KrigedProcess):
    """One of μ, σ and ξ. If it `may_follow_mu`, it does so where the stations differ widely in size."""

    def __init__(self, sample: PosteriorSample, name: str, may_follow_mu: bool = False) -> None:
        super().__init__(sample, name)
        self._may_follow_mu = may_follow_mu
        self._by_rate = sample.draws.get(BY_RATE) if name == "sigma" else None
        slope = "mu_slope" if has_one_slope(sample.model) else f"{name}_slope"
        #: The process of its trend's slope, if that varies in space.
        self.slope = Slope(sample, slope) if name in sample.designs.varying else None

    @cached_property
    def proportion(self) -> Proportion | None:  # type: ignore[override]
        if not self._may_follow_mu:
            return None
        with one_blas_thread():
            return Proportion.find(self.sample, self.draws)

    def own(self, stations: Places) -> np.ndarray:
        """Return the field at some fitted stations. For storms that have a rate, μ's is its logarithm."""
        is_rate = self.name == "mu" and self.sample.model.mu.above is not None
        return self._log_rate(stations) if is_rate else self.sample.own(self.name, stations)

    def _log_rate(self, stations: Places) -> np.ndarray:
        mu, sigma = (self.sample.own(name, stations) for name in ("mu", "sigma"))
        return (mu - self.sample.model.mu.above) / sigma

    def at_stations(self, stations: Places) -> np.ndarray:
        process = self.own(stations)
        sums.into_residuals(
            process, log_link(self.sample.model, self.name), *self._regression(stations, None)
        )
        if self._by_rate is not None:
            process -= self._by_rate * followed(self._log_rate(stations), self._highest_rate)
        if (slope := self._slope(stations)) is not None:
            process -= self.sample.designs.centred_time(self.name) * slope
        return process.T[None]

    def departure(self, places: Places, mu: np.ndarray | None) -> Departure:
        """Draw all of the field but its regression."""
        if places.stations is None:
            truncated = self.name == "sigma" and not log_link(self.sample.model, self.name)
            (departure,) = self.krige(places, [self.deviates()], truncated, mu)
        else:
            departure = Departure(self.at_stations(places)[0].T)
        if self.sample.model.mu.above is not None and self.name != "xi":
            drawn = departure.stencils.blend(departure.drawn) if departure.stencils else departure.drawn
            if self._by_rate is not None and mu is not None:
                departure = Departure(drawn + self._by_rate * followed(mu, self._highest_rate))
            else:
                room = self._highest_rate - sums.regression(*self._regression(places, None))
                departure = Departure(np.minimum(drawn, room + np.log(_MOST_RATE)))
        return departure._replace(slope=self._slope(places))

    def values(self, places: Places, time: Time | None, departure: Departure) -> np.ndarray:
        """Return the field, (site, sample), at a time from `Designs.time`. None is the data's last year."""
        values = sums.regression(*self._regression(places, time), departure.drawn, departure.stencils)
        if departure.slope is not None:
            values += self.sample.designs.centred_time(self.name, time) * departure.slope
        if log_link(self.sample.model, self.name):
            sums.exponentiate(values)
        elif self.name == "sigma":
            deviation = np.zeros_like(values) if departure.deviation is None else departure.deviation
            _truncate_at_zero(values, deviation, np.broadcast_to(self.deviates(), values.shape))
            # A plain regression that crosses 0 has no spread to truncate.
            np.maximum(values, self._least, out=values)
        return values

    @cached_property
    def _highest_rate(self) -> np.ndarray:
        """A log rate that rises towards a coast would run wild at sea, so it stops near the stations'."""
        return self._log_rate(self.sample.stations).max(axis=0)

    @cached_property
    def _least(self) -> np.ndarray:
        return 1e-6 * self.sample.draws[self.name].mean(axis=1)

    def _slope(self, places: Places) -> np.ndarray | None:
        if self.slope is None:
            return None
        if places.stations is not None:
            return self.sample.own(self.slope.name, places)
        (slope,) = self.slope.krige(places, [self.slope.deviates()])
        return (slope.stencils.blend(slope.drawn) if slope.stencils else slope.drawn) + self.slope.centre

    def _regression(self, places: Places, time: Time | None) -> tuple[np.ndarray, np.ndarray]:
        """Return the columns and the coefficients. A fixed field is an intercept."""
        sample, name = self.sample, self.name
        if isinstance(fixed := getattr(sample.model, name), float | int):
            return np.ones((len(places.coordinates), 1)), np.full((sample.count, 1), fixed)
        return sample.designs[name].matrix(places.covariates, time), sample.draws[f"{name}_beta"]


class GevFields(dict[str, GevField]):
    """μ, σ and ξ by name. In fits of formats 1 and 2, σ never follows μ, so they keep their results."""

    def __init__(self, sample: PosteriorSample, fit_format: int) -> None:
        super().__init__(
            {name: GevField(sample, name, name == "sigma" and fit_format > 2) for name in FIELDS}
        )

    def margins(self, places: Places) -> Margins:
        """Draw the parameters at the places. Fitted stations have their own draws."""
        values: dict[str, np.ndarray] = {}
        departures = {}
        for name, field in self.items():
            changes, is_new = field.sample.designs[name].changes, places.stations is None
            departure = field.departure(places, values.get("mu")) if changes or is_new else None
            values[name] = (
                field.values(places, None, departure) if departure and is_new else field.own(places)
            )
            if departure and changes:
                departures[name] = departure
        return Margins(places, values, departures)

    def in_climate(self, margins: Margins, time: Time) -> dict[str, np.ndarray]:
        """Return the parameters at a time from `Designs.time`, before any weather that it leaves open."""
        changed = {
            name: self[name].values(margins.places, time, own) for name, own in margins.departures.items()
        }
        return margins.last_year | changed


def _truncate_at_zero(sigma: np.ndarray, deviation: np.ndarray, deviates: np.ndarray) -> None:
    """Turn normal draws of σ into the same quantiles of those normals truncated at 0."""
    mean = sigma - deviation * deviates
    if np.mean(mean <= 0, axis=1).max(initial=0) > _MOST_BELOW_ZERO:
        warn(
            "sigma's formula falls below 0 at some sites or in some years, so levels there are too mild. "
            'Give sigma its default link, "log", or predict nearer to the data.'
        )
    near = (mean < 6 * deviation) & (deviation > 0)
    mean, deviation = mean[near], deviation[near]
    log_tail = special.log_ndtr(-deviates[near]) + special.log_ndtr(mean / deviation)
    sigma[near] = mean - deviation * special.ndtri_exp(log_tail)
