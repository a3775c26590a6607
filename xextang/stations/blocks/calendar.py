"""The calendar of a block: its season, and the share of it that each observation stands for."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xextang.core.errors import Argument, InputError, warn

DAY = 86_400.0
HOUR = 3_600.0
#: The step of a series that has one value for each block.
YEAR = 365 * DAY
#: Values that are usually further apart are yearly.
YEARLY_GAP = 200 * DAY
_INITIALS = "JFMAMJJASOND"


@dataclass(frozen=True)
class Slots:
    """Each time's slot (its hour, day or month), and that slot's share of its block and of its month."""

    number: NDArray[np.int64]
    share: NDArray[np.float64]
    month: NDArray[np.int64]  # 0 is January
    share_of_month: NDArray[np.float64]


def season_months(season: str | Collection[int] | None) -> list[int]:
    """The season's months."""
    if season is None:
        return list(range(1, 13))
    if isinstance(season, str):
        starts = [first for first in range(12) if (_INITIALS * 2).startswith(season.upper(), first)]
        months = [(starts[0] + i) % 12 + 1 for i in range(len(season))] if len(starts) == 1 else []
    else:
        months = list(season) if isinstance(season, Collection) else [season]
    if not months or not all(month in range(1, 13) for month in months):
        raise InputError(
            Argument("season", season), " is not understood. Give months, as 'DJF' or [12, 1, 2]."
        )
    return list(dict.fromkeys(map(int, months)))


def season_of(times: Any) -> list[int]:
    """The one run of months to which times keep, if they skip the others twice or more; else all months."""
    numbers = np.unique(np.asarray(times.year) * 12 + np.asarray(times.month) - 1)
    months = set((numbers % 12 + 1).tolist())
    is_run = sum(month % 12 + 1 not in months for month in months) == 1
    skips = np.flatnonzero(np.diff(numbers) > 12 - len(months))
    # A season's gap runs from its last month to its first; an outage starts and ends anywhere.
    exact = sum(
        (numbers[at] + 1) % 12 + 1 not in months and (numbers[at + 1] - 1) % 12 + 1 not in months
        for at in skips
    )
    return sorted(months) if is_run and exact >= 2 else season_months(None)


def warn_of_cut_season(months: list[int], start_month: int) -> None:
    """Warn if the start of a block cuts the season in two."""
    if len(months) < 12 and start_month in months and (start_month - 2) % 12 + 1 in months:
        first = next(month for month in months if (month - 2) % 12 + 1 not in months)
        warn(
            "With ",
            Argument("start_month", start_month),
            ", each block joins the end of one season to the start of the next. Pass ",
            Argument("start_month", first),
            " to keep seasons whole.",
        )


def block_years(times: Any, start_month: int) -> NDArray[np.int64]:
    """The year in which each time's block starts."""
    return np.asarray(times.year, np.int64) - (np.asarray(times.month) < start_month)


def _elapsed(times: Any, origin: Any) -> NDArray[np.float64]:
    if isinstance(times, pd.DatetimeIndex) and times.tz is None:
        return (times.to_numpy() - origin.to_datetime64()) / np.timedelta64(1, "s")
    return np.asarray((times - origin).total_seconds())


def step_seconds(times: Any, step: str | None) -> float | None:
    """The length of a slot, or None for a month."""
    if step in ("month", "monthly", "MS", "ME"):
        return None
    if step in ("year", "yearly", "YS", "YE"):
        return YEAR
    if step is not None:
        try:
            seconds = pd.Timedelta(step if str(step)[:1].isdigit() else f"1{step}").total_seconds()
        except ValueError:
            seconds = 0
        if not seconds >= 1:
            raise InputError(
                Argument("step", step),
                " is not understood. Give 'year', 'month', or a duration such as '1D'.",
            )
        return seconds
    gaps = np.diff(_elapsed(times, times[0]))
    usual = float(np.median(gaps)) if len(gaps) else DAY
    one_a_month = (np.diff(np.asarray(times.year) * 12 + np.asarray(times.month)) > 0).all()
    if one_a_month and 20 * DAY <= usual <= 40 * DAY:
        return None
    if usual > YEARLY_GAP:
        return YEAR
    return DAY if usual > 18 * HOUR else max(usual, HOUR)


def block_slots(
    times: Any, year: int, start_month: int, months: list[int], seconds: float | None, stated: bool
) -> Slots:
    """The slots of one block's times. Unless the step was `stated`, fixed hours of reading fill a day."""
    date_type = getattr(times, "date_type", pd.Timestamp)
    edges = [
        date_type(year + month // 12, month % 12 + 1, 1) for month in range(start_month - 1, start_month + 12)
    ]
    lengths = np.roll([(end - start).total_seconds() for start, end in pairwise(edges)], start_month - 1)
    total, month = lengths[np.array(months) - 1].sum(), np.asarray(times.month, np.int64) - 1
    elapsed = _elapsed(times, edges[0])
    if seconds is None:
        number, length = month, lengths[month]
    elif seconds == YEAR:
        number, length = np.zeros_like(month), np.full(len(month), total)
    else:
        readings = None if stated or seconds >= DAY else _readings_a_day(elapsed)
        number = (elapsed // (HOUR if readings else seconds)).astype(np.int64)
        length = np.full(len(month), DAY / readings if readings else seconds)
    return Slots(number, length / total, month, length / lengths[month])


def _readings_a_day(elapsed: NDArray[np.float64]) -> int | None:
    """How many readings a full day has, if they are hours apart and keep to the same hours."""
    if len(elapsed) < 2 or np.median(np.diff(elapsed)) <= HOUR:
        return None
    day, hour = np.divmod(np.unique(elapsed // HOUR).astype(np.int64), 24)
    by_hour = np.bincount(hour)
    hours = int(np.count_nonzero(by_hour >= by_hour.max() / 2))
    fullest = int(np.quantile(np.unique(day, return_counts=True)[1], 0.98, method="higher"))
    # Summer time gives each reading two hours of the clock.
    return min(hours, fullest) if hours <= 2 * fullest else None


def days_of(times: Any) -> NDArray[np.float64]:
    """Times as days from the midnight before the earliest."""
    return _elapsed(times, times.floor("D").min()) / DAY


def as_datetime64(times: Any) -> NDArray[np.datetime64]:
    """Dates of any calendar as NumPy's, on the same month and day. A day past the month's end is its last."""
    if isinstance(times, pd.DatetimeIndex):
        return times.to_numpy()
    month = ((times.year - 1970) * 12 + times.month - 1).astype("datetime64[M]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    day = np.minimum(month.astype("datetime64[D]") + (times.day - 1).astype("timedelta64[D]"), last)
    return day + (times.hour * 3600 + times.minute * 60 + times.second).astype("timedelta64[s]")
