"""A user's grid as the store will hold it, still lazy, and whether a store holds that very data."""

import hashlib
import json
from collections.abc import Hashable

import dask
import numpy as np
import xarray as xr

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.fitting.tiled.store import Store
from xextang.fitting.tiled.tiles import Shape, shape_of
from xextang.metadata.conventions import to_datetime64
from xextang.posterior.layout import plain_attributes, plain_text
from xextang.posterior.region import BLEND_SHARES, BLOCK, CHECKSUM, TILE, TILE_OF_CELL
from xextang.stations.dims import along_years, whole_years
from xextang.stations.ensembles import MEMBER, without_copies
from xextang.stations.grids import IN_WHOLE, cell_dims, without_other_dims
from xextang.stations.observations import StatedRoles

#: The client holds a few bytes for each cell, and a record for each tile. Many years make the tiles small.
MOST_GRID_CELLS, MOST_YEARS, MOST_VALUES = 10_000_000, 5000, 2_000_000_000


def grid_to_store(ds: xr.Dataset, roles: StatedRoles) -> tuple[xr.Dataset, tuple[str, ...], Shape]:
    """Return the data as the store will hold it, with its cells' dims and its shape."""
    data = along_years(_in_dask(ds), roles.magnitude)
    if not (own_dims := cell_dims(data, roles.crs)):
        raise InputError(
            Argument("store"),
            " is for a grid of yearly extremes. Reduce a series with block_maxima first, and fit "
            "stations without it.",
        )
    _refuse_size(data.sizes[own_dims[0]] * data.sizes[own_dims[1]], years_of(data))
    if "sector" in data.dims:
        raise InputError(
            "Levels by sector cannot be fitted in tiles. Leave them out, with ds.drop_dims('sector')."
        )
    data = without_other_dims(data, own_dims)
    if taken := sorted({TILE, TILE_OF_CELL, CHECKSUM, *BLEND_SHARES, "unfinished"} & set(data.variables)):
        raise InputError(f"A fit in tiles needs the name {listing(taken)}. Rename or drop that variable.")
    dims, shape = shape_of(data, own_dims)
    data = without_copies(data).assign_coords(year=whole_years(data)).transpose(..., *dims).drop_encoding()
    data = data.assign_coords(
        {name: (dim, np.arange(data.sizes[dim])) for name, dim in zip(IN_WHOLE, dims, strict=True)}
    )
    data.attrs = {key: value for key, value in data.attrs.items() if not str(key).startswith("xextang_")}
    free = {name: v for name, v in data.variables.items() if name not in data.xindexes}
    large = {name: _in_blocks(name, v, dims) for name, v in free.items() if set(dims) <= set(v.dims)}
    small = xr.Dataset({name: v for name, v in free.items() if name not in large}).compute()
    data = data.assign(dict(small.variables) | large).set_coords(list(data.coords))
    for name in free:  # Chunks of unlike sizes along one dim would trip xarray later.
        sizes = data.variables[name].sizes.items()
        data.variables[name].encoding["chunks"] = (
            tuple(min(BLOCK, n) if dim in dims else n for dim, n in sizes) or None
        )
    return plain_text(plain_attributes(data)), tuple(map(str, dims)), shape


def years_of(data: xr.Dataset) -> int:
    """Return how many values a cell has."""
    return data.sizes["year"] * data.sizes.get(MEMBER, 1)


def _refuse_size(cells: int, years: int) -> None:
    if not cells * years:
        raise InputError("The grid has no cell, or no year. Check the selection that made it.")
    for count, what, limit, remedy in (
        (cells, "cells", MOST_GRID_CELLS, "Fit each region apart"),
        (years, "years, counting each member's,", MOST_YEARS, "Keep fewer members"),
        (cells * years, "yearly values", MOST_VALUES, "Fit each region apart, or keep fewer members"),
    ):
        if count > limit:
            raise InputError(f"This grid's {count:,} {what} are over the limit of {limit:,}. {remedy}.")


def _in_dask(ds: xr.Dataset) -> xr.Dataset:
    """Decoding would load what was opened without chunks."""
    plain = {
        name: v.chunk("auto")
        for name, v in ds.data_vars.variables.items()
        if v.ndim > 2 and v.size and v.chunks is None and v.dtype.kind in "iuf"
    }
    return ds.assign(plain)


def _in_blocks(name: Hashable, variable: xr.Variable, dims: tuple[Hashable, ...]) -> xr.Variable:
    variable = variable.chunk({dim: BLOCK if dim in dims else -1 for dim in variable.dims})
    if name == "date" and variable.dtype.kind == "O":  # Of another calendar: xarray would load them to save.
        return variable.copy(data=variable.data.map_blocks(to_datetime64, meta=np.empty(0, "M8[s]")))
    return variable


def digest(data: xr.Dataset, dims: tuple[Hashable, ...]) -> str:
    """Return a fingerprint of all but the values on the grid."""
    said = {
        str(name): [v.dims, v.shape, v.attrs, None if set(dims) <= set(v.dims) else v.values.tolist()]
        for name, v in data.variables.items()
    }
    return hashlib.sha256(
        json.dumps([said, data.attrs.get("crs")], default=str, sort_keys=True).encode()
    ).hexdigest()


def holds(store: Store, data: xr.Dataset, dims: tuple[Hashable, ...]) -> bool:
    """Say whether the store has the same values on the grid. The data is computed once."""
    stored = store.opened(lazily=True).variables
    pairs = [(v, stored[name]) for name, v in data.variables.items() if set(dims) <= set(v.dims)]
    alike = [((one == other) | (one.isnull() & other.isnull())).all().data for one, other in pairs]
    return all(dask.compute(*alike))
