"""What users are told of blocks that were left missing, and of directions that do not suit the sectors."""

import numpy as np
import xarray as xr

from xextang.core.errors import Argument, warn
from xextang.metadata import conventions
from xextang.stations.blocks import calendar as blocks
from xextang.stations.blocks.reduction import DROPPED, MIN_COVERAGE
from xextang.stations.blocks.sector_bins import COVERAGE, shared_step, unshared_points
from xextang.stations.blocks.series import Series


def warn_of_short_blocks(
    result: xr.Dataset, series: Series, min_coverage: float, seconds: float | None
) -> None:
    """Warn of blocks with too little coverage."""
    short = (result["coverage"] > 0) & result[series.magnitude].isnull()
    if not short.any():
        return
    step = "a month" if seconds is None else f"{seconds / blocks.HOUR:g} h"
    fuller = series.fuller_wind()
    hint = (
        f" {fuller!r} is observed more often. If {series.magnitude!r} is reported only when it is gusty, "
        f"fill its gaps from {fuller!r}."
    )
    remedy = " To keep such blocks, pass ", Argument("min_coverage", MIN_COVERAGE), "."
    taken_back = f" A fit still takes its {DROPPED!r} if that is among the station's most extreme fifth."
    warn(
        "Less than ",
        Argument("min_coverage", min_coverage),
        f" of the block is observed at {conventions.place(short)}, so it is left missing; see 'coverage'. "
        f"One observation counts as {step} (",
        Argument("step"),
        ").",
        *(remedy if min_coverage > MIN_COVERAGE else ()),
        taken_back if min_coverage == MIN_COVERAGE else "",
        hint if fuller else "",
    )


def warn_of_directions(result: xr.Dataset, directions: xr.DataArray, name: str) -> None:
    """Warn of blocks with too few directions, and of steps that are too coarse."""
    blind = result[name].notnull() & (result[COVERAGE].max("sector") == 0)
    if blind.any():
        warn(
            f"Most of the stronger values have no direction at {conventions.place(blind)}, so the sectors "
            "are left missing there."
        )
    count = result.sizes["sector"]
    starts = np.flatnonzero(np.diff(directions.indexes["time"].year)) + 1
    years = np.split(directions.transpose(..., "time").values, starts, axis=-1)
    if widest := max(shared_step(year, count).max() for year in years):
        warn(
            f"Some directions are recorded in steps of {widest:g}°, which do not suit {count} sectors. "
            "A step that overlaps two sectors is shared: its observations are dealt out in proportion."
        )
    rounded = np.array([unshared_points(year, count) for year in years])
    # Eight points suit eight sectors, and sixteen suit sixteen.
    rounded[rounded == count] = 0
    if rounded.any():
        warn(
            f"In {int((rounded > 0).sum()):,} blocks the directions are compass points, written in tens of "
            f"degrees, which do not suit {count} sectors. They count where they were written, and a sector "
            "that gets little of its wind has a low 'sector_coverage'. For sharper factors, select years "
            "with finer steps."
        )
