"""How far lone high values move the levels. They may be right, so they stay in, and the fit says this."""

import json
import warnings
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import numpy as np
import xarray as xr
from numpy.linalg import LinAlgError

from xextang.core.errors import Argument, InputError, Part
from xextang.core.text import counted, joined
from xextang.engines.approximate.exposure import find_exposure
from xextang.engines.approximate.survey import Survey
from xextang.engines.base import Settings
from xextang.fitting.methods import engine_for
from xextang.fitting.problem import build_problem
from xextang.fitting.request import FitRequest
from xextang.hazards.extremes import Extremes
from xextang.hazards.gev import Gev
from xextang.hazards.hazard import Hazard
from xextang.hazards.types import Types
from xextang.model.designs import Designs
from xextang.model.parameters import FIELDS
from xextang.posterior.fitted import RUN_ATTR, Fitted, open_fit
from xextang.stations.checks.findings import value_grades
from xextang.stations.grids import is_grid
from xextang.stations.observations import Observations

PERIOD = 100
_KEY, _DRAWS, _MOST_NAMED = "lone_values", 400, 4


@dataclass(frozen=True)
class LoneValues:
    """Each value's station, year and size; and by station, the design level with and without them all."""

    values: list[tuple[str, int, float]]
    levels: dict[str, tuple[float, float]]  # empty if the effect could not be measured
    period: int = PERIOD
    units: str = ""

    @classmethod
    def of(cls, fitted: Fitted) -> "LoneValues | None":
        """Return what a fit records, if it has such values."""
        return cls(**fitted.run[_KEY]) if _KEY in fitted.run else None

    def at(self, station: str) -> str:
        """Return a station's lone values and their effect, in words. It is empty if there are none."""
        own = joined([f"{self._amount(value)} in {year}" for at, year, value in self.values if at == station])
        if not own or not self.levels:
            return own
        # Kelvins and hectopascals need more figures than their differences do.
        figures = 4 if abs(self.levels[station][0]) >= 200 else 3
        kept, without = (self._amount(level, figures) for level in self.levels[station])
        return f"{own} (its {self.period}-year design level is about {kept}, and {without} without)"

    def summary(self) -> str:
        """Return sentences on all of them, the station whose level moves most first."""
        moves = {station: abs(kept - without) for station, (kept, without) in self.levels.items()}
        own = sorted(dict.fromkeys(at for at, *_ in self.values), key=lambda at: -moves.get(at, 0))
        named = [f"{station} has {self.at(station)}" for station in own[:_MOST_NAMED]]
        named += [f"and {len(own) - _MOST_NAMED:,} more have some"] * (len(own) > _MOST_NAMED)
        text = f"The fit keeps {counted(len(self.values), 'lone extreme')}, which no neighbour shares: "
        text += f"{'; '.join(named)}."
        if others := [move for station, move in moves.items() if station not in own]:
            usual = self._amount(float(np.median(others)), 2)
            text += f" At the other stations, that level typically moves by {usual}."
        return text if moves else f"{text} The effect on the levels could not be measured."

    def message(self) -> tuple[Part, ...]:
        """Return the summary and its remedy."""
        return (
            f"{self.summary()} Check the source, and leave out any that is false with ",
            Argument("exclude"),
            ".",
        )

    def _amount(self, value: float, figures: int = 5) -> str:
        return f"{float(f'{value:.{figures}g}'):g} {self.units}".rstrip()


def with_effect_of_lone_values(fit: xr.Dataset, request: FitRequest) -> xr.Dataset:
    """Return the fit with any `LoneValues` in the record of its run. Its draws stay as they are.

    This is case deletion (Cook, 1977, "Detection of influential observation in linear regression"). Both
    levels come from the approximate engine with one seed, so most of their error cancels.
    """
    given = request.observations
    if is_grid(given.dataset):
        return fit
    grades = value_grades(given.dataset[given.magnitude_name], given.sign, given.dataset, given.coordinates)
    if not (lone := grades == 2).any():
        return fit
    fitted, levels = open_fit(fit), {}
    for one in fitted.types.values():
        if one.model.mu.above is not None:  # Such storms are lone by nature.
            lone &= one.observations.maxima != given.maxima
    if not lone.any():
        return fit
    observations, data = fitted.observations, fitted.observations.dataset
    sizes = fitted.leading.posterior.sizes
    # An approximate fit with enough draws is itself the first of the two.
    is_first = fitted.run["method"] == "approximate" and sizes["chain"] * sizes["draw"] >= _DRAWS
    shape = (sizes["chain"], sizes["draw"]) if is_first else (1, _DRAWS)
    settings = Settings(*shape, scheduler=request.settings.scheduler)
    stations = [str(station) for station in data["station"].values]
    # The fit is done and sound, even if the approximation cannot take this model or these data.
    with warnings.catch_warnings(action="ignore"), suppress(InputError, ArithmeticError, LinAlgError):
        pairs = (
            _with_and_without(one, lone & (one.observations.maxima == given.maxima), settings, is_first)
            for one in fitted.parts
        )
        both = np.transpose([_design_levels(list(parts), observations) for parts in zip(*pairs, strict=True)])
        levels = (
            dict(zip(stations, map(tuple, both.tolist()), strict=True)) if np.isfinite(both).all() else {}
        )
    values = [
        (stations[column], int(data["year"][row]), float(observations.maxima[row, column]))
        for column, row in np.argwhere(lone.T)
    ]
    run = json.loads(fit.attrs[RUN_ATTR]) | {_KEY: asdict(LoneValues(values, levels, units=given.units))}
    return fit.assign_attrs({RUN_ATTR: json.dumps(run, allow_nan=False)})


def _with_and_without(fitted: Fitted, lone: np.ndarray, settings: Settings, is_first: bool) -> list[Hazard]:
    """Return one type's hazard at the stations in the last year, with all its values and without the lone."""
    assert settings.draws is not None
    count, sign = settings.chains * settings.draws, fitted.observations.sign
    own = fitted.draws(count)
    as_fitted = _hazard({name: np.resize(own[name], (count, lone.shape[1])) for name in FIELDS}, sign)
    if not lone.any():
        return [as_fitted] * 2
    model, settings = replace(fitted.model, angle=False), replace(settings, seed=fitted.run["seed"])
    whole = replace(fitted.observations, radians=None, angle_name=None, angle_kind=None)

    def refitted(one: Observations) -> Hazard:
        problem = build_problem(model, Designs(model, one.dataset), one)
        survey = Survey(problem)
        exposure = fitted.exposure if one is whole else find_exposure(problem, survey)
        draws = engine_for("approximate", survey).run(problem.with_exposure(exposure), settings).draws
        return _hazard({name: draws[name].reshape(count, -1) for name in FIELDS}, sign)

    without = whole.with_values(np.where(lone, np.nan, whole.maxima), np.ones_like(lone))
    return [as_fitted if is_first else refitted(whole), refitted(without)]


def _hazard(draws: dict[str, np.ndarray], sign: float) -> Hazard:
    return Gev.signed(sign, *(np.ascontiguousarray(draws[name].T, float) for name in FIELDS))


def _design_levels(parts: list[Hazard], observations: Observations) -> np.ndarray:
    extremes = Extremes(Types(parts) if parts[1:] else parts[0], observations.sign, observations.floor)
    return extremes.predictive_levels(np.array([float(PERIOD)]))[0]
