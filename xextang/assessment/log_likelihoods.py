"""The log likelihood of each fitted observation, as it was recorded, under each draw."""

from collections.abc import Callable, Iterator

import numpy as np

from xextang.core.errors import Argument, InputError
from xextang.likelihoods.over_draws import directions_over_draws, fill_moments, magnitudes_over_draws
from xextang.likelihoods.peaks import Peaks
from xextang.likelihoods.recorded import Directions, Magnitudes
from xextang.model.crude import ranked_events
from xextang.model.parameters import COMPONENTS
from xextang.posterior.fitted import Fitted
from xextang.posterior.yearly import YearlyParameters, angle_mean
from xextang.stations.observations import Observations


def observed(observations: Observations, part: str = "total") -> dict[str, np.ndarray]:
    """Return the values, (year, station), of "magnitude", of "angle" (radians), or of all in "total"."""
    values = {"magnitude": observations.maxima}
    if observations.radians is not None:
        values["angle"] = observations.radians
    if part not in ("total", *values):
        raise InputError(Argument("part", part), f" is not in this fit. Choose from {('total', *values)}.")
    return values if part == "total" else {part: values[part]}


def widths(observations: Observations, part: str) -> np.ndarray:
    """Return the width of the interval that each value of "magnitude" or "angle" stands for; 0 if exact."""
    if part == "angle":
        step = getattr(observations.directions, "step", None)
        return np.zeros(observations.maxima.shape) if step is None else step
    lower, upper, _ = observations.magnitudes.filled()
    return np.nan_to_num(upper - lower, posinf=np.inf)


def magnitudes_at(magnitudes: Magnitudes, years: np.ndarray | int, stations: np.ndarray | int) -> Magnitudes:
    """Return some values as a column, to be set against a row of draws. Their stretches are left out."""
    values, lower, upper, exposure = (
        None if table is None else table[years, stations][:, None]
        for table in (magnitudes.values, magnitudes.lower, magnitudes.upper, magnitudes.exposure)
    )
    assert values is not None
    return Magnitudes(values, magnitudes.sign, lower, upper, exposure)


def directions_at(directions: Directions, years: np.ndarray | int, stations: np.ndarray | int) -> Directions:
    """Return some angles as a column, to be set against a row of draws."""
    step = None if directions.step is None else directions.step[years, stations][:, None]
    return Directions(directions.radians[years, stations][:, None], step)


def log_likelihoods(
    fitted: Fitted, part: str, *, widened: bool = True
) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
    """Yield the indices of a station's observed years, its own, and their log likelihoods (year, sample).

    Together the blocks cover the observed values of `part`. An exact value has its density (an angle's is
    per radian, with the latent radius integrated out), and any other its probability. `widened` is as in
    `Fitted.draws`.
    """
    draws = fitted.draws(widened=widened)
    at_station = (_magnitudes if part == "magnitude" else _angles)(fitted, draws)
    for station, column in enumerate(observed(fitted.observations, part)[part].T):
        if len(years := np.flatnonzero(~np.isnan(column))):
            yield years, station, _possible(at_station(years, station), part)


def _magnitudes(fitted: Fitted, draws: dict[str, np.ndarray]) -> Callable[[np.ndarray, int], np.ndarray]:
    magnitudes = fitted.observations.magnitudes
    yearly, rows, sign = (
        YearlyParameters(fitted.model, fitted.designs, draws),
        magnitudes.rows(),
        magnitudes.sign,
    )
    bounds = (rows.lower, rows.upper) if sign > 0 else (-rows.upper, -rows.lower)
    terms, stretches = (
        np.stack([one.T for one in (*bounds, rows.exposure, rows.weight)], -1),
        magnitudes.stretches,
    )
    constants = magnitudes.constants if isinstance(magnitudes, Peaks) else None

    def at_station(years: np.ndarray, station: int) -> np.ndarray:
        breaks = stretches if stretches and station in stretches.station else None
        mu, sigma, xi = (f[..., 0].T for f in yearly.as_recorded(breaks, years, slice(station, station + 1)))
        own = ~np.isnan(terms[station, :, 0])
        values = np.searchsorted(years, rows.year[own])
        block = magnitudes_over_draws(terms[station, own], values, mu if sign > 0 else -mu, sigma, xi)
        return block if constants is None else block + constants[years, station, None]

    return at_station


def _angles(fitted: Fitted, draws: dict[str, np.ndarray]) -> Callable[[np.ndarray, int], np.ndarray]:
    directions, designs = fitted.observations.directions, fitted.designs
    events = ranked_events(fitted.observations, designs["mu"])

    def at_station(years: np.ndarray, station: int) -> np.ndarray:
        assert directions is not None
        means = (
            angle_mean(designs, draws, n, events[years, station, None, None], [station]) for n in COMPONENTS
        )
        east, north = (mean.reshape(-1, len(draws["mu"])) for mean in means)
        covariance = draws["angle_variance"], draws["angle_correlation"]
        return directions_over_draws(directions_at(directions, years, station), east, north, *covariance)

    return at_station


def log_mean(logarithms: np.ndarray) -> np.ndarray:
    """Return the logarithm of the mean likelihood along each row, from the likelihoods' logarithms."""
    return log_mean_and_variance(logarithms)[0]


def log_mean_and_variance(logarithms: np.ndarray) -> np.ndarray:
    """Return `log_mean`, and the variance along each row."""
    found = np.empty((2, len(logarithms)))
    fill_moments(np.require(logarithms, float, ["C", "W"]), logarithms.max(axis=1), found)
    return found


def _possible(block: np.ndarray, part: str) -> np.ndarray:
    """Give the few approximate draws whose support misses a value that value's least likelihood."""
    for row in np.flatnonzero(block.min(axis=1) == -np.inf):
        if (missed := np.isinf(block[row])).all():
            raise InputError(f"This fit's draws cannot have come from its {part}s. Fit the data again.")
        block[row, missed] = block[row, ~missed].min()
    return block
