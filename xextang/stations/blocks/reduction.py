"""One block of a series, reduced to its extreme, its coverage and its sectors' extremes. All stays lazy."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xextang.core.errors import Action, InputError
from xextang.metadata import conventions
from xextang.stations.blocks.calendar import Slots, as_datetime64
from xextang.stations.blocks.cuts import OUTLINE, OUTLINES, outline
from xextang.stations.blocks.sector_bins import COVERAGE, MAXIMUM, are_months, recorded_shares, sector_numbers
from xextang.stations.blocks.ties import TIE_OFFSET, even_tie

#: The observed share of each month, and its dim, which no user's data has.
BY_MONTH, MONTH = "coverage by month", "month of block"
#: At stations, along `month` too: each calendar month's extreme, and its observed share.
MONTH_MAXIMUM, MONTH_COVERAGE = "month_maximum", "month_coverage"
#: The extreme that was seen in a block with too little coverage.
DROPPED = "dropped_extreme"
#: The least share of a year with which the likelihood of part years has been checked.
MIN_COVERAGE = 0.4

_LARGEST_CHUNK_BYTES = 64e6
# Codes for a gap, without their sign: two or more nines with nines after the point, and the ends of integers.
_CODES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(2, 8) for part in range(4)]
_CODES += [8888, 7777, 32766, 32767, 32768, 65535, 2**31 - 1, 2**31]
# Packing and interpolation leave calms a little below 0.
_NEGATIVE_WIND = -0.5
# A year is dry if all its values lie between these, as the noise of packing does.
_DRY = (-1e-3, 1e-9)
_LEAST_SHARE_WITH_DIRECTION = 0.5


@dataclass(frozen=True)
class Reduction:
    """What is asked of a block."""

    magnitude: str
    direction: str | None
    is_wind: bool
    sign: int  # −1 for minima
    min_coverage: float
    sectors: xr.Variable | None
    true_zero: bool
    first_year: int = 0
    year: int = 0
    keeps_months: bool = False

    @property
    def by_direction(self) -> bool:
        """Whether there are sectors, and they are not months."""
        return self.sectors is not None and not are_months(self.sectors)


def has_months(data: xr.Dataset) -> bool:
    """Say whether yearly data holds its months' extremes."""
    return MONTH_MAXIMUM in data and "month" in data[MONTH_MAXIMUM].dims


def reduce_block(
    block: dict[Hashable, xr.Variable], reduction: Reduction, slots: Slots, times: Any
) -> dict[Hashable, xr.Variable]:
    """Return each series at the time of the extreme, the coverages, and any sectors' extremes."""
    block = {key: _in_one_chunk(values) for key, values in block.items()}
    ones = xr.Variable("time", np.ones(len(times)))
    observed = block.pop("coverage", ones)
    directions = block[reduction.direction] if reduction.direction else ones
    count = 0 if reduction.sectors is None else reduction.sectors.size
    asked = {MONTH_MAXIMUM: [MONTH]} if reduction.keeps_months else {}
    asked |= {MAXIMUM: ["sector"], COVERAGE: ["sector"]} if count else {}
    row, even_row, kept, dated, directed, coverage, dropped, by_month, levels, *parts = xr.apply_ufunc(
        _reduce,
        block[reduction.magnitude],
        observed,
        directions,
        kwargs={
            "reduction": reduction,
            "slots": slots,
            "seconds": as_datetime64(times).astype("datetime64[s]").astype(np.int64),
            "unitless": not conventions.units_of(directions),
        },
        input_core_dims=[["time"]] * 3,
        output_core_dims=[*[[]] * 7, [MONTH], [OUTLINE], *asked.values()],
        dask="parallelized",
        output_dtypes=[*[np.int64] * 2, *[bool] * 3, *[float] * (4 + len(asked))],
        dask_gufunc_kwargs={"output_sizes": {MONTH: 12, OUTLINE: 4} | ({"sector": count} if count else {})},
    )

    def pick(key: Hashable, rows: xr.Variable) -> xr.Variable:
        # A short block keeps its text, such as the instrument, since a fit may take its extreme back.
        shown = {reduction.magnitude: kept, "date": dated, reduction.direction: directed}.get(str(key), True)
        return xr.apply_ufunc(
            _pick,
            block[key],
            rows,
            shown,
            input_core_dims=[["time"], [], []],
            dask="parallelized",
            output_dtypes=[_with_gaps(block[key].dtype)],
        ).transpose(*rows.dims)

    picked = {key: pick(key, row if reduction.direction else even_row) for key in block}
    if reduction.direction and "date" in block and block["date"].dtype.kind == "M":
        picked[TIE_OFFSET] = (pick("date", even_row) - picked["date"]) / np.timedelta64(1, "D")
    return (
        picked
        | {"coverage": coverage, DROPPED: dropped, BY_MONTH: by_month, OUTLINES: levels}
        | dict(zip(asked, parts, strict=True))
    )


def _in_one_chunk(block: xr.Variable) -> xr.Variable:
    """A block with its time in one chunk, split along the other dims only if that gets too large."""
    if block.chunks is None:
        return block
    block = block.chunk({"time": -1})
    if np.prod(block.data.chunksize) * block.dtype.itemsize > _LARGEST_CHUNK_BYTES:
        chunks = [-1 if dim == "time" else "auto" for dim in block.dims]
        return block.copy(data=block.data.rechunk(chunks, block_size_limit=_LARGEST_CHUNK_BYTES / 2))
    return block


def _reduce(
    values: NDArray[Any],
    observed: NDArray[Any],
    directions: NDArray[Any],
    reduction: Reduction,
    slots: Slots,
    seconds: NDArray[np.int64],
    unitless: bool,
) -> tuple[NDArray[Any], ...]:
    """Reduce the last axis, to the results that `reduce_block` names. A row is −1 if nothing was seen."""
    values = values if values.dtype.kind == "f" else values.astype(float)
    _refuse_gap_codes(values, reduction)
    present = ~np.isnan(values)
    coverage, months = _coverages(present, observed, slots)
    count = np.count_nonzero(present, axis=-1)
    lowest, highest = (end.reduce(values, axis=-1) for end in (np.fmin, np.fmax))
    extreme = np.asarray(highest if reduction.sign > 0 else lowest)
    kept = (coverage >= reduction.min_coverage) & (count > 0)
    tied = values == extreme[..., None]
    first, even = tied.argmax(axis=-1), even_tie(tied, reduction.year - reduction.first_year)
    is_dry = (lowest >= _DRY[0]) & (highest <= _DRY[1]) & reduction.true_zero
    is_flat = (lowest == highest) & (count > 1)
    # Where all the ties have one direction, no choice is made.
    is_steady = np.fmin.reduce(directions, axis=-1) == np.fmax.reduce(directions, axis=-1)
    results: tuple[NDArray[Any], ...] = (
        *(np.where(count > 0, row, -1) for row in (first, even)),
        kept,
        kept & ~is_dry & ~is_flat,
        kept & ~is_dry & (~is_flat | is_steady),
        coverage,
        np.where(kept, np.nan, extreme).astype(float),
        months,
        outline(reduction.sign * values, first),
    )
    if reduction.keeps_months:
        results = *results, _extreme_in_each_month(values, slots, reduction.sign)
    if reduction.sectors is None:
        return results
    upward = np.where(present, reduction.sign * values, -np.inf)
    if reduction.by_direction:
        if unitless and directions.size > 30:
            conventions.refuse_unstated_radians(xr.DataArray(directions, name=reduction.direction))
        directions = np.broadcast_to(directions, values.shape)
        numbers = sector_numbers(directions, seconds, reduction.sectors.size)
        highest = _highest_in_each(upward, numbers, reduction.sectors.size)
        seen = (coverage * _share_with_direction(upward, present, numbers >= 0))[..., None]
        seen = seen * recorded_shares(directions, numbers, reduction.sectors.size)
    else:
        wanted = reduction.sectors.values - 1
        highest, seen = _highest_in_each(upward, slots.month, 12)[..., wanted], months[..., wanted]
    seen = np.broadcast_to(seen * kept[..., None], highest.shape).copy()
    return *results, np.where((seen > 0) & (highest > -np.inf), reduction.sign * highest, np.nan), seen


def _coverages(
    present: NDArray[np.bool_], observed: NDArray[Any], slots: Slots
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The observed share of the block, and of each of its months along a last axis."""
    if ((observed < 0) | (observed > 1)).any():
        raise InputError("'coverage' must be each step's observed share, from 0 to 1. Rescale or rename it.")
    weights = present * np.nan_to_num(observed, nan=1.0)
    firsts = np.flatnonzero(np.diff(slots.number, prepend=-1))
    if len(firsts) < len(slots.number):
        weights = np.maximum.reduceat(weights, firsts, axis=-1)
    # A month's slots are of one length.
    starts = np.flatnonzero(np.diff(slots.month[firsts], prepend=-1))
    counts, first = np.add.reduceat(weights, starts, axis=-1), firsts[starts]
    months = np.zeros((*counts.shape[:-1], 12))
    months[..., slots.month[first]] = counts * slots.share_of_month[first]
    # Rounding makes a full block exactly 1, and 329 days of 365 the same number however they are summed.
    coverage = (counts * slots.share[first]).sum(axis=-1)
    return np.minimum(coverage.round(10), 1), np.minimum(months.round(10), 1)


def _extreme_in_each_month(values: NDArray[Any], slots: Slots, sign: int) -> NDArray[np.float64]:
    """The extreme of the values (..., time) in each calendar month, or NaN."""
    starts = np.flatnonzero(np.diff(slots.month, prepend=-1))
    extremes = np.full((*values.shape[:-1], 12), np.nan)
    extremes[..., slots.month[starts]] = (np.fmax if sign > 0 else np.fmin).reduceat(values, starts, axis=-1)
    return extremes


def _highest_in_each(values: NDArray[Any], numbers: NDArray[np.int64], count: int) -> NDArray[np.float64]:
    """The maximum of the values (..., time) that have each number, or −inf. The number −1 is left out."""
    rows = np.arange(values[..., 0].size).reshape(*values.shape[:-1], 1)
    highest = np.full(rows.size * (count + 1), -np.inf, values.dtype)
    np.maximum.at(highest, (rows * (count + 1) + numbers + 1).ravel(), values.ravel())
    return highest.reshape(*values.shape[:-1], count + 1)[..., 1:].astype(float)


def _share_with_direction(
    values: NDArray[Any], present: NDArray[np.bool_], has_direction: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Among the values above the mean, since calms have no direction and set no maximum. 0 if too few."""
    total = np.where(present, values, 0).sum(axis=-1, keepdims=True, dtype=float)
    strong = values >= total / np.maximum(present.sum(axis=-1, keepdims=True), 1)
    share = (strong & has_direction).sum(axis=-1) / np.maximum(strong.sum(axis=-1), 1)
    return np.where(share >= _LEAST_SHARE_WITH_DIRECTION, share, 0.0)


def _refuse_gap_codes(values: NDArray[Any], reduction: Reduction) -> None:
    """A code at the far end from the extremes would count as observed, and `check` would never see it."""
    lowest, highest = (end.reduce(values, axis=-1, keepdims=True).astype(float) for end in (np.fmin, np.fmax))
    codes = [lowest[_is_code(-values, -lowest)]] if (lowest <= -_CODES[0]).any() else []
    if reduction.sign < 0 and (highest >= _CODES[0]).any():
        codes.append(highest[_is_code(values, highest) & (highest > 100)])
    if reduction.is_wind and (lowest <= _NEGATIVE_WIND).any():
        # Winds that are all negative were negated on purpose.
        codes.append(lowest[(lowest <= _NEGATIVE_WIND) & ((highest > 0) | (highest == lowest))])
    for found in codes:
        if found.size:
            code = f"{found[0]:g}"
            raise InputError(
                f"{reduction.magnitude!r} in {reduction.year} holds {code}, which looks like a code for a "
                "missing value. Mark it as missing with ",
                Action(
                    "mark_missing",
                    f"NaN: ds[name].where(ds[name] {'>' if found[0] < 0 else '<'} {code})",
                    {"code": code},
                ),
                ". ",
                Action("check", "ds.extang.check()"),
                " lists the stations and times.",
            )


def _is_code(values: NDArray[Any], highest: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each series' highest value is a code. Among pressures, 999 is a value like its neighbours."""
    listed = np.isclose(highest[..., None], _CODES, rtol=2e-7, atol=0).any(axis=-1) | (highest > 9e19)
    next_highest = np.where(values < highest, values, -np.inf).max(axis=-1, keepdims=True)
    return listed & (next_highest < 0.7 * highest)


def _with_gaps(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """A type that can also hold a missing value."""
    return dtype if dtype.kind in "fMm" else np.dtype(float if dtype.kind in "iub" else object)


def _pick(values: NDArray[Any], row: NDArray[np.int64], shown: Any) -> NDArray[Any]:
    values = np.broadcast_to(values, row.shape + values.shape[-1:])
    picked = np.take_along_axis(values, row[..., None], axis=-1)[..., 0].astype(_with_gaps(values.dtype))
    picked[(row < 0) | np.logical_not(shown)] = "NaT" if values.dtype.kind in "Mm" else np.nan
    return picked
