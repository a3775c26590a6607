"""Kriging for many posterior draws at once: its interface, and the choice of a method.

This is simple kriging (Cressie, 1993, Statistics for Spatial Data, chapter 3). With y the process at the
stations, K their covariance with its nuggets, and k their covariance with a site, the site's mean is kᵀK⁻¹y
and its variance is sill − kᵀK⁻¹k.
"""

from typing import Protocol

import numpy as np

from xextang.processes.kriging.draws import ProcessDraws
from xextang.processes.kriging.local import LocalKriging
from xextang.processes.kriging.patches import PatchKriging

#: Beyond this many stations, scattered sites seldom share a patch, and are quicker kriged each by itself.
MOST_PATCHED_STATIONS = 600


class Kriging(Protocol):
    """The distribution of a process at new sites, given each draw of it at the stations."""

    def conditional(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean (component, site, sample) and the variance (site, sample), without a site's nugget.

        Both are continuous in space, and a site's values do not depend on the other sites.
        """


def kriging(stations: np.ndarray, process: ProcessDraws) -> Kriging:
    """Return the kriging that suits the network, whose `stations` are Cartesian, (station, 3)."""
    is_local = len(stations) > MOST_PATCHED_STATIONS and process.sill.any()
    return (LocalKriging if is_local else PatchKriging)(stations, process)
