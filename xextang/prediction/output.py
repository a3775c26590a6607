"""What every result says of itself: its climate, its origin and its place on the Earth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.errors import Argument, warn
from xextang.gis.cf import described
from xextang.model.design import Time
from xextang.model.designs import Designs
from xextang.model.weather import WEATHER
from xextang.posterior.fitted import Fitted
from xextang.stations.grids import is_grid, on_grid

#: The attribute that marks a coordinate as a covariate's values, each of which is a climate.
CLIMATE_AXIS = {"comment": "each value is a climate"}
#: What stands before such a covariate's name in a label, where a single value would be stated.
EACH = "each"
#: The names of the results of `design_wind`.
CLASS = "turbine_class"
WINDS = ("basic_speed", "mean_speed", "peak_speed", "peak_pressure")


def is_list(values: Any) -> bool:
    """Say whether a covariate is given as several values, and not as one or as a series by year."""
    if isinstance(values, xr.DataArray):
        return values.ndim == 1 and values.dims[0] == values.name != "year"
    return isinstance(values, list | tuple | range | np.ndarray) and getattr(values, "ndim", 1) > 0


def climate(
    fitted: Fitted, year: Any, covariates: Mapping[str, Any] | None, axes: Sequence[xr.Variable] = ()
) -> tuple[Time, dict[str, Any]]:
    """Return the time terms' values, and the attributes that state them.

    They are ``year``, ``covariates`` and, for weather, ``averaged``. What the `axes` state is left out.
    """
    designs = fitted.designs
    time = designs.time(year, covariates)
    if year is not None and not time:
        warn("The model has no time terms, so ", Argument("year", year), " changes nothing. ", *ADD_A_TREND)
    given = dict(covariates if covariates is not None else {})
    stated: dict[str, Any] = {}
    # At a warming level, no year is meant.
    terms = {name: value for name, value in time.items() if name != WEATHER}
    if (not averaged(designs, time) and WEATHER in time) or any(not np.isscalar(given.get(n)) for n in terms):
        stated["year"] = np.asarray(designs.years[-1] if year is None else year).item()
    apart = {"year", *(axis.dims[0] for axis in axes)}
    if others := {name: value for name, value in terms.items() if name not in apart}:
        stated["covariates"] = in_words(others)
    return time, stated | averaged(designs, time)


def averaged(designs: Designs, *times: Time) -> dict[str, str]:
    """Return the attribute that names the weather which any of the times leaves to be averaged, if any."""
    free = [time for time in times if WEATHER in time and not time[WEATHER].fixed]
    names = [name for name in designs.weather if any(name not in time for time in free)]
    return {"averaged": ", ".join(names)} if names else {}


def in_words(values: Mapping[str, Any]) -> str:
    """Return covariates' values as text, such as "warming=2"."""
    return ", ".join(f"{name}={v if isinstance(v, str) else format(v, 'g')}" for name, v in values.items())


#: The attributes that state a result's climate, each after the words that lead to it in a sentence.
CLIMATE = {"in": "year", "at": "covariates", "over all years of": "averaged"}
#: The remedy for a question about time that is put to a model without it.
ADD_A_TREND = ("Fit a trend, as with ", Argument("mu", "year"), ".")


def passing(fitted: Fitted) -> str:
    """Return the words for what an extreme year does to a threshold."""
    return "exceeding" if fitted.observations.sign > 0 else "falling below"


def level_name(fitted: Fitted, name: str) -> str:
    """Return a level's long name, which says so if it is one of minima."""
    return name if fitted.observations.sign > 0 else f"{name} of the minima"


def published(result: xr.Dataset, fitted: Fitted, draws: int, *, at_stations: bool = False) -> xr.Dataset:
    """Return a result that says what made it. One at a fitted grid's own cells goes back on that grid."""
    observations = fitted.observations
    if at_stations and is_grid(observations.dataset):
        result = on_grid(result, observations.dataset)
    result = result.assign_attrs(fitted.provenance(), magnitude=observations.magnitude_name, draws=draws)
    return described(result, f"Extremes of {observations.magnitude_name}")
