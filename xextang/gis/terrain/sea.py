"""A relief reduced to blocks of cells, and which of them are sea."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from xextang.metadata.crs import Floats

Mask = NDArray[np.bool_]

# The lowest polders lie at −7 m.
_DEEP = -10.0
# A gap that is closed in by land is a lagoon if it is this large, in km², and its shore this low, in m.
_LAGOON_AREA, _LAGOON_SHORE = 50.0, 15.0
# A smaller gap is a void even at the raster's edge, unless its shore is low.
_SEA_AREA = 10.0
# In m. A shore whose lowest point within `_ALONG` km is over the second height is a border. Over the first it
# is one too, unless the land rises behind it, so that its mean is under `_LEVEL` of that `_BEHIND` km inland.
_CLIFF, _HIGHEST_CLIFF = 100.0, 250.0
_ALONG, _BEHIND, _LEVEL = 24.0, 10.0, 0.85
# A gap that is nowhere farther than this from land, in km, may be a fjord, whose shores are high.
_FJORD = 3.0
# Cells at 0 are a fringe if this share of them lies within so many km of a sea that has no data.
_MOST_OF_FRINGE, _FRINGE = 0.8, 10.0
_TOUCHING = np.ones((3, 3), bool)


class Blocks(NamedTuple):
    """Means over each block's cells, kept apart by sign until it is known which cells are sea."""

    void: Floats  # the shares of cells with no value, at 0, and under 0
    zero: Floats
    below: Floats
    height: Floats  # the mean of the altitudes above 0, and of their squares, counting others as 0
    height_squared: Floats
    depth: Floats  # the same under 0
    depth_squared: Floats


def reduce_cells(cells: NDArray[Any], size: tuple[int, int]) -> Floats:
    """The fields of `Blocks`, stacked, for blocks of `size` cells. The last ones may be smaller."""
    starts = [np.arange(0, length, step) for length, step in zip(cells.shape, size, strict=True)]
    counts = np.outer(*(np.diff([*start, length]) for start, length in zip(starts, cells.shape, strict=True)))

    def mean(values: NDArray[Any]) -> Floats:
        if not values.any():
            return np.zeros(counts.shape)
        if size == (1, 1):
            return values
        rows = np.stack([values[start : start + size[0]].sum(axis=0, dtype=float) for start in starts[0]])
        return np.add.reduceat(rows, starts[1], axis=1) / counts

    above, below = np.fmax(cells, 0, dtype=float), np.fmin(cells, 0, dtype=float)
    parts = (np.isnan(cells), cells == 0, cells < 0, above, above * above, below, below * below)
    return np.stack([mean(part) for part in parts], dtype=float)


class Ground(NamedTuple):
    """The blocks as the wind meets them, with the sea's surface at 0."""

    altitude: Floats  # NaN in voids
    variance: Floats  # within each block
    sea: Floats  # its share of each block
    open_sea: Floats  # the same without a fringe of cells at 0
    blank_is_sea: Mask  # whether cells at 0 or with no value are sea there
    below_is_sea: Mask
    abroad: Floats  # how many km a gap lies beyond a land border, and 0 elsewhere


def find_ground(blocks: Blocks, axes: Floats, bathymetry: bool | None) -> Ground:
    """Tell the sea from voids, from what lies beyond a border, and from land below sea level.

    `axes` holds the km east and north of a step to the next column and row.
    """
    below_is_sea = _sea_floor(blocks, bathymetry)
    drowned = blocks.below * below_is_sea
    gap = blocks.void + blocks.zero + drowned > 0.5
    km = np.linalg.norm(axes, axis=0)[::-1]
    abroad = _beyond_borders(blocks, gap, drowned > 0.5, km)
    blank_is_sea = _open_gaps(blocks, gap, abroad > 0, drowned, abs(np.linalg.det(axes)))
    sea = drowned + (blocks.void + blocks.zero) * blank_is_sea
    known = 1 - (blocks.void + blocks.zero * ndimage.binary_dilation(abroad, _TOUCHING)) * ~blank_is_sea
    known = np.where(known > 1e-6, known, np.nan)
    altitude = (blocks.height + blocks.depth * ~below_is_sea) / known
    squares = (blocks.height_squared + blocks.depth_squared * ~below_is_sea) / known
    variance, open_sea = np.fmax(squares - altitude**2, 0), sea - _fringe(blocks, blank_is_sea, km)
    return Ground(altitude, variance, sea, open_sea, blank_is_sea, below_is_sea, abroad)


def _fringe(blocks: Blocks, blank_is_sea: Mask, km: Floats) -> Floats:
    """Each block's share of cells at 0, if they only line a sea that has no data.

    Such a relief writes 0 for its shores: beaches, bays, islets and cells that are partly land.
    """
    zero, water = blocks.zero * blank_is_sea, blocks.void * blank_is_sea > 0.5
    if not zero.any() or not water.any():
        return np.zeros(zero.shape)
    near = ndimage.distance_transform_edt(~water, km) <= _FRINGE
    return zero * (zero[near].sum() >= _MOST_OF_FRINGE * zero.sum())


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


def _beyond_borders(blocks: Blocks, gap: Mask, drowned: Mask, km: Floats) -> Floats:
    """How far each block lies beyond a border at which the relief was clipped. `km` is a block's size.

    Rivers reach a coast, so somewhere along it the shore is low, and the land rises behind it. A border runs
    over high ground as readily as low. So this rule, which is our own, takes a shore for a border where its
    lowest point nearby is over `_HIGHEST_CLIFF`, or is over `_CLIFF` with land behind it that is no higher.
    Each part of a gap is sea or abroad according to its nearest shore.
    """
    nowhere, labels = np.zeros(gap.shape), ndimage.label(gap, _TOUCHING)[0]
    is_open = gap & np.isin(labels, _rim(labels))
    if gap.all() or not is_open.any():
        return nowhere
    altitude = (blocks.height + blocks.depth) / np.maximum(1 - blocks.void - blocks.zero, 0.5)
    shore = ~gap & ndimage.binary_dilation(is_open, _TOUCHING)
    size = 2 * np.maximum(np.round(_ALONG / km).astype(int), 3) + 1
    # Beside the sea's floor, the shore is at 0 however steep it is.
    heights = np.where(ndimage.binary_dilation(drowned, _TOUCHING), 0, altitude)
    lowest = ndimage.minimum_filter(np.where(shore, heights, np.inf), size)
    if not (lowest[shore] > _CLIFF).any():
        return nowhere
    behind = ~gap & (ndimage.distance_transform_edt(~shore, km) <= max(_BEHIND, *km))
    with np.errstate(divide="ignore", invalid="ignore"):
        at_shore, inland = (
            ndimage.uniform_filter(altitude * part, size) / ndimage.uniform_filter(1.0 * part, size)
            for part in (shore, behind)
        )
    border = (lowest > _HIGHEST_CLIFF) | ((lowest > _CLIFF) & (at_shore > _LEVEL * inland))
    if not border[shore].any():
        return nowhere
    # A rock, or a scrap of land at the edge, has too little shore to tell.
    border &= ndimage.uniform_filter(1.0 * shore, size) * size.prod() * km.mean() > _ALONG / 2
    distance, nearest = ndimage.distance_transform_edt(~shore, km, return_indices=True)
    beyond = is_open & border[tuple(nearest)]
    wide = np.pad(distance[1:-1, 1:-1] > max(_FJORD, *km), 1, constant_values=True)
    steps = int(np.ceil(3 * _FJORD / km.min())) + 1
    return distance * ndimage.binary_dilation(beyond & wide, _TOUCHING, steps, beyond)


def _open_gaps(blocks: Blocks, gap: Mask, abroad: Mask, drowned: Floats, area: float) -> Mask:
    """Where cells at 0 or with no value are sea: in gaps that reach beyond these blocks, and in lagoons."""
    labels, count = ndimage.label(gap & ~abroad, _TOUCHING)
    if count == 0:
        return labels > 0
    altitude = (blocks.height + blocks.depth) / np.maximum(1 - blocks.void, 0.5)
    beside = ndimage.minimum_filter(np.where(gap, np.inf, altitude), 3)
    lowest = np.full(count + 1, np.inf)
    np.minimum.at(lowest, labels[gap], beside[gap])
    size, low = np.bincount(labels.ravel()) * area, lowest < _LAGOON_SHORE
    is_open = np.bincount(_rim(labels), minlength=count + 1) > 0
    is_sea = np.where(is_open, low | (size >= _SEA_AREA), low & (size >= _LAGOON_AREA))
    # What is left between stretches of a border is part of it.
    beside_border = labels[ndimage.binary_dilation(abroad, _TOUCHING)]
    is_sea[beside_border] &= lowest[beside_border] <= _CLIFF
    is_sea[labels[drowned > 0.5]] = True
    return ndimage.binary_dilation(is_sea[labels] & (labels > 0), _TOUCHING) & ~abroad
