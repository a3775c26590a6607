"""The paper's Algorithm 1: the GEV parameters and the angle's mean at any sites, once for each draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.stats import qmc

from xextang.core.arguments import whole_number
from xextang.core.blas import one_blas_thread
from xextang.core.errors import warn
from xextang.core.jit import kernel
from xextang.likelihoods import projected_normal
from xextang.model.design import Time
from xextang.model.parameters import COMPONENTS, FIELDS, linked, log_link, unlinked
from xextang.posterior.result import Fitted
from xextang.prediction.directions import AngleDraws
from xextang.prediction.levels import GevDraws
from xextang.processes.kriging import Kriging, ProcessDraws

# The share of draws in which sigma's mean may be negative without a warning.
_MOST_BELOW_ZERO = 0.05


class Places(NamedTuple):
    """Sites with nothing missing. Without `covariates` they are the fitted stations themselves."""

    coordinates: np.ndarray  # (site, 3)
    covariates: pd.DataFrame | None = None


@dataclass(frozen=True)
class Margins:
    """The GEV parameters at some places in the data's last year, and what other years need."""

    places: Places
    last_year: GevDraws
    # For each field that changes over time, the mean and the standard deviation of its process.
    processes: dict[str, tuple[np.ndarray, np.ndarray]]

    def __sizeof__(self) -> int:
        """Tell dask that these are better used where they are than sent to another worker."""
        return self.last_year.mu.nbytes * (len(self.last_year) + 2 * len(self.processes))


class Predictor:
    """A fit's draws, each with the normal deviates that it uses at every site.

    Sharing the deviates makes maps smooth and independent of chunks. So each site's draws have the right
    distribution, but draws at two new sites are more alike than the model says.
    """

    def __init__(self, fitted: Fitted, draws: int = 1000, seed: int | None = 0) -> None:
        entropy = np.random.SeedSequence(None if seed is None else whole_number(seed, "seed", 0)).entropy
        self.model, self.designs = fitted.model, fitted.designs
        self.stations = Places(fitted.observations.coordinates)
        self.draws = fitted.draws(whole_number(draws, "draws", 1), entropy)
        self.count = len(self.draws["mu"])
        # Evenly spread deviates leave far less Monte Carlo error than independent ones.
        rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(1,)))
        uniform = rng.permutation(qmc.Halton(5, seed=rng).random(self.count))
        self.deviates = dict(zip(FIELDS + COMPONENTS, special.ndtri(uniform.T.clip(1e-12)), strict=True))

    def defined(self, covariates: pd.DataFrame) -> np.ndarray:
        """Say at which sites every formula has a value, and warn if that is not all."""
        defined = np.ones(len(covariates), bool)
        for design in self.designs.values():
            missing = np.isnan(design.matrix(covariates))
            defined &= ~missing.any(axis=1)
            for label in np.compress(missing.any(axis=0), design.labels):
                message = (
                    f"{label} is undefined at some sites, so results are NaN there. Check the covariate."
                )
                warn(message)
        return defined

    @cached_property
    def kriging(self) -> dict[str, Kriging]:
        """The tables of each GEV field and, with an angle, of its site effect."""
        processes = {name: self._station_process(name)[None] for name in FIELDS}
        if self.model.angle:
            at_stations = self.margins(self.stations)
            processes["site"] = np.stack(
                [self.draws[f"angle_{name}"] - self._regress(name, at_stations)[0].T for name in COMPONENTS]
            )
        tables = {}
        for name, values in processes.items():
            family = getattr(getattr(self.model, name, None), "covariance", "exponential")
            sill, range_, nugget = (self.draws[f"{name}_{part}"] for part in ("sill", "range", "nugget"))
            smoothness = self.draws.get(f"{name}_smoothness", np.ones(self.count))
            with one_blas_thread():
                process = ProcessDraws(values, family, sill, range_, nugget, smoothness)
                tables[name] = Kriging(self.stations.coordinates, process)
        return tables

    def margins(self, places: Places) -> Margins:
        """Draw the GEV parameters at the places."""
        values, processes = {}, {}
        for name in FIELDS:
            if places.covariates is None:
                values[name] = np.ascontiguousarray(self.draws[name].T)
                mean, deviation = self._station_process(name).T, np.zeros_like(values[name])
            else:
                with one_blas_thread():
                    (mean,), variance = self.kriging[name].conditional(places.coordinates)
                deviation = np.sqrt(variance, out=variance)
                values[name] = self._draw_field(name, places, None, mean, deviation)
            if self.designs[name].by_year:
                processes[name] = mean, deviation
        return Margins(places, GevDraws(**values), processes)

    def gev(self, margins: Margins, time: Time | None = None) -> GevDraws:
        """Return the GEV parameters in one year, from `Designs.time`. None is the data's last year."""
        changed = {
            name: self._draw_field(name, margins.places, time, *process)
            for name, process in margins.processes.items()
            if time is not None
        }
        return margins.last_year._replace(**changed)

    @property
    def angle_features(self) -> set[str]:
        """What the columns of the angle's mean multiply: "one", "event" or a GEV term."""
        return {column.feature for name in COMPONENTS for column in self.designs[name].columns}

    def angle(self, at: Places | Margins) -> AngleDraws:
        """Draw the angle's parameters. GEV terms need the margins just drawn, and take the last year's."""
        places = at.places if isinstance(at, Margins) else at
        (east, east_event), (north, north_event) = (self._regress(name, at) for name in COMPONENTS)
        variance, correlation = self.draws["angle_variance"], self.draws["angle_correlation"]
        if places.covariates is None:
            east, north = (np.ascontiguousarray(self.draws[f"angle_{name}"].T) for name in COMPONENTS)
        else:
            with one_blas_thread():
                effect, share_of_t = self.kriging["site"].conditional(places.coordinates)
            deviation = np.sqrt(share_of_t, out=share_of_t)
            noise = projected_normal.colour(
                self.deviates["east"], self.deviates["north"], variance, correlation
            )
            for total, mean, deviate in zip((east, north), effect, noise, strict=True):
                total += mean
                total += deviation * deviate
        if east_event is not None or north_event is not None:
            east_event, north_event = (
                np.zeros_like(east) if s is None else s for s in (east_event, north_event)
            )
        return AngleDraws(east, north, variance[None], correlation[None], east_event, north_event)

    def _station_process(self, name: str) -> np.ndarray:
        return linked(self.model, name, self.draws[name]) - self._trend(name, self.stations, None).T

    def _trend(self, name: str, places: Places, time: Time | None) -> np.ndarray:
        trend = _product(self.designs[name].matrix(places.covariates, time), self.draws[f"{name}_beta"])
        fixed = getattr(self.model, name)
        return trend + fixed if isinstance(fixed, float | int) else trend

    def _draw_field(
        self, name: str, places: Places, time: Time | None, process: np.ndarray, deviation: np.ndarray
    ) -> np.ndarray:
        mean = self._trend(name, places, time)
        mean += process
        values = deviation * self.deviates[name]
        values += mean
        if name == "sigma" and not log_link(self.model, name):
            if np.mean(mean <= 0, axis=1).max(initial=0) > _MOST_BELOW_ZERO:
                message = (
                    "sigma's formula falls below 0 at some sites or in some years, so levels there are too "
                    'low. Give sigma its default link, "log", or predict nearer to the data.'
                )
                warn(message)
            near_zero = (mean < 6 * deviation) & (deviation > 0)
            deviates = np.broadcast_to(self.deviates[name], mean.shape)
            values[near_zero] = _positive_normal(mean[near_zero], deviation[near_zero], deviates[near_zero])
            # A plain regression that crosses 0 has no spread to truncate.
            np.maximum(values, 1e-6 * self.draws[name].mean(axis=1), out=values)
        return unlinked(self.model, name, values)

    def _regress(self, name: str, at: Places | Margins) -> tuple[np.ndarray, np.ndarray | None]:
        """Return one component's regression at event = 0, and its slope in ``event``."""
        design, beta = self.designs[name], self.draws[f"{name}_beta"]
        matrix = design.matrix((at.places if isinstance(at, Margins) else at).covariates)
        plain, event = (np.array([c.feature == f for c in design.columns], bool) for f in ("one", "event"))
        mean = _product(matrix[:, plain], beta[:, plain])
        for index in np.flatnonzero(~plain & ~event):
            assert isinstance(at, Margins)
            mean += np.outer(matrix[:, index], beta[:, index]) * design.columns[index].gev_feature(
                *at.last_year
            )
        return mean, _product(matrix[:, event], beta[:, event]) if event.any() else None


def _product(matrix: np.ndarray, beta: np.ndarray) -> np.ndarray:
    """Return (site, sample). Not by BLAS, whose rounding would depend on the number of sites."""
    product = np.zeros((len(matrix), len(beta)))
    _accumulate(np.array(matrix, order="C"), np.array(beta.T, order="C"), product)
    return product


@kernel
def _accumulate(matrix: np.ndarray, beta: np.ndarray, product: np.ndarray) -> None:
    for site in range(len(matrix)):
        for term in range(len(beta)):
            value, slopes, row = matrix[site, term], beta[term], product[site]
            for sample in range(len(row)):
                row[sample] += value * slopes[sample]


def _positive_normal(mean: np.ndarray, deviation: np.ndarray, deviate: np.ndarray) -> np.ndarray:
    """Return the quantile, of a normal truncated at 0, that a standard normal deviate stands for."""
    return mean - deviation * special.ndtri_exp(
        special.log_ndtr(-deviate) + special.log_ndtr(mean / deviation)
    )
