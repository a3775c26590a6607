"""`predict`: return levels, GEV parameters and directions or seasons, at any sites."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xextang.hazards.extremes import Extremes
from xextang.metadata.conventions import wrap_degrees
from xextang.model.design import Time
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.arguments import labelled, period_axis, quantile_axis, threshold_axis
from xextang.prediction.climates import along_climates, each_climate
from xextang.prediction.directions import AngleDraws, circular_summaries
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.evaluation import evaluate
from xextang.prediction.output import climate, level_name, passing
from xextang.prediction.parameters import parameter_summaries
from xextang.prediction.reach import BEYOND, Reach, climate_extrapolation, length_units
from xextang.prediction.recurrence import recurrence_summaries
from xextang.prediction.sectors.summaries import sector_summaries
from xextang.prediction.site_levels import GivenLevels, is_along_sites
from xextang.prediction.tiles import SiteSummary
from xextang.prediction.types import type_summaries

DAYS = 365


def predict(
    fit: xr.Dataset,
    where: Any = None,
    *,
    return_periods: ArrayLike = (10, 50, 100),
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    sectors: int | None = None,
    thresholds: ArrayLike | None = None,
    recurrence: ArrayLike | None = None,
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
        the covariates), other station data, or None for the fitted stations or grid. A point within 100 m
        of a fitted station has the nearest one's results, and so has any point whose column
        ``like_station`` gives a station's id or name. The result's ``like_station`` names that station.
    return_periods : numbers above 1
        The return periods, in years.
    quantiles : numbers from 0 to 1
        The posterior quantiles to give.
    sectors : int, optional
        The number of equal sectors, up to 360, the first centred on north. The default is the data's own
        sectors, or else 12. Dates have the twelve months.
    thresholds : numbers, optional
        Levels, in the data's units, whose yearly probability of exceedance is wanted. For minima, that is
        the probability of falling below them. A DataArray along the sites gives each its own level, and the
        result then has no dim ``threshold``.
    recurrence : numbers, optional
        Mean times between exceedances, in years, whose levels are wanted. Unlike a return period, one may be
        a year or less. ``recurrence_level`` gives them, with the rate averaged over the posterior.
    year : number, optional
        The year, for a model with time terms. The default is the data's last, with a covariate that is
        weather averaged over its years. A year of the data has its own weather.
    covariates : mapping of name to a number, a list or a Series by year, optional
        The value of a covariate along year, such as ``{"warming": 2.0}`` for a warming level. In `predict`,
        a list of values adds a dim of that name.
    draws : int
        The most posterior draws to use.
    seed : int
        Picks the draws and their deviates, the same at every site and in every year.

    Returns
    -------
    xarray.Dataset
        ``predictive_return_level``, the design value, which is passed with probability 1 / period;
        ``return_level``, the estimate and its interval; ``mu``, ``sigma``, ``xi``, ``distance_to_station``,
        ``extrapolation`` and, with thresholds, ``exceedance_probability``. With an angle: ``direction_mode``,
        ``direction_mean`` and ``direction_std`` (``season_*`` for dates), ``sector_probability`` and
        ``sector_return_level``, whose attribute ``basis`` says whether it rests on sector maxima or on annual
        maxima. In a fit by type, levels and directions are those of all types together. Along ``type`` lie
        the GEV's parameters, ``type_return_level`` (predictive) and ``type_probability``, that the type
        causes an exceedance of the design value.
        On a raster they are lazy: select those you need before you compute.
    """
    fitted = open_fit(fit, lazily=True)
    asked: dict[str, Any] = {"return_periods": return_periods, "quantiles": quantiles, "sectors": sectors}
    asked |= {"thresholds": thresholds, "recurrence": recurrence, "year": year, "covariates": covariates}
    return predicted(fitted, predictor_of(fitted, draws, seed), where, **asked)


def predicted(fitted: Fitted, predictor: Predictor, where: Any, **given: Any) -> xr.Dataset:
    """Do as `predict`, with a predictor that other results may share. `given` holds its other options."""
    asked = {**(predict.__kwdefaults__ or {}), **given}
    periods, (axes, climates) = (
        period_axis(asked["return_periods"]),
        each_climate(fitted, asked["covariates"], "covariates"),
    )
    times, stated = zip(*(climate(fitted, asked["year"], one, axes) for one in climates), strict=True)
    quantiles, thresholds = quantile_axis(asked["quantiles"]), asked["thresholds"]
    each = [
        [
            *level_summaries(fitted, time, periods, quantiles),
            *recurrence_summaries(fitted, time, asked["recurrence"]),
            *type_summaries(fitted, time, periods),
            *parameter_summaries(fitted, time, quantiles),
            *angle_summaries(fitted),
            *sector_summaries(fitted, time, periods, asked["sectors"]),
            *reach_summaries(fitted, time),
        ]
        for time in times
    ]
    if thresholds is not None:
        attrs = labelled(f"yearly probability of {passing(fitted)} the threshold", "1")
        chance = threshold_summary(fitted, thresholds, {"exceedance_probability": attrs}, _probabilities)
        for summaries, time in zip(each, times, strict=True):
            summaries.append(replace(chance, needs=(*chance.needs, time)))
    return evaluate(fitted, predictor, where, along_climates(axes, each)).assign_attrs(stated[0])


def threshold_summary(
    fitted: Fitted, thresholds: Any, variables: dict[str, Any], function: Callable[..., np.ndarray]
) -> SiteSummary:
    """Return the summary of a function that takes a list of thresholds first, or each site's own as a row."""
    if is_along_sites(thresholds):
        return SiteSummary(variables, partial(_at_own, function), (GivenLevels(thresholds, "thresholds"),))
    axis = threshold_axis(thresholds, fitted.observations.units)
    return SiteSummary(variables, partial(function, axis.values), (), [axis])


def _at_own(function: Callable[..., np.ndarray], levels: np.ndarray, *stages: Any) -> np.ndarray:
    known = np.isfinite(levels)
    return np.where(known, function(np.where(known, levels, 0)[None], *stages), np.nan)


def _probabilities(thresholds: np.ndarray, extremes: Extremes) -> np.ndarray:
    return extremes.probabilities(thresholds)


def level_summaries(
    fitted: Fitted, time: Time, periods: xr.Variable, quantiles: xr.Variable
) -> list[SiteSummary]:
    """Return the summaries of the posterior and the predictive return levels."""
    units, years = fitted.observations.units, periods.values.astype(float)
    posterior = {"return_level": labelled(level_name(fitted, "return level"), units)}
    predictive = {"predictive_return_level": labelled(level_name(fitted, "predictive return level"), units)}
    estimates = partial(Extremes.level_quantiles, periods=years, quantiles=quantiles.values)
    return [
        SiteSummary(predictive, partial(Extremes.predictive_levels, periods=years), (time,), [periods]),
        SiteSummary(posterior, estimates, (time,), [periods, quantiles]),
    ]


def angle_summaries(fitted: Fitted) -> list[SiteSummary]:
    """Return the summary of the direction's or the season's mode, mean and spread, if there is an angle."""
    kind = fitted.observations.angle_kind
    if kind is None:
        return []
    extreme = "maximum" if fitted.observations.sign > 0 else "minimum"
    units, names = {
        "direction": (
            "degree",
            ("main direction (from)", "circular mean direction (from)", "spread of the direction"),
        ),
        "season": (
            "day",
            (
                f"main date of the {extreme}, as day of year",
                f"circular mean date of the {extreme}, as day of year",
                f"spread of the {extreme}'s date",
            ),
        ),
    }[kind]
    circular = {
        f"{kind}_{statistic}": labelled(name, units)
        for statistic, name in zip(("mode", "mean", "std"), names, strict=True)
    }
    return [SiteSummary(circular, partial(_circular, kind), ("angle",))]


def reach_summaries(fitted: Fitted, *times: Time) -> list[SiteSummary]:
    """Return the summaries that say how far each site is from the data: in space, covariates and `times`."""
    distance = labelled("distance to the nearest station", length_units(fitted.observations))
    outside = labelled("share of the data's range by which a covariate lies outside it", "1")
    least = climate_extrapolation(fitted, times)
    outside |= {BEYOND: "yes"} if least else {}
    function = partial(Reach.extrapolation, least=least)
    return [
        SiteSummary({"distance_to_station": distance}, Reach.distance, ("reach", "places")),
        SiteSummary({"extrapolation": outside}, function, ("reach", "places"), holds_time=True),
    ]


def _circular(kind: str, angle: AngleDraws) -> np.ndarray:
    degrees = np.degrees(circular_summaries(angle))
    degrees[:2] = wrap_degrees(degrees[:2])
    # The year starts with day 1.
    return degrees if kind == "direction" else degrees * DAYS / 360 + [[1], [1], [0]]
