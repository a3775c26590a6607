"""Prediction as a dask graph over small tiles of sites.

A tile's draws are tasks of their own, so they are made once for all the variables that need them,
and not at all for the others.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, Literal, NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from xextang.core.blas import one_blas_thread
from xextang.core.errors import InputError
from xextang.gis.sites import BlockReader, Sites, find_sites
from xextang.posterior.result import Fitted
from xextang.prediction.predictor import Places, Predictor

Stage = Literal["predictor", "places", "margins", "angle"]

# Sites times draws in a tile: 17 MB for each parameter.
_TILE_VALUES = 2**21
#: The most that a result at points, which is held in memory, may take.
MOST_BYTES = 4e9


@dataclass(frozen=True)
class Summary:
    """Variables that one function computes.

    `function` takes the stages named in `needs`, and returns (*axes, site), after a first axis for the
    variables if there are several. It is sent to workers, so it must be small and picklable.
    """

    variables: Mapping[str, dict[str, Any]]  # each name, and its attributes
    function: Callable[..., np.ndarray]
    needs: tuple[Stage, ...]
    axes: Sequence[xr.Variable] = ()


class Tile(NamedTuple):
    """Which sites of a block have a prediction, and those sites."""

    valid: np.ndarray
    places: Places


def checked_sites(fitted: Fitted, where: Any) -> Sites:
    """Return the sites of `where`, after a warning if their covariates are far from the stations'."""
    observations = fitted.observations
    at = observations.dataset if where is None else where
    sites = find_sites(at, observations.geometry, fitted.designs.site_covariates, observations.dataset)
    if sites.preview is not None and not sites.preview.empty:
        fitted.designs.warn_if_far(sites.preview)
        for design in fitted.designs.values():
            design.matrix(sites.preview)  # Refuses an unknown category now, not when a map is computed.
    return sites


def read_tile(predictor: Predictor, read: BlockReader, block: Any) -> Tile:
    """Return the sites of one block of `Sites.dataset` at which the model has a value."""
    coordinates, covariates, valid = read(block)
    valid[valid] = predictor.defined(covariates[valid])
    return Tile(
        valid.reshape(np.shape(next(iter(block.values())))), Places(coordinates[valid], covariates[valid])
    )


def evaluate(fitted: Fitted, predictor: Predictor, where: Any, summaries: Sequence[Summary]) -> xr.Dataset:
    """Return the summaries at `where`: lazy on a raster, and computed at points and stations."""
    sites = checked_sites(fitted, where)
    stages = _stages(predictor, sites, at_stations=where is None)
    result = xr.Dataset(coords=sites.coords)
    for summary in summaries:
        dims = (*(axis.dims[0] for axis in summary.axes), *sites.dims)
        result = result.assign_coords({axis.dims[0]: axis for axis in summary.axes})
        for (name, attrs), array in zip(summary.variables.items(), _arrays(summary, stages), strict=True):
            encoding = {"grid_mapping": "spatial_ref"} if "spatial_ref" in sites.coords else {}
            result[name] = xr.Variable(dims, array, attrs, encoding)
    if len(sites.dims) == 2:
        return result
    if result.nbytes > MOST_BYTES:
        raise InputError(
            f"The result at these sites would take {result.nbytes / 1e9:.0f} GB, "
            f"and the limit is {MOST_BYTES / 1e9:.0f} GB. Give the sites in batches, or as a raster."
        )
    return result.compute(scheduler="synchronous") if stages["places"].npartitions == 1 else result.compute()


def _tile_shape(sites: Sites, samples: int) -> dict[str, int]:
    doublings = int(np.clip(np.log2(_TILE_VALUES / samples), 8, 16))
    if len(sites.dims) == 1:
        return {sites.dims[0]: 2**doublings}
    sizes = 2 ** (doublings // 2), 2 ** (doublings - doublings // 2)
    chunks = sites.dataset.chunksizes
    return {dim: min(size, max(16, *chunks[dim])) for dim, size in zip(sites.dims, sizes, strict=True)}


def _stages(predictor: Predictor, sites: Sites, at_stations: bool) -> dict[Stage, Any]:
    """Return the predictor as one key of the graph, and the other stages as arrays of one object per tile."""
    shared = dask.delayed(predictor, name=f"predictor-{tokenize(predictor)}", traverse=False)
    if at_stations:
        count = len(predictor.stations.coordinates)
        places = _map_tiles("places", _station_tile, shared, da.ones(count, dtype=bool, chunks=count))
    else:
        places = _cut_into_tiles(sites, shared, _tile_shape(sites, predictor.count))
        shared = dask.delayed(_with_tables, pure=True)(shared)
    stages: dict[Stage, Any] = {"predictor": shared, "places": places}
    stages["margins"] = _map_tiles("margins", _margins, shared, places)
    if predictor.model.angle:
        source = stages["margins"] if predictor.angle_features - {"one", "event"} else places
        stages["angle"] = _map_tiles("angle", _angle, shared, source)
    return stages


def _cut_into_tiles(sites: Sites, shared: Any, shape: dict[str, int]) -> da.Array:
    """Return one task for each tile. Rechunking would make several, and take far longer on a large grid."""
    chunks = sites.dataset.chunksizes
    per_block = [-(-max(chunks.get(dim, [1])) // size) for dim, size in shape.items()]
    blocks = sites.dataset.chunk(
        {dim: shape[dim] * count for dim, count in zip(shape, per_block, strict=True)}
    )
    arrays = [variable.data for variable in blocks.values()]
    reader = _TileReader(sites.read, tuple(map(str, blocks)), tuple(shape.values()), sites.preview is None)
    tiles = da.core.normalize_chunks(reader.shape, arrays[0].shape)
    name = f"places-{tokenize(reader, shared, arrays)}"
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(*map(len, tiles)):
        block, within = zip(*map(divmod, index, per_block), strict=True)
        key, inputs = (name, *index), (TaskRef((array.name, *block)) for array in arrays)
        # A cluster queues producers until other work is done. Otherwise it would finish one variable first,
        # and hold every tile's draws for the next.
        tasks[key] = Task(key, reader, TaskRef(shared.key), within, *inputs, _data_producer=True)
    graph = HighLevelGraph.from_collections(name, tasks, [shared, *arrays])
    return da.Array(graph, name, tiles, meta=np.empty((0,) * len(shape), object))


def _map_tiles(
    name: str, function: Callable[..., Any], *arguments: Any, shape: tuple[int, ...] = ()
) -> da.Array:
    """Apply a function to each tile. It returns any object or, given a `shape`, an array (*shape, *tile)."""
    ndim = max(argument.ndim for argument in arguments if isinstance(argument, da.Array))
    index = tuple(range(len(shape) + ndim))
    pairs = [(a, index[len(shape) :] if isinstance(a, da.Array) else None) for a in arguments]
    return da.blockwise(
        function,
        index,
        *(item for pair in pairs for item in pair),
        new_axes=dict(enumerate(shape)),
        token=name,
        meta=np.empty((0,) * len(index), float if shape else object),
    )


def _arrays(summary: Summary, stages: dict[Stage, Any]) -> list[da.Array]:
    shape = (len(summary.variables), *(axis.size for axis in summary.axes))
    inputs = (stages[name] for name in summary.needs)
    fill = _Filler(summary.function, shape)
    stacked = _map_tiles(next(iter(summary.variables)), fill, stages["places"], *inputs, shape=shape)
    return [stacked.map_blocks(itemgetter(row), drop_axis=0, dtype=float) for row in range(shape[0])]


@dataclass(frozen=True)
class _TileReader:
    read: BlockReader
    names: tuple[str, ...]
    shape: tuple[int, ...]
    unseen: bool  # The covariates could not be compared with the stations' beforehand.
    # Warning of the extremes so far repeats one text, which Python shows once, not once for each tile.
    extremes: dict[str, np.ndarray] = field(default_factory=dict)

    def __call__(self, predictor: Predictor, within: tuple[int, ...], *blocks: np.ndarray) -> Tile:
        window = tuple(slice(at * size, (at + 1) * size) for at, size in zip(within, self.shape, strict=True))
        arrays = {name: block[window] for name, block in zip(self.names, blocks, strict=True)}
        tile = read_tile(predictor, self.read, arrays)
        if self.unseen and tile.places.covariates is not None and tile.valid.any():
            for name, column in tile.places.covariates.items():
                values = np.sort(np.append(self.extremes.get(name, []), column.to_numpy()))
                self.extremes[name] = values[[0, -1]]
            predictor.designs.warn_if_far(self.extremes)
        return tile


@dataclass(frozen=True)
class _Filler:
    function: Callable[..., np.ndarray]
    shape: tuple[int, ...]

    def __call__(self, tile: Tile, *inputs: Any) -> np.ndarray:
        filled = np.full((*self.shape, *tile.valid.shape), np.nan)
        if tile.valid.any():
            with one_blas_thread():
                values = self.function(
                    *(stage.places if isinstance(stage, Tile) else stage for stage in inputs)
                )
            filled[..., tile.valid] = np.reshape(values, (*self.shape, -1))
        return filled


def _with_tables(predictor: Predictor) -> Predictor:
    """Build the kriging tables in one task, so that every worker gets the same ones."""
    _ = predictor.kriging
    return predictor


def _station_tile(predictor: Predictor, valid: np.ndarray) -> Tile:
    return Tile(valid, predictor.stations)


def _margins(predictor: Predictor, tile: Tile) -> Any:
    return predictor.margins(tile.places)


def _angle(predictor: Predictor, source: Any) -> Any:
    return predictor.angle(source.places if isinstance(source, Tile) else source)
