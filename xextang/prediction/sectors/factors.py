"""`factors`: design values by direction or by season."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.errors import Argument, InputError, warn
from xextang.core.text import listing
from xextang.fitting.sectors import with_months_as_sectors
from xextang.hazards.extremes import Extremes
from xextang.model.design import Time
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.arguments import labelled, period_axis, quantile_axis
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.drawing.sample import Places
from xextang.prediction.evaluation import evaluate
from xextang.prediction.maps import reach_summaries
from xextang.prediction.output import climate, level_name
from xextang.prediction.sectors.own_levels import Groups, OwnLevels
from xextang.prediction.sectors.summaries import SECTOR_MAXIMA, own_axis, own_levels
from xextang.prediction.tiles import SiteSummary
from xextang.sectors.stored import has_sectors
from xextang.stations.blocks.reduction import has_months
from xextang.stations.blocks.sector_bins import MAXIMUM, are_months
from xextang.stations.sectors import has_ratios

_MOST_GROUPS = 100


def factors(
    fit: xr.Dataset,
    where: Any = None,
    *,
    by: Literal["month"] | None = None,
    return_period: float = 50,
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    groups: Mapping[str, Collection[float]] | None = None,
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Give the levels of equal risk by sector, their factors c_dir, and each sector's own level.

    Directions need a fit of data from ``block_maxima(sectors=...)``. At stations, any of its data has months.

    Parameters
    ----------
    where : raster, points or None
        As in `predict`.
    by : "month", optional
        Give the months, and their c_season, in the place of the fit's sectors. They are pooled on each call.
    return_period : number above 1
        The return period, in years.
    quantiles : numbers from 0 to 1
        The posterior quantiles to give.
    groups : mapping of name to sectors, optional
        Sectors to join, as in ``{"west": [240, 270, 300]}`` or ``{"summer": [4, 5, 6, 7, 8, 9]}``. The names
        become the labels of ``sector``.
    year, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        ``equal_risk_level`` (sector, ...) is passed equally often in each sector or group, and in any of
        them once in `return_period` years. ``c_dir`` is that over the predictive level of all directions,
        and may pass 1. ``level`` (sector, quantile, ...) estimates each sector's own level, and ``factor``
        its ratio to that of all directions; they do not keep the risk of a structure that is exposed to
        several sectors. Months are labelled 1 to 12 along ``sector``, and add ``c_season``: the month's own
        predictive level over that of the year. With `by`, the coordinate ``month`` repeats those labels.
        A month that was never observed has NaN. On a raster all are lazy.
    """
    if by is not None and not (isinstance(by, str) and by == "month"):
        raise InputError(Argument("by", by), " is not understood. Give 'month', or leave it out.")
    fitted = open_fit(fit, lazily=True)
    if by and not (has_sectors(fitted) and are_months(own_axis(fitted))):
        fitted = open_fit(with_months_as_sectors(fitted))
    refuse_without_sectors(fitted)
    period, probabilities = checked_period(return_period), quantile_axis(quantiles)
    (time, stated), model, axis = climate(fitted, year, covariates), own_levels(fitted), own_axis(fitted)
    part = "month" if are_months(axis) else "sector"
    if groups is not None:
        model = own_levels(fitted, _members(groups, axis))
        axis = xr.Variable("sector", np.array(list(groups), object), {"long_name": f"group of {part}s"})
        axis.attrs["members"] = "; ".join(
            f"{name}: {' '.join(f'{label:g}' for label in own_axis(fitted).values[members])}"
            for name, members in zip(groups, model.groups, strict=True)
        )
    if not has_ratios(fitted.observations, fitted.dataset[MAXIMUM]):
        warn("The data's zero seems arbitrary, so 'factor' or 'c_dir' is a ratio with little meaning.")

    units, basis = fitted.observations.units, _basis(period)
    posterior = {
        "level": labelled(level_name(fitted, f"{period:g}-year level in the {part}"), units) | basis,
        "factor": labelled(f"the {part}'s own {period:g}-year level over that of all", "1") | basis,
    }
    own = partial(model.quantiles, period=period, quantiles=probabilities.values)
    summaries = [
        equal_risk_summary(fitted, model, axis, time, period),
        SiteSummary(posterior, own, (time, "places"), [axis, probabilities]),
        *reach_summaries(fitted, time),
    ]
    result = evaluate(fitted, predictor_of(fitted, draws, seed), where, summaries)
    if by and groups is None and "month" not in result.variables:
        result = result.assign_coords(month=("sector", axis.values, axis.attrs))
    return result.assign_attrs(stated | basis)


def equal_risk_summary(
    fitted: Fitted, model: OwnLevels, axis: xr.Variable, time: Time, period: float
) -> SiteSummary:
    """Return the summary of the levels of equal risk and c_dir, and for months of c_season."""
    part, basis = "month" if are_months(own_axis(fitted)) else "sector", _basis(period)
    own_period, units = model.equal_risk_period(period), fitted.observations.units
    equal = labelled(
        level_name(fitted, f"level of equal risk, passed in any {part} once in {period:g} years"), units
    )
    equal |= basis | {"own_return_period": own_period}
    c_dir = labelled(f"the {part}'s level of equal risk over the {period:g}-year design value", "1") | basis
    names, periods = {"equal_risk_level": equal, "c_dir": c_dir}, [own_period]
    if part == "month":
        names["c_season"] = (
            labelled(f"the month's own {period:g}-year design value over the year's", "1") | basis
        )
        periods.append(period)
    design = partial(_design_values, model, period, np.array(periods))
    return SiteSummary(names, design, (time, "places"), [axis])


def _basis(period: float) -> dict[str, Any]:
    return {"basis": SECTOR_MAXIMA, "return_period": period}


def checked_period(return_period: Any) -> float:
    """Return one return period."""
    periods = period_axis(return_period)
    if periods.size != 1:
        raise InputError(Argument("return_period"), " takes one period. Give one number, such as 50.")
    return float(periods.values[0])


def refuse_without_sectors(fitted: Fitted) -> None:
    """Raise unless the fit holds each sector's own maxima."""
    if not has_sectors(fitted):
        raise InputError(
            "This fit holds only the maxima of all directions, which say too little of each sector. Fit "
            "maxima that were taken from daily data with ",
            Argument("sectors", 12),
            " or ",
            Argument("sectors", "month"),
            *((". For the months of this fit, pass ", Argument("by", "month")) * has_months(fitted.dataset)),
            ".",
        )


def _members(groups: Any, axis: xr.Variable) -> Groups:
    example = {"summer": [6, 7, 8]} if are_months(axis) else {"north": [0]}
    if (
        not isinstance(groups, Mapping)
        or not 0 < len(groups) <= _MOST_GROUPS
        or not all(isinstance(name, str) and name for name in groups)
    ):
        raise InputError(
            Argument("groups"),
            f" must map 1 to {_MOST_GROUPS} names to their sectors, as in ",
            Argument("groups", example),
            ".",
        )
    members = []
    for name, labels in groups.items():
        listed = list(labels) if isinstance(labels, Collection) and not isinstance(labels, str) else [labels]
        if not listed:
            raise InputError(f"The group {name!r} is empty. Give it some of {listing(axis.values)}.")
        members.append(np.unique([_index(label, name, axis) for label in listed]))
    return members


def _index(label: Any, group: str, axis: xr.Variable) -> int:
    if isinstance(label, int | float | np.integer | np.floating) and not isinstance(label, bool):
        # North is also 360, and 22.5 may be written as 22 or 23.
        near = (
            axis.values == label
            if are_months(axis)
            else np.abs((axis.values - label + 180) % 360 - 180) <= 0.5
        )
        if near.any():
            return int(near.argmax())
    known = ", ".join(f"{value:g}" for value in axis.values)
    raise InputError(
        f"The group {group!r} has {label!r:.40}, which is no sector of this fit. Choose from {known}."
    )


def _design_values(
    model: OwnLevels, period: float, own_periods: np.ndarray, overall: Extremes, places: Places
) -> np.ndarray:
    """Return the level of the first of the sectors' own periods, and that of each over the design value."""
    own = model.predictive(overall, places, own_periods)
    whole = overall.predictive_levels(np.array([period]))
    return np.concatenate([own[:1], own / np.where(whole == 0, np.nan, whole)])
