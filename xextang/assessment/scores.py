"""Scores of a fit's predictions at stations that it has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xextang.assessment import rules
from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.metadata.conventions import known_units, place
from xextang.posterior.result import Fitted, open_fit
from xextang.prediction.arguments import labelled, numbers, period_axis
from xextang.prediction.directions import AngleDraws
from xextang.prediction.draws import draw_at
from xextang.prediction.levels import GevDraws
from xextang.stations.check import refuse_or_warn
from xextang.stations.observations import DIMS, Observations, find_observations

#: The attribute that marks a Dataset of scores.
SCORES_ATTR = "xextang_scores"

# Each variable's long name and units; None stands for the magnitude's.
_LABELS = {
    "log_score_magnitude": ("mean log predictive density of the magnitude (higher is better)", ""),
    "log_score_angle": ("mean log predictive density of the angle, per radian (higher is better)", ""),
    "crps": ("continuous ranked probability score (lower is better)", None),
    "circular_score": ("energy score on the circle (lower is better)", "1"),
    "coverage": ("share of magnitudes within the central predictive interval", "1"),
    "exceedance_rate": ("share of magnitudes above the predictive return level", "1"),
    "pit_magnitude": ("predictive probability of a lower magnitude", "1"),
    "pit_angle": ("predictive probability up to the angle, clockwise from opposite the mean", "1"),
}


def score(
    fit: xr.Dataset,
    other_stations: xr.Dataset,
    *,
    magnitude: str | None = None,
    angle: str | bool | None = None,
    crs: Any = None,
    return_periods: Any = (10, 50, 100),
    intervals: Any = (0.5, 0.9, 0.95),
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Score the fit's predictions on the observations of other stations, each taken as a new site.

    Parameters
    ----------
    other_stations
        Station data with the model's covariates, in the fitted data's units. NaN is missing.
    magnitude, angle, crs
        As in `fit`. By default the variables have the names that they had in the fitted data.
    return_periods, intervals
        The return levels whose exceedances are counted, and the central intervals whose coverage is.
    draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        Means over all observations: ``log_score_magnitude`` and ``log_score_angle`` (higher is better),
        ``crps`` and ``circular_score`` (lower is better), ``coverage`` and ``exceedance_rate``. Each comes
        per station too, as in ``crps_by_station``. ``pit_magnitude`` and ``pit_angle``, by year and station,
        are uniform if predictions are calibrated. With ``event`` in the model, the angle's log score is
        conditional on that year's magnitude.
    """
    fitted, report = open_fit(fit), Report.of(return_periods, intervals)
    other = _held_out(fitted.observations, other_stations, magnitude, angle, crs)
    return report.assemble(other, score_observations(fitted, other, draws, seed))


def _held_out(fitted: Observations, data: xr.Dataset, magnitude: Any, angle: Any, crs: Any) -> Observations:
    names = data.variables if isinstance(data, xr.Dataset) else ()
    if magnitude is None and fitted.magnitude_name in names:
        magnitude = fitted.magnitude_name
    if fitted.angle_name is None:
        angle = False
    elif angle is None and fitted.angle_name in names:
        angle = fitted.angle_name
    other = find_observations(data, magnitude=magnitude, angle=angle, crs=crs)
    units = [known_units(one.units) or one.units for one in (fitted, other)]
    if all(units) and units[0] != units[1]:
        raise InputError(
            f"{other.magnitude_name!r} is in {other.units} at these stations and the fit is in "
            f"{fitted.units}. Convert it, and set its units attribute."
        )
    if other.angle_kind not in (None, fitted.angle_kind):
        raise InputError(
            f"{other.angle_name!r} is a {other.angle_kind} and the fit's angle is a {fitted.angle_kind}. "
            "Name the right variable with angle=, or pass angle=False."
        )
    refuse_or_warn(other, to_fit=False)
    own, others = xr.align(
        *(one.dataset[one.magnitude_name].reset_coords(drop=True) for one in (fitted, other))
    )
    if (seen := (own == others).any("year")).any():
        warn(
            f"Station {listing(seen['station'].values[seen.values])} is in the fit, so its scores are too "
            "good. Score other stations, or use cross_validate."
        )
    return other


def score_observations(
    fitted: Fitted, other: Observations, draws: int, seed: int | None
) -> dict[str, np.ndarray]:
    """Return each observation's scores and PIT values, (year, station), NaN where it is missing."""
    data = other.dataset
    at = draw_at(fitted, data, draws=draws, seed=seed)
    if not at.valid.all():
        raise InputError(
            f"A term of the model is undefined at station {listing(data['station'].values[~at.valid])}. "
            "Check its covariates, or leave it out."
        )
    scores: dict[str, np.ndarray] = {}

    def store(rows: np.ndarray, site: int, values: Mapping[str, np.ndarray]) -> None:
        for name, column in values.items():
            if name not in scores:
                scores[name] = np.full(other.maxima.shape, np.nan)
            scores[name][rows, site] = np.where(np.isnan(column), scores[name][rows, site], column)

    angles = other.radians
    if angles is not None and at.angle is not None:
        for site, column in enumerate(angles.T):
            rows = np.flatnonzero(~np.isnan(column))
            store(rows, site, rules.angle_scores(column[rows], _one_site(at.angle, site)))
    for years, time in _periods(fitted, other):
        margins = at.gev(**time)
        for site, column in enumerate(other.maxima.T):
            rows = years[~np.isnan(column[years])]
            own = GevDraws(*(values[site] for values in margins))
            store(rows, site, rules.magnitude_scores(column[rows], own))
            if angles is not None and at.angle is not None and at.angle.east_event is not None:
                given = rules.conditional_log_score(
                    angles[rows, site], column[rows], own, _one_site(at.angle, site)
                )
                store(rows, site, {"log_score_angle": given})
    return scores


def _one_site(draws: AngleDraws, site: int) -> AngleDraws:
    by_site = {name: getattr(draws, name) for name in ("east", "north", "east_event", "north_event")}
    return replace(draws, **{name: v[site : site + 1] for name, v in by_site.items() if v is not None})


def _periods(fitted: Fitted, other: Observations) -> list[tuple[np.ndarray, dict[str, Any]]]:
    """Return the groups of years' indices that share a GEV, each with its arguments to `SiteDraws.gev`."""
    data, changing = other.dataset, fitted.designs.year_covariates
    if not changing:
        return [(np.arange(data.sizes["year"]), {})]
    covariates = {
        name: data[name].to_series()
        for name in changing
        if name != "year" and name in data.variables and data[name].dims == ("year",)
    }
    return [
        (np.array([index]), {"year": int(year), "covariates": covariates})
        for index, year in enumerate(data["year"].values)
        if not np.isnan(other.maxima[index]).all()
    ]


@dataclass(frozen=True, eq=False)
class Report:
    """The return periods and the intervals to report on."""

    periods: xr.DataArray
    intervals: xr.DataArray

    @classmethod
    def of(cls, return_periods: Any, intervals: Any) -> "Report":
        """Check the user's arguments, before any long work."""
        remedy = "An interval's probability lies between 0 and 1, as 0.9 does."
        levels = numbers(intervals, "intervals", lambda v: (v > 0) & (v < 1), remedy)
        axes = period_axis(return_periods), xr.Variable("interval", levels, labelled("probability", "1"))
        return cls(*(xr.DataArray(axis, {axis.dims[0]: axis}) for axis in axes))

    def assemble(self, observations: Observations, scores: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Return the Dataset that users get, from `score_observations`."""
        coords = observations.dataset[observations.magnitude_name].coords
        each = {name: xr.DataArray(values, coords, DIMS) for name, values in scores.items()}
        pit, impossible = each["pit_magnitude"], each["log_score_magnitude"] == -np.inf
        if impossible.any():
            warn(
                f"{observations.magnitude_name!r} is outside every draw's support at {place(impossible)}, so "
                "the log score is -inf. Check the value; if it is right, the model is too sure of the tails."
            )
        each["coverage"] = (self.intervals / 2 >= abs(pit - 0.5)).where(pit.notnull())
        each["exceedance_rate"] = (1 / self.periods > 1 - pit).where(pit.notnull())
        overall: dict[str, xr.DataArray] = {}
        detailed: dict[str, xr.DataArray] = {}
        for name, (label, units) in _LABELS.items():
            attrs = labelled(label, observations.units if units is None else units)
            if name not in each:
                continue
            if name.startswith("pit_"):
                detailed[name] = each[name].drop_attrs(deep=False).assign_attrs(attrs)
                continue
            for results, key, dims in ((overall, name, DIMS), (detailed, f"{name}_by_station", "year")):
                results[key] = each[name].mean(dims, keep_attrs=False).assign_attrs(attrs)
        # A covariate may share a result's name, as the `coverage` of `block_maxima` does.
        result = {name: values.reset_coords(drop=True) for name, values in (overall | detailed).items()}
        labels = {name: coord.variable for name, coord in coords.items() if name not in result}
        return xr.Dataset(result, attrs={SCORES_ATTR: 1}).assign_coords(labels)
