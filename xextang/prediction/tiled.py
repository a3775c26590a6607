"""Maps of a fit that was made in tiles: each chunk of its store is mapped as a fit of its own, lazily."""

import inspect
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import dask
import dask.array as da
import numpy as np
import xarray as xr

from xextang.core.errors import InputError, warn
from xextang.core.nested import as_task
from xextang.gis.cf import described
from xextang.posterior.region import BLOCK, TILE_OF_CELL, described_tiles, is_tiled
from xextang.prediction.site_levels import GivenLevels

Arguments = ParamSpec("Arguments")
MakesMaps = Callable[Concatenate[xr.Dataset, Arguments], xr.Dataset]

# The arguments that may have a value for each cell.
_BY_CELL = ("level", "thresholds")
_SAMPLE = 4


def by_chunks(function: MakesMaps[Arguments]) -> MakesMaps[Arguments]:
    """Make a function of a fit and `where` give lazy maps at the cells of a fit in tiles."""
    signature = inspect.signature(function)

    @wraps(function)
    def wrapper(fit: xr.Dataset, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> xr.Dataset:
        _, *given = signature.bind(fit, *args, **kwargs).arguments.items()
        if isinstance(fit, xr.Dataset) and is_tiled(fit) and dict(given).get("where") is None:
            return _lazy_maps(function, fit, dict(given))
        return function(fit, *args, **kwargs)

    return wrapper


@dataclass(frozen=True)
class _Chunk:
    """What maps one chunk. It gives all the variables as one array of layers."""

    function: Callable[..., xr.Dataset]
    given: dict[str, Any]
    rest: xr.Dataset  # of the fit: what does not lie along the grid
    layouts: dict[str, tuple[Any, ...]]  # the dims and attributes of what does
    coords: list[str]
    dims: list[str]
    layers: int

    def __call__(self, *arrays: np.ndarray) -> np.ndarray:
        own = {
            name: (dims, array, attrs)
            for (name, (dims, attrs)), array in zip(self.layouts.items(), arrays, strict=True)
        }
        fit = self.rest.assign(own).set_coords(self.coords)
        shape = [fit.sizes[dim] for dim in self.dims]
        if (fit[TILE_OF_CELL] < 0).all():
            return np.full((self.layers, *shape), np.nan)
        with as_task():
            maps = _mapped(self.function, fit, self.given)
        return np.concatenate(
            [v.transpose(..., *self.dims).values.reshape(-1, *shape) for v in maps.values()], dtype=float
        )


def _mapped(function: Callable[..., xr.Dataset], fit: xr.Dataset, given: dict[str, Any]) -> xr.Dataset:
    by_cell = {name: fit[key].reset_coords(drop=True) for name in _BY_CELL if (key := _key(name)) in fit}
    return function(fit, **given | by_cell)


def _key(argument: str) -> str:
    return f"given {argument}"


def _lazy_maps(function: Callable[..., xr.Dataset], fit: xr.Dataset, given: dict[str, Any]) -> xr.Dataset:
    dims = described_tiles(fit)["dims"]
    sizes = {dim: fit.sizes[dim] for dim in dims}
    given = given | ({"seed": secrets.randbits(63)} if given.get("seed", 0) is None else {})
    for name in _BY_CELL:
        if np.ndim(values := given.get(name, 0)) > 1 or set(dims) & set(getattr(values, "dims", ())):
            fit = fit.assign({_key(name): GivenLevels(given.pop(name), name).aligned(sizes, fit.coords)})

    # A few cells check the arguments, and show what the maps will hold.
    filled = fit[TILE_OF_CELL].transpose(*dims).compute(scheduler="synchronous").values >= 0
    if not filled.any():
        raise InputError("No cell of this region has data. Select another.")
    first = np.unravel_index(filled.argmax(), filled.shape)
    few = fit.isel({dim: slice(at, at + _SAMPLE) for dim, at in zip(dims, first, strict=True)})
    with as_task() as held:
        sample = _mapped(function, few.compute(scheduler="synchronous"), given)
    for warning in held:
        warn(*warning.args, category=type(warning))

    chunks = {dim: fit.variables["mu"].chunksizes.get(dim, BLOCK) for dim in dims}
    chunks = {dim: BLOCK if np.max(own) > BLOCK else own for dim, own in chunks.items()}
    on_grid = {str(name): v for name, v in fit.variables.items() if set(dims) & set(v.dims)}
    layers = {str(name): v.size // np.prod([few.sizes[dim] for dim in dims]) for name, v in sample.items()}
    layouts = {name: (v.dims, v.attrs) for name, v in on_grid.items()}
    coords = [name for name in on_grid if name in fit.coords]
    rest = fit.drop_dims(dims).compute(scheduler="synchronous")
    chunk = _Chunk(function, given, rest, layouts, coords, dims, int(sum(layers.values())))
    arrays = [
        v.to_base_variable().chunk({dim: chunks.get(dim, -1) for dim in v.dims}) for v in on_grid.values()
    ]
    stacked = da.blockwise(
        _Chunk.__call__,
        ("layer of maps", *dims),
        dask.delayed(chunk, name=f"maps-{secrets.token_hex(16)}", traverse=False),
        None,
        *(item for array in arrays for item in (array.data, array.dims)),
        new_axes={"layer of maps": chunk.layers},
        concatenate=True,
        token="maps",
        meta=np.empty((0, 0, 0)),
    )
    whole = {
        str(name): fit[name].variable.copy() for name, v in sample.coords.items() if set(dims) & set(v.dims)
    }
    for name, variable in whole.items():
        variable.attrs, variable.encoding = sample[name].attrs, {}
    maps = sample.drop_dims(dims).assign_coords(whole)
    for (name, count), stop in zip(layers.items(), np.cumsum(list(layers.values())), strict=True):
        own = sample[name].transpose(..., *dims)
        values = stacked[stop - count : stop].reshape(*own.shape[:-2], *sizes.values())
        maps[name] = own.dims, values, own.attrs
    return described(maps, sample.attrs["title"])
