"""The kernels at recorded angles that a fit's `Blend` adds at any sites."""

import numpy as np

from xextang.posterior.blend import BinnedAngles, Blend, Neighbours, summed
from xextang.prediction.angle_parts import KernelDraws
from xextang.prediction.directions import AngleDraws
from xextang.prediction.drawing.sample import Places
from xextang.stations.observations import Observations

# A new site takes half of its neighbours' share v where they have only this many angles between them.
_FEW = 2.0


class RecordedAngles:
    """A station has its own shares. Any other site has u = 0, and its neighbours' mean v."""

    def __init__(self, blend: Blend, observations: Observations) -> None:
        assert observations.directions is not None
        self.blend, self._counts = blend, BinnedAngles(observations.directions).counts
        self._years = self._counts.sum(axis=1)
        # In a region of a grid that has no angles, the neighbours add nothing.
        counted = (self._years > 0) | (not self._years.any())
        self._neighbours = Neighbours(observations.coordinates, counted, blend.neighbours)

    def blended(self, fitted: AngleDraws, places: Places) -> AngleDraws:
        """Return the blend of the projected normals `fitted` at the places."""
        blend, selves = self.blend, places.as_stations
        neighbours = self._neighbours.of(places.coordinates, selves)
        counts, total = summed(*neighbours, self._counts), summed(*neighbours, self._years)
        share = summed(*neighbours, self._years * blend.nearby) / (total + _FEW)
        sites = np.flatnonzero((selves >= 0) & (self._years[selves] > 0))
        stations = selves[sites]
        own, years = blend.own[stations], self._years[stations]
        share[sites] = (1 - own) * blend.nearby[stations]
        each = share / np.maximum(total, 1e-300)
        weights, squares = counts * each[:, None], share * each
        weights[sites] += self._counts[stations] * (own / years)[:, None]
        squares[sites] += own**2 / years
        share = weights.sum(axis=1)
        # Where the kernels have no share, any weights will do.
        weights[share == 0] = 1
        weights /= weights.sum(axis=1, keepdims=True)
        kernels = KernelDraws(weights, blend.width, np.maximum(share**2 / np.maximum(squares, 1e-300), 1))
        return AngleDraws.mixed([fitted, AngleDraws.of(kernels)], np.stack([1 - share, share]))
