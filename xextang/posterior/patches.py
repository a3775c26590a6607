"""The cells of a fit in tiles, in fixed patches, so that a site needs only the few patches near it.

A site's weight on a patch is the share that the patch's cells have among its nearest, by the weights of
`Neighbours`. That is continuous in space, across the date line and around gaps too.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xextang.gis.sites.reading import find_sites
from xextang.posterior.fitted import Fitted
from xextang.posterior.region import BLOCK, described_tiles, filled_in, read
from xextang.stations.grids import IN_WHOLE, grid_coords

#: The rows and the columns of a patch. Every other one lies in the middle of a chunk.
SIDE = BLOCK // 2
# A site is shared among the patches of so many cells. A patch is read with so many around each of its own.
_SHARING, _AROUND, _ROWS_AROUND = 12, 100, 3


def whole_coords(fitted: Fitted) -> xr.Coordinates:
    """Return the coordinates and the CRS of the whole grid that these cells are of."""
    assert fitted.whole is not None
    some = grid_coords(fitted.observations.dataset).to_dataset()
    dims = described_tiles(fitted.whole)["dims"]
    own = {name: fitted.whole.variables[name] for name, v in some.coords.items() if v.ndim}
    whole = {name: (v.dims, read(v.to_base_variable()).values, some[name].attrs) for name, v in own.items()}
    return some.drop_dims(dims, errors="ignore").assign_coords(whole).coords


class Patches:
    """Where the filled cells of a whole fit lie, given some of them. Each worker makes its own index."""

    def __init__(self, fitted: Fitted) -> None:
        assert fitted.whole is not None
        self.fit, self.dims = fitted.whole, described_tiles(fitted.whole)["dims"]
        self._filled, self._geometry = filled_in(self.fit), fitted.observations.geometry
        self._grid = xr.Dataset(coords=whole_coords(fitted))
        self._labels = [read(self.fit.variables[name]).values for name in IN_WHOLE]

    @cached_property
    def _cells(self) -> np.ndarray:
        return np.flatnonzero(self._filled)

    @cached_property
    def _tree(self) -> KDTree:
        grid = find_sites(self._grid, self._geometry, ())
        positions = grid.read(read(grid.dataset).transpose(*self.dims))[0]
        return KDTree(positions[self._cells], balanced_tree=False)

    @cached_property
    def _patch(self) -> np.ndarray:
        rows, columns = ((labels + SIDE // 2) // SIDE for labels in self._labels)
        return np.add.outer(rows * (columns.max() + 1), columns)[self._filled].astype(np.int32)

    def cell_named(self, name: str) -> int:
        """Return the number of the filled cell with an id such as "12_40", or else −1."""
        parts = name.strip().split("_")
        if len(parts) != 2 or not all(map(str.isdecimal, parts)):
            return -1
        rows, columns = (np.flatnonzero(own == int(at)) for own, at in zip(self._labels, parts, strict=True))
        found = np.flatnonzero(np.isin(self._cells, np.add.outer(rows * self._filled.shape[1], columns)))
        return int(found[0]) if len(found) else -1

    def position(self, cell: int) -> np.ndarray:
        """Return a filled cell's Cartesian position."""
        return self._tree.data[cell]

    def sharing(self, coordinates: np.ndarray) -> Iterator[tuple[xr.Dataset, np.ndarray, np.ndarray]]:
        """Yield the region of each patch that some of the sites need, those sites, and their weights."""
        placed = np.flatnonzero(np.isfinite(coordinates).all(axis=1))
        distances, cells = self._tree.query(coordinates[placed], _SHARING + 1)
        with np.errstate(invalid="ignore"):
            weights = np.nan_to_num(1 - (distances / np.maximum(distances[:, -1:], 1e-9)) ** 2) ** 2
        weights[:, 0] += 1e-9  # At a pole, all may be equally near.
        patches = np.where(weights > 0, self._patch.take(cells, mode="clip"), -1)
        for patch in np.unique(patches[patches >= 0]):
            shares = (weights * (patches == patch)).sum(axis=1)
            region = self.fit.isel(self.around(self._cells[self._patch == patch]))
            yield region, placed[shares > 0], shares[shares > 0]

    def near(self, coordinates: np.ndarray) -> xr.Dataset:
        """Return one region that holds the patch of each site."""
        nearest = self._tree.query(coordinates[np.isfinite(coordinates).all(axis=1)])[1]
        return self.fit.isel(self.around(self._cells[np.isin(self._patch, self._patch[nearest])]))

    def around(self, cells: np.ndarray) -> dict[str, np.ndarray]:
        """Return the rows and columns that hold some filled cells, numbered row by row, and those nearby."""
        own = self._tree.data[np.searchsorted(self._cells, cells)]
        nearby = self._cells.take(np.unique(self._tree.query(own, min(_AROUND, len(self._cells)))[1]))
        shape, steps = self._filled.shape, np.arange(-_ROWS_AROUND, _ROWS_AROUND + 1)
        # Near a pole, a cell's nearest all lie in its own row.
        pairs = zip(self.dims, shape, *(np.unravel_index(one, shape) for one in (cells, nearby)), strict=True)
        return {
            dim: np.union1d(np.add.outer(np.unique(first), steps).clip(0, size - 1), second)
            for dim, size, first, second in pairs
        }
