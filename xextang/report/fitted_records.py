"""The records behind a report: the stations, what was left out of them, and how well the fit matches them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from xextang.assessment.adjustments import as_magnitudes, is_dropped, yearly
from xextang.core.history import history_of
from xextang.core.text import counted, joined
from xextang.fitting.lone_values import LoneValues
from xextang.posterior.exceedances import PERIODS, Exceedances, count_exceedances
from xextang.posterior.fitted import Fitted
from xextang.report import terms as words
from xextang.report.adjusted_values import AdjustedValues
from xextang.report.results import MOST_STATIONS
from xextang.report.rounding import MISSING, significant
from xextang.report.terms import Terms
from xextang.stations.blocks.reduction import DROPPED
from xextang.stations.faults.record import COUNT
from xextang.stations.grids import is_grid
from xextang.stations.lookup import station_label

_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class FittedRecords:
    fitted: Fitted
    terms: Terms

    @cached_property
    def exceedances(self) -> Exceedances:
        return count_exceedances(self.fitted)

    @cached_property
    def adjusted(self) -> AdjustedValues:
        return AdjustedValues(self.fitted)

    @cached_property
    def lone(self) -> LoneValues | None:
        return LoneValues.of(self.fitted)

    def lone_rows(self) -> Iterator[tuple[str, int, str, list[str]]]:
        """Yield each lone value's station, year and size, and the design level with and without them."""
        stations = self.fitted.observations.dataset.indexes["station"]
        lone = self.lone or LoneValues([], {})
        for station, year, value in lone.values:
            levels = lone.levels.get(station, (np.nan, np.nan))
            yield self._label(stations.get_loc(station)), year, f"{value:.5g}", [*map(significant, levels)]

    @cached_property
    def lengths(self) -> np.ndarray:
        """The number of years at each station that has any."""
        observations = self.fitted.observations
        return np.isfinite(observations.maxima).sum(axis=0)[observations.recorded]

    def stations(self) -> Iterator[tuple[str, dict[str, str]]]:
        """Yield each station's label and row. A grid's cells, and more than pages can hold, get none."""
        observations = self.fitted.observations
        data, seen = observations.dataset, np.isfinite(observations.maxima)
        if is_grid(data) or seen.shape[1] > MOST_STATIONS:
            return
        lost = (self._is_dropped | ((yearly(observations, COUNT) > 0) & ~seen)).sum(axis=0)
        axes = [name for name in ("lon", "lat", "x", "y") if name in data.variables]
        for station, column in enumerate(seen.T):
            years = data.variables["year"].values[column]
            row = {
                "Position": words.position({name: data.variables[name].values[station] for name in axes})
                or MISSING,
                "Altitude": words.altitude(data, station),
                "Span": f"{years[0]}–{years[-1]}" if len(years) else MISSING,
                "Years": str(len(years)),
                "Left out": str(lost[station]),
                self.terms.record + self.terms.in_units: significant(self._records[station]),
            }
            yield self._label(station), {heading: text for heading, text in row.items() if text}

    def left_out(self) -> Iterator[str]:
        """Yield a sentence on each kind of value that the data had and the fit did not use."""
        observations, station = self.fitted.observations, self.terms.station
        if count := sum(call.flagged for call in history_of(self.fitted.dataset).values()):
            yield f"Flagged in the input files as doubtful or wrong: {counted(count, 'value')}, read as gaps."
        if count := int(self._is_dropped.sum()):
            places = counted(int(self._is_dropped.any(axis=0).sum()), station)
            yield f"Low coverage: {counted(count, 'year')} at {places}, of which too little was observed."
        if len(losing := np.flatnonzero(self._is_lost_record.any(axis=0))):
            named = [f"{self._label(index)}, {self.lost_record(index)}" for index in losing[:_MOST_NAMED]]
            named += [f"{len(losing) - _MOST_NAMED:,} more"] * (len(losing) > _MOST_NAMED)
            yield f"Record values among them, so that the levels there may be too mild: {'; '.join(named)}."
        if len(empty := np.flatnonzero(~observations.recorded)):
            yield f"No year to fit: {self.named(empty)}."
        angles = observations.maxima if observations.radians is None else observations.radians
        if count := int((np.isnan(angles) & np.isfinite(observations.maxima)).sum()):
            what, extremes = self.terms.angle_noun, self.terms.extremes
            yield f"No {what}: {count:,} of the yearly {extremes}, which count for the levels."

    def lost_record(self, station: int) -> str:
        """Return the station's most extreme value in words, if it was left out with its year."""
        rows, observations = np.flatnonzero(self._is_lost_record[:, station]), self.fitted.observations
        if not len(rows):
            return ""
        row = rows[np.argmax(observations.sign * self._dropped[rows, station])]
        value, kept = (significant(v) for v in (self._dropped[row, station], self._records[station]))
        year = observations.dataset["year"].values[row]
        return f"{self.terms.amount(value)} in {year} ({self.terms.record.lower()} fitted: {kept})"

    def totals(self) -> list[tuple[int, str, str]]:
        """Return, for each tested period, how many values passed their estimate, and how many should."""
        counts = self.exceedances
        passed = (counts.surely + counts.possibly).sum(axis=1) / 2
        return [
            (period, f"{found:,.0f}", f"{expected:,.0f}")
            for period, found, expected in zip(PERIODS, passed, counts.expected.sum(axis=1), strict=True)
        ]

    def _label(self, station: int) -> str:
        return station_label(self.fitted.observations.dataset, station)

    def named(self, stations: np.ndarray) -> str:
        return joined([*map(self._label, stations)], _MOST_NAMED)

    @cached_property
    def _records(self) -> np.ndarray:
        observations = self.fitted.observations
        return observations.sign * np.fmax.reduce(observations.sign * observations.maxima, axis=0)

    @cached_property
    def _dropped(self) -> np.ndarray:
        return as_magnitudes(self.fitted.observations, DROPPED)

    @cached_property
    def _is_dropped(self) -> np.ndarray:
        return is_dropped(self.fitted.observations)

    @cached_property
    def _is_lost_record(self) -> np.ndarray:
        return self._is_dropped & (self.fitted.observations.sign * (self._dropped - self._records) > 0)
