"""`table`: design values at stations or named sites, one row each, ready for a report."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.errors import Action, InputError
from xextang.core.text import listing
from xextang.gis.shapes import is_shapes, open_shapes
from xextang.gis.sites.listed import listed_dim
from xextang.posterior.fitted import open_fit
from xextang.prediction.arguments import interval_bounds, period_axis, quantile_axis
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.evaluation import evaluate
from xextang.prediction.maps import angle_summaries, level_summaries, reach_summaries
from xextang.prediction.output import climate
from xextang.prediction.recurrence import recurrence_columns, recurrence_summaries
from xextang.prediction.sectors.summaries import sector_columns, sector_summaries
from xextang.prediction.types import type_columns, type_summaries
from xextang.sectors.stored import has_sectors
from xextang.stations.lookup import LIKE


def table(
    fit: xr.Dataset,
    where: Any = None,
    *,
    return_periods: ArrayLike = (10, 50, 100),
    interval: float = 0.9,
    recurrence: ArrayLike | None = None,
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Tabulate design values, estimates with their intervals, and the direction, with one row for each site.

    Parameters
    ----------
    where : points or None
        A DataFrame, a GeoDataFrame, a file of points or other station data; None is the fitted stations.
    interval : float
        The posterior probability between the lower and the upper bound.
    return_periods, recurrence, year, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        The sites' own columns; for each period, such as 50, ``predictive_return_level_50`` (the design
        value), then ``return_level_50`` (the posterior median), ``return_level_50_lower`` and
        ``return_level_50_upper``; any ``recurrence_level_0.5`` and so on;
        at points, ``like_station``, the station whose results each has; with
        sector maxima, ``sector_return_level_50_270`` and so on; with types of storm,
        ``type_return_level_50_cyclone`` and ``type_probability_50_cyclone``; the
        direction's or the season's mode, mean and spread; ``distance_to_station`` and ``extrapolation``;
        and, so that a saved file explains itself, ``level_units``, ``level_interval``, ``level_tail`` for
        minima, and ``level_year`` and ``level_covariates`` with time terms. ``attrs`` holds each
        column's ``units``, and what made the fit. A GeoDataFrame or a file of points gives one back.
    """
    fitted = open_fit(fit, lazily=where is not None)
    quantiles = quantile_axis(interval_bounds(interval)[[1, 0, 2]])
    where = with_shapes_read(where)
    listed = isinstance(where, xr.Dataset) and listed_dim(where)
    if not (where is None or listed or isinstance(where, pd.DataFrame)):
        raise InputError(
            "A table needs points or stations, not a raster. Give single sites ",
            Action("give_points", "as a DataFrame"),
            ".",
        )

    periods, (time, stated) = period_axis(return_periods), climate(fitted, year, covariates)
    summaries = [
        *level_summaries(fitted, time, periods, quantiles),
        *recurrence_summaries(fitted, time, recurrence),
        *type_summaries(fitted, time, periods),
        *angle_summaries(fitted),
        *reach_summaries(fitted, time),
    ]
    if has_sectors(fitted):
        summaries += sector_summaries(fitted, time, periods, None)[1:]
    values = evaluate(fitted, predictor_of(fitted, draws, seed), where, summaries, on_own_grid=False)

    columns: dict[str, Any] = {}
    for index, period in enumerate(periods.values):
        columns[f"predictive_return_level_{period:.15g}"] = values["predictive_return_level"].values[index]
        columns |= estimate_columns(period, values["return_level"].values[index])
    columns |= recurrence_columns(values)
    columns |= sector_columns(values) if has_sectors(fitted) else {}
    units = dict.fromkeys(columns, fitted.observations.units)
    for heading, (column, unit) in type_columns(values).items():
        columns[heading], units[heading] = column, unit
    for name, variable in values.items():
        if variable.ndim == 1 and (name, fitted.observations.geometry.kind) != (
            "distance_to_station",
            "series",
        ):
            columns[str(name)], units[str(name)] = variable.values, variable.attrs.get("units", "")
    columns |= {"level_units": fitted.observations.units, "level_interval": interval}
    columns |= {"level_tail": "lower"} if fitted.observations.sign < 0 else {}
    return beside_sites(where, values, columns, units, stated)


def with_shapes_read(where: Any) -> Any:
    """Return `where`, as a GeoDataFrame if it is shapes or a file of them."""
    return open_shapes(where) if is_shapes(where) and not hasattr(where, "columns") else where


def beside_sites(
    where: Any, values: xr.Dataset, columns: dict[str, Any], units: dict[str, str], stated: dict[str, Any]
) -> pd.DataFrame:
    """Return the sites' own columns and then these, with the climate and the origin of the `values`."""
    columns = columns | {f"level_{name}": value for name, value in stated.items()}
    if not isinstance(where, pd.DataFrame):
        where = values["distance_to_station"].drop_vars("spatial_ref", errors="ignore").coords.to_dataset()
        where = where.to_dataframe()
    if LIKE in values.coords:
        where, columns[LIKE] = where.drop(columns=LIKE, errors="ignore"), values[LIKE].values
    if taken := [name for name in columns if name in where.columns]:
        raise InputError(f"The sites already have the column {listing(taken)}. Drop or rename it.")
    result = pd.concat([where, pd.DataFrame(columns, where.index)], axis=1)
    origin = {name: value for name, value in values.attrs.items() if name != "Conventions"}
    result.attrs = {**where.attrs, **origin, **stated, "units": units}
    return result


def estimate_columns(period: float, levels: np.ndarray) -> dict[str, np.ndarray]:
    """Return a return level's median and its lower and upper bound, (3, site), by their columns' names."""
    names = (f"return_level_{period:.15g}{suffix}" for suffix in ("", "_lower", "_upper"))
    return dict(zip(names, levels, strict=True))
