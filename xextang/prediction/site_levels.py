"""A level of its own for each site, given by the user or taken from the data."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.gis.sites.reading import STATION, Sites, in_units
from xextang.posterior.fitted import Fitted
from xextang.posterior.yearly import YearlyParameters
from xextang.stations.grids import CELL, grid_coords, is_grid
from xextang.stations.peaks.layout import without_calm_spells

_LISTED = {"station", "point"}
_BREAK_DRAWS = 200


def is_along_sites(values: Any) -> bool:
    """Say whether values are labelled as one for each site, and so are no plain list."""
    if isinstance(values, pd.Series):
        return values.index.name in _LISTED
    return isinstance(values, xr.DataArray) and (values.ndim > 1 or bool(_LISTED & set(values.dims)))


@dataclass(frozen=True, eq=False)
class GivenLevels:
    """The `values` of the user's `argument`: one number, or an array along the sites."""

    values: Any
    argument: str

    def at(self, fitted: Fitted, sites: Sites, at_stations: bool) -> xr.Variable:
        """Return them along the sites' dims. Labels are matched, and a station that has none is NaN."""
        data, sizes = fitted.observations.dataset, {dim: sites.dataset.sizes[dim] for dim in sites.dims}
        on_cells = np.ndim(self.values) > 0 and "station" not in getattr(self.values, "dims", ())
        if at_stations and is_grid(data) and on_cells:
            layout = json.loads(data[CELL].attrs["grid"])
            grid = self.aligned(dict(zip(layout["dims"], layout["shape"], strict=True)), grid_coords(data))
            levels = xr.Variable("station", grid.values.ravel()[data[CELL].values], grid.attrs)
        else:
            levels = self.aligned(sizes, sites.coords)
        return in_units(levels, self.argument, fitted.observations.units)

    def aligned(self, sizes: dict[str, int], coords: xr.Coordinates) -> xr.Variable:
        """Return them along dims of these sizes."""
        values, name = self.values, Argument(self.argument)
        remedy = f"Give one number, or an array with the sites' sizes, {sizes}."
        if isinstance(values, pd.Series) and len(sizes) == 1:
            by_position = isinstance(values.index, pd.RangeIndex) and "station" in sizes
            values = values.to_numpy() if by_position else xr.DataArray(values.rename_axis(*sizes))
        if not isinstance(values, xr.DataArray):
            if np.shape(values) not in ((), tuple(sizes.values())):
                raise InputError(name, f" has the shape {np.shape(values)}. {remedy}")
            values = xr.DataArray(np.asarray(values), dims=list(sizes)[: np.ndim(values)])
        values = values.squeeze([dim for dim in values.dims if dim not in sizes and values.sizes[dim] == 1])
        if values.dtype.kind not in "iuf" or (values.ndim == 0 and not np.isfinite(values)):
            raise InputError(name, " must hold finite numbers, in the units of the data.")
        if others := [dim for dim in values.dims if dim not in sizes]:
            raise InputError(name, f" lies along {listing(others)}, and the sites do not. {remedy}")
        for dim in map(str, values.dims):
            if dim in values.indexes and dim in coords:
                values = self._by_label(values, dim, coords[dim].values)
            elif values.sizes[dim] != sizes[dim]:
                raise InputError(name, f" has {values.sizes[dim]} values along {dim!r}. {remedy}")
        return values.variable.astype(float).set_dims(sizes).transpose(*sizes)

    def _by_label(self, values: xr.DataArray, dim: str, wanted: np.ndarray) -> xr.DataArray:
        # Ids are text in a fit, and a file may have held a grid's axes in single precision.
        kind = str if dim in _LISTED or "O" in (wanted.dtype.kind, values[dim].dtype.kind) else np.float32
        own, labels = (pd.Index(np.asarray(one).astype(kind)) for one in (values[dim], wanted))
        if own.equals(labels):
            return values
        found = own.get_indexer(labels) if own.is_unique else np.full(len(labels), -1)
        if (found < 0).all() or ((found < 0).any() and dim not in _LISTED):
            raise InputError(
                Argument(self.argument), f" has other labels along {dim!r} than the sites. Give it theirs."
            )
        return values.isel({dim: found}).where(xr.Variable(dim, found >= 0))


@dataclass(frozen=True, eq=False)
class RecordedLevels:
    """The data's own values in one year."""

    year: float

    def at(self, fitted: Fitted, sites: Sites, at_stations: bool) -> xr.Variable:
        """Return them at the fitted stations, or at points that stand for some."""
        values = self.at_stations(fitted)
        if at_stations:
            return xr.Variable("station", values)
        if STATION not in sites.dataset or (sites.dataset[STATION] < 0).any():
            raise InputError(
                f"The data has no value in {self.year:g} at places that were not fitted. Give the event's ",
                Argument("level"),
                " there.",
            )
        return xr.Variable(sites.dims, values[sites.dataset[STATION].values])

    def row(self, fitted: Fitted) -> int:
        """Return the year's one row of the data."""
        years = fitted.designs.years
        if len(rows := np.flatnonzero(years == self.year)) == 1:
            return int(rows[0])
        problem = (
            f"Each member of this ensemble has its own value in {self.year:g}"
            if len(rows)
            else f"The data, from {years[0]} to {years[-1]}, does not have the year {self.year:g}"
        )
        raise InputError(f"{problem}. Give the event's ", Argument("level"), ".")

    def at_stations(self, fitted: Fitted) -> np.ndarray:
        """Return each station's value. One before a break keeps its (x − μ) / σ, at the station of today."""
        observations, rows = fitted.observations, [self.row(fitted)]
        data = observations.dataset
        seen = without_calm_spells(data[observations.magnitude_name], data).notnull().values[rows[0]]
        values, own = np.where(seen, observations.maxima[rows[0]], np.nan), fitted.leading
        stretches = own.observations.magnitudes.stretches
        if stretches is not None and len(broken := np.flatnonzero(stretches.index[rows[0]] >= 0)):
            yearly = YearlyParameters(own.model, own.designs, own.draws(_BREAK_DRAWS))
            (mu, sigma, _), (mu_now, sigma_now, _) = (
                yearly.as_recorded(one, rows, broken) for one in (stretches, None)
            )
            values[broken] = np.median(mu_now + sigma_now * (values[broken] - mu) / sigma, axis=0)[0]
        return values


#: What a summary may need besides the draws.
SiteLevels = GivenLevels | RecordedLevels
