"""One of the model's Gaussian processes at new sites.

For each posterior draw, a new site takes m + z √(v + τ²). Here m and v are the kriging mean and variance
given that draw's values at the stations, τ² is the site's nugget, and z is the draw's deviate (Banerjee,
Carlin and Gelfand 2014, Hierarchical Modeling and Analysis for Spatial Data, on Bayesian kriging). In a draw
where the site is exposed, a station's offset takes the place of the random part.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from xextang.core.blas import one_blas_thread
from xextang.model.parameters import log_link
from xextang.prediction.drawing.proportion import Proportion
from xextang.prediction.drawing.sample import Places, PosteriorSample
from xextang.prediction.kernels import sums
from xextang.processes.kriging.choice import Kriging, kriging
from xextang.processes.kriging.draws import ProcessDraws
from xextang.processes.kriging.lattice import Stencils

# How many standard deviations a new site may stand out by, unless so many stations show a larger factor.
_MOST_EXPOSED, _WITNESSES = 4.0, 5


class Departure(NamedTuple):
    """A field less its regression, on its link's scale. Each part is (site, sample)."""

    drawn: np.ndarray
    deviation: np.ndarray | None = None  # kept where a draw may need truncating
    slope: np.ndarray | None = None  # of a trend that varies in space, already drawn
    stencils: Stencils | None = None  # where `drawn` is at their points, and still to be interpolated


class KrigedProcess:
    """The process whose hyperparameters are ``{name}_sill`` and so on."""

    #: How it follows μ at new sites, if it does.
    proportion: Proportion | None = None

    def __init__(self, sample: PosteriorSample, name: str) -> None:
        self.sample, self.name = sample, name

    def at_stations(self, stations: Places) -> np.ndarray:
        """Return the process at some fitted stations, as (component, sample, station)."""
        return self.sample.own(self.name, stations).T[None]

    def draws(self) -> ProcessDraws:
        """Return its values at all the fitted stations, with its covariance."""
        sample, name = self.sample, self.name
        family, range_, smoothness = sample.correlation(name)
        sill, nugget = sample.draws[f"{name}_sill"], sample.draws[f"{name}_nugget"]
        design = sample.designs.get(f"{name}_nugget")
        terms = [] if design is None else [(design.at_stations, sample.draws[f"{name}_nugget_beta"])]
        if name in sample.exposure.factors:
            terms.append((np.log(sample.exposure.factors[name])[:, None], np.ones((sample.count, 1))))
        nuggets = map(np.hstack, zip(*terms, strict=True))
        return ProcessDraws(
            self.at_stations(sample.stations), family, sill, range_, nugget, smoothness, *nuggets
        )

    @cached_property
    def kriging(self) -> Kriging:
        """What gives its mean and variance at new sites."""
        with one_blas_thread():
            draws = self.proportion.rest if self.proportion else self.draws()
            return kriging(self.sample.stations.coordinates, draws)

    def deviates(self) -> np.ndarray:
        """Return the sample's deviates, which are 0 in the draws that take an offset."""
        deviates, offsets = self.sample.deviates[self.name], self._offsets()
        return deviates if offsets is None else np.where(offsets == 0, deviates, 0.0)

    def krige(
        self,
        places: Places,
        deviates: Sequence[np.ndarray],
        keep_deviation: bool = False,
        mu: np.ndarray | None = None,
    ) -> list[Departure]:
        """Draw each component at new sites, and give its deviation if asked. A `proportion` needs `mu`."""
        sample, name, proportion = self.sample, self.name, self.proportion
        stencils, design = places.stencils, sample.designs.get(f"{name}_nugget")
        with one_blas_thread():
            mean, spread = self.kriging.conditional(stencils.points if stencils else places.coordinates)
        drawn = list(mean)
        # A draw is as smooth as its mean and variance, so it alone is interpolated unless nuggets differ.
        if stencils and (design or keep_deviation or proportion):
            drawn, spread, stencils = [stencils.blend(part) for part in mean], stencils.blend(spread), None
        matrix, beta = np.empty((len(spread), 0)), np.empty((sample.count, 0))
        if design:
            # An exponential of a regression would soon run wild, so each term stops where the stations do.
            known, beta = design.at_stations, sample.draws[f"{name}_nugget_beta"]
            matrix = design.matrix(places.covariates).clip(known.min(axis=0), known.max(axis=0))
        nugget = sample.draws[f"{name}_nugget"]
        if proportion and mu is not None:
            drawn[0] += proportion.at(mu, sample.designs[name].matrix(places.covariates))
            nugget = proportion.rest.nugget
        self._add_offsets(drawn[0], spread, matrix, beta)
        sums.into_deviation(spread, nugget, matrix, beta)
        for part, noise in zip(drawn, deviates, strict=True):
            sums.into_normal(part, spread, noise)
        if places.like is not None and (known := places.like >= 0).any():
            spread[known] = 0
            for part, own in zip(
                drawn, self.at_stations(sample.at_stations(places.like[known])), strict=True
            ):
                part[known] = own.T
        return [Departure(part, spread if keep_deviation else None, stencils=stencils) for part in drawn]

    def _offsets(self) -> np.ndarray | None:
        """Return each draw's offset, mostly 0. A σ that follows μ is exposed through μ, and takes none."""
        offsets = self.sample.exposure.offsets.get(self.name, np.zeros(0))
        return None if not offsets.any() or self.proportion else offsets[self.sample.exposed_as]

    def _add_offsets(
        self, mean: np.ndarray, variance: np.ndarray, matrix: np.ndarray, beta: np.ndarray
    ) -> None:
        """Add the offsets, up to a few deviations of a normal nugget that would hold the exposed sites too.

        Without that limit, one station in other units would set every new site's level for long periods.
        """
        if (offsets := self._offsets()) is None:
            return
        sample, name = self.sample, self.name
        some = np.flatnonzero(np.atleast_2d(offsets).any(axis=0))
        limit = np.ascontiguousarray(variance[:, some])
        widening = np.where(sample.exposure.offsets[name] != 0, sample.exposure.factors[name], 1).mean()
        sums.into_deviation(limit, widening * sample.draws[f"{name}_nugget"][some], matrix, beta[some])
        limit *= _MOST_EXPOSED
        if log_link(sample.model, name) and not matrix.size:
            np.maximum(limit, np.sort(np.abs(sample.exposure.offsets[name]))[-_WITNESSES], out=limit)
        mean[:, some] += np.clip(offsets[..., some], -limit, limit)
