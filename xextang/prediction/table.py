"""`table`: design values at stations or named sites, one row each, ready for a report."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.gis.shapes import is_shapes, open_shapes
from xextang.model.priors import is_number
from xextang.posterior.result import open_fit
from xextang.prediction.arguments import period_axis, quantile_axis
from xextang.prediction.maps import angle_summaries, distance_summary, level_summaries, stated_year
from xextang.prediction.predictor import Predictor
from xextang.prediction.tiles import evaluate


def table(
    fit: xr.Dataset,
    where: Any = None,
    *,
    return_periods: ArrayLike = (10, 50, 100),
    interval: float = 0.9,
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> pd.DataFrame:
    """Tabulate return levels, their intervals and the direction, with one row for each site.

    Parameters
    ----------
    where : points or None
        A DataFrame, a GeoDataFrame, a file of points or other station data; None is the fitted stations.
    interval : float
        The posterior probability between the lower and the upper bound.
    return_periods, year, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    pandas.DataFrame or geopandas.GeoDataFrame
        The sites' own columns; for each period, such as 50, ``return_level_50`` (the posterior median),
        ``return_level_50_lower``, ``return_level_50_upper`` and ``predictive_return_level_50``; the
        direction's or the season's mode, mean and spread; ``distance_to_station``; and ``level_units``,
        ``level_interval`` and, with time terms, ``level_year``, so that a saved file explains itself.
        A GeoDataFrame or a file of points gives a GeoDataFrame.
    """
    fitted = open_fit(fit)
    if not is_number(interval) or not 0 < interval < 1:
        raise InputError(f"interval={interval!r} is not a probability between 0 and 1. Give one such as 0.9.")
    if is_shapes(where) and not hasattr(where, "columns"):
        where = open_shapes(where)
    listed = isinstance(where, xr.Dataset) and {"point", "station"} & set(where.dims)
    if not (where is None or listed or isinstance(where, pd.DataFrame)):
        raise InputError("A table needs points or stations. Give a DataFrame, or use predict() for a raster.")

    periods, time = period_axis(return_periods), fitted.designs.time(year, covariates)
    quantiles = quantile_axis([0.5, (1 - interval) / 2, (1 + interval) / 2])
    summaries = [
        summary
        for summary in (
            *level_summaries(fitted, time, periods, quantiles),
            *angle_summaries(fitted, time, periods),
        )
        if not summary.axes or {"return_level", "predictive_return_level"} & set(summary.variables)
    ]
    values = evaluate(fitted, Predictor(fitted, draws, seed), where, [*summaries, distance_summary(fitted)])

    columns: dict[str, Any] = {}
    for index, period in enumerate(periods.values):
        for suffix, level in zip(("", "_lower", "_upper"), values["return_level"].values[index], strict=True):
            columns[f"return_level_{period:.15g}{suffix}"] = level
        columns[f"predictive_return_level_{period:.15g}"] = values["predictive_return_level"].values[index]
    columns |= {str(name): variable.values for name, variable in values.items() if variable.ndim == 1}
    columns |= {"level_units": fitted.observations.units, "level_interval": interval}
    columns |= {f"level_{name}": value for name, value in stated_year(fitted, year).items()}

    if not isinstance(where, pd.DataFrame):
        where = values["distance_to_station"].drop_vars("spatial_ref", errors="ignore").coords.to_dataset()
        where = where.to_dataframe()
    if taken := [name for name in columns if name in where.columns]:
        raise InputError(f"The sites already have the column {listing(taken)}. Drop or rename it.")
    return pd.concat([where, pd.DataFrame(columns, where.index)], axis=1)
