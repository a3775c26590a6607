"""Grids as station data: each filled cell is a station."""

import json
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xextang.core.errors import Argument, InputError
from xextang.core.memory import GIGABYTE, fits_in_memory, memory_limit
from xextang.core.text import listing
from xextang.metadata.crs import LONLAT, crs_text
from xextang.metadata.grid_mapping import find_axes, georeferenced, stated_crs
from xextang.metadata.names import find_variable
from xextang.stations.ensembles import MEMBER, member_dims, stack_members, without_copies

#: Along station: the cell's number, row by row. Its attributes hold the grid's dims, shape and CRS.
CELL = "grid_cell"
#: The dims of the grid's own coordinates, which a fit keeps as ``grid_<name>``.
GRID_DIMS = ("grid_row", "grid_column")
#: Coordinates of a part of a grid, which number its rows and columns as in the whole.
IN_WHOLE = ("cell_row", "cell_column")
# Stacking, masking and checking hold about this many copies of the data.
_COPIES = 6


def is_grid(dataset: xr.Dataset) -> bool:
    """Say whether station data, or a fit, was made from a grid."""
    return CELL in dataset.variables


def as_stations(dataset: xr.Dataset, magnitude: Any = None, crs: Any = None) -> xr.Dataset:
    """Return yearly data with any cells along `station`, and any members along `year`."""
    if "year" not in dataset.dims:
        return dataset
    has_members = MEMBER in member_dims(dataset)
    dataset = without_copies(dataset) if has_members else dataset
    if dims := cell_dims(dataset, crs):
        dataset = _stack_cells(dataset, dims, magnitude, crs)
    return stack_members(dataset, magnitude) if has_members else dataset


def _dims(dataset: xr.Dataset, axes: tuple[str, str]) -> tuple[Hashable, ...]:
    """Return the dims of two positions, in the order that the data has them."""
    dims = tuple(dict.fromkeys((*dataset[axes[1]].dims, *dataset[axes[0]].dims)))
    data = [v.dims for v in dataset.data_vars.values() if {"year", *dims} <= set(v.dims)]
    return tuple(dim for dim in data[0] if dim in dims) if data else dims


def cell_dims(dataset: xr.Dataset, crs: Any = None) -> tuple[Hashable, ...]:
    """Return the two dims of a yearly grid's cells, or none if the data is no such grid."""
    axes = "year" in dataset.dims and "station" not in dataset.dims and find_axes(dataset, crs)
    return dims if axes and len(dims := _dims(dataset, axes)) == 2 else ()


def _yearly(grid: xr.Dataset, dims: tuple[Hashable, ...]) -> list[Hashable]:
    return [name for name, v in grid.data_vars.items() if {"year", *dims} <= set(v.dims)]


def without_other_dims(grid: xr.Dataset, dims: tuple[Hashable, ...]) -> xr.Dataset:
    """Drop bounds and the like. The magnitude's other dims stay, to be named in an error."""
    wanted = {
        "year",
        "sector",
        *dims,
        MEMBER,
        *(dim for name in _yearly(grid, dims) for dim in grid[name].dims),
    }
    return grid.drop_dims([dim for dim in grid.dims if dim not in wanted])


def filled_cells(grid: xr.Dataset, dims: tuple[Hashable, ...], magnitude: Any) -> np.ndarray:
    """Say which cells have a value in some year."""
    yearly = _yearly(grid, dims)
    name = magnitude if magnitude in yearly else find_variable(grid[yearly], "speed")
    filled = xr.Variable(dims, np.zeros([grid.sizes[dim] for dim in dims], bool))
    for variable in (grid.variables[one] for one in ([name] if name else yearly)):
        filled = filled | variable.notnull().any([dim for dim in variable.dims if dim not in dims]).compute()
    if not filled.any():
        raise InputError(
            f"No cell of the grid has a value along year and {listing(dims)}. Check its mask, or name "
            "the variable with ",
            Argument("magnitude"),
            ".",
        )
    return filled.transpose(*dims).values


def _stack_cells(grid: xr.Dataset, dims: tuple[Hashable, ...], magnitude: Any, crs: Any) -> xr.Dataset:
    grid, axes = without_other_dims(grid, dims), find_axes(grid, crs)
    assert axes is not None
    refuse_beyond_memory(grid)
    grid = grid.compute()
    cells = np.flatnonzero(filled := filled_cells(grid, dims, magnitude))
    rows, columns = np.unravel_index(cells, filled.shape)
    stated = crs if crs is not None else stated_crs(grid)
    named = dict.fromkeys((*dims, *axes, find_variable(grid, "lon"), find_variable(grid, "lat")))
    place = [name for name in named if name in grid.variables and set(grid[name].dims) <= set(dims)]
    own = {
        f"grid_{name}": (
            [GRID_DIMS[dims.index(dim)] for dim in grid[name].dims],
            grid[name].values,
            _plain(grid[name].attrs),
        )
        for name in place
    }
    indexers = {dim: xr.Variable("station", index) for dim, index in zip(dims, (rows, columns), strict=True)}
    stations = grid.drop_indexes(dims, errors="ignore").isel(indexers)
    if axes[0] != find_variable(grid, "lon"):
        stations = stations.drop_vars({"x", "y"} - set(axes), errors="ignore")
        stations = stations.rename({old: new for old, new in zip(axes, "xy", strict=True) if old != new})
    else:
        # Beside longitudes, an x and a y with no CRS only count the cells.
        stations = stations.drop_vars([dim for dim in dims if dim not in axes], errors="ignore")
    layout: dict[str, Any] = {
        "dims": list(map(str, dims)),
        "shape": list(filled.shape),
        "coords": list(map(str, place)),
    }
    layout["crs"] = None if stated is None else crs_text(stated)
    if set(IN_WHOLE) <= set(grid.variables):
        rows, columns = (stations[name].values for name in IN_WHOLE)
        stations = stations.drop_vars(IN_WHOLE)
    ids = np.strings.add(np.strings.add(rows.astype(str), "_"), columns.astype(str))
    cell = "station", cells, {"long_name": "the cell's number, row by row", "grid": json.dumps(layout)}
    return stations.assign_coords({"station": ids, CELL: cell, **own})


def _plain(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Return a coordinate's attributes, with those that would give it a role in station data set aside."""
    return {f"grid_{key}": value for key, value in attrs.items() if key not in ("bounds", "crs")}


def refuse_beyond_memory(grid: xr.Dataset) -> None:
    """Raise if a grid cannot be loaded and laid out as stations."""
    needed = _COPIES * 8.0 * sum(variable.size for variable in grid.variables.values())
    if not fits_in_memory(needed):
        raise InputError(
            f"This grid, of sizes {dict(grid.sizes)}, needs about {needed / GIGABYTE:,.1f} GB of memory, "
            f"and this machine's limit is {memory_limit() / GIGABYTE:,.1f} GB. Fit it in tiles, with ",
            Argument("store"),
            ".",
        )


def on_grid(result: xr.Dataset, dataset: xr.Dataset) -> xr.Dataset:
    """Return a result along the stations of `dataset` on its grid, with NaN in empty cells. Stays lazy."""
    layout = json.loads(dataset[CELL].attrs["grid"])
    dims, position = layout["dims"], np.full(int(np.prod(layout["shape"])), -1)
    position[dataset[CELL].values] = np.arange(dataset.sizes["station"])
    index = xr.Variable(dims, position.reshape(layout["shape"]))
    along = [name for name, v in result.coords.items() if {"station", *GRID_DIMS} & set(v.dims)]
    result = result.drop_vars([*along, "spatial_ref"], errors="ignore")
    gridded = result.drop_dims("station").assign_coords(grid_coords(dataset))
    for name, variable in result.data_vars.items():
        if "station" in variable.dims:
            values = variable.variable.isel(station=index)
            values = (values.where(index >= 0) if (position < 0).any() else values).transpose(..., *dims)
            encoding = {"grid_mapping": "spatial_ref"} if "spatial_ref" in gridded.coords else {}
            gridded[name] = xr.Variable(values.dims, values.data, variable.attrs, encoding)
    return gridded


def grid_coords(dataset: xr.Dataset) -> xr.Coordinates:
    """Return the coordinates that the grid came with, and its CRS as `spatial_ref`."""
    layout = json.loads(dataset[CELL].attrs["grid"])
    own_dim = dict(zip(GRID_DIMS, layout["dims"], strict=True))
    coords: dict[str, Any] = {}
    for name in layout["coords"]:
        stored = dataset.variables[f"grid_{name}"]
        attrs = {str(key).removeprefix("grid_"): value for key, value in stored.attrs.items()}
        coords[name] = [own_dim[str(dim)] for dim in stored.dims], stored.values, attrs
    grid = xr.Dataset(coords=coords)
    lon = find_variable(grid, "lon")
    crs = layout["crs"] or (LONLAT if lon and grid[lon].ndim == 1 else None)
    return georeferenced(grid, crs).coords
