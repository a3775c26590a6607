"""The data as an engine takes it: each value, and how it was recorded.

The methods' parameters broadcast against (year, station), and may have more axes in front.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xextang.likelihoods.information import gev_information
from xextang.likelihoods.kernels import direction_terms, magnitude_terms

_VALUES_AT_ONCE = 2**14


@dataclass(frozen=True, eq=False)
class Stretches:
    """The parts of records before their breaks. Each has an effect b, with the prior N(0, prior_sd²).

    A "factor" multiplies μ and σ by exp(b), and an "offset" adds b to μ.
    """

    index: np.ndarray  # (year, station): the stretch of each value, or −1 after a station's last break
    station: np.ndarray  # (stretch,)
    kind: Literal["factor", "offset"]
    prior_sd: float

    def apply(self, mu: ArrayLike, sigma: ArrayLike, effects: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return μ and σ for each value, from those of the latest stretch and `effects`, (..., stretch)."""
        effect = np.where(self.index < 0, 0.0, np.asarray(effects)[..., self.index])
        if self.kind == "offset":
            return mu + effect, np.asarray(sigma)
        return np.multiply(mu, np.exp(effect)), np.multiply(sigma, np.exp(effect))


class Rows(NamedTuple):
    """The terms of a log likelihood, (row, station), with NaN bounds where a station has none.

    Each is the extreme of a block, which lies between two bounds, as `magnitude_term` takes it. A year may
    hold any number of blocks: a storm's peak is the extreme of one whose exposure is very small.
    """

    year: np.ndarray  # (row,): the index of the year whose parameters apply. Every year stands, in order
    lower: np.ndarray
    upper: np.ndarray
    exposure: np.ndarray
    weight: np.ndarray  # how many times the term counts


@dataclass(frozen=True, eq=False)
class Magnitudes:
    """Each year's extreme, in the data's own sign: ``sign * value`` follows the GEV(sign * μ, σ, ξ).

    A value is known to lie between `lower` and `upper`. They are equal where it is exact, and one is
    infinite where it is censored. A year with an `exposure` w has the distribution function Fʷ.

    Only `rows`, `terms` and `information` know that the extreme is all that was observed in its year.
    Engines take the likelihood from them, so a record that holds more overrides those three.
    """

    values: np.ndarray  # (year, station); NaN is missing
    sign: float = 1.0  # −1 for minima
    lower: np.ndarray | None = None  # (year, station), NaN where missing; None where all values are exact
    upper: np.ndarray | None = None
    exposure: np.ndarray | None = None  # (year, station), in (0, 1]; None where all years are whole
    stretches: Stretches | None = None

    def filled(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return `lower`, `upper` and `exposure`, with no None."""
        return (
            self.values if self.lower is None else self.lower,
            self.values if self.upper is None else self.upper,
            np.ones_like(self.values) if self.exposure is None else self.exposure,
        )

    def as_maxima(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Do as `filled` for ``sign * value``: return the milder bound, the more severe, and the exposure."""
        lower, upper, exposure = self.filled()
        return (lower, upper, exposure) if self.sign > 0 else (-upper, -lower, exposure)

    def in_stretches(
        self, mu: ArrayLike, sigma: ArrayLike, effects: ArrayLike | None
    ) -> tuple[ArrayLike, ArrayLike]:
        """Return μ and σ as they were when each value was recorded. With no `effects` they are as given."""
        if self.stretches is None or effects is None:
            return mu, sigma
        return self.stretches.apply(mu, sigma, effects)

    def crude_effects(self) -> np.ndarray:
        """Return each stretch's effect, from its median and that of its station's latest; 0 if unknown."""
        if self.stretches is None:
            return np.zeros(0)
        effects = np.zeros(len(self.stretches.station))
        for stretch, station in enumerate(self.stretches.station):
            values, index = self.values[:, station], self.stretches.index[:, station]
            own, latest = (values[(index == one) & np.isfinite(values)] for one in (stretch, -1))
            if own.size and latest.size:
                then, now = np.median(own), np.median(latest)
                if self.stretches.kind == "offset":
                    effects[stretch] = then - now
                elif min(then, now) > 0:
                    effects[stretch] = np.log(then / now)
        return effects

    def levelled(self) -> np.ndarray:
        """Return the values roughly as they would have been in each station's latest stretch."""
        if self.stretches is None:
            return self.values
        return self.stretches.apply(self.values, 1.0, -self.crude_effects())[0]

    def rows(self, changes: Sequence[np.ndarray] | None = None) -> Rows:
        """Return the terms of the log likelihood, for compiled code.

        `changes`, if given, holds all by which a station's parameters differ between years of one stretch, as
        arrays (year, station). Years in which they agree may then pool their terms.
        """
        return Rows(np.arange(len(self.values)), *self.filled(), np.ones_like(self.values))

    def terms(self, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> np.ndarray:
        """Return each year's log likelihood and its gradient in (μ, σ, ξ), along a new first axis."""
        return _broadcast(magnitude_terms, 4, *self.filled(), self.sign, mu, sigma, xi)

    def information(self, mu: np.ndarray, sigma: np.ndarray, xi: ArrayLike) -> np.ndarray:
        """Return a usual year's Fisher information in (sign μ / σ, log σ, ξ), (station or 1, 3, 3)."""
        seen, bounds, exposure = ~np.isnan(self.values), None, 1.0
        if self.exposure is not None:
            logs = np.log(np.where(seen, self.exposure, 1))
            exposure = np.exp(logs.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
        if self.lower is not None and self.upper is not None:
            mild, severe, _ = self.as_maxima()
            bounds = (mild - self.sign * mu) / sigma, (severe - self.sign * mu) / sigma
        return gev_information(xi, bounds, exposure)

    def is_sparse(self) -> np.ndarray:
        """Say at which stations the likelihood only bounds the parameters, so `information` misleads."""
        lower, upper, _ = self.filled()
        return (np.isinf(lower) | np.isinf(upper)).sum(axis=0) > 0.5 * np.isfinite(self.values).sum(axis=0)

    def log_likelihood(
        self, mu: ArrayLike, sigma: ArrayLike, xi: ArrayLike, effects: ArrayLike | None = None
    ) -> np.ndarray:
        """Return the log density of each exact value and the log probability of each other, or NaN."""
        return self.terms(*self.in_stretches(mu, sigma, effects), xi)[0]


@dataclass(frozen=True, eq=False)
class Directions:
    """Angles clockwise from north, each of which stands for an arc of width `step` around it."""

    radians: np.ndarray  # (year, station); NaN is missing
    step: np.ndarray | None = None  # (year, station), in radians, 0 where exact; None where all are

    def log_likelihood(
        self, east: ArrayLike, north: ArrayLike, variance: ArrayLike, correlation: ArrayLike
    ) -> np.ndarray:
        """Return the log density of each exact angle and the log probability of each arc, or NaN."""
        step = 0.0 if self.step is None else self.step
        return _broadcast(direction_terms, 1, self.radians, step, east, north, variance, correlation)[0]


def _broadcast(fill: Callable[[np.ndarray, np.ndarray], None], count: int, *values: ArrayLike) -> np.ndarray:
    """Run a kernel over broadcast arguments, a block at a time, so that they are never copied whole."""
    arguments = [np.asarray(value, float) for value in values]
    shape = np.broadcast_shapes(*(argument.shape for argument in arguments))
    terms, start = np.empty((count, int(np.prod(shape)))), 0
    for block in np.nditer(
        arguments, ("external_loop", "buffered", "zerosize_ok"), order="C", buffersize=_VALUES_AT_ONCE
    ):
        part = np.empty((count, len(block[0])))
        fill(np.stack(block), part)
        terms[:, start : start + part.shape[1]] = part
        start += part.shape[1]
    return terms.reshape(count, *shape)
