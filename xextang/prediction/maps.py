"""`predict`: return levels, GEV parameters and directions or seasons, at any sites."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from xextang.core.arguments import whole_number
from xextang.core.errors import InputError, warn
from xextang.metadata.conventions import wrap_degrees
from xextang.model.design import Time
from xextang.posterior.result import Fitted, open_fit
from xextang.prediction import levels
from xextang.prediction.arguments import labelled, period_axis, quantile_axis, threshold_axis
from xextang.prediction.directions import AngleDraws, circular_summaries
from xextang.prediction.predictor import Margins, Places, Predictor
from xextang.prediction.sectors import sector_levels, sector_probabilities
from xextang.prediction.tiles import Stage, Summary, evaluate

#: What a summary of the GEV parameters needs.
GEV: tuple[Stage, ...] = ("predictor", "margins")
_DAYS_IN_MONTHS = (31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
DAYS = 365
_MOST_SECTORS = 360


def predict(
    fit: xr.Dataset,
    where: Any = None,
    *,
    return_periods: ArrayLike = (10, 50, 100),
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    sectors: int = 12,
    thresholds: ArrayLike | None = None,
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Predict return levels, GEV parameters and directions.

    Parameters
    ----------
    where : raster, points or None
        A raster (Dataset, DataArray or file), points (DataFrame or GeoDataFrame, with the position and
        the covariates), other station data, or None for the fitted stations. A point is a new site even
        where a station stands.
    return_periods : numbers above 1
        In years.
    quantiles : numbers from 0 to 1
        The posterior quantiles to give.
    sectors : int
        The number of equal sectors, up to 360, the first centred on north. Dates have the twelve months.
    thresholds : numbers, optional
        Levels, in the data's units, whose yearly probability of exceedance is wanted.
    year : number, optional
        The year, for a model with time terms. The default is the data's last.
    covariates : mapping of name to Series by year, optional
        The values of covariates along year, for a year beyond the data.
    draws : int
        The most posterior draws to use.
    seed : int
        Picks the draws and their deviates, the same at every site and in every year.

    Returns
    -------
    xarray.Dataset
        ``return_level``, ``predictive_return_level``, ``mu``, ``sigma``, ``xi``, ``distance_to_station``
        and, with thresholds, ``exceedance_probability``. With an angle: ``direction_mode``,
        ``direction_mean`` and ``direction_std`` (``season_*`` for dates), ``sector_probability`` and
        ``sector_return_level``. On a raster they are lazy: select those you need before you compute.
    """
    fitted = open_fit(fit)
    periods, time = period_axis(return_periods), fitted.designs.time(year, covariates)
    if year is not None and not fitted.designs.year_covariates:
        warn(
            f"The model has no time terms, so year={year} changes nothing. Fit one such as Model(mu='year')."
        )
    summaries = [
        *level_summaries(fitted, time, periods, quantile_axis(quantiles)),
        *angle_summaries(fitted, time, periods, sectors),
        distance_summary(fitted),
    ]
    if thresholds is not None:
        axis = threshold_axis(thresholds, fitted.observations.units)
        attrs = labelled("yearly probability of exceeding the threshold", "1")
        function = partial(_exceedance, time, axis.values)
        summaries.append(Summary({"exceedance_probability": attrs}, function, GEV, [axis]))
    predictor = Predictor(fitted, draws, seed)
    result = evaluate(fitted, predictor, where, summaries)
    return result.assign_attrs(describe(fitted, predictor) | stated_year(fitted, year))


def describe(fitted: Fitted, predictor: Predictor) -> dict[str, Any]:
    """Return the attributes of any prediction."""
    return {"magnitude": fitted.observations.magnitude_name, "draws": predictor.count}


def stated_year(fitted: Fitted, year: float | None) -> dict[str, Any]:
    """Return the attribute that says which year a prediction is for, if that matters."""
    if not fitted.designs.year_covariates:
        return {}
    return {"year": fitted.designs.years[-1].item() if year is None else year}


def parameter_attrs(fitted: Fitted) -> dict[str, dict[str, Any]]:
    """Return the attributes of mu, sigma and xi."""
    units = fitted.observations.units
    return {
        "mu": labelled("GEV location", units),
        "sigma": labelled("GEV scale", units),
        "xi": labelled("GEV shape", "1"),
    }


def level_summaries(
    fitted: Fitted, time: Time, periods: xr.Variable, quantiles: xr.Variable
) -> list[Summary]:
    """Return the summaries of the magnitude."""
    units, years = fitted.observations.units, periods.values.astype(float)
    posterior = {"return_level": labelled("return level", units)}
    predictive = {"predictive_return_level": labelled("predictive return level", units)}
    return [
        Summary(posterior, partial(_return_levels, time, years, quantiles.values), GEV, [periods, quantiles]),
        Summary(predictive, partial(_predictive_levels, time, years), GEV, [periods]),
        *(
            Summary({name: attrs}, partial(_parameter, time, name, quantiles.values), GEV, [quantiles])
            for name, attrs in parameter_attrs(fitted).items()
        ),
    ]


def angle_summaries(fitted: Fitted, time: Time, periods: xr.Variable, sectors: int = 12) -> list[Summary]:
    """Return the summaries of the direction or the season, and none for a fit without an angle."""
    if whole_number(sectors, "sectors", 1) > _MOST_SECTORS:
        raise InputError(f"sectors={sectors} is too many. Give at most {_MOST_SECTORS}.")
    kind = fitted.observations.angle_kind
    if kind is None:
        return []
    if kind == "season":
        if sectors != 12:
            raise InputError(
                f"sectors={sectors} cannot be used with dates, whose sectors are months. Leave it out."
            )
        edges = 2 * np.pi * np.cumsum([0, *_DAYS_IN_MONTHS]) / sum(_DAYS_IN_MONTHS)
        axis = xr.Variable("sector", np.arange(1, 13), labelled("month", "1"))
        part, units = "month", ("day of year", "day of year", "day")
        names = (
            "main date of the maximum",
            "circular mean date of the maximum",
            "spread of the maximum's date",
        )
    else:
        edges = 2 * np.pi * (np.arange(sectors + 1) - 0.5) / sectors
        axis = xr.Variable("sector", np.arange(sectors) * 360 / sectors, labelled("sector centre", "degree"))
        part, units = "sector", ("degree",) * 3
        names = "main direction (from)", "circular mean direction (from)", "spread of the direction"
    circular = {
        f"{kind}_{statistic}": labelled(name, unit)
        for statistic, name, unit in zip(("mode", "mean", "std"), names, units, strict=True)
    }
    probability = {"sector_probability": labelled(f"probability that the maximum is in the {part}", "1")}
    level = {
        "sector_return_level": labelled(f"predictive return level in the {part}", fitted.observations.units)
    }
    # The formula sinks without limit in a sector that hardly ever has an event, but speeds and depths do not.
    floor = 0.0 if np.nanmin(fitted.observations.maxima) >= 0 else -np.inf
    by_sector = partial(_sector_levels, time, edges, periods.values.astype(float), floor)
    return [
        Summary(circular, partial(_circular, kind), ("angle",)),
        Summary(probability, partial(sector_probabilities, edges=edges), ("angle",), [axis]),
        Summary(level, by_sector, (*GEV, "angle"), [periods, axis]),
    ]


def distance_summary(fitted: Fitted) -> Summary:
    """Return the summary that says how far each site is from the data."""
    observations = fitted.observations
    geometry = observations.geometry
    unitless = geometry.kind == "plane" and not observations.dataset["x"].attrs.get("units")
    attrs = labelled("distance to the nearest station", "" if unitless else "km")
    recorded = observations.coordinates[observations.recorded]
    return Summary({"distance_to_station": attrs}, partial(_distance, recorded), ("places",))


def _return_levels(
    time: Time, periods: np.ndarray, quantiles: np.ndarray, predictor: Predictor, margins: Margins
) -> np.ndarray:
    gev = predictor.gev(margins, time)
    return np.array(
        [levels.sample_quantiles(levels.level_draws(gev, period), quantiles) for period in periods]
    )


def _predictive_levels(time: Time, periods: np.ndarray, predictor: Predictor, margins: Margins) -> np.ndarray:
    return levels.predictive_levels(predictor.gev(margins, time), periods)


def _parameter(
    time: Time, name: str, quantiles: np.ndarray, predictor: Predictor, margins: Margins
) -> np.ndarray:
    return levels.sample_quantiles(getattr(predictor.gev(margins, time), name), quantiles)


def _exceedance(time: Time, thresholds: np.ndarray, predictor: Predictor, margins: Margins) -> np.ndarray:
    return levels.exceedance_probabilities([predictor.gev(margins, time)], thresholds)


def _circular(kind: str, angle: AngleDraws) -> np.ndarray:
    degrees = np.degrees(circular_summaries(angle))
    degrees[:2] = wrap_degrees(degrees[:2])
    # The year starts with day 1.
    return degrees if kind == "direction" else degrees * DAYS / 360 + [[1], [1], [0]]


def _sector_levels(
    time: Time,
    edges: np.ndarray,
    periods: np.ndarray,
    floor: float,
    predictor: Predictor,
    margins: Margins,
    angle: AngleDraws,
) -> np.ndarray:
    return np.maximum(sector_levels(predictor.gev(margins, time), angle, edges, periods), floor)


def _distance(stations: np.ndarray, places: Places) -> np.ndarray:
    return cdist(places.coordinates, stations).min(axis=1)
