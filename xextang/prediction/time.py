"""Answers that span years: the change between two of them, and the risk over a design life."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.arguments import whole_number
from xextang.core.errors import DataWarning, InputError, warn
from xextang.model.design import Designs, Time
from xextang.posterior.result import open_fit
from xextang.prediction import levels
from xextang.prediction.arguments import (
    MOST_VALUES,
    labelled,
    numbers,
    period_axis,
    quantile_axis,
    threshold_axis,
)
from xextang.prediction.maps import GEV, describe, distance_summary, parameter_attrs
from xextang.prediction.predictor import Margins, Predictor
from xextang.prediction.tiles import Summary, evaluate


def change(
    fit: xr.Dataset,
    where: Any = None,
    *,
    start: float,
    end: float,
    return_periods: ArrayLike = (10, 50, 100),
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Give the change in return levels from one year to another, with its uncertainty.

    Parameters
    ----------
    start, end : numbers
        The two years. The change is the value in `end` minus the value in `start`.
    where, return_periods, quantiles, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        Laid out as `predict`'s: the changes in ``return_level``, ``predictive_return_level``, ``mu`` and
        ``sigma``; ``probability_of_increase`` for each return period; and ``distance_to_station``.
        Quantiles are those of the change, taken draw by draw.
    """
    fitted = open_fit(fit)
    if start is None or end is None:
        raise InputError("A change needs two years. Give both, as in start=1990, end=2050.")
    times = yearly_times(fitted.designs, [start, end], covariates)
    if not fitted.designs.year_covariates:
        message = "The model has no time terms, so nothing changes. Fit one such as Model(mu='year')."
        warn(message)
    periods, axis = period_axis(return_periods), quantile_axis(quantiles)
    years = periods.values.astype(float)

    def changed(name: str, what: str) -> dict[str, dict[str, Any]]:
        return {name: labelled(f"change in {what} from {start:g} to {end:g}", fitted.observations.units)}

    rise = labelled(f"probability that the return level is higher in {end:g} than in {start:g}", "1")
    posterior, predictive = (
        partial(_level_change, times, years, axis.values),
        partial(_predictive_change, times, years),
    )
    summaries = [
        Summary(changed("return_level", "return level"), posterior, GEV, [periods, axis]),
        Summary(changed("predictive_return_level", "predictive return level"), predictive, GEV, [periods]),
        *(
            Summary(
                changed(name, attrs["long_name"]),
                partial(_field_change, times, name, axis.values),
                GEV,
                [axis],
            )
            for name, attrs in parameter_attrs(fitted).items()
            if name != "xi"
        ),
        Summary({"probability_of_increase": rise}, partial(_increase, times, years), GEV, [periods]),
        distance_summary(fitted),
    ]
    predictor = Predictor(fitted, draws, seed)
    result = evaluate(fitted, predictor, where, summaries)
    return result.assign_attrs(describe(fitted, predictor), start=start, end=end)


def lifetime_risk(
    fit: xr.Dataset,
    where: Any = None,
    *,
    thresholds: ArrayLike,
    years: int | ArrayLike,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Give the probability that a level is exceeded at least once in a design life.

    Parameters
    ----------
    thresholds : numbers
        The levels, in the data's units.
    years : int or sequence of years
        The years of the life, as in ``range(2030, 2080)``, or their number, up to 1,000. A life given
        by its length starts in the year after the data's last.
    where, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        ``lifetime_risk``, by threshold and site. It includes the uncertainty of the parameters.
    """
    fitted = open_fit(fit)
    axis = threshold_axis(thresholds, fitted.observations.units)
    life = _life(years, int(fitted.designs.years[-1]))
    function = partial(_risk, yearly_times(fitted.designs, life, covariates), axis.values)
    attrs = labelled(f"probability of exceeding the threshold at least once in {len(life)} years", "1")
    predictor = Predictor(fitted, draws, seed)
    result = evaluate(fitted, predictor, where, [Summary({"lifetime_risk": attrs}, function, GEV, [axis])])
    return result.assign_attrs(describe(fitted, predictor), start=min(life), end=max(life))


def yearly_times(designs: Designs, years: Sequence[Any], covariates: Mapping[str, Any] | None) -> list[Time]:
    """Return `Designs.time` for each year. A covariate that is far out warns once, not once a year."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        times = [designs.time(year, covariates) for year in years]
    for warning in {str(warning.message).split()[0]: warning for warning in caught}.values():
        warn(str(warning.message))
    return times


def _life(years: Any, last_year: int) -> list[int]:
    remedy = "Give the life's length, such as 50, or its years, such as range(2030, 2080)."
    if isinstance(years, Integral):
        if whole_number(years, "years", 1) > MOST_VALUES:
            raise InputError(f"years={years} is a life of over {MOST_VALUES} years. {remedy}")
        return list(range(last_year + 1, last_year + 1 + int(years)))
    life = numbers(years, "years", lambda values: values == np.round(values), remedy)
    # A pair could be read as two years, or as the first and the last.
    if np.ndim(years) == 0 or (len(life) == 2 and np.ptp(life) > 1):
        raise InputError(f"years={years!r} is ambiguous. {remedy}")
    return [int(year) for year in life]


def _differences(times: list[Time], periods: np.ndarray, predictor: Predictor, margins: Margins) -> Any:
    before, after = (predictor.gev(margins, time) for time in times)
    return (levels.level_draws(after, period) - levels.level_draws(before, period) for period in periods)


def _level_change(
    times: list[Time], periods: np.ndarray, quantiles: np.ndarray, predictor: Predictor, margins: Margins
) -> np.ndarray:
    differences = _differences(times, periods, predictor, margins)
    return np.array([levels.sample_quantiles(difference, quantiles) for difference in differences])


def _increase(times: list[Time], periods: np.ndarray, predictor: Predictor, margins: Margins) -> np.ndarray:
    return np.array([np.mean(rise > 0, axis=1) for rise in _differences(times, periods, predictor, margins)])


def _predictive_change(
    times: list[Time], periods: np.ndarray, predictor: Predictor, margins: Margins
) -> np.ndarray:
    before, after = (levels.predictive_levels(predictor.gev(margins, time), periods) for time in times)
    return after - before


def _field_change(
    times: list[Time], name: str, quantiles: np.ndarray, predictor: Predictor, margins: Margins
) -> np.ndarray:
    before, after = (getattr(predictor.gev(margins, time), name) for time in times)
    return levels.sample_quantiles(after - before, quantiles)


def _risk(times: list[Time], thresholds: np.ndarray, predictor: Predictor, margins: Margins) -> np.ndarray:
    if not margins.processes:
        return levels.exceedance_probabilities([margins.last_year], thresholds, repeats=len(times))
    return levels.exceedance_probabilities((predictor.gev(margins, time) for time in times), thresholds)
