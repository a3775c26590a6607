"""What a fit left out, censored or adjusted, as one table, from the fit's own variables."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from xextang.core.text import joined
from xextang.fitting.instruments import changing_instrument
from xextang.metadata.conventions import units_of
from xextang.model.parameters import log_link
from xextang.posterior.fitted import Fitted
from xextang.stations.blocks.reduction import DROPPED
from xextang.stations.dims import DIMS
from xextang.stations.faults import record
from xextang.stations.faults.record import WORDS, Fault
from xextang.stations.grids import is_grid
from xextang.stations.observations import Observations
from xextang.stations.recording import stored

#: The least share of a year's risk that a block must have seen to count in a station's own fit.
WHOLE_YEAR = 0.9
COLUMNS = ("station", "years", "action", "what", "values", "extreme", "factor", "offset")
LEFT_OUT, NO_DIRECTION, CENSORED, ADJUSTED = "left out", "direction left out", "censored", "adjusted"
PART_YEAR, SHORT_BLOCK, INSTRUMENT = f"under {WHOLE_YEAR:.0%} observed", "too little observed", "instrument"


class _Treated(NamedTuple):
    """Some `cells`, (year, station), that were treated alike. The other arrays broadcast against them."""

    action: str
    what: str
    cells: np.ndarray
    extremes: np.ndarray | float = np.nan
    counts: np.ndarray | float = 1.0
    factor: np.ndarray | float = np.nan
    offset: np.ndarray | float = np.nan


def adjustments(fitted: Fitted) -> pd.DataFrame:
    """Return a row for each station and each way in which its values were not fitted as they were given.

    ``values`` counts a series' own values for a fault, and otherwise yearly ones; for directions it is not
    known. ``extreme`` is the most extreme of them, or the mildest where they were too mild. ``factor`` or
    ``offset`` is the posterior median of how those years differ from the station's last. On a grid one row,
    with no station, stands for all cells.
    """
    observations, rows = fitted.observations, []
    data, sign = observations.dataset, observations.sign
    stations, years = data["station"].values, data["year"].values
    kinds = (
        *_faults(observations),
        *_censored(observations),
        *_breaks(fitted),
        *_blocks(observations),
        *_instruments(fitted),
    )
    for action, what, cells, *arrays in (kind for kind in kinds if kind.cells.any()):
        side = -sign if what.endswith("for its record") else sign
        for column in [slice(None)] if is_grid(data) else np.flatnonzero(cells.any(axis=0)):
            own = cells[:, column]
            extremes, counts, factor, offset = (
                np.broadcast_to(a, cells.shape)[:, column][own] for a in arrays
            )
            station = "" if isinstance(column, slice) else str(stations[column])
            when = spans(years[own.reshape(len(years), -1).any(axis=1)])
            extreme = side * np.fmax.reduce(side * extremes)
            rows.append((station, when, action, what, counts.sum(), extreme, factor.mean(), offset.mean()))
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype({"values": "Int64"})


def spans(years: np.ndarray) -> str:
    """Return years as "1990–1993, 1997"."""
    years = np.unique(years)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def yearly(observations: Observations, name: str) -> np.ndarray:
    """Return a variable along (year, station), or NaN if the data has none."""
    data = observations.dataset
    if name not in data or set(data[name].dims) != set(DIMS) or data[name].dtype.kind not in "iuf":
        return np.full(observations.maxima.shape, np.nan)
    return data[name].transpose(*DIMS).values


def is_dropped(observations: Observations) -> np.ndarray:
    """Say which blocks saw too little to have a value."""
    # Data from before `dropped_extreme` has only its coverage to tell, which a false yearly value has too.
    has_coverage = (yearly(observations, "coverage") > 0) & ~(yearly(observations, record.COUNT) > 0)
    return (np.isfinite(yearly(observations, DROPPED)) | has_coverage) & np.isnan(observations.maxima)


def as_magnitudes(observations: Observations, name: str) -> np.ndarray:
    """Do as `yearly`, unless the magnitude has been converted since that variable was made."""
    data = observations.dataset
    is_alike = name in data and units_of(data[name]) == observations.units
    return np.where(is_alike, yearly(observations, name), np.nan)


def _faults(observations: Observations) -> Iterator[_Treated]:
    faults = record.faults_in(observations.dataset)
    extremes, counts = as_magnitudes(observations, record.EXTREME), yearly(observations, record.COUNT)
    # A year has one count, so its faults of magnitudes share a row.
    of_magnitudes = faults & record.OF_MAGNITUDES
    for found in np.unique(of_magnitudes[of_magnitudes > 0]):
        what = joined([WORDS[fault][0] for fault in Fault(int(found))])
        yield _Treated(LEFT_OUT, what, of_magnitudes == found, extremes, counts)
    for fault in record.OF_DIRECTIONS:
        yield _Treated(NO_DIRECTION, WORDS[fault][0], faults & fault > 0, counts=np.nan)


def _censored(observations: Observations) -> Iterator[_Treated]:
    (lower, upper, _), values = observations.magnitudes.filled(), observations.maxima
    is_mild = np.isfinite(yearly(observations, stored.LOW))
    yield _Treated(
        CENSORED, f"too {'low' if observations.sign > 0 else 'high'} for its record", is_mild, values
    )
    yield _Treated(CENSORED, "at a sensor's top", np.isinf(upper) & ~is_mild, values)
    yield _Treated(CENSORED, "at or under a bound", np.isinf(lower) & ~is_mild, values)


def _breaks(fitted: Fitted) -> Iterator[_Treated]:
    observations = fitted.observations
    if (stretches := observations.magnitudes.stretches) is None:
        return
    ends = observations.dataset[stored.NEXT_BREAK]
    effects = np.median(fitted.leading.posterior["break_effect"].values, axis=(0, 1))[stretches.index]
    effect = {stretches.kind: np.exp(effects) if stretches.kind == "factor" else effects}
    for year in np.unique(observations.breaks["year"]):
        what = f"break {'found' if stored.FOUND in ends.attrs else 'stated'} in {year}"
        cells = (ends.values == year) & np.isfinite(observations.maxima)
        yield _Treated(ADJUSTED, what, cells, observations.maxima, **effect)


def _blocks(observations: Observations) -> Iterator[_Treated]:
    values, seen = observations.maxima, np.isfinite(observations.maxima)
    taken_back = seen & np.isfinite(yearly(observations, DROPPED))
    yield _Treated(ADJUSTED, "storm kept from a short block", taken_back, values)
    is_part = seen & (observations.magnitudes.filled()[2] < WHOLE_YEAR)
    yield _Treated(ADJUSTED, PART_YEAR, is_part & ~taken_back, values)
    yield _Treated(LEFT_OUT, SHORT_BLOCK, is_dropped(observations), as_magnitudes(observations, DROPPED))


def _instruments(fitted: Fitted) -> Iterator[_Treated]:
    """Yield the years of each instrument but a station's last, with its effect on μ."""
    observations, design = fitted.observations, fitted.designs["mu"]
    if (name := changing_instrument(observations)) not in design.by_both:
        return
    own = [any(name in factor.covariates for factor, _ in column.parts) for column in design.columns]
    effects = design.drift[..., own] @ np.median(fitted.leading.draws()["mu_beta"], axis=0)[own]
    effect = {"factor": np.exp(effects)} if log_link(fitted.model, "mu") else {"offset": effects}
    texts, differs = observations.dataset[name].values, np.isfinite(observations.maxima) & (effects != 0)
    for text in np.unique(texts[differs]):
        yield _Treated(
            ADJUSTED, f"{INSTRUMENT} {text}", differs & (texts == text), observations.maxima, **effect
        )
