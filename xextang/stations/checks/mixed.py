"""Records whose highest values come of another kind of storm than the rest. The rule is our own."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special
from scipy.spatial import KDTree

from xextang.core.errors import Action
from xextang.likelihoods import gev
from xextang.metadata.conventions import is_date
from xextang.metadata.quantity import read_quantity
from xextang.stations.checks.findings import Finding
from xextang.stations.checks.outliers import quantiles

_FEWEST_YEARS, _WHOLE, _PILE = 10, 0.5, 0.1
# The bulk's quantiles, and the shapes that they may have.
_BULK, _SHAPES = np.array([0.15, 0.5, 0.7]), np.linspace(-0.3, 0.5, 81)
# The shape that is expected of winds and of other quantities, and the values that count for as much as that.
_OF_WIND, _OF_OTHERS, _PRIOR_VALUES = 0.03, 0.2, 500
# A station's own spread counts for as much as the network's once it has so many years.
_POOLED_YEARS = 30
# Far values pass these Gumbel scores. Errors in the bulk make them commoner than that says, by these factors.
_FAR, _LEEWAY = np.array([3.5, 4.5, 6.0, 8.0]), np.array([1.1, 1.2, 1.5, 2.5])
# The stations that are taken together. The chance of a false alarm is shared among those of the network.
_GROUPS, _CHANCE, _FEWEST_TESTS = (1, 4, 12), 0.03, 5
_REMEDY = (
    "The highest values are far too high for the rest, as where rare cyclones strike, so one GEV would put "
    "the rare levels too low. If they are right, label the daily values by type of storm, and fit ",
    Action("storm_peaks", "daily.extang.storm_peaks(by=...)"),
    ".",
)


def mixed_records(values: xr.DataArray, dataset: xr.Dataset, coordinates: np.ndarray) -> Iterator[Finding]:
    """Stations of (year or time, station) values whose upper tail bends away from the GEV of their bulk.

    The years with a value far beyond that GEV are counted at each station, alone and with its neighbours, and
    set against a Poisson count. One storm at many stations counts once, and a spell of high years twice.
    With dates, each run of three months is tried too, since a rare type has a season of its own.
    """
    if "time" in values.dims and not (is_date(values["time"]) and values.count()):
        return
    values, months = _yearly(values, dataset)
    quantity = read_quantity(values)
    by_ratios = quantity.true_zero and not (values < 0).any()
    scores = _gumbel_scores(values.values, by_ratios, _OF_WIND if quantity.is_wind else _OF_OTHERS)
    seen, size = ~np.isnan(scores), values.sizes["station"]
    nearest = KDTree(coordinates).query(coordinates, range(1, min(max(_GROUPS), size) + 1))[1]
    chance, is_mixed = _CHANCE / max(seen.any(axis=0).sum(), _FEWEST_TESTS), np.zeros(size, bool)
    seasons = [seen & ((months - first) % 12 < 3) for first in range(12) if np.isfinite(months).any()]
    for within in (seen, *seasons):
        is_far = within & (scores > _FAR[:, None, None])
        begins = is_far.copy()
        begins[:, 2:] &= ~(is_far[:, 1:-1] & is_far[:, :-2])
        # A bit for each year, so that a group's are joined at once.
        bits = np.ascontiguousarray(np.packbits(begins, axis=1).transpose(2, 0, 1))
        for group in (nearest[:, :count] for count in _GROUPS):
            found = np.unpackbits(np.bitwise_or.reduce(bits[group.T]), axis=2).sum(axis=2, dtype=int).T
            expected = np.outer(_LEEWAY * np.exp(-_FAR), within.sum(axis=0)[group].sum(axis=1))
            is_sure = (found > 1) & (
                special.pdtrc(found - 1, expected) < chance / (1 if within is seen else 4)
            )
            is_mixed |= (is_sure & is_far.any(axis=1)).any(axis=0)
    highest = values.max("year")
    yield Finding("warning", "mixed climate", highest, highest.copy(data=is_mixed), _REMEDY)


def _yearly(values: xr.DataArray, dataset: xr.Dataset) -> tuple[xr.DataArray, np.ndarray]:
    """Return the yearly maxima, and the month of each or NaN."""
    if "time" in values.dims:
        values = values if values.indexes["time"].is_monotonic_increasing else values.sortby("time")
        times, seen = values.indexes["time"], values.notnull().values
        years, starts = np.unique(times.year, return_index=True)
        parts = np.split(np.where(seen, values.values, -np.inf), starts[1:])
        rows = np.array([start + part.argmax(axis=0) for start, part in zip(starts, parts, strict=True)])
        counts = np.array([part.sum(axis=0) for part in np.split(seen, starts[1:])])
        is_whole = (counts > 0) & (counts >= _WHOLE * counts.max(axis=0))
        highest = np.where(is_whole, np.take_along_axis(values.values, rows, 0), np.nan)
        yearly = values.isel(time=0, drop=True).expand_dims(year=years).copy(data=highest)
        return yearly, np.asarray(times.month, float)[rows]
    if "date" not in dataset or dataset["date"].dims != values.dims or dataset["date"].dtype.kind != "M":
        return values, np.full(values.shape, np.nan)
    return values, dataset["date"].sel(station=values["station"].values).dt.month.values


def _gumbel_scores(maxima: np.ndarray, by_ratios: bool, usual_shape: float) -> np.ndarray:
    """Return each value's score under the GEV through its record's bulk, with the network's shape, or NaN."""
    counts, (low, median, high) = np.isfinite(maxima).sum(axis=0), quantiles(maxima, *_BULK)
    usable = (counts >= _FEWEST_YEARS) & (high > median) & (median > (0 if by_ratios else -np.inf))
    # A pile of lowest values, such as dry years, makes the bulk look narrow.
    if not usable.any() or (maxima == np.nanmin(maxima)).sum() > max(_PILE * counts.sum(), 2):
        return np.full(maxima.shape, np.nan)
    spread, size = np.where(usable, high - low, np.nan), np.where(usable & by_ratios, median, 1.0)
    usual, own = np.nanmedian(spread / size) * size, counts / (counts + _POOLED_YEARS)
    standard = (maxima - median) / (spread**own * usual ** (1 - own))
    pooled = np.nanquantile((maxima - median) / spread, _BULK)
    curves = gev.quantile(_BULK[:, None], 0, 1, _SHAPES)
    shape = np.interp(pooled[2] / np.ptp(pooled), (curves[2] - curves[1]) / np.ptp(curves, axis=0), _SHAPES)
    shape = max(np.average([shape, usual_shape], weights=[counts[usable].sum(), _PRIOR_VALUES]), 0.0)
    lower, middle, upper = gev.quantile(_BULK, 0, 1, shape)
    return gev.to_gumbel(middle + standard * (upper - lower), 0, 1, shape)
