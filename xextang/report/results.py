"""The numbers of a report. They come from `predict` and `factors`, so they are the same as a user gets."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from xextang.gis.sites.listed import listed_dim
from xextang.gis.sites.reading import STATION, Sites
from xextang.metadata.grid_mapping import stated_crs
from xextang.plot.station_data import site_names
from xextang.posterior.fitted import Fitted
from xextang.prediction.arguments import interval_bounds
from xextang.prediction.design_wind import code_of, leading_period
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.in_memory import SiteDraws, draw_at
from xextang.prediction.maps import predicted
from xextang.prediction.reach import far_distance
from xextang.prediction.sectors.factors import factors
from xextang.prediction.where import checked_sites
from xextang.report.terms import Terms
from xextang.sectors.stored import has_sectors
from xextang.stations.grids import CELL, is_grid
from xextang.stations.lookup import station_label

#: Up to this many stations are all listed. Of more, and of a grid's cells, a few stand for the rest.
MOST_STATIONS = 600
MOST_EXTREME = 10
NEIGHBOURS = 3
LEVELS = ["predictive_return_level", "return_level"]


@dataclass(frozen=True, eq=False)
class Results:
    """The results at the listed sites: the points of `where`, or with None some of the fitted stations.

    `time` and `sampling` are arguments of `predict`.
    """

    fitted: Fitted
    where: pd.DataFrame | xr.Dataset | None
    periods: tuple[float, ...]
    interval: float
    time: Mapping[str, Any]
    sampling: Mapping[str, Any]

    @property
    def headline(self) -> float:
        """The period of maps and sectors: the code's, or 50 years, if it was asked for; else the longest."""
        if self.fitted.observations.quantity.code:
            return leading_period(code_of(self.fitted), self.periods)
        return 50 if 50 in self.periods else max(self.periods)

    @property
    def data(self) -> xr.Dataset:
        return self.fitted.observations.dataset

    @cached_property
    def terms(self) -> Terms:
        return Terms(self.fitted, self.interval, self.levels.attrs, new_sites=self.where is not None)

    @cached_property
    def far(self) -> float:
        """The distance from every station beyond which a site gets a warning."""
        return far_distance(self.fitted.observations)

    def predict(self, where: Any, draws: int | None = None, **changes: Any) -> xr.Dataset:
        """Return `predict` as asked for. The quantiles are the lower bound, the median and the upper."""
        asked = {"return_periods": self.periods, "quantiles": interval_bounds(self.interval)}
        predictor = predictor_of(self.fitted, draws, self.sampling["seed"]) if draws else self._predictor
        return predicted(self.fitted, predictor, where, **{**asked, **self.time, **changes})

    @cached_property
    def _predictor(self) -> Predictor:
        return predictor_of(self.fitted, **self.sampling)

    @cached_property
    def everywhere(self) -> xr.Dataset:
        """The headline level at every fitted station, or on the fitted grid."""
        if is_grid(self.data) or self.where is not None:
            return self.predict(None, return_periods=self.headline)[LEVELS].compute()
        return self._at_fitted[LEVELS].sel(return_period=[self.headline])

    @cached_property
    def _at_fitted(self) -> xr.Dataset:
        return self.predict(None)

    @cached_property
    def at_stations(self) -> np.ndarray:
        """The headline design value at each fitted station or cell."""
        values = self.everywhere["predictive_return_level"].values.ravel()
        return values[self.data[CELL].values] if is_grid(self.data) else values

    @cached_property
    def stations(self) -> np.ndarray:
        """The indices of the stations that are listed when there are no other sites."""
        observations = self.fitted.observations
        count = observations.maxima.shape[1]
        if count <= (MOST_EXTREME + 2 if is_grid(observations.dataset) else MOST_STATIONS):
            return np.arange(count)
        order = np.argsort(-observations.sign * self.at_stations, kind="stable")
        return order[[*range(MOST_EXTREME), count // 2, count - 1]]

    @cached_property
    def levels(self) -> xr.Dataset:
        """`predict` at the listed sites, with `site` as the first dim."""
        found = self._at_fitted if self.where is None else self.predict(self.where)
        return self._listed(found).transpose("site", ...)

    @cached_property
    def known(self) -> np.ndarray:
        """Whether each listed site has results."""
        return self.levels["return_level"].notnull().any(["return_period", "quantile"]).values

    @cached_property
    def sectors(self) -> xr.Dataset | None:
        """`factors` at the listed sites, if the fit has its sectors' own extremes."""
        if not has_sectors(self.fitted):
            return None
        asked = {"quantiles": interval_bounds(self.interval), **self.time, **self.sampling}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*ratio with little meaning")  # The report then shows none.
            found = factors(self.fitted.dataset, self.where, return_period=self.headline, **asked)
        return self._listed(found)

    def _listed(self, result: xr.Dataset) -> xr.Dataset:
        if self.where is not None:
            dim = str(listed_dim(result))
            return result.isel({dim: xr.Variable("site", np.arange(result.sizes[dim]))})
        if not is_grid(self.data):
            return result.isel(station=xr.Variable("site", self.stations))
        layer = next(iter(result.values()))
        cells = np.unravel_index(self.data[CELL].values[self.stations], layer.shape[-2:])
        picks = {dim: xr.Variable("site", index) for dim, index in zip(layer.dims[-2:], cells, strict=True)}
        return result.isel(picks).compute()

    @cached_property
    def names(self) -> list[str]:
        if self.where is None:
            return [station_label(self.data, index) for index in self.stations]
        return site_names(self.where)

    @cached_property
    def located(self) -> xr.Dataset:
        """The positions of the listed sites along the dim `point`, with their CRS."""
        listed = self.data.isel(station=self.stations) if self.where is None else self.levels
        axes = {name: listed.variables[name] for name in ("lon", "lat", "x", "y") if name in listed.variables}
        coords = {name: ("point", axis.values, axis.attrs) for name, axis in axes.items()}
        return xr.Dataset(coords=coords, attrs={"crs": stated_crs(listed)})

    @cached_property
    def sites(self) -> Sites:
        return checked_sites(self.fitted, self.where)

    @cached_property
    def own(self) -> np.ndarray:
        """The index of the fitted station that each listed site is or stands for, or −1."""
        if self.where is None:
            return self.stations
        return np.broadcast_to(self.sites.dataset.get(STATION, -1), len(self.names))

    @cached_property
    def _read(self) -> tuple[np.ndarray, pd.DataFrame]:
        coordinates, covariates, _ = self.sites.read(self.sites.dataset)
        rows = self.stations if self.where is None else slice(None)
        return coordinates[rows], covariates.iloc[rows]

    @property
    def covariates(self) -> pd.DataFrame:
        """The model's covariates at each listed site, in the stations' units."""
        return self._read[1]

    @cached_property
    def neighbours(self) -> tuple[np.ndarray, np.ndarray]:
        """The distances and the indices, (site, neighbour), of the nearest stations that have data."""
        observations = self.fitted.observations
        recorded = np.flatnonzero(observations.recorded)
        ranks = list(range(1, min(NEIGHBOURS, len(recorded)) + 1))
        distances, found = KDTree(observations.coordinates[recorded]).query(
            np.nan_to_num(self._read[0]), ranks
        )
        return np.where(np.isnan(self._read[0][:, :1]), np.nan, distances), recorded[found]

    def draws(self, rows: np.ndarray) -> SiteDraws:
        """Return the draws at some of the listed sites, all of which have results."""
        where = self.where
        if where is None:
            return draw_at(self.fitted, stations=self.stations[rows], **self.sampling)
        where = where.isel({listed_dim(where): rows}) if isinstance(where, xr.Dataset) else where.iloc[rows]
        return draw_at(self.fitted, where, **self.sampling)
