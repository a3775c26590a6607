"""`attribute`: how much likelier and more intense one climate makes an event than another."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.arguments import is_number
from xextang.core.errors import Argument, InputError
from xextang.hazards.extremes import Extremes
from xextang.hazards.hazard import yearly_chance
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.arguments import labelled, quantile_axis
from xextang.prediction.climates import along_climates
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.evaluation import evaluate
from xextang.prediction.maps import reach_summaries
from xextang.prediction.output import averaged
from xextang.prediction.ratios import defined_quantiles, difference, ratio
from xextang.prediction.site_levels import GivenLevels, RecordedLevels, SiteLevels
from xextang.prediction.table import beside_sites
from xextang.prediction.tiles import SiteSummary
from xextang.prediction.time import Ends

# The Gumbel scores of the levels that all but one year in 500 million pass, and that only one does.
_MILDEST, _RAREST = -3.0, 20.0


def attribute(
    fit: xr.Dataset,
    where: Any = None,
    *,
    year: float | None = None,
    level: ArrayLike | None = None,
    factual: float | Mapping[str, Any] | None = None,
    counterfactual: float | Mapping[str, Any],
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Give an event's return period, and how much likelier and more intense a change of climate made it.

    In each draw, the event x has the yearly probability p₁ in the factual climate and p₀ in the
    counterfactual one. Its return period is 1 / p₁ and its probability ratio p₁ / p₀. Its change in intensity
    is x less the counterfactual level of probability p₁ (Philip et al. 2020, ASCMO 6, 177).

    Nothing is fitted again, so **the event is in the fit if its year is in the data**. To leave it out, fit
    without that year, and give its `level`.

    Parameters
    ----------
    year : number, optional
        The event's year. Without a `level`, the event is the data's own value then, and a site that has none
        is NaN. A value before a break is brought to the station as it is now.
    level : number or array along the sites, optional
        The event, in the data's units. An ensemble needs it, and so do places that were not fitted.
    factual : number or mapping, optional
        The climate in which the event came, as a year or as covariates' values. By default it is that of the
        event's year, or else of the data's last.
    counterfactual : number or mapping
        The climate to compare with, such as ``{"warming": 0}`` or ``1900``. Both are as the ends of `change`.
        A covariate that a mapping leaves out has its value in `year`.
    where, quantiles, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        Laid out as `predict`'s. Along ``quantile`` lie ``event_return_period``, ``probability_ratio``,
        ``intensity_change`` and, where zero is a true zero, ``relative_intensity_change`` in percent.
        ``event_level`` is the event. The period and the ratio are infinite where the event lies beyond a
        climate's bound. Draws in which it lies beyond both have no ratio, and are left out of the ratio's
        quantiles; their change in intensity is that of the bound.
    """
    fitted = open_fit(fit, lazily=True)
    event, ends = event_and_climates(fitted, year, level, factual, counterfactual, covariates)
    axis, units = quantile_axis(quantiles), fitted.observations.units
    span = f"from {ends.first} to {ends.last}"
    variables = {
        "event_return_period": labelled(f"return period of the event at {ends.last}", "year"),
        "probability_ratio": labelled(f"probability ratio of the event {span}", "1"),
        "intensity_change": labelled(f"change in the event's intensity {span}", units),
    }
    if relative := fitted.observations.quantity.true_zero:
        variables["relative_intensity_change"] = variables["intensity_change"] | {"units": "%"}
    function = partial(attributed, axis.values, relative)
    each = [
        [
            SiteSummary(variables, function, (event, *times), [axis]),
            SiteSummary({"event_level": labelled("level of the event", units)}, np.asarray, (event,)),
            *reach_summaries(fitted, *times),
        ]
        for times in ends.times
    ]
    stated = averaged(fitted.designs, *ends.times[0]) | {"factual": ends.last, "counterfactual": ends.first}
    result = evaluate(fitted, predictor_of(fitted, draws, seed), where, along_climates(ends.axes, each))
    return result.assign_attrs(stated | ({} if year is None else {"event_year": year}))


def attribution_table(result: xr.Dataset, interval: float) -> pd.DataFrame:
    """Return a row for each site, from a result whose quantiles are an interval's bounds and its median."""
    columns, units = {}, {}
    for name in ("event_level", *map(str, result)):
        values = result[name].values
        parts = (
            {"": values} if values.ndim == 1 else {"": values[1], "_lower": values[0], "_upper": values[2]}
        )
        for suffix, part in parts.items():
            columns[name + suffix], units[name + suffix] = part, result[name].attrs.get("units", "")
    stated = {name: result.attrs[name] for name in ("factual", "counterfactual")}
    return beside_sites(None, result, columns, units, stated | {"interval": interval})


def event_and_climates(
    fitted: Fitted, year: Any, level: Any, factual: Any, counterfactual: Any, covariates: Any
) -> tuple[SiteLevels, Ends]:
    """Return the event's levels, and the change from the counterfactual climate to the factual one."""
    if year is None and level is None:
        raise InputError("Name the event by its ", Argument("year"), " or its ", Argument("level"), ".")
    if year is not None and not (is_number(year) and np.isfinite(year)):
        raise InputError(Argument("year", year), " is not a year. Give one number, such as 2019.")
    if counterfactual is None:
        raise InputError("Give the climate to compare with, as in ", Argument("counterfactual", 1900), ".")
    event = RecordedLevels(year) if level is None else GivenLevels(level, "level")
    if isinstance(event, RecordedLevels):
        event.row(fitted)  # Says that a year is not in the data, before its covariates are missed.
    if factual is None:
        factual = fitted.designs.years[-1] if year is None else year
    return event, Ends.of(fitted, {"counterfactual": counterfactual, "factual": factual}, covariates, year)


def attributed(
    quantiles: np.ndarray, relative: bool, levels: np.ndarray, without: Extremes, factual: Extremes
) -> np.ndarray:
    """Return the period, the ratio, the change and perhaps its percentage, as (variable, quantile, site)."""
    known = np.isfinite(levels)
    event = factual.sign * np.where(known, levels, 0)[:, None]
    rate, rate_without = (extremes.hazard.rate(event) for extremes in (factual, without))
    chance, gumbel = yearly_chance(rate), -np.log(np.clip(rate, np.exp(-_RAREST), np.exp(-_MILDEST)))
    # The factual level is the event itself, or the bound where the event lies beyond it.
    before, after = without.level(gumbel), factual.level(gumbel)
    draws = [ratio(1.0, chance), ratio(chance, yearly_chance(rate_without)), after - before]
    draws += [difference(before, after, relative=True)] if relative else []
    return np.where(known, [defined_quantiles(values, quantiles) for values in draws], np.nan)
