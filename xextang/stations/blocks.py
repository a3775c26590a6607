"""The calendar of a block: its season, and the share of it that each observation stands for."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xextang.core.errors import InputError, warn

_DAY = 86_400.0
HOUR = 3_600.0
_INITIALS = "JFMAMJJASOND"


@dataclass(frozen=True)
class Slots:
    """Each time's slot (its hour, day or month), and that slot's share of its block."""

    number: NDArray[np.int64]
    share: NDArray[np.float64]


def season_months(season: str | Collection[int] | None, start_month: int) -> list[int]:
    """The season's months. It must not be cut in two by the start of a block."""
    if season is None:
        return list(range(1, 13))
    if isinstance(season, str):
        starts = [first for first in range(12) if (_INITIALS * 2).startswith(season.upper(), first)]
        months = [(starts[0] + i) % 12 + 1 for i in range(len(season))] if len(starts) == 1 else []
    else:
        months = list(season) if isinstance(season, Collection) else [season]
    if not months or not all(month in range(1, 13) for month in months):
        raise InputError(f"season={season!r} is not understood. Give months, as 'DJF' or [12, 1, 2].")
    months = list(dict.fromkeys(map(int, months)))
    if len(months) < 12 and start_month in months and (start_month - 2) % 12 + 1 in months:
        first = next(month for month in months if (month - 2) % 12 + 1 not in months)
        warn(
            f"With start_month={start_month}, each block joins the end of one season to the start of the "
            f"next. Pass start_month={first} to keep seasons whole."
        )
    return months


def _elapsed(times: Any, origin: Any) -> NDArray[np.float64]:
    return np.asarray((times - origin).total_seconds())


def step_seconds(times: Any, step: str | None) -> float | None:
    """The length of a slot, or None for a month."""
    if step in ("month", "monthly", "MS", "ME"):
        return None
    if step is not None:
        try:
            seconds = pd.Timedelta(step if str(step)[:1].isdigit() else f"1{step}").total_seconds()
        except ValueError:
            seconds = 0
        if not seconds >= 1:
            raise InputError(f"step={step!r} is not understood. Give 'month', or a duration such as '1D'.")
        return seconds
    gaps = np.diff(_elapsed(times, times[0]))
    usual = float(np.median(gaps)) if len(gaps) else _DAY
    one_a_month = (np.diff(np.asarray(times.year) * 12 + np.asarray(times.month)) > 0).all()
    if one_a_month and 20 * _DAY <= usual <= 40 * _DAY:
        return None
    return _DAY if usual > 18 * HOUR else max(usual, HOUR)


def block_slots(times: Any, year: int, start_month: int, months: list[int], seconds: float | None) -> Slots:
    date_type = getattr(times, "date_type", pd.Timestamp)
    edges = [
        date_type(year + month // 12, month % 12 + 1, 1) for month in range(start_month - 1, start_month + 12)
    ]
    lengths = np.diff([(edge - edges[0]).total_seconds() for edge in edges])
    total = lengths[(np.array(months) - start_month) % 12].sum()
    if seconds is None:
        number = (np.asarray(times.month, np.int64) - start_month) % 12
        return Slots(number, lengths[number] / total)
    number = (_elapsed(times, edges[0]) // seconds).astype(np.int64)
    return Slots(number, np.full(len(number), seconds / total))


def as_datetime64(times: Any) -> NDArray[np.datetime64]:
    """Dates of any calendar as NumPy's, on the same month and day. A day past the month's end is its last."""
    if isinstance(times, pd.DatetimeIndex):
        return times.to_numpy()
    month = ((times.year - 1970) * 12 + times.month - 1).astype("datetime64[M]")
    last = (month + np.timedelta64(1, "M")).astype("datetime64[D]") - np.timedelta64(1, "D")
    day = np.minimum(month.astype("datetime64[D]") + (times.day - 1).astype("timedelta64[D]"), last)
    return day + (times.hour * 3600 + times.minute * 60 + times.second).astype("timedelta64[s]")
