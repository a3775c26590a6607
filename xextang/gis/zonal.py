"""A map's mean and range in each of the user's polygons."""

from typing import TYPE_CHECKING, Any

import dask
import numpy as np
import pandas as pd
import shapely
import xarray as xr

from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.gis.bands import YEAR, Band, numeric_layers, open_maps, period_of, stack
from xextang.gis.crs import local_axes, unrelated
from xextang.gis.places import shared
from xextang.gis.raster import Raster, corners
from xextang.gis.shapes import open_shapes
from xextang.gis.sites import INSIDE
from xextang.metadata.geometry import Floats, crs_text, is_lonlat, transform

if TYPE_CHECKING:
    import geopandas

# A cell that only touches a polygon, but for rounding, is not in it.
_SLIVER = 1e-9


def zonal(maps: xr.Dataset, polygons: Any) -> "geopandas.GeoDataFrame":
    """Give each layer's mean, lowest and highest value in each polygon.

    A cell counts by the ground area that it shares with the polygon. Directions and dates have a circular
    mean, and their range runs clockwise from the lowest to the highest. The mean of a return level describes
    a typical site; for the risk that a level is passed anywhere in an area, use `areal_risk`.

    Parameters
    ----------
    polygons
        A vector file, a GeoDataFrame or a GeoSeries, in any CRS.

    Returns
    -------
    geopandas.GeoDataFrame
        The polygons and their own columns; `covered`, the share of each in which the maps have values; and
        for each band three columns, such as ``mu_quantile0.5_mean``, ``…_min`` and ``…_max``.

    Examples
    --------
    >>> import xextang
    >>> table = xextang.demo.grid().extang.zonal(xextang.demo.outline())
    >>> list(table)
    ['name', 'geometry', 'covered', 'alt_mean', 'alt_min', 'alt_max']
    """
    raster, shapes = open_maps(maps, "a summary by zone"), open_shapes(polygons)
    names = numeric_layers(raster)
    bands, values = stack(raster, [name for name in names if name != INSIDE] or names, np.float64)
    columns = ["covered", *(f"{band.name}_{end}" for band in bands for end in ("mean", "min", "max"))]
    if taken := [name for name in columns if name in shapes]:
        raise InputError(f"The polygons already have the column {listing(taken)}. Drop or rename it.")
    x, y, centre = _corners(raster)
    zones = _zones(shapes, raster.crs, centre)
    tree, task_zones = shapely.STRtree(zones), shared(zones)
    periods = np.array([period_of(band.variable) or np.nan for band in bands])

    tasks = []
    rows, across = (np.cumsum([0, *sizes]) for sizes in values.chunks[1:])
    for (row, column), block in np.ndenumerate(values.to_delayed()[0]):
        window = slice(rows[row], rows[row + 1] + 1), slice(across[column], across[column + 1] + 1)
        box = shapely.box(*(end(axis[window]) for end in (np.nanmin, np.nanmax) for axis in (x, y)))
        if (near := tree.query(box, "intersects")).size:
            arguments = block, x[window], y[window], task_zones, near, periods, raster.crs
            tasks.append(dask.delayed(_tally)(*arguments))
    # Sums and lows as `_tally` gives them, and the area with values.
    sums, lows = np.zeros((len(zones), 4, len(bands))), np.full((len(zones), 4, len(bands)), np.nan)
    area = np.zeros(len(zones))
    for tallies in dask.compute(*tasks):
        for zone, (own_sums, own_lows, own_area) in tallies.items():
            sums[zone] += own_sums
            lows[zone] = np.fmin(lows[zone], own_lows)
            area[zone] += own_area
    if (area == 0).any():
        warn(f"The maps have no value in row {listing(shapes.index[area == 0])} of the polygons.")
    found = [_summary(band, sums[..., at].T, lows[..., at].T) for at, band in enumerate(bands)]
    table = np.column_stack(
        [np.minimum(area / shapely.area(zones), 1), *(one for three in found for one in three)]
    )
    return pd.concat([shapes, pd.DataFrame(table, shapes.index, columns)], axis=1)


def _corners(raster: Raster) -> tuple[Floats, Floats, float | None]:
    """The x and y of the cells' corners, (row + 1, column + 1), and the central longitude if x is one."""
    if min(raster.shape) < 2:
        raise InputError("The maps have one row or column, so their cells have no size. Use a finer grid.")
    x, y = (
        axis.transpose(*raster.dims, missing_dims="ignore").values.astype(float)
        for axis in (raster.x, raster.y)
    )
    centre = None
    if raster.crs and is_lonlat(raster.crs):
        for axis in range(x.ndim):
            x = np.unwrap(x, period=360, axis=axis)
        centre = float(x.min() + x.max()) / 2
    edges = np.broadcast_arrays(corners(x), corners(y) if y.ndim == 2 else corners(y)[:, None])
    return edges[0], edges[1], centre


def _zones(shapes: "geopandas.GeoDataFrame", crs: str | None, centre: float | None) -> np.ndarray:
    """The polygons, valid and in the maps' CRS."""
    if bool(crs) != bool(shapes.crs):
        raise unrelated("The polygons have", "shapes", sites_have_crs=bool(crs))
    zones = shapely.make_valid(shapely.force_2d(shapes.geometry.to_numpy()))
    if (flat := ~(shapely.area(zones) > 0)).any():
        raise InputError(f"Row {listing(shapes.index[flat])} of the shapes has no area. Give polygons.")
    if crs is None:
        return zones
    source = crs_text(shapes.crs)

    def moved(points: Floats) -> Floats:
        x, y = transform(points[:, 0], points[:, 1], source, crs)
        if np.isnan(x).any():
            raise InputError("Part of the polygons cannot be drawn in the maps' CRS. Check the CRS of both.")
        return np.column_stack([x, y])

    # Long straight edges bend in another CRS.
    zones = shapely.make_valid(
        shapely.transform(shapely.segmentize(zones, shapely.length(zones) / 200), moved)
    )
    if centre is None:
        return zones
    # Each part goes on the grid's side of the globe, and one across the grid's seam on both.
    frame = shapely.box(centre - 180, -91, centre + 180, 91)
    copies = [
        shapely.transform(zones, lambda points, turn=turn: np.add(points, (turn, 0)))
        for turn in (-360, 0, 360)
    ]
    return shapely.union_all(shapely.intersection(copies, frame), axis=0)


def _tally(
    block: Floats, x: Floats, y: Floats, zones: np.ndarray, near: np.ndarray, periods: Floats, crs: str | None
) -> dict[int, tuple[Floats, Floats, float]]:
    """For each zone that a block meets: its sums and its lows, both (4, band), and its area with values.

    The sums are of the weights, and of the weighted values, sines and cosines. The lows are those of the
    values and their negatives, and of both again after half a turn.
    """
    row, column = np.nonzero(np.isfinite(block).any(axis=0))
    ring: Any = row[:, None] + [0, 0, 1, 1], column[:, None] + [0, 1, 1, 0]
    cells = shapely.polygons(np.stack([x[ring], y[ring]], axis=-1))
    scale = (
        abs(np.linalg.det(local_axes(x[ring].mean(1), y[ring].mean(1), crs))) if crs else np.ones(row.size)
    )
    tree, box, tallies = shapely.STRtree(cells), shapely.box(*shapely.total_bounds(cells)), {}
    for zone in near if row.size else ():
        # A piece of its own: it is small, and a prepared geometry is not safe to share.
        piece = shapely.intersection(zones[zone], box)
        shapely.prepare(piece)
        met = tree.query(piece, "intersects")
        areas, cut = shapely.area(cells[met]), ~shapely.contains_properly(piece, cells[met])
        areas[cut] = shapely.area(shapely.intersection(cells[met[cut]], piece))
        kept = areas > _SLIVER * min(shapely.area(zones[zone]), shapely.area(cells[0]))
        if kept.any():
            met, areas = met[kept], areas[kept]
            values = block[:, row[met], column[met]]
            angles, turned = (
                2 * np.pi * values / periods[:, None],
                (values + periods[:, None] / 2) % periods[:, None],
            )
            terms = (~np.isnan(values), values, np.sin(angles), np.cos(angles))
            sums = np.array([np.nansum(term * areas * scale[met], axis=1) for term in terms])
            lows = np.array([np.fmin.reduce(term, axis=1) for term in (values, -values, turned, -turned)])
            tallies[int(zone)] = sums, lows, float(areas.sum())
    return tallies


def _summary(band: Band, sums: Floats, lows: Floats) -> tuple[Floats, Floats, Floats]:
    """One band's mean, lowest and highest in each zone."""
    weight, total, sine, cosine = sums
    weight = np.where(weight > 0, weight, np.nan)
    period = period_of(band.variable)
    if not period:
        return total / weight, lows[0], -lows[1]
    mean = np.arctan2(sine / weight, cosine / weight) / (2 * np.pi) * period
    # The range is the shorter of those that avoid north and south.
    across = lows[2] + lows[3] > lows[0] + lows[1] + 1e-9
    low, high = np.where(across, [lows[2] - period / 2, -lows[3] - period / 2], [lows[0], -lows[1]])
    start = int(period == YEAR)
    mean, low, high = ((one - start) % period % period + start for one in (mean, low, high))
    return mean, low, high
