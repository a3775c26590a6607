"""What kriging starts from."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from xextang.processes.families import FAMILIES, correlation
from xextang.processes.tables import curve_for, tabulate


@dataclass(frozen=True)
class ProcessDraws:
    """Draws of a zero-mean Gaussian process at the stations, and of its hyperparameters (sample,).

    With a `nugget_design`, station i has the nugget ``nugget * exp(nugget_design[i] @ nugget_beta)``.
    """

    values: np.ndarray  # (component, sample, station); the components share their kriging weights
    family: str
    sill: np.ndarray
    range: np.ndarray
    nugget: np.ndarray
    smoothness: np.ndarray
    nugget_design: np.ndarray | None = None  # (station, term)
    nugget_beta: np.ndarray | None = None  # (sample, term)

    @property
    def typical_nugget(self) -> np.ndarray:
        """Each draw's geometric mean of the stations' nuggets."""
        if self.nugget_design is None or self.nugget_beta is None:
            return self.nugget
        return self.nugget * np.exp(self.nugget_beta @ self.nugget_design.mean(axis=0))

    def nugget_pattern(self, samples: np.ndarray) -> np.ndarray:
        """Return each station's nugget over the typical one, at some draws' mean coefficients."""
        if self.nugget_design is None or self.nugget_beta is None:
            return np.ones(self.values.shape[2])
        logs = self.nugget_design @ self.nugget_beta[samples].mean(axis=0)
        return np.exp(logs - logs.mean())

    def variogram(self, distance: float, range_: ArrayLike, smoothness: ArrayLike) -> np.ndarray:
        """Return one minus the family's correlation, held above 0."""
        return np.maximum(1 - correlation(self.family, np.divide(distance, range_), smoothness), 1e-12)

    def matched_sill(
        self, spacing: float, samples: np.ndarray, range_: np.ndarray, smoothness: np.ndarray
    ) -> np.ndarray:
        """Return the sills that keep the draws' variograms at `spacing`, under another range and smoothness.

        Kriging depends on little but the variogram between neighbours.
        """
        own = self.variogram(spacing, self.range[samples], self.smoothness[samples])
        return self.sill[samples] * own / self.variogram(spacing, range_, smoothness)

    def spacing(self, stations: np.ndarray) -> float:
        """Return the typical distance between neighbours or, for a lone position, the typical range."""
        gaps = neighbour_gaps(stations)
        return float(np.median(gaps if len(gaps) else self.range))

    def curve(self, smoothness: float) -> np.ndarray:
        """Return the family's correlation function in the form that `fill_covariances` takes."""
        return curve_for(tabulate(FAMILIES[self.family], smoothness), smoothness)


def neighbour_gaps(stations: np.ndarray) -> np.ndarray:
    """Return the distance from each distinct position to the next nearest; nothing if there is only one."""
    return _gaps(np.asarray(stations, float).tobytes(), stations.shape[1]).copy()


# Each of a fit's processes asks for those of the same stations.
@lru_cache(maxsize=1)
def _gaps(stations: bytes, axes: int) -> np.ndarray:
    positions = np.unique(np.frombuffer(stations).reshape(-1, axes), axis=0)
    return KDTree(positions).query(positions, 2)[0][:, 1] if len(positions) > 1 else np.empty(0)
