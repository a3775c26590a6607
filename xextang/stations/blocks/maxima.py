"""From series in time to each year's maximum or minimum."""

from collections.abc import Collection, Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.errors import Argument, InputError, warn
from xextang.core.history import recorded
from xextang.metadata import conventions
from xextang.metadata.quantity import MONTHS, Quantity, in_season_order, read_quantity
from xextang.stations.blocks import calendar as blocks
from xextang.stations.blocks import cuts
from xextang.stations.blocks.excluding import are_stations, screen, with_named
from xextang.stations.blocks.reduction import (
    BY_MONTH,
    DROPPED,
    MIN_COVERAGE,
    MONTH,
    MONTH_COVERAGE,
    MONTH_MAXIMUM,
    Reduction,
    reduce_block,
)
from xextang.stations.blocks.sector_bins import COVERAGE, MAXIMUM, MOST_SECTORS, month_axis, sector_axis
from xextang.stations.blocks.series import Series, find_series
from xextang.stations.blocks.ties import TIE_OFFSET, season_dates
from xextang.stations.blocks.warnings import warn_of_directions, warn_of_short_blocks
from xextang.stations.dims import with_year_covariates
from xextang.stations.ensembles import with_one_member_dim
from xextang.stations.faults import record as faults
from xextang.stations.faults.exclusions import Exclude
from xextang.stations.faults.record import Fault
from xextang.stations.faults.series import Screened
from xextang.stations.recording.season import RISK_COVERAGE, risk_coverage
from xextang.stations.recording.stored import RANGES

# Blocks with less coverage are part years, whose worth depends on the months that they saw.
_WHOLE_YEAR = 0.9
# A month with less than this share of the fullest one's observations holds only strays, such as a last stamp.
_STRAY_SHARE = 0.05
_CALENDAR_MONTHS = np.arange(1, 13), {"long_name": "calendar month", "units": "1"}


@recorded
def block_maxima(
    ds: xr.Dataset,
    *,
    start_month: int | None = None,
    min_coverage: float = MIN_COVERAGE,
    season: str | Collection[int] | None = None,
    magnitude: str | None = None,
    angle: str | bool | None = None,
    step: str | None = None,
    sectors: int | str | None = None,
    exclude: Exclude = None,
) -> xr.Dataset:
    """Reduce series along ``time`` to each year's maximum, with the direction and date of that observation.

    Of equal maxima, the earliest is taken where a direction is kept. Otherwise the choice goes evenly round
    the ties from year to year, so that no season is pulled early. A block that is dry, or whose values are
    all equal, has no date. Data in dask arrays stays lazy.

    Parameters
    ----------
    start_month : int, optional
        The month in which a block starts; 7 keeps a northern winter in one block. A block is labelled by
        the year in which it starts. By default it is January, unless that would count one peak in two years
        or drop a dated yearly peak. Lazy data is not read to find out, so `fit` then names the month.
    min_coverage : float
        The share of the block, or of its season, that must be observed. Below it the maximum is missing.
        `fit` weighs the part years that are kept, by the ``risk_coverage`` that is added under 0.9.
        With the default, it also takes back a shorter block's extreme that is among the station's top fifth.
    season : str or list of int, optional
        The months to use, such as ``"DJF"``. A list gives them by number, as in ``[10, 11, 12, 1, 2, 3]``.
        Data that was cut to one season has that season.
    magnitude, angle : str, optional
        The variables, where their names are not the usual ones. ``angle=False`` looks for no direction.
    step : str, optional
        The time that one observation stands for: ``"year"``, ``"month"``, or a duration such as ``"3h"``.
        By default it is found from the times: a year, a month, a day, or the usual gap if that is shorter
        (but at least an hour). A variable ``coverage`` gives the share of each step that was observed.
    sectors : int or "month", optional
        Also keep each year's maximum in this many equal sectors, the first centred on north, or in each
        month: the basis of design values by sector.
    exclude : DataFrame or False, optional
        A table of values to leave out, by ``station`` and ``date`` or ``year``. The year's next highest value
        takes the place of one. Stuck sensors and other values that cannot be right are left out too, with a
        warning, unless this is False.

    Returns
    -------
    xarray.Dataset
        With ``year`` in the place of ``time``: ``speed``, ``direction``, ``date`` and ``coverage``. A
        magnitude that is not a wind keeps its name. Variables without ``time`` are kept, and of other
        series only text. ``dropped_extreme`` is the extreme that a block under `min_coverage` did see.
        ``shoulder`` marks an extreme that is part of a neighbouring block's peak. Beside a direction,
        ``tie_offset`` gives the days from ``date`` to an evenly chosen tie, which a fit of the season adds.
        ``left_out_faults``, ``left_out_count`` and ``left_out_extreme`` record any values that were left out.
        At stations, ``month_maximum`` and ``month_coverage`` give each calendar month's extreme and observed
        share along a last dim ``month``, also in a block under `min_coverage`.
        `sectors` adds ``sector_maximum`` and ``sector_coverage``, with a last dim
        ``sector``. A sector that was watched but held no observation has a coverage and no maximum.

    Examples
    --------
    >>> import numpy as np, pandas as pd, xarray as xr, xextang
    >>> time = pd.date_range("2001-01-01", "2002-12-31")
    >>> speed = np.arange(730.0)[:, None] / 20
    >>> daily = xr.Dataset({"speed": (("time", "station"), speed)}, {"time": time, "station": ["A"]})
    >>> daily.extang.block_maxima()["speed"].values.tolist()
    [[18.2], [36.45]]
    """
    return _extremes(ds, 1, start_month, min_coverage, season, magnitude, angle, step, sectors, exclude)


@recorded
def block_minima(
    ds: xr.Dataset,
    *,
    start_month: int | None = None,
    min_coverage: float = MIN_COVERAGE,
    season: str | Collection[int] | None = None,
    magnitude: str | None = None,
    angle: str | bool | None = None,
    step: str | None = None,
    sectors: int | str | None = None,
    exclude: Exclude = None,
) -> xr.Dataset:
    """Reduce series along ``time`` to each year's minimum. The arguments are those of `block_maxima`.

    The minima keep their sign, and their ``cell_methods`` tells ``fit`` to take the lower tail. With
    `sectors`, ``sector_maximum`` holds each sector's minimum, as ``month_maximum`` holds each month's.
    """
    return _extremes(ds, -1, start_month, min_coverage, season, magnitude, angle, step, sectors, exclude)


def _extremes(
    ds: xr.Dataset,
    sign: int,
    start_month: int | None,
    min_coverage: float,
    season: str | Collection[int] | None,
    magnitude: str | None,
    angle: str | bool | None,
    step: str | None,
    sectors: int | str | None,
    exclude: Exclude,
) -> xr.Dataset:
    if start_month not in (None, *range(1, 13)):
        raise InputError(Argument("start_month", start_month), " is no month. Give a number from 1 to 12.")
    if not isinstance(min_coverage, int | float | np.number) or not 0 <= min_coverage <= 1:
        raise InputError(
            Argument("min_coverage", min_coverage), " is no share. Give a number from 0 to 1, such as 0.9."
        )
    months = blocks.season_months(season)
    if any(index.nlevels > 1 for index in ds.indexes.values()):
        ds = with_one_member_dim(ds)
    series = find_series(ds, magnitude, angle)
    data, name = series.dataset, series.magnitude
    seconds = blocks.step_seconds(data.indexes["time"], step)
    # The times of several stations' peaks, put together, look like a series with many gaps.
    peaks = cuts.dated_peaks(data[name]) if step is None or seconds == blocks.YEAR else None
    seconds = seconds if peaks is None else blocks.YEAR
    if season is None and seconds != blocks.YEAR:
        times, values = data.indexes["time"], data[name].variable
        seen = slice(None) if values.chunks else values.notnull().any(set(values.dims) - {"time"}).values
        months = blocks.season_of(times[seen])
    axis = _sector_axis(sectors, series, months, seconds)
    if peaks is not None:
        start_month = cuts.month_for_peaks(peaks, start_month, may_drop=step is not None)
    if len(months) < 12:
        data = data.isel(time=np.isin(data.indexes["time"].month, months))
        if not data.sizes["time"]:
            raise InputError(
                "No time lies in ", Argument("season", season), ". Choose months that the data has."
            )
    reduction = Reduction(
        name, series.direction, series.is_wind, sign, min_coverage, axis, read_quantity(data[name]).true_zero
    )
    reduction = replace(reduction, keeps_months=_keeps_months(data, name, seconds))
    in_season = replace(series, dataset=data)
    screened = screen(in_season, sign, exclude, seconds)
    cut = partial(_blocks, in_season, screened, reduction, months, seconds, step is not None, exclude)
    result = cut(start_month)
    if not result[name].chunks:
        if start_month is None and (month := cuts.better_month(result)):
            warn(
                f"In calendar years, one peak of {name!r} would often count twice. So blocks are cut in the "
                "quiet season, as with ",
                Argument("start_month", month),
                ", and labelled by the year in which they start.",
            )
            result = cut(month)
        faults.warn_of_faults(result)
        warn_of_short_blocks(result, series, min_coverage, seconds)
        if reduction.by_direction:
            warn_of_directions(result, data[series.direction], name)
    blocks.warn_of_cut_season(months, result["year"].attrs["start_month"])
    renames = {name: "speed"} if series.is_wind else {}
    result = result.rename(renames | ({series.direction: "direction"} if series.direction else {}))
    return with_year_covariates(result, ds) if "year" in ds.dims else result


def _keeps_months(data: xr.Dataset, name: str, seconds: float | None) -> bool:
    """Say whether these are stations whose steps fit in a month, and that leave the months' names free."""
    names = {*data.drop_dims("time").variables, *data.dims}
    is_taken = {"month", MONTH_MAXIMUM, MONTH_COVERAGE} & names
    return are_stations(data[name]) and (seconds or 0) <= 31 * blocks.DAY and not is_taken


def _blocks(
    series: Series,
    screened: Screened | None,
    reduction: Reduction,
    months: list[int],
    seconds: float | None,
    has_step: bool,
    exclude: Exclude,
    chosen_month: int | None,
) -> xr.Dataset:
    """Leave out the faults, and reduce each block from the chosen month, or else from January."""
    data, name, sign = series.dataset, series.magnitude, reduction.sign
    times, start_month = data.indexes["time"], int(chosen_month or 1)
    # Yearly values are mostly stamped with the year's start or end, which is no date of a maximum.
    mere_labels = seconds == blocks.YEAR and len(set(times.month)) == 1
    if mere_labels:
        _refuse_other_blocks(times[0].month, start_month)
    elif "date" not in data or "time" not in data["date"].dims:
        data = data.assign(date=("time", blocks.as_datetime64(times)))

    years = blocks.block_years(times, start_month)
    labels, starts = np.unique(years, return_index=True)
    if screened:
        screened = with_named(screened, exclude, start_month, seconds)
        kept = {name: screened.kept(data[name].reset_coords(drop=True), faults.OF_MAGNITUDES)}
        kept |= (
            {series.direction: screened.kept(data[series.direction].reset_coords(drop=True), ~Fault(0))}
            if series.direction
            else {}
        )
        data = data.assign(kept)
    along_time = {key: found.variable for key, found in data.data_vars.items() if "time" in found.dims}
    reduction = replace(reduction, first_year=int(labels[0]))
    reduced = []
    for label, start, stop in zip(labels.tolist(), starts, [*starts[1:], len(times)], strict=True):
        slots = blocks.block_slots(times[start:stop], label, start_month, months, seconds, has_step)
        block = {key: values[{"time": slice(start, stop)}] for key, values in along_time.items()}
        reduced.append(reduce_block(block, replace(reduction, year=label), slots, times[start:stop]))

    result = data.drop_dims("time").assign_coords(year=labels)
    for key in dict.fromkeys([name, *reduced[0]]):
        result[key] = xr.Variable.concat([block[key] for block in reduced], "year")
        result[key].attrs = _attributes(key, data, reduction)
    if screened:
        left_out = screened.by_block(starts, sign)
        result = result.assign({key: found.transpose(*result[name].dims) for key, found in left_out.items()})
    unseen = dict.fromkeys(("coverage", BY_MONTH, COVERAGE, faults.FAULTS, faults.COUNT), 0)
    result = result.reindex(year=np.arange(labels[0], labels[-1] + 1), fill_value=unseen)
    by_month, outlines = result[BY_MONTH], result[cuts.OUTLINES].variable
    result = result.drop_vars([BY_MONTH, cuts.OUTLINES])
    if reduction.keeps_months:
        shares = by_month.variable.copy(deep=False)
        shares.attrs = {"long_name": "share of the month observed"}
        result = result.assign({MONTH_COVERAGE: shares}).drop_vars("month", errors="ignore")
        result = result.rename_dims({MONTH: "month"}).assign_coords(month=("month", *_CALENDAR_MONTHS))
    seen = months if seconds == blocks.YEAR else _months_seen(by_month, times)
    quantity = read_quantity(data[name])
    if len(seen) < len(quantity.months):
        quantity = replace(quantity, months=in_season_order(set(seen)))
    # What the name says would go with it.
    known = quantity.variable_attrs().items()
    result[name].attrs |= {key: text for key, text in known if series.is_wind or key == MONTHS}
    if seconds != blocks.YEAR and result["date"].dtype.kind == "M":
        result[cuts.SHOULDER] = cuts.shoulders(
            outlines,
            result["date"].variable,
            is_snow=quantity.kind == "snow",
            is_monthly=seconds is None,
            is_chosen=chosen_month is not None,
        )
    if (
        reduction.min_coverage < _WHOLE_YEAR
        and seconds != blocks.YEAR
        and conventions.is_date(result["date"])
    ):
        by_month = by_month.reset_coords(drop=True).rename({MONTH: "month"})
        by_month = by_month.assign_coords(month=np.arange(1, 13)).sel(month=months)
        # A block with no date says nothing of the season, and is weighed by that of the others.
        dates = result["date"].reset_coords(drop=True).copy(data=season_dates(result))
        result[RISK_COVERAGE] = risk_coverage(by_month, dates.dt.month.where(dates.notnull()))
    if not result[name].chunks:
        result[name].attrs |= _noted_range(result[name], quantity, reduction.sign)
    result["year"].attrs = {"start_month": start_month}
    return result if reduction.sectors is None else result.assign_coords(sector=reduction.sectors)


def _noted_range(extremes: xr.DataArray, quantity: Quantity, sign: int) -> dict[str, list[float]]:
    """Return the attribute by which `fit` sees a later negation, unless the signs alone would show it."""
    span = [float(extremes.min()), float(extremes.max())]
    shows = sign > 0 and quantity.true_zero and quantity.kind != "unknown" and span[0] >= 0
    return {} if shows or not np.isfinite(span).all() else {RANGES[sign]: span}


def _months_seen(by_month: xr.DataArray, times: Any) -> list[int]:
    """Return the months that were observed. Lazy data is not read, so there the times alone say."""
    if by_month.chunks:
        amounts = np.bincount(times.month, minlength=13)[1:]
    else:
        amounts = by_month.transpose(..., MONTH).values.reshape(-1, 12).sum(axis=0)
    return (np.flatnonzero(amounts >= _STRAY_SHARE * amounts.max()) + 1).tolist()


def _sector_axis(
    sectors: int | str | None, series: Series, months: list[int], seconds: float | None
) -> xr.Variable | None:
    if seconds == blocks.YEAR and (sectors is not None or len(months) < 12):
        part = Argument("season") if sectors is None else Argument("sectors")
        raise InputError("The data has one value a year, so ", part, " cannot be used. Give daily values.")
    if sectors is None:
        return None
    if taken := {"sector", MAXIMUM, COVERAGE} & {*series.dataset.variables, *series.dataset.dims}:
        raise InputError(f"The data has {min(taken)!r}, a name that the sectors need. Rename it.")
    if isinstance(sectors, str) and sectors in ("month", "months"):
        return month_axis(sorted(months))
    asked = Argument("sectors", sectors)
    if not isinstance(sectors, int | np.integer) or not 2 <= sectors <= MOST_SECTORS:
        raise InputError(asked, f" is not understood. Give a number from 2 to {MOST_SECTORS}, or 'month'.")
    by_month = Argument("sectors", "month")
    if series.direction is None:
        raise InputError(
            asked, " needs directions. Name them with ", Argument("angle"), ", or pass ", by_month, "."
        )
    if seconds is None or seconds > blocks.DAY:
        raise InputError(
            asked,
            " needs daily or shorter steps: a longer step's maximum hides the storms from other sectors, so "
            "their levels would be too low. Give daily values, or pass ",
            by_month,
            ".",
        )
    return sector_axis(int(sectors))


def _refuse_other_blocks(stamped_month: int, start_month: int) -> None:
    if start_month != 1 and stamped_month not in (start_month, start_month - 1):
        raise InputError(
            f"The data has one value a year, stamped in month {stamped_month}, so it cannot be cut into "
            "blocks with ",
            Argument("start_month", start_month),
            ". Leave that out, or give daily values.",
        )


def _attributes(key: Hashable, data: xr.Dataset, reduction: Reduction) -> dict[str, Any]:
    extreme = "maximum" if reduction.sign > 0 else "minimum"
    method = {"cell_methods": f"time: {extreme}"}
    magnitude = data[reduction.magnitude]
    # On opening a file, xarray may move the name of the CRS's variable to the encoding.
    found = magnitude.attrs.get("grid_mapping") or magnitude.encoding.get("grid_mapping")
    mapping = {"grid_mapping": found} if found else {}
    units = {"units": found} if (found := conventions.units_of(magnitude)) else {}
    kept_from = {"min_coverage": reduction.min_coverage, "sign": reduction.sign}
    own: dict[Hashable, dict[str, Any]] = {
        reduction.magnitude: magnitude.attrs | method,
        "coverage": {"long_name": "share observed"},
        BY_MONTH: {},
        cuts.OUTLINES: {},
        TIE_OFFSET: {"long_name": "days from the date to an evenly chosen one of equal extremes"},
        DROPPED: {"long_name": "extreme of a block that was left out", **kept_from} | units,
        MAXIMUM: {"long_name": f"{extreme} in the sector"} | units | method,
        MONTH_MAXIMUM: {"long_name": f"{extreme} in the month"} | units | method,
        COVERAGE: {"long_name": "share observed for the sector"},
    }
    return (own[key] if key in own else data[key].attrs) | mapping
