"""The faults of yearly values, (year, station)."""

import numpy as np
import pandas as pd

from xextang.metadata.conventions import is_gap_code, metres_per_second
from xextang.metadata.quantity import Quantity
from xextang.stations.checks.outliers import nearest_others, quantiles
from xextang.stations.faults import directions, magnitudes
from xextang.stations.faults.record import Fault
from xextang.stations.faults.runs import stuck_in_years
from xextang.stations.recording.steps import scales

# No move of a station, and no new instrument, changes its values by this ratio. A dam needs the next.
_UNITS_RATIO, _FLOW_RATIO = 2.5, 8.0
# Nor does it change a temperature or a pressure by this many σ.
_UNITS_SCALES = 12.0
# So many years in a row, each this many standard deviations beyond the rest, are not the weather.
_SHORTEST_SPAN, _DETACHED = 3, 5.0


def yearly_faults(values: np.ndarray, quantity: Quantity, sign: float) -> np.ndarray:
    """Return the faults of magnitudes. A code for a gap is the user's to mark, so has none."""
    faults, values = np.zeros(values.shape, np.int16), np.where(is_gap_code(values), np.nan, values)
    if not np.isfinite(values).any():
        return faults
    if (stuck := stuck_in_years(values)).any():
        faults[stuck & ~_at_bounds(values, stuck, quantity.true_zero and sign < 0)] = Fault.STUCK
    faults[magnitudes.repeated(sign * values, scales(values).min()) & (values != 0)] = Fault.REPEATED
    if quantity.is_wind and sign > 0:
        speeds = values * (metres_per_second(quantity.units) or 0)
        faults[magnitudes.impossible(speeds) & (faults == 0)] = Fault.IMPOSSIBLE
    return faults


def _at_bounds(values: np.ndarray, stuck: np.ndarray, may_dry_up: bool) -> np.ndarray:
    """Say which `stuck` values may lie at a sensor's top or the network's lower bound, where runs are true.

    A top is reached twice outside those runs. The rest of a record comes near a true lower bound.
    A record that is one run throughout is refused as constant.
    """
    at_top, lowest = values == np.fmax.reduce(values), np.nanmin(values)
    own, (least, median) = stuck.any(axis=0), np.zeros((2, values.shape[1]))
    least[own], median[own] = quantiles(np.where(stuck[:, own], np.nan, values[:, own]), 0, 0.5) - lowest
    is_near = may_dry_up | ~(least > median / 4)
    tops, counts = np.unique(values[at_top & ~stuck], return_counts=True)
    is_top = at_top & (np.isin(values, tops[counts > 1]) | np.isnan(median))
    return is_top | ((values == lowest) & is_near)


def yearly_direction_faults(written: np.ndarray) -> np.ndarray:
    """Return the faults of directions, as they were written in degrees."""
    faults = np.where(directions.unrecorded(written), Fault.UNRECORDED_DIRECTION, 0).astype(np.int16)
    written = np.where((faults == 0) & (written >= 0) & (written <= 360), written, np.nan)
    if np.isfinite(written).any():
        faults[directions.coded_in_years(written)] = Fault.CODED_DIRECTION
        faults[directions.stuck_vanes(written)] = Fault.STUCK_VANE
    return faults


def detached_spans(values: np.ndarray, years: np.ndarray, by_ratios: bool, sign: float) -> pd.DataFrame:
    """Return the `column` and `year` of the breaks around years in a row that are all far too severe.

    The test for breaks works on ranks, so cannot be sure of a short span, however far off it lies. A span is
    the most severe values of its record, under half of them, and the mildest passes the rest's mean by five
    of their standard deviations and their extreme by two. Values that change by ratios are taken as logs.
    """
    scaled, rows = sign * magnitudes.on_additive_scale(values, by_ratios), []
    # Time slices of a climate model differ by their trend.
    observed = years[np.isfinite(values).any(axis=1)]
    resumed = observed[1:][np.diff(observed) > 5]
    for column in np.flatnonzero(np.isfinite(scaled).sum(axis=0) > 3 * _SHORTEST_SPAN):
        seen = np.flatnonzero(np.isfinite(scaled[:, column]))
        own = scaled[seen, column]
        order = np.argsort(-own)[: (len(own) + 1) // 2]
        is_span = np.maximum.accumulate(order) - np.minimum.accumulate(order) == np.arange(len(order))
        for length in np.flatnonzero(is_span[_SHORTEST_SPAN - 1 :])[::-1] + _SHORTEST_SPAN:
            span, rest = order[:length], np.delete(own, order[:length])
            if (
                own[span].min()
                > max(rest.mean() + _DETACHED * rest.std(), rest.max() + 2 * rest.std())
                > rest.max()
            ):
                rows += [
                    (column, years[seen[end]]) for end in (span.min(), span.max() + 1) if 0 < end < len(own)
                ]
                break
    return pd.DataFrame([row for row in rows if row[1] not in resumed], columns=["column", "year"], dtype=int)


def in_other_units(
    values: np.ndarray, years: np.ndarray, coordinates: np.ndarray, breaks: pd.DataFrame, quantity: Quantity
) -> np.ndarray:
    """Say which stretches are too far from the station's true one for a move or a new instrument.

    The true one is most like the neighbours, or else the longest where they are few or disagree, as rivers
    do. A level may have any datum, so has none. `breaks` holds each one's `column` and `year`.
    """
    found = np.zeros(values.shape, bool)
    if breaks.empty or not (quantity.true_zero or quantity.kind in ("temperature", "pressure")):
        return found
    scaled = magnitudes.on_additive_scale(values, quantity.true_zero)
    (medians,) = quantiles(scaled, 0.5)
    recorded = np.flatnonzero(np.isfinite(medians))
    near = (
        dict(zip(recorded, medians[recorded][nearest_others(coordinates[recorded])], strict=True))
        if len(recorded) > 2
        else {}
    )
    ratio = _FLOW_RATIO if quantity.kind == "flow" else _UNITS_RATIO
    for column, own in breaks.groupby("column"):
        stretch = np.searchsorted(np.sort(own["year"]), years, "right")
        groups = pd.Series(scaled[:, column]).groupby(stretch)
        levels, true = groups.median(), groups.count().idxmax()
        limit = np.log(ratio) if quantity.true_zero else _UNITS_SCALES * groups.std().min()
        if column in near:
            around = np.median(near[column])
            if np.median(np.abs(near[column] - around)) < (levels.max() - levels.min()) / 8:
                true = (levels - around).abs().idxmin()
        found[:, column] = np.isin(stretch, levels.index[(levels - levels[true]).abs() > limit])
    return found & np.isfinite(values)
