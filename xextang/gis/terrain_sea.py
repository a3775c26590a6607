"""A relief reduced to blocks of cells, and which of them are sea."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from xextang.metadata.geometry import Floats

Mask = NDArray[np.bool_]

# The lowest polders lie at −7 m.
_DEEP = -10.0
# A gap that is closed in by land is a lagoon if it is this large, in km², and its shore this low, in m.
_LAGOON_AREA, _LAGOON_SHORE = 50.0, 15.0
# A smaller gap is a void even at the raster's edge, unless its shore is low.
_SEA_AREA = 10.0
_TOUCHING = np.ones((3, 3), bool)


class Blocks(NamedTuple):
    """Means over each block's cells, kept apart by sign until it is known which cells are sea."""

    void: Any  # the shares of cells with no value, at 0, and under 0
    zero: Any
    below: Any
    height: Any  # the mean of the altitudes above 0, and of their squares, counting others as 0
    height_squared: Any
    depth: Any  # the same under 0
    depth_squared: Any


def reduce_cells(cells: NDArray[Any], size: tuple[int, int]) -> Floats:
    """The fields of `Blocks`, stacked, for blocks of `size` cells. The last ones may be smaller."""
    starts = [np.arange(0, length, step) for length, step in zip(cells.shape, size, strict=True)]
    counts = np.outer(*(np.diff([*start, length]) for start, length in zip(starts, cells.shape, strict=True)))

    def mean(values: NDArray[Any]) -> Floats:
        if not values.any():
            return np.zeros(counts.shape)
        rows = np.stack([values[start : start + size[0]].sum(axis=0, dtype=float) for start in starts[0]])
        return np.add.reduceat(rows, starts[1], axis=1) / counts

    above, below = np.fmax(cells, 0, dtype=float), np.fmin(cells, 0, dtype=float)
    parts = (np.isnan(cells), cells == 0, cells < 0, above, above * above, below, below * below)
    return np.stack([mean(part) for part in parts])


class Ground(NamedTuple):
    """The blocks as the wind meets them, with the sea's surface at 0."""

    altitude: Floats  # NaN in voids
    variance: Floats  # within each block
    sea: Floats  # its share of each block
    blank_is_sea: Mask  # whether cells at 0 or with no value are sea there
    below_is_sea: Mask


def find_ground(blocks: Blocks, area: float, bathymetry: bool | None) -> Ground:
    """Tell the sea from voids and from land below sea level, in blocks of `area` km²."""
    below_is_sea = _sea_floor(blocks, bathymetry)
    drowned = blocks.below * below_is_sea
    blank_is_sea = _open_gaps(blocks, drowned, area)
    sea = drowned + (blocks.void + blocks.zero) * blank_is_sea
    known = 1 - blocks.void * ~blank_is_sea
    known = np.where(known > 1e-6, known, np.nan)
    altitude = (blocks.height + blocks.depth * ~below_is_sea) / known
    squares = (blocks.height_squared + blocks.depth_squared * ~below_is_sea) / known
    return Ground(altitude, np.fmax(squares - altitude**2, 0), sea, blank_is_sea, below_is_sea)


def _rim(values: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([values[0], values[-1], values[:, 0], values[:, -1]])


def _regions_of(mask: Mask, chosen: Mask) -> Mask:
    """The connected parts of a mask that hold a chosen block, and the blocks beside them."""
    labels, _ = ndimage.label(mask, _TOUCHING)
    return ndimage.binary_dilation(np.isin(labels, labels[mask & chosen]), _TOUCHING)


def _sea_floor(blocks: Blocks, bathymetry: bool | None) -> Mask:
    """Where cells under 0 are sea: in water that runs deep, if such water reaches beyond these blocks."""
    under = blocks.below > 0.5
    deep = under & (blocks.depth < _DEEP * blocks.below)
    if bathymetry is not None:
        return np.full(under.shape, bathymetry)
    # A mine or a desert's basin is deep too, but it is closed in by land.
    if _rim(deep).sum() < 3:
        return np.zeros(under.shape, bool)
    return _regions_of(blocks.below + blocks.zero + blocks.void > 0.5, deep)


def _open_gaps(blocks: Blocks, drowned: Floats, area: float) -> Mask:
    """Where cells at 0 or with no value are sea: in gaps that reach beyond these blocks, and in lagoons."""
    gap = blocks.void + blocks.zero + drowned > 0.5
    labels, count = ndimage.label(gap, _TOUCHING)
    if count == 0:
        return gap
    altitude = (blocks.height + blocks.depth) / np.maximum(1 - blocks.void, 0.5)
    beside = ndimage.minimum_filter(np.where(gap, np.inf, altitude), 3)
    lowest = np.full(count + 1, np.inf)
    np.minimum.at(lowest, labels[gap], beside[gap])
    size, low = np.bincount(labels.ravel()) * area, lowest < _LAGOON_SHORE
    is_open = np.bincount(_rim(labels), minlength=count + 1) > 0
    is_sea = np.where(is_open, low | (size >= _SEA_AREA), low & (size >= _LAGOON_AREA))
    is_sea[labels[drowned > 0.5]] = True
    return ndimage.binary_dilation(is_sea[labels] & gap, _TOUCHING)
