"""Overlapping tiles whose weights add up to 1 in every cell, across the date line and round the poles."""

from collections.abc import Hashable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from xextang.metadata.geometry import Geometry
from xextang.metadata.grid_mapping import find_pair

#: Neighbouring tiles share so many rows or columns.
OVERLAP = 12
# How far beyond its edge a tile also fits cells, and the step between those. ξ is smoothed over that reach,
# but where storms span many cells, a few of them tell nearly all.
_HALOS = ((0, 1), (16, 4), (80, 8))
_DENSE_SHARE = 0.9


class Span(NamedTuple):
    """A tile's rows or its columns."""

    indices: np.ndarray
    weights: np.ndarray
    distances: np.ndarray  # from it, of all the grid's

    def weight_of(self, indices: np.ndarray) -> np.ndarray:
        weights = np.zeros(len(self.distances))
        weights[self.indices] = self.weights
        return weights[indices]


class Tile(NamedTuple):
    """A cell's weight is its row's times its column's."""

    rows: Span
    columns: Span

    @property
    def cells(self) -> tuple[np.ndarray, ...]:
        return np.ix_(self.rows.indices, self.columns.indices)

    @property
    def weights(self) -> np.ndarray:
        return np.outer(self.rows.weights, self.columns.weights)

    def with_halo(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows and the columns that the tile's fit reads, and which of their cells it takes."""
        halos = [
            [
                (span.distances <= reach) & (np.arange(len(span.distances)) % step == 0)
                for reach, step in _HALOS
            ]
            for span in self
        ]
        rows, columns = (np.flatnonzero(np.any(own, axis=0)) for own in halos)
        return rows, columns, np.array(halos[0])[:, rows].T @ np.array(halos[1])[:, columns]


class Shape(NamedTuple):
    """A grid's size, whether its columns go round the Earth, and which of its ends are polar."""

    rows: int
    columns: int
    wraps: bool = False
    polar: tuple[bool, bool] = (False, False)


def shape_of(grid: xr.Dataset, dims: tuple[Hashable, ...]) -> tuple[tuple[Hashable, ...], Shape]:
    """Return the grid's dims, with any that goes round the Earth last, and its shape."""
    names = find_pair(grid, ("lon", "lat"))
    for rows, columns in (dims, dims[::-1]) if names else ():
        assert names is not None
        if min(grid.sizes[rows], grid.sizes[columns]) < 4:
            break
        ends = xr.broadcast(
            *(grid[name].isel({columns: [0, 1, -1]}, missing_dims="ignore") for name in names)
        )
        lon, lat = (one.transpose(rows, columns).values for one in ends)
        first, second, last = (Geometry("lonlat").coordinates(np.c_[lon[:, i], lat[:, i]]) for i in range(3))
        step, gap = (np.median(np.linalg.norm(first - other, axis=1)) for other in (second, last))
        if gap < 1.5 * step:
            # Within so many rows of a pole, cells of every longitude are neighbours.
            top, bottom = 90 - np.abs(lat[[0, -1], 0]) < OVERLAP * np.abs(np.diff(lat[:, 0])).mean()
            return (rows, columns), Shape(
                grid.sizes[rows], grid.sizes[columns], True, (bool(top), bool(bottom))
            )
    return dims, Shape(grid.sizes[dims[0]], grid.sizes[dims[1]])


def cut_into_tiles(shape: Shape, most_cells: int) -> list[Tile]:
    """Return tiles of at most about `most_cells` with their halos. One at a pole has all the columns."""
    rows, columns, wraps, polar = shape
    whole, half = _spans([0, columns], [0, 0], columns), OVERLAP // 2
    if rows * columns <= most_cells:
        return [Tile(*_spans([0, rows], [0, 0], rows), *whole)]
    most_cells = int(_DENSE_SHARE * most_cells)
    height = max(most_cells // columns, 3)
    cap_half = min(half, (height - 1) // 2, rows // 8)
    top, bottom = (min(height - cap_half, rows // 3) * is_polar for is_polar in polar)
    middle = rows - top - bottom
    side = max(int(most_cells**0.5), most_cells // columns)
    bands = 1 if middle <= side and not any(polar) else -(-middle // (side - OVERLAP))
    width = most_cells // min(-(-middle // bands) + OVERLAP, rows)
    across = 1 if columns <= width else -(-columns // (width - OVERLAP))
    if (bands * across + sum(polar)) % 2:  # Two workers can then share them evenly.
        bands, across = (bands, across + 1) if columns / across > middle / bands else (bands + 1, across)

    edges = [0] * polar[0] + [*np.linspace(top, top + middle, bands + 1).round()] + [rows] * polar[1]
    halves = (
        [0] * polar[0] + [cap_half * polar[0], *[half] * (bands - 1), cap_half * polar[1]] + [0] * polar[1]
    )
    ends = half * (wraps and across > 1)
    cuts = _spans(
        [*np.linspace(0, columns, across + 1).round()], [ends, *[half] * (across - 1), ends], columns, wraps
    )
    kinds = [whole] * polar[0] + [cuts] * bands + [whole] * polar[1]
    return [
        Tile(band, span)
        for band, spans in zip(_spans(edges, halves, rows), kinds, strict=True)
        for span in spans
    ]


def _spans(edges: list[int], halves: list[int], size: int, wraps: bool = False) -> list[Span]:
    """Return the spans between edges. Across each, one weight falls as cos² and the next rises as sin²."""

    def risen(places: np.ndarray, edge: int, half: int) -> np.ndarray:
        share = (places + 0.5 - edge + half) / (2 * half) if half else places >= edge
        return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2

    spans = []
    for start, stop in pairwise(zip(map(int, edges), halves, strict=True)):
        places = np.arange(start[0] - start[1], sum(stop))
        weights = risen(places, *start) - risen(places, *stop)
        turns = np.arange(size) + size * np.array([[-1], [0], [1]] if wraps else [[0]])
        distances = np.abs(turns - np.clip(turns, places[0], places[-1])).min(axis=0)
        spans.append(Span(places % size, weights, distances))
    return spans
