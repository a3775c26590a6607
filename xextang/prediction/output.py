"""What every result says of itself: its climate, its origin and its place on the Earth."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.errors import Argument, warn
from xextang.model.design import Time
from xextang.posterior.result import Fitted


def climate(fitted: Fitted, year: Any, covariates: Mapping[str, Any] | None) -> tuple[Time, dict[str, Any]]:
    """Return the time terms' values, and the attributes that state them: ``year`` and ``covariates``."""
    designs = fitted.designs
    time = designs.time(year, covariates)
    if year is not None and not time:
        warn("The model has no time terms, so ", Argument("year", year), " changes nothing. ", *ADD_A_TREND)
    given = dict(covariates if covariates is not None else {})
    stated: dict[str, Any] = {}
    # At a warming level, no year is meant.
    if any(not np.isscalar(given.get(name)) for name in time):
        stated["year"] = np.asarray(designs.years[-1] if year is None else year).item()
    if others := {name: value for name, value in time.items() if name != "year"}:
        stated["covariates"] = in_words(others)
    return time, stated


def in_words(values: Mapping[str, Any]) -> str:
    """Return covariates' values as text, such as "warming=2"."""
    return ", ".join(f"{name}={v if isinstance(v, str) else format(v, 'g')}" for name, v in values.items())


#: The remedy for a question about time that is put to a model without it.
ADD_A_TREND = ("Fit a trend, as with ", Argument("mu", "year"), ".")


def passing(fitted: Fitted) -> str:
    """Return the words for what an extreme year does to a threshold."""
    return "exceeding" if fitted.observations.sign > 0 else "falling below"


def level_name(fitted: Fitted, name: str) -> str:
    """Return a level's long name, which says so if it is one of minima."""
    return name if fitted.observations.sign > 0 else f"{name} of the minima"


def description(fitted: Fitted, draws: int) -> dict[str, Any]:
    """Return the attributes of any result."""
    observations, origin = fitted.observations, fitted.provenance()
    return {
        "Conventions": "CF-1.11",
        "title": f"Extremes of {observations.magnitude_name}",
        "history": f"Predicted by {origin['software']} from a fit.",
        "magnitude": observations.magnitude_name,
        "tail": "upper" if observations.sign > 0 else "lower",
        "draws": draws,
        **origin,
    }


def published(result: xr.Dataset, fitted: Fitted, draws: int, *, at_stations: bool = False) -> xr.Dataset:
    """Return a result as CF asks for it. One at a fitted grid's own cells goes back on that grid."""
    result = result.copy()
    for name, variable in result.variables.items():
        if name in result.coords:
            if variable.dtype.kind == "f" and (name in result.dims or np.isfinite(variable.values).all()):
                variable.encoding = variable.encoding | {"_FillValue": None}
        elif "spatial_ref" in result.coords:
            # As an attribute it keeps the CRS a coordinate in a file, however that is opened.
            variable.attrs = variable.attrs | {"grid_mapping": "spatial_ref"}
            variable.encoding = {}
    return result.assign_attrs(description(fitted, draws))
