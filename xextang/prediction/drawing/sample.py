"""The posterior draws that a prediction uses, and the places at which it uses them."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import special

from xextang.core.arguments import whole_number
from xextang.hazards.hazard import Index
from xextang.metadata.crs import EARTH_RADIUS
from xextang.model.parameters import COMPONENTS, FIELDS
from xextang.posterior.fitted import Fitted
from xextang.processes.kriging.lattice import Stencils


class Places(NamedTuple):
    """Sites with nothing missing."""

    coordinates: np.ndarray  # Cartesian km, (site, 3)
    covariates: pd.DataFrame
    stations: np.ndarray | None = None  # their indices, if they are fitted stations
    stencils: Stencils | None = None  # on a fine raster
    like: np.ndarray | None = None  # at points: the station that each stands for, or −1
    #: New sites' own weather in the data's years: (row, site), with gaps.
    weather: dict[str, np.ndarray] | None = None

    @property
    def as_stations(self) -> np.ndarray:
        """The fitted station that each site is or stands for, or −1."""
        known = self.like if self.stations is None else self.stations
        return np.full(len(self.coordinates), -1) if known is None else known


class PosteriorSample:
    """Some of a fit's draws, each with the random numbers that it uses at every site.

    Sharing those makes maps smooth and independent of chunks. So each site's draws have the right
    distribution, but draws at two new sites are more alike than the model says.
    """

    def __init__(self, fitted: Fitted, draws: int, seed: int | None) -> None:
        self.entropy = np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0)).entropy
        self.model, self.designs, observations = fitted.model, fitted.designs, fitted.observations
        self.sign, self.floor, self.exposure = observations.sign, observations.floor, fitted.exposure
        #: Whether the stations are some cells of a fit in tiles.
        self.is_region = "tiles_in_region" in fitted.run
        #: That of the sphere that the sites lie on, or None in a plane.
        self.radius = EARTH_RADIUS if observations.geometry.kind == "lonlat" else None
        self.recorded, covariates = np.flatnonzero(observations.recorded), station_covariates(fitted)
        self.stations = Places(observations.coordinates, covariates, np.arange(len(covariates)))
        self.draws = fitted.draws(whole_number(draws, "draws", 1), self.entropy)
        self.count, rng = len(self.draws["mu"]), self.generator(1)
        names = FIELDS + COMPONENTS + tuple(f"{name}_slope" for name in self.designs.varying)
        uniform = rng.permutation(scipy.stats.qmc.Halton(len(names), seed=rng).random(self.count))
        #: Standard normal numbers, (sample,) or (site, sample). Evenly spread, they leave less error.
        self.deviates = dict(zip(names, special.ndtri(uniform.T.clip(1e-12)), strict=True))
        turns = ((np.arange(self.count) + rng.random()) * len(self.recorded) / self.count).astype(int)
        #: Shaped as the deviates: the station that a new site is as exposed as. The stations take turns.
        self.exposed_as = self.recorded[rng.permutation(turns)]
        #: One evenly spread number in (0, 1) for each sample.
        self.uniform = (rng.permutation(self.count) + 0.5) / self.count

    def generator(self, stream: int) -> np.random.Generator:
        """Return one of the seed's independent streams, from its start."""
        return np.random.default_rng(np.random.SeedSequence(self.entropy, spawn_key=(stream,)))

    def at_stations(self, indices: Index) -> Places:
        """Return some of the fitted stations."""
        chosen = np.arange(len(self.stations.coordinates))[indices]
        return Places(self.stations.coordinates[chosen], self.stations.covariates.iloc[chosen], chosen)

    def own(self, name: str, stations: Places) -> np.ndarray:
        """Return a variable's draws at some fitted stations, as (station, sample)."""
        return np.ascontiguousarray(self.draws[name].T[stations.stations])

    def correlation(self, process: str) -> tuple[str, np.ndarray, np.ndarray]:
        """Return a process's family of covariance, and the draws of its range and its smoothness."""
        family = getattr(getattr(self.model, process, None), "covariance", "exponential")
        smoothness = self.draws.get(f"{process}_smoothness", np.ones(self.count))
        return family, self.draws[f"{process}_range"], smoothness


def station_covariates(fitted: Fitted) -> pd.DataFrame:
    """Return the model's covariates at each fitted station, in the data's last year."""
    covariates = pd.DataFrame(index=pd.RangeIndex(len(fitted.observations.coordinates)))
    for design in fitted.designs.values():
        covariates = covariates.assign(**design.by_station, **{k: v[-1] for k, v in design.by_both.items()})
    return covariates
