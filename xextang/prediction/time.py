"""Answers that span years: the change between two of them, and the risk over a design life."""

import itertools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.arguments import whole_number
from xextang.core.errors import Argument, DataWarning, InputError, warn
from xextang.core.text import listing
from xextang.hazards.extremes import Extremes
from xextang.hazards.hazard import Hazard, Sum, gumbel_of
from xextang.model.design import Time
from xextang.model.designs import Designs
from xextang.posterior.fitted import Fitted, open_fit
from xextang.prediction.arguments import (
    MOST_VALUES,
    labelled,
    numbers,
    period_axis,
    quantile_axis,
)
from xextang.prediction.climates import along_climates, each_climate
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.drawing.gev_fields import Margins
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.evaluation import evaluate
from xextang.prediction.maps import level_summaries, reach_summaries, threshold_summary
from xextang.prediction.output import ADD_A_TREND, EACH, averaged, in_words, is_list, passing
from xextang.prediction.parameters import parameter_changes
from xextang.prediction.ratios import defined_quantiles, difference
from xextang.prediction.tiles import SiteSummary


def change(
    fit: xr.Dataset,
    where: Any = None,
    *,
    start: float | Mapping[str, Any],
    end: float | Mapping[str, Any],
    relative: bool = False,
    return_periods: ArrayLike = (10, 50, 100),
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    covariates: Mapping[str, Any] | None = None,
    draws: int = 1000,
    seed: int | None = 0,
) -> xr.Dataset:
    """Give the change in return levels from one year or climate to another, with its uncertainty.

    Parameters
    ----------
    start, end : numbers or mappings
        Two years, or two sets of covariates along year, such as ``{"warming": 2.0}``, which may also hold a
        ``"year"``. The change is the value in `end` minus the value in `start`. Weather is averaged at
        both, unless it is given. A list, as in ``{"warming": [1.5, 2, 3]}``, adds a dim of that name.
    relative : bool
        Whether to give the change in percent of the value at the start. It warns where zero is arbitrary.
    where, return_periods, quantiles, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        Laid out as `predict`'s: the changes in ``return_level``, ``predictive_return_level``, ``mu`` and
        ``sigma``; ``probability_of_increase`` for each return period; ``distance_to_station`` and
        ``extrapolation``. Quantiles are those of the change, taken draw by draw.
    """
    fitted = open_fit(fit, lazily=True)
    if start is None or end is None:
        example = Argument("start", 1990), " and ", Argument("end", 2050)
        raise InputError("A change needs two years. Give both, as in ", *example, ".")
    ends = Ends.of(fitted, {"start": start, "end": end}, covariates)
    if relative and not fitted.observations.quantity.true_zero:
        warn(
            f"The zero of {fitted.observations.magnitude_name!r} is arbitrary, so a change in percent "
            "depends on its units. Leave out ",
            Argument("relative", True),
            ".",
        )
    periods, axis = period_axis(return_periods), quantile_axis(quantiles)
    years, first, last = periods.values.astype(float), ends.first, ends.last

    def summaries(times: tuple[Time, ...]) -> Iterator[SiteSummary]:
        predictive, posterior = level_summaries(fitted, times[0], periods, axis)
        for summary in (
            replace(posterior, function=partial(_level_change, years, axis.values, relative)),
            replace(predictive, function=partial(_predictive_change, years, relative)),
            *parameter_changes(fitted, times, axis, relative),
        ):
            ((name, attrs),) = summary.variables.items()
            label = f"change in {attrs['long_name']} from {first} to {last}"
            units = "%" if relative else attrs.get("units", "")
            yield replace(summary, variables={name: labelled(label, units)}, needs=times)
        rise = labelled(f"probability that the return level is higher in {last} than in {first}", "1")
        yield SiteSummary({"probability_of_increase": rise}, partial(_increase, years), times, [periods])
        yield from reach_summaries(fitted, *times)

    each = along_climates(ends.axes, [list(summaries(times)) for times in ends.times])
    return evaluate(fitted, predictor_of(fitted, draws, seed), where, each).assign_attrs(
        averaged(fitted.designs, *ends.times[0]),
        start=first if isinstance(start, Mapping) else start,
        end=last if isinstance(end, Mapping) else end,
    )


@dataclass(frozen=True)
class Ends:
    """The two climates of a change, in words, and as a pair of `times` for each place along the `axes`."""

    first: str
    last: str
    axes: list[xr.Variable]
    times: list[tuple[Time, ...]]

    @classmethod
    def of(cls, fitted: Fitted, moments: dict[str, Any], covariates: Any, year: Any = None) -> "Ends":
        """Read two arguments, by their names. A mapping that names no year has this `year`."""
        (axes, starts), (more, ends) = (each_climate(fitted, one, name) for name, one in moments.items())
        if shared := {axis.dims[0] for axis in axes} & {axis.dims[0] for axis in more}:
            raise InputError(f"Both climates have several values of {listing(shared)}. Give one of them one.")
        pairs = itertools.product(starts, ends)
        flat = _times(fitted.designs, [_moment(one, covariates, year) for pair in pairs for one in pair])
        first, last = map(_label, moments.values())
        if not any(flat):
            warn("The model has no time terms, so nothing changes. ", *ADD_A_TREND)
        elif flat[::2] == flat[1::2] and first != last:
            warn(
                f"The time terms have the same values at {first} and at {last}, so nothing changes. Check ",
                Argument("covariates"),
                ".",
            )
        return cls(first, last, axes + more, list(zip(flat[::2], flat[1::2], strict=True)))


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

    For minima, it is the probability of falling below the level.

    Parameters
    ----------
    thresholds : numbers
        The levels, in the data's units. A DataArray along the sites gives each its own.
    years : int or sequence of years
        The years of the life, as in ``range(2030, 2080)``, or their number, up to 1,000. A life given
        by its length starts in the year after the data's last.
    where, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        ``lifetime_risk``, by threshold and site, which includes the uncertainty of the parameters;
        ``distance_to_station`` and ``extrapolation``.
    """
    fitted = open_fit(fit, lazily=True)
    life = _life(years, int(fitted.designs.years[-1]))
    times = yearly_times(fitted.designs, life, covariates)
    attrs = labelled(
        f"probability of {passing(fitted)} the threshold at least once in {len(life)} years", "1"
    )
    risk = threshold_summary(fitted, thresholds, {"lifetime_risk": attrs}, partial(_risk, times))
    summaries = [replace(risk, needs=(*risk.needs, "predictor", "margins")), *reach_summaries(fitted, *times)]
    result = evaluate(fitted, predictor_of(fitted, draws, seed), where, summaries)
    return result.assign_attrs(averaged(fitted.designs, *times), start=min(life), end=max(life))


def yearly_times(designs: Designs, years: Sequence[Any], covariates: Mapping[str, Any] | None) -> list[Time]:
    """Return `Designs.time` for each year."""
    return _times(designs, [(year, covariates) for year in years])


def _times(designs: Designs, moments: list[tuple[Any, Any]]) -> list[Time]:
    """Return `Designs.time` for each year and its covariates. One that is far out warns only once.

    A year stands for its climate here, so its own weather is not taken.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        times = [designs.time(*moment, own_weather=False) for moment in moments]
    for warning in {str(warning.message).split()[0]: warning for warning in caught}.values():
        warn(*getattr(warning.message, "args", [warning.message]))
    return times


def _moment(moment: Any, covariates: Any, year: Any) -> tuple[Any, Any]:
    """Return the year and the covariates that one end of a change stands for."""
    if not isinstance(moment, Mapping):
        return moment, covariates
    if several := [name for name, value in moment.items() if not np.isscalar(value)]:
        raise InputError(
            f"An end of a change takes one value of {several[0]!r}, or a list. Give a Series by year in ",
            Argument("covariates"),
            ".",
        )
    own = {**(covariates if covariates is not None else {}), **moment}
    return own.pop("year", year), own


def _label(moment: Any) -> str:
    if not isinstance(moment, Mapping):
        return f"{moment:g}"
    words = (f"{EACH} {name}" if is_list(v) else in_words({name: v}) for name, v in moment.items())
    return ", ".join(words) or "the data's last year"


def _life(years: Any, last_year: int) -> list[int]:
    remedy = "Give the life's length, such as 50, or its years, such as range(2030, 2080)."
    if isinstance(years, Integral):
        if whole_number(years, "years", 1) > MOST_VALUES:
            raise InputError(Argument("years", years), f" is a life of over {MOST_VALUES} years. {remedy}")
        return list(range(last_year + 1, last_year + 1 + int(years)))
    life = numbers(years, "years", lambda values: values == np.round(values), remedy)
    # A pair could be read as two years, or as the first and the last.
    if np.ndim(years) == 0 or (len(life) == 2 and np.ptp(life) > 1):
        raise InputError(Argument("years", years), f" is ambiguous. {remedy}")
    return [int(year) for year in life]


def _differences(periods: np.ndarray, relative: bool, *ends: Extremes) -> Iterator[np.ndarray]:
    return (difference(ends[0].level(g), ends[1].level(g), relative) for g in gumbel_of(periods))


def _level_change(periods: np.ndarray, quantiles: np.ndarray, relative: bool, *ends: Extremes) -> np.ndarray:
    return np.array([defined_quantiles(rise, quantiles) for rise in _differences(periods, relative, *ends)])


def _increase(periods: np.ndarray, *ends: Extremes) -> np.ndarray:
    return np.array([np.mean(rise > 0, axis=1) for rise in _differences(periods, False, *ends)])


def _predictive_change(periods: np.ndarray, relative: bool, before: Extremes, after: Extremes) -> np.ndarray:
    return difference(before.predictive_levels(periods), after.predictive_levels(periods), relative)


@dataclass(frozen=True)
class _YearByYear:
    """Makes each year's hazard as it is needed, since those of a long life would fill the memory."""

    predictor: Predictor
    margins: Margins
    first: Hazard
    later: list[Time]

    def __iter__(self) -> Iterator[Hazard]:
        yield self.first
        yield from (self.predictor.extremes(self.margins, time).hazard for time in self.later)


def _risk(times: list[Time], thresholds: np.ndarray, predictor: Predictor, margins: Margins) -> np.ndarray:
    """Return 1 − exp(−Σ Λₜ) over the years t, averaged over the draws (Rootzén and Katz 2013)."""
    first = predictor.extremes(margins, times[0])
    if all(time == times[0] for time in times):
        life = Sum([first.hazard], len(times))
    else:
        life = Sum(_YearByYear(predictor, margins, first.hazard, times[1:]))
    return replace(first, hazard=life).probabilities(thresholds)
