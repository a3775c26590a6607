"""Runs of like values in records (time, station). A gap does not end a run."""

from functools import cached_property

import numpy as np

_SHORTEST_STUCK = 7


class Runs:
    """The runs of equal `keys` among the values that are `present`."""

    def __init__(self, keys: np.ndarray, present: np.ndarray) -> None:
        self._present = present.T
        self._flat = flat = keys.T[self._present]
        self._ends = np.cumsum([np.count_nonzero(one) for one in self._present], dtype=int)
        is_first = np.ones(len(flat) + 1, bool)
        np.not_equal(flat[1:], flat[:-1], out=is_first[1:-1])
        is_first[self._ends] = True
        edges = np.flatnonzero(is_first)
        #: Each run's number of values.
        self.length, self._firsts = np.diff(edges), edges[:-1]
        self._edges = np.searchsorted(edges, np.append(0, self._ends))

    @cached_property
    def key(self) -> np.ndarray:
        """Each run's key."""
        return self._flat[self._firsts]

    @cached_property
    def station(self) -> np.ndarray:
        """Each run's station."""
        return np.repeat(np.arange(len(self._ends)), np.diff(self._edges))

    def lasting(self, days: np.ndarray, chosen: np.ndarray) -> np.ndarray:
        """Return the days from the first to the last value of the `chosen` runs, which are indices."""
        ends = np.stack([self._firsts[chosen], self._firsts[chosen] + self.length[chosen] - 1])
        first, last = days[np.flatnonzero(self._present)[ends] % len(days)] if len(chosen) else ends
        return last - first

    def count(self, marked: np.ndarray) -> np.ndarray:
        """Return how many of each run's values are `marked`."""
        return np.add.reduceat(marked.T[self._present], self._firsts, dtype=int)

    def cells(self, chosen: np.ndarray) -> np.ndarray:
        """Return where some runs lie, (time, station). `chosen` is a mask, or their indices."""
        cells, runs = np.zeros(self._present.shape, bool), np.zeros(len(self.length), bool)
        runs[chosen] = True
        if runs.any():
            cells[self._present] = np.repeat(runs, self.length)
        return cells.T

    def unlikely(self, chosen: np.ndarray, chance: float, least: float = 0.0) -> np.ndarray:
        """Return those of the `chosen` runs, as indices, whose n values have pⁿ⁻¹ under the `chance`.

        p is the share of repeats in the station's runs of under half the length: in all of them, or in those
        of the same value if that is more. It is at least `least`.
        """
        found, stations = [], np.searchsorted(self._edges, chosen, "right") - 1
        for station in np.unique(stations):
            own, runs = slice(*self._edges[station : station + 2]), chosen[stations == station]
            lengths, tried = self.length[own], self.length[runs]
            counts, longest = np.bincount(lengths), (tried - 1) // 2
            values, firsts = np.cumsum(counts * np.arange(len(counts)))[longest], np.cumsum(counts)[longest]
            in_all = np.maximum((values - firsts + 0.5) / (values + 20), least)
            for index in np.flatnonzero(in_all ** (tried - 1) < chance):
                keys = self._flat[self._firsts[own]]
                same = lengths[(lengths <= longest[index]) & (keys == self._flat[self._firsts[runs[index]]])]
                of_value = (np.sum(same - 1) + 5 * in_all[index]) / (same.sum() + 5)
                found += [runs[index]] * bool(of_value ** (tried[index] - 1) < chance)
        return np.array(found, int)


def stuck_in_series(values: np.ndarray, days: np.ndarray, least_days: float = 6) -> np.ndarray:
    """Say where a series, whose times are `days`, holds one value seven times or more, and not by chance.

    A run of n values has the chance pⁿ⁻¹, where p is the chance of a repeat. Its root must be under 10⁻⁹,
    since weather persists for longer than that rule says.
    """
    found = np.zeros_like(values, bool)
    if stations := [station for station, own in enumerate(values.T) if _has_long_run(own)]:
        values = values.T[stations].T
        runs = Runs(values, np.isfinite(values))
        odd = runs.unlikely(np.flatnonzero(runs.length >= _SHORTEST_STUCK), 1e-9**2)
        found[:, stations] = runs.cells(odd[runs.lasting(days, odd) >= least_days])
    return found


def _has_long_run(series: np.ndarray) -> bool:
    series, span = series[np.isfinite(series)], _SHORTEST_STUCK - 2
    repeats = np.flatnonzero(series[1:] == series[:-1])
    return bool((repeats[span:] - repeats[:-span] == span).any())


def stuck_in_years(values: np.ndarray) -> np.ndarray:
    """Say where four or more years in a row are equal, as chance does in under 0.1% of networks."""
    present = np.isfinite(values)
    runs = Runs(values, present)
    usual = float(np.mean(runs.length > 1)) if present.any() else 0.0
    # In coarse steps, a valley's station may truly never change.
    long = np.flatnonzero((runs.length >= 4) & (usual < 0.2))
    return runs.cells(runs.unlikely(long, 1e-3 / max(present.sum(), 1), usual))
