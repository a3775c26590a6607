"""The thresholds and separations that are taken where none are given. The rules are our own."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy.ndimage import maximum_filter1d

from xextang.stations.checks.outliers import quantiles
from xextang.stations.peaks.layout import FEWEST, SHORT_BLOCK

#: Storms a year, of all kinds or of each type. More would let ordinary weather set the tail.
RATE, RATE_OF_TYPE = 5.0, 3.0
# A short record needs some tens in all.
_WANTED, _MOST_RATE = 24, 8.0
# A type's threshold is passed by at most so many times the usual rate of storms of all types. The later
# factors serve only a type of which the network would otherwise have fewer than so many peaks.
_ALL_TYPES, _ENOUGH = (3, 4, 6, 8), 30
# A type is rare if over this share of the stations, by their years, has fewer than so many storms a year.
_SHARE, _SELDOM = 0.1, 0.5
# A rare type keeps so many peaks. An exponential sample with a fitted mean passes this measure one time in
# four (Stephens 1974, EDF statistics for goodness of fit and some comparisons).
_TAIL, _EXPONENTIAL = 50, 0.116
# Excesses are short if their variation is so many errors too low, as exponential ones are one time in 20.
# They keep this share of the peaks and at least so many, or the last share if there are hardly more.
_SHORT, _SHORT_SHARE, _SHORT_TAIL, _FEW_SHARE = -1.3, 0.35, 12, 0.8
# A day is strong over this quantile, and a storm is over when it adds less than this to the chance of one.
_STRONG, _EXCESS = 0.95, 0.05
# In days: the least and the greatest separation, and the last lag of those that give the usual chance.
_SHORTEST, _LONGEST, _LAST_LAG = 2, 20, 30
# A station's own strong days count for as much as the network's once it has this many.
_POOLED_DAYS = 200


class Storms(NamedTuple):
    """One station's storms of any size, highest first."""

    sizes: np.ndarray
    types: np.ndarray
    years: float  # the time that was observed
    recorded: np.ndarray  # the series' distinct values, in rising order
    rate: float  # of the peaks that a long record should give

    @classmethod
    def of(
        cls,
        days: np.ndarray,
        values: np.ndarray,
        types: np.ndarray,
        separation: float,
        years: float,
        rate: float,
    ) -> "Storms":
        """Take each day that is the highest within `separation` days on either side."""
        daily, reach = np.nan_to_num(daily_maxima(days, values), nan=-np.inf), max(round(separation), 1)
        is_top = daily == maximum_filter1d(daily, 2 * reach + 1)
        day = days.astype(int)
        rows = np.flatnonzero(is_top[day] & (values == daily[day]))
        rows = rows[np.diff(day[rows], prepend=-np.inf) > reach]
        rows = rows[np.argsort(-values[rows], kind="stable")]
        return cls(values[rows], types[rows], years, np.unique(values[~np.isnan(values)]).astype(float), rate)

    @property
    def wanted(self) -> float:
        """The number of peaks that a type should give."""
        return float(np.clip(_WANTED, self.rate * self.years, _MOST_RATE * self.years))

    def level(self, count: float, of_type: int | None = None) -> float:
        """Return the level that about `count` storms pass, midway between two recorded values.

        It is −∞ if a type has fewer storms, and NaN if the station has no two values.
        """
        sizes = self.sizes if of_type is None else self.sizes[self.types == of_type]
        if len(self.recorded) < 2:
            return np.nan
        if of_type is not None and len(sizes) < max(count, 1):
            return -np.inf
        last = sizes[int(np.clip(round(count), 1, len(sizes))) - 1]
        # Equal values go in or stay out together, whichever comes nearer.
        above = (sizes > last).sum()
        stay_out = above > 0 and count / above < (sizes >= last).sum() / count
        place = max(int(np.searchsorted(self.recorded, last)) + stay_out, 1)
        return float(self.recorded[place - 1 : place + 1].mean())


def daily_maxima(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return the highest of `values`, (time, ...), on every day from the first to the last, or NaN."""
    numbers, starts = np.unique(days.astype(int), return_index=True)
    daily = np.full((numbers[-1] + 1, *values.shape[1:]), np.nan)
    daily[numbers] = np.fmax.reduceat(values, starts)
    return daily


def default_separations(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return, for each station of (time, station) `values`, the days for which a storm is remembered.

    That is the last lag before a strong day adds under 0.05 to the chance of another. The usual chance is
    that of three to four weeks later, which has the same season and the same instrument.
    """
    daily = daily_maxima(days, values)
    strong, seen = daily > quantiles(daily, _STRONG), ~np.isnan(daily)
    again, tried = (
        np.array([(strong[:-lag] & later[lag:]).sum(axis=0) for lag in range(1, _LAST_LAG + 1)])
        for later in (strong, seen)
    )
    network = again.sum(axis=1, keepdims=True) / np.maximum(tried.sum(axis=1, keepdims=True), 1)
    chance = (again + _POOLED_DAYS * network) / (tried + _POOLED_DAYS)
    is_over = chance[: _LONGEST + 1] - chance[_LONGEST:].mean(axis=0) < _EXCESS
    is_over[-1] = True
    return np.maximum(is_over.argmax(axis=0), _SHORTEST).astype(float)


def is_rare(storms: np.ndarray, years: np.ndarray) -> bool:
    """Say whether many stations, which had so many storms in so many years, seldom have them."""
    return bool(np.average(storms < _SELDOM * years, weights=years) > _SHARE)


def default_thresholds(stations: list[Storms], of_type: int) -> np.ndarray:
    """Return each station's threshold for a type: the level that its storms pass at the wanted rate.

    Where the type is rare or absent, that would lie among ordinary days, or nowhere. So it is at least the
    level that three times as many storms of all types pass, or lower if the network needs that.
    """
    own = np.array([storms.level(storms.wanted, of_type) for storms in stations])
    for factor in _ALL_TYPES:
        levels = np.maximum(own, [storms.level(factor * storms.wanted) for storms in stations])
        passing = (s.sizes[s.types == of_type] > level for s, level in zip(stations, levels, strict=True))
        if (counts := np.array(list(map(np.sum, passing)))).sum() >= _ENOUGH:
            break
    is_seldom = bool(np.mean(np.isinf(own)) > 0.5)
    if is_seldom or is_rare(counts, np.array([storms.years for storms in stations])):
        levels = _raised_to_tail(levels, stations, of_type, is_seldom)
    # A few weeks may have seen no storm at all, and cannot tell where the tail begins.
    is_known = ~np.isnan(levels) & np.array([storms.years >= SHORT_BLOCK for storms in stations])
    return (
        np.where(is_known, levels, np.fmax(levels, np.median(levels[is_known]))) if is_known.any() else levels
    )


def _raised_to_tail(levels: np.ndarray, network: list[Storms], of_type: int, is_seldom: bool) -> np.ndarray:
    """Raise a rare type's thresholds, a tenth of its peaks at a time, until the excesses look exponential.

    The measure is Cramér and von Mises's, over the whole network. A threshold under the commonest size leaves
    short excesses, whose mean would stretch the tail far too much, so it goes on until they vary enough. A
    type that is not seldom at most stations rises for that reason alone.
    """
    sizes = [storms.sizes[storms.types == of_type] for storms in network]
    every = np.concatenate(sizes, dtype=float)
    stations = np.repeat(np.arange(len(sizes)), list(map(len, sizes)))
    is_peak = every > levels[stations]
    every, stations = every[is_peak], stations[is_peak]
    if len(distinct := np.unique(every)) <= FEWEST:
        return levels

    def excesses(level: float) -> np.ndarray:
        return (every - np.maximum(levels[stations], level))[every > level]

    # A level just over the last peak that it drops leaves no tie, and no bias in the others' excesses.
    nudge = np.diff(distinct).min() / 2
    # No storm may be nearly as weak as the threshold. The least of n excesses is about 1 / n of their mean.
    start = distinct[0] - max((every.mean() - distinct[0]) / (len(every) - 1), nudge)
    level = start if _variation(excesses(-np.inf)) < _SHORT else -np.inf
    is_short = _variation(excesses(level)) < _SHORT
    fewest = max(_SHORT_SHARE * len(every), min(_SHORT_TAIL, _FEW_SHARE * len(every)), FEWEST)
    while is_short or is_seldom:
        own = excesses(level)
        fits = scipy.stats.cramervonmises(own / own.mean(), "expon").statistic < _EXPONENTIAL
        higher = np.quantile(every[every > level], 0.1, method="lower") + nudge
        is_last = (every > higher).sum() < (fewest if is_short else _TAIL)
        if is_last or (fits and (not is_short or _variation(own) >= _SHORT / 3)):
            break
        level = higher
    # A station that never had the type rules out the dropped storms too, which the tail puts this far down.
    # That tail runs on under the threshold, so the station must also bound it among its own highest values.
    own = excesses(level)
    highest = [storms.level(1) for storms in network]
    lower = np.minimum(level - own.mean() * np.log(len(every) / len(own)), highest)
    return np.maximum(levels, np.where(np.isin(np.arange(len(sizes)), stations), level, lower))


def _variation(excesses: np.ndarray) -> float:
    """Return the coefficient of variation less an exponential's, which is 1, over its error 1 / √n."""
    return float((excesses.std(ddof=1) / excesses.mean() - 1) * np.sqrt(len(excesses)))
