"""The log likelihood of each fitted observation, under each of the sampler's own draws."""

from collections.abc import Iterator

import numpy as np

from xextang.core.errors import InputError
from xextang.likelihoods import gev, projected_normal
from xextang.model.crude import event_scores
from xextang.model.parameters import COMPONENTS, FIELDS, log_link
from xextang.posterior.result import Fitted
from xextang.stations.observations import Observations

# Blocks of this many values stay in the processor's cache.
_BLOCK = 50_000


def observed(observations: Observations, part: str = "total") -> dict[str, np.ndarray]:
    """Return the values, (year, station), of "magnitude", of "angle" (radians), or of all in "total"."""
    values = {"magnitude": observations.maxima}
    if observations.radians is not None:
        values["angle"] = observations.radians
    if part not in ("total", *values):
        raise InputError(f"part={part!r} is not in this fit. Choose from {('total', *values)}.")
    return values if part == "total" else {part: values[part]}


def log_likelihoods(fitted: Fitted, part: str) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Yield a year's index, some stations' indices and their log likelihoods (station, sample).

    Together the blocks cover the observed values of `part`, year by year. Angles have their density per
    radian, with the latent radius integrated out.
    """
    draws = {name: np.ascontiguousarray(values.T) for name, values in fitted.draws(widened=False).items()}
    values = observed(fitted.observations, part)[part]
    events = event_scores(fitted.observations.maxima, fitted.designs["mu"])
    size = max(_BLOCK // draws["mu"].shape[1], 1)
    for year, row in enumerate(values):
        present = np.flatnonzero(~np.isnan(row))
        for first in range(0, len(present), size):
            stations = present[first : first + size]
            if part == "magnitude":
                margins = (_field(fitted, draws, name, year, stations) for name in FIELDS)
                yield year, stations, gev.logpdf(row[stations, None], *margins)
            else:
                east, north = (_mean(fitted, draws, name, events[year], stations) for name in COMPONENTS)
                covariance = draws["angle_variance"], draws["angle_correlation"]
                yield year, stations, projected_normal.logpdf(row[stations, None], east, north, *covariance)


def _field(
    fitted: Fitted, draws: dict[str, np.ndarray], name: str, year: int, stations: np.ndarray
) -> np.ndarray:
    """Return a GEV parameter in one year. The fit holds it in the last."""
    design, last = fitted.designs[name], draws[name][stations]
    if not design.by_year:
        return last
    drift = (design.history[year, stations] - design.at_stations[stations]) @ draws[f"{name}_beta"]
    return last * np.exp(drift) if log_link(fitted.model, name) else last + drift


def _mean(
    fitted: Fitted, draws: dict[str, np.ndarray], name: str, events: np.ndarray, stations: np.ndarray
) -> np.ndarray:
    """Return one component of the latent mean for a year's events. The fit holds it at event = 0."""
    design, mean = fitted.designs[name], draws[f"angle_{name}"][stations]
    terms = [index for index, column in enumerate(design.columns) if column.feature == "event"]
    if not terms:
        return mean
    slopes = design.at_stations[stations][:, terms] @ draws[f"{name}_beta"][terms]
    return mean + events[stations, None] * slopes
