"""Steps in a station's record that its neighbours do not share.

Each record becomes normal scores of its ranks, so that the test suits any tail. The mean of the neighbours'
scores is subtracted, and with it the storms and the trend that they share. What is left is tested for a step
in its mean, at the year where the two-sample t is largest, as in Alexandersson's standard normal homogeneity
test (1986). False discoveries are held down as by Benjamini and Hochberg (1995). Each side of a step is then
tested in turn. A steady drift passes that test too, so each step is weighed against one by a Bayes factor.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from scipy import special

from xextang.core.errors import Argument, InputError
from xextang.stations.checks.outliers import nearest_others, quantiles
from xextang.stations.observations import find_observations
from xextang.stations.recording.decide import coverage_of

_NEIGHBOURS, _CANDIDATES, _FEWEST_NEIGHBOURS = 10, 30, 2
_SHORTEST_STRETCH = 4
# The scores of a record with fewer distinct values are too far from normal.
_FEWEST_DISTINCT = 3
# A neighbour is preferred if it has this share of the station's years.
_GOOD_OVERLAP = 0.75
# A station with a smaller p-value than the first is no reference for others. Over the second it is cleared.
_SUSPECT, _CLEARED = 0.005, 0.2
# The extremes of blocks that saw less than this are too mild to compare.
_LEAST_COVERAGE = 0.7
_STATIONS_AT_ONCE = 500
#: A sure break has a smaller p-value than this, and a shift of over this share of its record's sd.
SURE, _LARGE_SHIFT = 0.005, 0.75
# A step is no break at all if a drift is likelier by this log Bayes factor.
_DRIFT = 2.0


def find_breaks(
    ds: xr.Dataset, *, magnitude: str | None = None, crs: Any = None, false_alarms: float = 0.05
) -> pd.DataFrame:
    """Find steps in the stations' records, such as a move or a new instrument leaves.

    Each station is tested against its neighbours, so a storm or a trend that they share is no break. Nor is
    a drift, or a change that the whole network made at once. `fit` allows for the sure ones by itself; to
    choose, pass it the rows that you believe.

    Parameters
    ----------
    magnitude, crs
        As in `fit`.
    false_alarms
        The share of the breaks found that may be false, on average. In a network with no break, it is the
        chance of finding any.

    Returns
    -------
    pandas.DataFrame
        One row for each break, surest first: `station`, `year` (the first after the break), `shift` (the
        later stretch's mean minus the earlier's), `p_value`, adjusted for all years and stations, and
        whether it is `sure`: p < 0.005, a shift of over 0.75 sd, and a step that fits better than a drift.

    Examples
    --------
    >>> import xextang
    >>> ds = xextang.demo.stations()
    >>> ds["speed"].loc[:2005, "S07"] *= 1.6
    >>> ds.extang.find_breaks()[["station", "year"]]
      station  year
    0     S07  2006
    """
    if not isinstance(false_alarms, float) or not 0 < false_alarms < 1:
        raise InputError(Argument("false_alarms", false_alarms), " is no share. Give one such as 0.05.")
    observations = find_observations(ds, magnitude=magnitude, angle=False, crs=crs)
    data = observations.dataset
    if observations.recorded.sum() <= _FEWEST_NEIGHBOURS:
        raise InputError(
            f"A break shows only against neighbours. Give at least {_FEWEST_NEIGHBOURS + 1} stations."
        )
    if data.indexes["year"].has_duplicates:
        raise InputError("Breaks are found in records with one value a year. Select one member.")
    return breaks_in(
        data[observations.magnitude_name], coverage_of(data), observations.coordinates, false_alarms
    )


def breaks_in(
    magnitude: xr.DataArray, coverage: xr.DataArray | None, coordinates: np.ndarray, false_alarms: float
) -> pd.DataFrame:
    """Return the table of `find_breaks` for (year, station) values."""
    if coverage is not None and coverage.dtype.kind == "f":
        magnitude = magnitude.where(~(coverage < _LEAST_COVERAGE))
    distinct = 1 + np.sum(np.diff(np.sort(magnitude.values, axis=0), axis=0) > 0, axis=0)
    usable = (magnitude.count("year") >= 2 * _SHORTEST_STRETCH).values & (distinct >= _FEWEST_DISTINCT)
    values, years = magnitude.values[:, usable], magnitude["year"].values
    ids = magnitude["station"].values[usable]
    found = _search(values, coordinates[usable], false_alarms) if len(ids) > _FEWEST_NEIGHBOURS else []
    found, rows = [one for one in found if one.evidence > -_DRIFT], []
    for number, (station, row, p_value, evidence) in enumerate(found):
        start = found[number - 1].row if number and found[number - 1].station == station else 0
        stop = next((other.row for other in found[number + 1 : number + 2] if other.station == station), None)
        shift = np.nanmean(values[row:stop, station]) - np.nanmean(values[start:row, station])
        is_large = abs(shift) > _LARGE_SHIFT * np.nanstd(values[:, station])
        rows.append(
            (str(ids[station]), years[row], shift, p_value, p_value < SURE and is_large and evidence > 0)
        )
    types = {"station": str, "year": int, "shift": float, "p_value": float, "sure": bool}
    table = pd.DataFrame(rows, columns=list(types)).astype(types)
    return table.sort_values("p_value", kind="stable", ignore_index=True)


class _Step(NamedTuple):
    station: int
    row: int  # the first after it
    p_value: float
    evidence: float  # the log Bayes factor of a step against a drift


def _search(values: np.ndarray, coordinates: np.ndarray, false_alarms: float) -> list[_Step]:
    length, size = values.shape
    scores, candidates = _normal_scores(values), nearest_others(coordinates, _CANDIDATES)
    spans = np.array([np.arange(size), np.zeros(size, int), np.full(size, length)])
    rows, p_values, evidence = _test(values, scores, candidates, spans, np.zeros(size, bool), false_alarms)
    # A neighbour's step shows as a smaller one of the other sign, so test again without the worst stations.
    worst_near = p_values[candidates[:, :_NEIGHBOURS]].min(axis=1)
    suspects = (p_values < _SUSPECT) & (p_values**2 < worst_near)
    again = (p_values < _CLEARED) & suspects[candidates].any(axis=1)
    rows[again], p_values[again], evidence[again] = _test(
        values, scores, candidates, spans[:, again], suspects, false_alarms
    )
    found: list[_Step] = []
    adjusted = scipy.stats.false_discovery_control(p_values)
    while (broken := adjusted <= false_alarms).any():
        (stations, starts, stops), rows = spans[:, broken], rows[broken]
        found += map(_Step, stations, rows, adjusted[broken], evidence[broken])
        spans = np.hstack([[stations, starts, rows], [stations, rows, stops]])
        rows, p_values, evidence = _test(values, scores, candidates, spans, suspects, false_alarms)
        adjusted = np.minimum(p_values * size, 1)
    if not found:
        return found
    # Two steps of one sign look like a drift, so a step also counts if it is clear between those beside it.
    stations, rows, p_values, evidence = map(np.array, zip(*sorted(found), strict=True))
    is_same = stations[1:] == stations[:-1]
    starts, stops = np.r_[0, rows[:-1] * is_same], np.r_[np.where(is_same, rows[1:], length), length]
    alone = _test(values, scores, candidates, np.array([stations, starts, stops]), suspects, 1.0)[2]
    return list(map(_Step, stations, rows, p_values, np.where(alone > _DRIFT, alone, evidence)))


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Return Φ⁻¹((r − 3/8) / (n + 1/4)) for the rank r among a station's n values (Blom, 1958)."""
    ranks = pd.DataFrame(values).rank().to_numpy()
    return special.ndtri((ranks - 3 / 8) / (np.isfinite(values).sum(axis=0) + 1 / 4))


def _test(
    values: np.ndarray,
    scores: np.ndarray,
    candidates: np.ndarray,
    spans: np.ndarray,
    suspects: np.ndarray,
    most: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the likeliest break in each span (station, first row, end row), its p-value and its evidence.

    Only those with a p-value up to `most` get a row and evidence.
    """
    rows, (p_values, evidence) = np.zeros(spans.shape[1], int), np.ones((2, spans.shape[1]))
    time = np.arange(len(values))[:, None]
    present = np.isfinite(scores)
    for first in range(0, spans.shape[1], _STATIONS_AT_ONCE):
        part = slice(first, first + _STATIONS_AT_ONCE)
        stations, starts, stops = spans[:, part]
        record = np.where((time >= starts) & (time < stops), values[:, stations], np.nan)
        own = _normal_scores(record)
        near = candidates[stations]
        overlap = (present[:, near] & np.isfinite(own)[..., None]).sum(axis=0)
        enough = _GOOD_OVERLAP * np.isfinite(own).sum(axis=0)[:, None]
        order = np.lexsort([-np.minimum(overlap, enough), suspects[near]])[:, :_NEIGHBOURS]
        near = np.take_along_axis(near, order, axis=1)
        left_out = suspects[near] & (np.arange(near.shape[1]) >= _FEWEST_NEIGHBOURS)
        contrast, weights = _contrast(own, np.where(left_out, np.nan, scores[:, near]))
        rough, p_values[part], _ = _largest_step(contrast, weights)
        if not len(some := np.flatnonzero(p_values[part] <= most)):
            continue
        # Ranks blur the edge of a large step, so the values themselves date it.
        weights, reference = weights[:, some], (own - contrast)[:, some]
        series = _less_neighbours(record[:, some], reference, weights, time >= rough[some])
        rows[first + some], _, of_step = _largest_step(series, weights)
        evidence[first + some] = of_step - _drift_likelihood(series, weights)
    return rows, p_values, evidence


def _less_neighbours(
    record: np.ndarray, reference: np.ndarray, weights: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """Return the values, less their regression on the neighbours' `reference` within each side of a step."""
    used = weights > 0
    positive = ~(record <= 0).any(axis=0)
    record = np.where(positive, np.log(np.where(positive, record, 1)), record)
    record, reference = np.where(used, [np.clip(record, *quantiles(record, 0.05, 0.95)), reference], 0)
    within = sum(
        side * (reference - (side * reference).sum(axis=0) / np.maximum(side.sum(axis=0), 1))
        for side in (used & later, used & ~later)
    )
    slope = (within * record).sum(axis=0) / np.maximum(np.square(within).sum(axis=0), 1e-9)
    return record - slope * reference


def _drift_likelihood(series: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return each column's log likelihood under a drift, as `_largest_step` gives it for a step.

    The drift is a line or, as likely, a level that turns into a line at one of five dates.
    """
    used, total = weights > 0, np.maximum(weights.sum(axis=0), 1e-9)
    time = np.arange(len(series))[:, None]
    first, last = used.argmax(axis=0), len(series) - used[::-1].argmax(axis=0)
    ramps = np.maximum(time, first + np.linspace(0, 0.7, 6)[:, None, None] * (last - first))
    ramps, series = (x - (weights * x).sum(axis=-2, keepdims=True) / total for x in (ramps, series))
    explained = (weights * ramps * series).sum(axis=1) ** 2 / np.maximum(
        (weights * ramps**2).sum(axis=1), 1e-9
    )
    rests = np.maximum((weights * series**2).sum(axis=0) - explained, 1e-12)
    freedom, prior = np.maximum(used.sum(axis=0) - 2, 1), np.array([0.5, *[0.1] * 5])[:, None]
    return special.logsumexp(-freedom / 2 * np.log(rests), axis=0, b=prior)


def _contrast(own: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each record less the mean of its neighbours, and each year's weight.

    Each pair is put on one scale over the years that both have, lest gaps turn a trend into a step.
    """
    both = np.isfinite(others) & np.isfinite(own)[..., None]
    both &= both.sum(axis=0) >= 2 * _SHORTEST_STRETCH
    count = np.maximum(both.sum(axis=0), 1)
    first, second = (np.where(both, scores, 0) for scores in (own[..., None], others))
    first, second = (both * (scores - scores.sum(axis=0) / count) for scores in (first, second))
    squares = np.square(first).sum(axis=0), np.square(second).sum(axis=0)
    differences = first - second * np.sqrt(squares[0] / np.maximum(squares[1], 1e-9))
    neighbours = both.sum(axis=-1)
    weights = np.where(neighbours >= _FEWEST_NEIGHBOURS, neighbours / (neighbours + 1), 0)
    return differences.sum(axis=-1) / np.maximum(neighbours, 1), weights


def _largest_step(series: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the posterior median of the row after each column's step, and the p-value of its largest t.

    Last comes the log of the likelihood, RSS^(−(n − 2) / 2), averaged over the step's dates.
    """
    used = weights > 0
    count, total = used.sum(axis=0), np.maximum(weights.sum(axis=0), 1e-9)
    series = series - (weights * series).sum(axis=0) / total
    counted, weighed, summed = (
        np.cumsum(x, axis=0) - x for x in (used.astype(int), weights, weights * series)
    )
    tried = used & (counted >= _SHORTEST_STRETCH) & (count - counted >= _SHORTEST_STRETCH)
    before = np.where(tried, weighed / total, 0.5)
    explained = np.where(tried, summed**2 / (total * before * (1 - before)), 0)
    rests = np.maximum((weights * series**2).sum(axis=0) - explained, 1e-12)
    rest = rests.min(axis=0)
    freedom = np.maximum(count - 2, 1)
    single = special.stdtr(freedom, -np.sqrt(freedom * explained.max(axis=0) / rest))
    # Along the log odds of `before`, t is an Ornstein–Uhlenbeck process. This counts the times that it rises
    # through its maximum, with Siegmund's factor for seeing it only once a year.
    level = -special.ndtri(np.maximum(single, 1e-300))
    gaps = np.where(tried, weights / (2 * total * before * (1 - before)), 0)
    density = np.exp(-(level**2) / 2) / np.sqrt(2 * np.pi)
    rises = level * density * (gaps * np.exp(-0.583 * level * np.sqrt(2 * gaps))).sum(axis=0)
    posterior = np.cumsum(tried * (rest / rests) ** (freedom / 2), axis=0)
    mean = np.maximum(posterior[-1], 1e-300) / np.maximum(tried.sum(axis=0), 1)
    row, p_value = (posterior >= posterior[-1] / 2).argmax(axis=0), np.minimum(2 * (single + rises), 1)
    return row, p_value, np.log(mean) - freedom / 2 * np.log(rest)
