"""Prediction as a dask graph over small tiles of sites.

A tile's draws are tasks of their own, so they are made once for all the variables that need them,
and not at all for the others.
"""

import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any, Literal

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from xextang.core.blas import one_blas_thread
from xextang.core.errors import Argument, InputError
from xextang.core.nested import held_warnings
from xextang.core.worker_memory import refuse_small_workers
from xextang.gis.sites.reading import BlockReader, Sites
from xextang.hazards.extremes import Extremes
from xextang.model.design import Time
from xextang.posterior.fitted import Fitted
from xextang.prediction.directions import AngleDraws
from xextang.prediction.drawing.gev_fields import Margins
from xextang.prediction.drawing.predictor import Predictor
from xextang.prediction.reach import Reach, cell_size
from xextang.prediction.site_levels import SiteLevels
from xextang.prediction.where import Tile, read_tile

Stage = Literal["predictor", "reach", "places", "margins", "angle"]

# Sites times draws in a tile: 17 MB for each parameter.
_TILE_VALUES = 2**21
# About as many arrays of that size are alive while a tile is computed.
_TILE_ARRAYS = 8
#: The most that a result at points, which is held in memory, may take.
MOST_BYTES = 4e9


@dataclass(frozen=True)
class SiteSummary:
    """Variables that one function computes.

    `function` takes what it `needs`: the stages by their names, and for a `Time` the `Extremes` then, and
    `SiteLevels` as (site,). It returns (*axes, site), after a first axis for the variables if there are
    several. It is sent to workers, so it must be small and picklable.
    """

    variables: Mapping[str, dict[str, Any]]  # each name, and its attributes
    function: Callable[..., np.ndarray]
    needs: tuple[Stage | Time | SiteLevels, ...]
    axes: Sequence[xr.Variable] = ()
    #: Whether the function holds a time of its own.
    holds_time: bool = False
    #: The summaries that fill the leading axes, one for each climate, in place of the function.
    stacked: Sequence["SiteSummary"] = ()

    @property
    def is_timed(self) -> bool:
        """Whether its values depend on the climate."""
        return self.holds_time or any(isinstance(need, Mapping) for need in self.needs)


def levels_needed(summaries: Sequence[SiteSummary]) -> list[SiteLevels]:
    """Return the sites' own levels that any of the summaries needs, each once."""
    return list({need: None for one in summaries for need in one.needs if isinstance(need, SiteLevels)})


def summarised(
    fitted: Fitted,
    predictor: Predictor,
    sites: Sites,
    summaries: Sequence[SiteSummary],
    *,
    at_stations: bool,
    levels: Mapping[SiteLevels, xr.Variable] | None = None,
) -> xr.Dataset:
    """Return the summaries: lazy on a raster, and computed at points. `levels` are those already aligned."""
    stages = _stages(fitted, predictor, sites, at_stations)
    for need in levels_needed(summaries):
        own = levels[need] if levels and need in levels else need.at(fitted, sites, at_stations)
        stages[need] = own.chunk(dict(zip(sites.dims, stages["places"].chunks, strict=True))).data
    result = xr.Dataset(coords=sites.coords)
    for summary in summaries:
        dims = (*(axis.dims[0] for axis in summary.axes), *sites.dims)
        result = result.assign_coords({axis.dims[0]: axis for axis in summary.axes})
        for (name, attrs), array in zip(summary.variables.items(), _arrays(summary, stages), strict=True):
            result[name] = xr.Variable(dims, array, attrs)
    alone = len(sites.dims) == 1 and (stages["places"].npartitions == 1 or held_warnings() is not None)
    if not alone:
        tile_values = predictor.sample.count * len(predictor.parts) * np.prod(stages["places"].chunksize)
        refuse_small_workers(
            _TILE_ARRAYS * 8 * tile_values + sum(v.nbytes for v in predictor.sample.draws.values())
        )
    if len(sites.dims) == 1:
        refuse_large_result(result.nbytes, summaries)
        result = result.compute(scheduler="synchronous") if alone else result.compute()
    return result


def refuse_large_result(size: float, summaries: Sequence[SiteSummary]) -> None:
    """Refuse a result at points whose bytes are too many."""
    if size > MOST_BYTES:
        has_draws = any("sample" in axis.dims for one in summaries for axis in one.axes)
        raise InputError(
            f"The result at these sites would take {size / 1e9:.0f} GB, and the limit is "
            f"{MOST_BYTES / 1e9:.0f} GB. Give the sites in batches or as a raster, or ask for fewer ",
            Argument("draws") if has_draws else "values",
            ".",
        )


def _tile_shape(sites: Sites, samples: int) -> dict[str, int]:
    doublings = int(np.clip(np.log2(_TILE_VALUES / samples), 8, 16))
    if len(sites.dims) == 1:
        return {sites.dims[0]: 2**doublings}
    sizes = 2 ** (doublings // 2), 2 ** (doublings - doublings // 2)
    chunks = sites.dataset.chunksizes
    return {dim: min(size, max(16, *chunks[dim])) for dim, size in zip(sites.dims, sizes, strict=True)}


def _stages(fitted: Fitted, predictor: Predictor, sites: Sites, at_stations: bool) -> dict[Any, Any]:
    """Return the predictor and the reach as keys of the graph, and the others as one object per tile."""
    shared, shape = (
        _as_key(predictor, predictor.key),
        _tile_shape(sites, predictor.sample.count * len(predictor.parts)),
    )
    if at_stations:
        indices = da.arange(len(predictor.sample.stations.coordinates), chunks=shape["station"])
        places = _map_tiles("places", _station_tile, shared, indices)
    else:
        predictor.refuse_if_too_large()
        places = _cut_into_tiles(sites, shared, shape, cell_size(fitted.observations, sites))
        shared = dask.delayed(_with_kriging, pure=True)(shared)
    stages: dict[Stage, Any] = {
        "predictor": shared,
        "reach": _as_key(Reach(fitted), f"reach-{uuid.uuid4().hex}"),
        "places": places,
    }
    stages["margins"] = _map_tiles("margins", _margins, shared, places)
    if predictor.angle_mean:
        source = stages["margins"] if predictor.angle_needs_margins else places
        stages["angle"] = _map_tiles("angle", _angle, shared, source)
    return stages


def _as_key(value: object, name: str) -> Delayed:
    # A name from the content would mean reading gigabytes of draws, for a large grid.
    return dask.delayed(value, name=name, traverse=False)


class _Producer(Task):
    """A task that a cluster queues until other work is done.

    Otherwise it would finish one variable first, and hold every tile's draws for the next.
    """

    data_producer = True


def _cut_into_tiles(sites: Sites, shared: Any, shape: dict[str, int], cell: float | None) -> da.Array:
    """Return one task for each tile. Rechunking would make several, and take far longer on a large grid."""
    chunks = sites.dataset.chunksizes
    per_block = [-(-max(chunks.get(dim, [1])) // size) for dim, size in shape.items()]
    blocks = sites.dataset.chunk(
        {dim: shape[dim] * count for dim, count in zip(shape, per_block, strict=True)}
    )
    arrays = [variable.data for variable in blocks.values()]
    reader = _TileReader(
        sites.read, tuple(map(str, blocks)), tuple(shape.values()), cell, sites.preview is None
    )
    tiles = da.empty(arrays[0].shape, chunks=reader.shape).chunks
    name = f"places-{tokenize(reader, shared, arrays)}"
    tasks: dict[Any, Any] = {}
    for index in np.ndindex(*map(len, tiles)):
        block, within = zip(*map(divmod, index, per_block), strict=True)
        key, inputs = (name, *index), (TaskRef((array.name, *block)) for array in arrays)
        tasks[key] = _Producer(key, reader, TaskRef(shared.key), within, *inputs)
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


def _arrays(summary: SiteSummary, stages: dict[Any, Any]) -> list[da.Array]:
    shape = (len(summary.variables), *(axis.size for axis in summary.axes))
    if summary.stacked:
        each = zip(*(_arrays(one, stages) for one in summary.stacked), strict=True)
        return [da.stack(arrays).reshape(*shape[1:], *stages["places"].shape) for arrays in each]
    # A task's name comes from its content, so all summaries of one time share its extremes.
    inputs = (
        stages[need]
        if isinstance(need, str | SiteLevels)
        else _map_tiles("extremes", partial(_extremes, need), stages["predictor"], stages["margins"])
        for need in summary.needs
    )
    fill = _Filler(summary.function, shape)
    stacked = _map_tiles(next(iter(summary.variables)), fill, stages["places"], *inputs, shape=shape)
    return [stacked.map_blocks(itemgetter(row), drop_axis=0, dtype=float) for row in range(shape[0])]


@dataclass(frozen=True)
class _TileReader:
    read: BlockReader
    names: tuple[str, ...]
    shape: tuple[int, ...]
    cell: float | None
    unseen: bool  # The covariates could not be compared with the stations' beforehand.
    # Warning of the extremes so far repeats one text, which Python shows once, not once for each tile.
    extremes: dict[str, np.ndarray] = field(default_factory=dict)

    def __call__(self, predictor: Predictor, within: tuple[int, ...], *blocks: np.ndarray) -> Tile:
        window = tuple(slice(at * size, (at + 1) * size) for at, size in zip(within, self.shape, strict=True))
        arrays = {name: block[window] for name, block in zip(self.names, blocks, strict=True)}
        tile = read_tile(predictor, self.read, arrays, self.cell)
        if self.unseen and tile.valid.any():
            for name, column in tile.places.covariates.items():
                values = np.sort(np.append(self.extremes.get(name, []), column.to_numpy()))
                self.extremes[name] = values[[0, -1]]
            predictor.sample.designs.warn_if_far(self.extremes)
        return tile


@dataclass(frozen=True)
class _Filler:
    function: Callable[..., np.ndarray]
    shape: tuple[int, ...]

    def __call__(self, tile: Tile, *inputs: object) -> np.ndarray:
        filled = np.full((*self.shape, *tile.valid.shape), np.nan)
        if tile.valid.any():
            with one_blas_thread():
                own = (stage[tile.valid] if isinstance(stage, np.ndarray) else stage for stage in inputs)
                values = self.function(*(stage.places if isinstance(stage, Tile) else stage for stage in own))
            filled[..., tile.valid] = np.reshape(values, (*self.shape, -1))
        return filled


def _with_kriging(predictor: Predictor) -> Predictor:
    """Prepare the kriging in one task, so that every worker gets the same."""
    _ = [process.kriging for process in predictor.processes]
    return predictor


def _station_tile(predictor: Predictor, indices: np.ndarray) -> Tile:
    return Tile(np.ones(len(indices), bool), predictor.sample.at_stations(indices))


def _margins(predictor: Predictor, tile: Tile) -> Margins:
    return predictor.margins(tile.places)


def _extremes(time: Time, predictor: Predictor, margins: Margins) -> Extremes | None:
    with one_blas_thread():
        return predictor.extremes(margins, time) if len(margins.places.coordinates) else None


def _angle(predictor: Predictor, source: Tile | Margins) -> AngleDraws:
    return predictor.angle(source.places if isinstance(source, Tile) else source)
