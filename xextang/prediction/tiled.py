"""Summaries of a whole fit in tiles. Each task reads the cells that it needs, as a fit of their own.

At the fit's own cells, a task is a chunk. Any other site is kriged in each patch that has a share in it, and
takes the weighted mean of the results. So no site's values depend on the other sites, and maps have no seams.
"""

import re
import uuid
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import warn
from xextang.core.nested import as_task
from xextang.gis.shapes import is_shapes, open_shapes
from xextang.gis.sites.listed import as_listed, listed_dim
from xextang.gis.sites.reading import Sites, find_sites, in_units
from xextang.posterior.fitted import Fitted, open_fit
from xextang.posterior.patches import Patches, whole_coords
from xextang.posterior.region import BLOCK, described_tiles, filled_in, is_tiled
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.site_levels import GivenLevels, SiteLevels
from xextang.prediction.tiles import SiteSummary, levels_needed, refuse_large_result, summarised
from xextang.prediction.where import checked_sites
from xextang.stations.grids import CELL
from xextang.stations.lookup import LIKE

# The variables that lie on a circle: where each starts, and its length.
_CIRCLES = {"direction_mode": (0, 360), "direction_mean": (0, 360), "season_mode": (1, 365)}
_CIRCLES["season_mean"] = _CIRCLES["season_mode"]
# A chunk of another raster has at most this side, and this many values.
_SIDE, _CHUNK_VALUES = 128, 2**23


def of_whole_fit(
    fitted: Fitted, predictor: Predictor, where: Any, summaries: Sequence[SiteSummary]
) -> xr.Dataset:
    """Return the summaries of the whole fit that `fitted` is a part of: lazy, unless they are at points."""
    work = _Work(summaries, predictor.sample.count, predictor.sample.entropy)
    if where is None:
        return _at_own_cells(fitted, work)
    where = open_shapes(where) if is_shapes(where) and not isinstance(where, pd.DataFrame) else where
    is_listed = isinstance(where, pd.DataFrame) or listed_dim(where)
    return (_at_points if is_listed else _on_raster)(fitted, work, where)


def open_near(fit: xr.Dataset, place: Any) -> Fitted:
    """Open a fit. Of one in tiles, read only the cells near a `place`, which is points or a cell's id."""
    fitted = open_fit(fit, lazily=place is not None)
    if not fitted.is_sample:
        return replace(fitted, whole=fit) if is_tiled(fit) else fitted
    patches = Patches(fitted)
    if as_listed(place) is not None:
        positions = _positions(patches, place, find_sites(place, fitted.observations.geometry, ()))
    else:  # An id that is unknown is refused by whatever looks it up.
        positions = patches.position(max(patches.cell_named(str(np.asarray(place))), 0))[None]
    return replace(open_fit(patches.near(positions)), whole=fit)


def _warning_once(task: Callable[..., np.ndarray], *arguments: Any) -> np.ndarray:
    """Run a task, and then give each kind of its warnings once."""
    with as_task() as held:
        layers = task(*arguments)
    for one in {re.sub(r"\W|\d", "", str(one))[-60:]: one for one in reversed(held)}.values():
        warn(*one.args, category=type(one))
    return layers


@dataclass(frozen=True)
class _Work:
    """What is asked of each region. All the variables travel as one array, (layer, site)."""

    summaries: Sequence[SiteSummary]
    draws: int
    seed: Any

    @property
    def layers(self) -> dict[str, slice]:
        sizes = {
            name: int(np.prod([axis.size for axis in one.axes]))
            for one in self.summaries
            for name in one.variables
        }
        stops = np.cumsum(list(sizes.values())).tolist()
        return {name: slice(stop - sizes[name], stop) for name, stop in zip(sizes, stops, strict=True)}

    @property
    def count(self) -> int:
        return max(layer.stop for layer in self.layers.values())

    @property
    def given(self) -> list[GivenLevels]:
        return [need for need in levels_needed(self.summaries) if isinstance(need, GivenLevels)]

    def at(self, region: Fitted, sites: Sites | None, given: Sequence[np.ndarray]) -> np.ndarray:
        """Return the layers at some points, or else at the region's cells, with the `given` levels there."""
        own, sites = sites is None, sites or checked_sites(region, None)
        levels: dict[SiteLevels, xr.Variable] = {
            need: xr.Variable(sites.dims, values) for need, values in zip(self.given, given, strict=True)
        }
        predictor = Predictor(region, self.draws, self.seed)
        result = summarised(region, predictor, sites, self.summaries, at_stations=own, levels=levels)
        return np.concatenate(
            [result[name].values.reshape(-1, result[name].shape[-1]) for name in self.layers]
        )

    def blended(
        self,
        patches: Patches,
        positions: np.ndarray,
        sites_in: Callable[[Fitted, np.ndarray], Sites],
        given: Sequence[np.ndarray],
    ) -> np.ndarray:
        """Return the layers at new sites. `sites_in` gives some of them, by their indices, for a region."""
        mean, total = np.full((self.count, len(positions)), np.nan), np.zeros(len(positions))
        circles = [(at, *_CIRCLES[name]) for name, at in self.layers.items() if name in _CIRCLES]
        for cells, some, weights in patches.sharing(positions):
            region = open_fit(cells)
            values = self.at(region, sites_in(region, some), [levels[some] for levels in given])
            so_far = np.where(total[some] > 0, mean[:, some], values)
            with np.errstate(invalid="ignore"):
                step = np.nan_to_num(values - so_far, posinf=0, neginf=0)
            for at, _, length in circles:
                step[at] = (step[at] + length / 2) % length - length / 2
            total[some] += weights
            mean[:, some] = so_far + step * weights / total[some]
        for at, start, length in circles:
            mean[at] = (mean[at] - start) % length + start
        return mean

    def named(self, layers: Any, dims: Sequence[str], coords: xr.Coordinates) -> xr.Dataset:
        """Return the layers as variables."""
        result, places = xr.Dataset(coords=coords), self.layers
        for one in self.summaries:
            result = result.assign_coords({axis.dims[0]: axis for axis in one.axes})
            for name, attrs in one.variables.items():
                values = layers[places[name]].reshape(*(axis.size for axis in one.axes), *layers.shape[1:])
                result[name] = xr.Variable((*(axis.dims[0] for axis in one.axes), *dims), values, attrs)
        return result


def _lazily(task: Callable[..., np.ndarray], layers: int, arrays: Sequence[da.Array]) -> da.Array:
    """Return the layers that a task makes of each chunk of the arrays. It goes to each worker only once."""
    return da.blockwise(
        _warning_once,
        "lyx",
        dask.delayed(task, name=f"cells-{uuid.uuid4().hex}", traverse=False),
        None,
        *(item for array in arrays for item in (array, "yx")),
        new_axes={"l": layers},
        token="maps",
        meta=np.empty((0, 0, 0)),
    )


@dataclass(frozen=True, eq=False)
class _OwnChunk:
    """Takes a chunk's rows and columns, and its given levels. With `patches`, it reads the cells around."""

    work: _Work
    fit: xr.Dataset
    filled: np.ndarray
    patches: Patches | None

    def __call__(self, rows: np.ndarray, columns: np.ndarray, *given: np.ndarray) -> np.ndarray:
        layers = np.full((self.work.count, *rows.shape), np.nan)
        if not (filled := self.filled[rows, columns]).any():
            return layers
        window = dict(zip(described_tiles(self.fit)["dims"], (rows[:, 0], columns[0]), strict=True))
        wanted = np.ravel_multi_index((rows[filled], columns[filled]), self.filled.shape)
        window = self.patches.around(wanted) if self.patches else window
        region = open_fit(self.fit.isel(window))
        numbers = np.ravel_multi_index(np.ix_(*window.values()), self.filled.shape).ravel()
        own = np.searchsorted(numbers[region.observations.dataset[CELL].values], wanted)
        levels = np.full((len(given), len(region.observations.coordinates)), np.nan)
        levels[:, own] = np.reshape([values[filled] for values in given], (len(given), len(own)))
        layers[:, filled] = self.work.at(region, None, list(levels))[:, own]
        return layers


def _at_own_cells(fitted: Fitted, work: _Work) -> xr.Dataset:
    assert fitted.whole is not None
    filled, coords = filled_in(fitted.whole), whole_coords(fitted)
    sizes = dict(zip(described_tiles(fitted.whole)["dims"], filled.shape, strict=True))
    indices = da.meshgrid(*(da.arange(size, chunks=BLOCK) for size in filled.shape), indexing="ij")
    given = [
        in_units(need.aligned(sizes, coords), need.argument, fitted.observations.units)
        .chunk(dict.fromkeys(sizes, BLOCK))
        .data
        for need in work.given
    ]
    # A blend of directions takes in each cell's neighbours.
    task = _OwnChunk(work, fitted.whole, filled, Patches(fitted) if fitted.blend else None)
    return work.named(_lazily(task, work.count, [*indices, *given]), list(sizes), coords)


@dataclass(frozen=True, eq=False)
class _RasterChunk:
    """Takes a chunk of each of the sites' variables, by their `names`, and then of the given levels."""

    work: _Work
    patches: Patches
    sites: Sites  # without their values
    names: list[str]

    def __call__(self, *blocks: np.ndarray) -> np.ndarray:
        flat = [block.ravel() for block in blocks]
        points = xr.Dataset({name: ("point", values) for name, values in zip(self.names, flat, strict=False)})
        positions, _, valid = self.sites.read(points)
        positions[~valid] = np.nan

        def sites_in(region: Fitted, some: np.ndarray) -> Sites:
            read = replace(self.sites.read, geometry=region.observations.geometry)
            return replace(self.sites, dataset=points.isel(point=some), read=read)

        layers = self.work.blended(self.patches, positions, sites_in, flat[len(self.names) :])
        return layers.reshape(-1, *blocks[0].shape)


def _on_raster(fitted: Fitted, work: _Work, where: Any) -> xr.Dataset:
    sites = checked_sites(fitted, where)
    chunks = dict.fromkeys(sites.dims, int(np.clip(np.sqrt(_CHUNK_VALUES / work.count), 16, _SIDE)))
    levels = [need.at(fitted, sites, False) for need in levels_needed(work.summaries)]
    arrays = [one.chunk(chunks).data for one in (*sites.dataset.data_vars.variables.values(), *levels)]
    as_points = Sites(xr.Dataset(), ("point",), xr.Coordinates(), sites.read, pd.DataFrame())
    task = _RasterChunk(work, Patches(fitted), as_points, list(map(str, sites.dataset)))
    return work.named(_lazily(task, work.count, arrays), sites.dims, sites.coords)


def _positions(patches: Patches, where: Any, sites: Sites) -> np.ndarray:
    """Return the points' positions. One that names a cell to be like has that cell's."""
    positions, points = sites.read(sites.dataset)[0], as_listed(where)
    if points is not None and LIKE in points.variables:
        names = np.broadcast_to(points[LIKE].values, len(positions)).astype(str)
        for name in np.unique(names):
            if (cell := patches.cell_named(name)) >= 0:
                positions[names == name] = patches.position(cell)
    return positions


def _at_points(fitted: Fitted, work: _Work, where: Any) -> xr.Dataset:
    sites, patches = find_sites(where, fitted.observations.geometry, ()), Patches(fitted)
    positions, (dim,) = _positions(patches, where, sites), sites.dims
    refuse_large_result(8 * work.count * len(positions), work.summaries)
    like = np.full(len(positions), "", object)

    def sites_in(region: Fitted, some: np.ndarray) -> Sites:
        # Stations without ids would be numbered anew.
        own = (
            where.iloc[some] if isinstance(where, pd.DataFrame) else where.assign_coords(labels)[{dim: some}]
        )
        found = checked_sites(region, own)
        like[some] = found.coords[LIKE].values
        return found

    labels = {dim: sites.coords[dim].values}
    given = [need.at(fitted, sites, False).values for need in work.given]
    layers = _warning_once(work.blended, patches, positions, sites_in, given)
    named = {LIKE: (dim, like, {"long_name": "fitted station whose results this site has"})}
    return work.named(layers, sites.dims, sites.coords.assign(named))
