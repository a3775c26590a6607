"""The scores of each observation at stations that a fit has not seen."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from xextang.assessment import rules
from xextang.assessment.log_likelihoods import directions_at, magnitudes_at, widths
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.hazards.extremes import Extremes
from xextang.model.covariate_values import is_missing, plain_values, training_values
from xextang.model.weather import WEATHER
from xextang.posterior.fitted import Fitted
from xextang.prediction.in_memory import SiteDraws, draw_at
from xextang.stations.checks.outliers import quantiles
from xextang.stations.observations import DIMS, Observations
from xextang.stations.recording import stored

# So many values' draws stay in the processor's cache.
_VALUES_AT_ONCE = 64


def score_observations(
    fitted: Fitted, other: Observations, draws: int, seed: int | None
) -> dict[str, np.ndarray]:
    """Return each observation's scores and PIT values, (year, station), NaN where it is missing.

    Magnitudes before a break are left out, since a prediction describes a station as it is now.
    """
    data, magnitudes, directions = other.dataset, other.magnitudes, other.directions
    at = draw_at(fitted, data, draws=draws, seed=seed, as_new=True)
    if not at.valid.all():
        raise InputError(
            f"A term of the model is undefined at station {listing(data['station'].values[~at.valid])}. "
            "Check its covariates, or leave it out."
        )
    scores: dict[str, np.ndarray] = defaultdict(lambda: np.full(other.maxima.shape, np.nan))
    chances = np.random.default_rng(seed).random((2, *other.maxima.shape))

    def store(rows: np.ndarray, site: np.ndarray | int, values: Mapping[str, np.ndarray]) -> None:
        for name, column in values.items():
            scores[name][rows, site] = np.where(np.isnan(column), scores[name][rows, site], column)

    if directions is not None and at.angle is not None:
        for site, column in enumerate(directions.radians.T):
            rows = np.flatnonzero(~np.isnan(column))
            angles = directions_at(directions, rows, site)
            store(rows, site, rules.angle_scores(angles, at.angle.at([site]), chances[0, rows, site]))
    scored = ~np.isnan(other.maxima)
    if magnitudes.stretches is not None:
        scored &= magnitudes.stretches.index < 0
    # The CRPS compares what would have been recorded, and nothing is known under the bound.
    bound = float(data[stored.BOUND]) if stored.BOUND in data else fitted.observations.floor
    steps = widths(other, "magnitude")
    usual_steps = np.nan_to_num(quantiles(np.where(scored & np.isfinite(steps), steps, np.nan), 0.5)[0])
    for years, extremes in _climates(fitted, other, at):
        extremes, (sites, rows) = replace(extremes, floor=bound), np.nonzero(scored[years].T)
        for first in range(0, len(rows), _VALUES_AT_ONCE):
            cells = years[rows[first : first + _VALUES_AT_ONCE]], sites[first : first + _VALUES_AT_ONCE]
            values, chance = magnitudes_at(magnitudes, *cells), chances[1][cells]
            store(*cells, rules.magnitude_scores(values, extremes, chance, usual_steps[cells[1]], cells[1]))
        if directions is not None and at.angle is not None and at.angle.has_event:
            for site in np.unique(sites).tolist():
                own = years[scored[years, site]], site
                observed = directions_at(directions, *own), magnitudes_at(magnitudes, *own)
                given = rules.conditional_log_score(*observed, extremes.at([site]), at.angle.at([site]))
                store(*own, {"log_score_angle": given})
    # A fold may have no magnitude to score.
    return {name: scores[name] for name in ("log_score_magnitude", "pit_magnitude", "crps", *scores)}


def _climates(fitted: Fitted, other: Observations, at: SiteDraws) -> Iterator[tuple[np.ndarray, Extremes]]:
    """Yield the indices of each group of years that share their climate, and its extremes.

    Weather is averaged over the other years, since a forecast does not know that of its own.
    """
    data, designs, rng = other.dataset, fitted.designs, np.random.default_rng(0)
    present = {name: v for name, v in data.variables.items() if name not in ("year", *designs.weather)}
    yearly = {
        name: plain_values(present[name].values, name)
        for name in designs.year_covariates
        if name in present and present[name].dims == ("year",)
    }
    histories = {
        name: training_values(data, name, name)[1]
        for name in designs.optional_covariates
        if name in present and present[name].dims == DIMS and data[name].notnull().any()
    }
    if not designs.year_covariates and not histories and not designs.weather:
        yield np.arange(data.sizes["year"]), at.extremes()
        return
    for row in np.flatnonzero(~np.isnan(other.maxima).all(axis=1)):
        known = {name: values[row] for name, values in yearly.items() if not is_missing(values)[row]}
        covariates = at.places.covariates.assign(**{name: values[row] for name, values in histories.items()})
        margins = replace(at.margins, places=at.places._replace(covariates=covariates))
        time = dict(designs.time(year := int(data["year"][row]), known, own_weather=False))
        if when := time.get(WEATHER):
            time[WEATHER] = replace(when, rows=tuple(r for r in when.rows if designs.years[r] != year))
        yield np.array([row]), at.predictor.extremes(margins, time).unmixed(rng)
