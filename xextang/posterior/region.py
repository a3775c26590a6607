"""A fit that was made in tiles, and any region of it in the form of other fits.

Its data and its draws lie on the grid. Hyperparameters and coefficients have the further dim `tile`.
"""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from xextang.core.errors import Action, Argument, InputError
from xextang.core.memory import GIGABYTE
from xextang.core.nested import as_task
from xextang.core.text import listing
from xextang.metadata.components import with_speed_and_direction
from xextang.metadata.quantity import Quantity
from xextang.model.designs import Designs
from xextang.model.parameters import FIELDS, linked
from xextang.model.spec import Model
from xextang.model.warming import has_one_slope
from xextang.posterior import checksums
from xextang.stations.as_recorded import Recording
from xextang.stations.dims import as_station_data
from xextang.stations.grids import CELL
from xextang.stations.observations import Observations, StatedRoles, observations_in

#: The attribute that describes a finished store, as JSON, and the one that an unfinished store has.
TILES_ATTR, UNFINISHED_ATTR = "xextang_tiles", "xextang_unfinished"
TILE, TILE_OF_CELL, CHECKSUM = "tile", "tile_of_cell", "cell_checksum"
BLEND_SHARES = {
    "blend_own": "share of the cell's own angles in its distribution",
    "blend_nearby": "share of its neighbours' angles in the rest",
}
#: The rows and the columns of a chunk.
BLOCK = 64
#: The most that a region's draws may take in memory.
MOST_BYTES = 1.5 * GIGABYTE
_MOST_AVERAGED, _SAMPLE = 300, 4

Part = TypeVar("Part", xr.Dataset, xr.Variable)


class Region(NamedTuple):
    """The first parts of a `Fitted`, and the data with what its cells have besides draws."""

    observations: Observations
    model: Model
    designs: Designs
    posterior: xr.Dataset
    run: dict[str, Any]
    dataset: xr.Dataset


def is_tiled(dataset: xr.Dataset) -> bool:
    """Say whether a fit was made in tiles, and refuse a store that is unfinished."""
    if UNFINISHED_ATTR in dataset.attrs:
        raise InputError(
            "This store's fit is unfinished. To go on, call fit again with the same ", Argument("store"), "."
        )
    return TILES_ATTR in dataset.attrs


def described_tiles(fit: xr.Dataset) -> dict[str, Any]:
    """Return the names of a tiled fit's ``dims``, its data's ``variables``, and its ``fields`` of draws."""
    said = json.loads(fit.attrs[TILES_ATTR])
    if lost := [
        name
        for name in (*said["variables"], *said["summed"], TILE_OF_CELL, CHECKSUM)
        if name not in fit.variables
    ]:
        raise InputError(f"This fit lacks {listing(lost)}. Open its store again, and select in the results.")
    if lost := [dim for dim in said["dims"] if dim not in fit.dims]:
        raise InputError(
            f"This fit has lost its dim {lost[0]!r}. Select with a list or a slice, which keeps it."
        )
    return said


def cell_sums(fit: xr.Dataset, names: Sequence[str], dims: Sequence[str]) -> xr.Variable:
    """Return each cell's sum of all the values of some variables. It is NaN where a draw is."""
    total = xr.Variable(dims, np.zeros([fit.sizes[dim] for dim in dims]))
    for variable in (fit.variables[name] for name in names):
        others = [dim for dim in variable.dims if dim not in dims]
        total = total + variable.reduce(np.sum if "draw" in others else np.nansum, others, dtype=float)
    return total


def read(part: Part) -> Part:
    """Load a part of a fit in this thread, which may be a worker's, and unseen by progress bars."""
    layers = getattr(part.__dask_graph__(), "layers", {}).values()
    if any(isinstance(task, TaskRef) for one in layers if one.is_materialized() for task in one.values()):
        return part.compute()  # It was persisted, so only the cluster has it.
    try:
        return part.compute(scheduler="synchronous", callbacks=[])
    except checksums.UNREADABLE as error:
        raise InputError(f"This fit's store is damaged, or is gone ({error}). {checksums.REMEDY}") from None


def filled_in(fit: xr.Dataset) -> np.ndarray:
    """Say which cells have data, by row and column."""
    dims = described_tiles(fit)["dims"]
    if not (filled := read(fit.variables[TILE_OF_CELL]).transpose(*dims).values >= 0).any():
        raise InputError("No cell of this region has data. Select another.")
    return filled


def few_cells(fit: xr.Dataset) -> xr.Dataset:
    """Return a small region that has data."""
    cells = np.flatnonzero(filled := filled_in(fit))
    first = np.unravel_index(cells[len(cells) // 3], filled.shape)
    dims = described_tiles(fit)["dims"]
    return fit.isel({dim: slice(at, at + _SAMPLE) for dim, at in zip(dims, first, strict=True)})


def open_region(
    fit: xr.Dataset, model: Model, run: dict[str, Any], roles: StatedRoles, quantity: Quantity | None
) -> Region:
    """Load and check the cells of a fit in tiles, with the hyperparameters of the tile that has most."""
    said = described_tiles(fit)
    dims, fields, request = said["dims"], said["fields"], said["request"]
    if (needed := 8 * sum(fit[name].size for name in fields)) > MOST_BYTES:
        raise InputError(
            f"This takes a region of a fit in tiles, whose draws fit in {MOST_BYTES / GIGABYTE:g} GB. "
            f"These take {needed / GIGABYTE:.3g}. ",
            Action(
                "select_region",
                f"Select one first, as in fit.isel({dims[0]}=slice(100), {dims[1]}=slice(100))",
            ),
            ".",
        )
    fit = read(fit).transpose(..., *dims)
    tiles, filled = fit[TILE_OF_CELL].values, filled_in(fit)
    if not np.allclose(
        cell_sums(fit, said["summed"], dims).values[filled], fit[CHECKSUM].values[filled], 1e-10, 0
    ):
        raise InputError(
            "This fit's store lacks some chunks, or its values, years or draws were selected or changed: its "
            f"checksums differ. {checksums.REMEDY}"
        )
    data = fit[said["variables"]].drop_vars(set(fit.coords) - set(said["variables"]), errors="ignore")
    data.attrs = {key: value for key, value in data.attrs.items() if key != TILES_ATTR}
    magnitude, _, crs = request["roles"]
    with as_task():  # The fit has given these warnings.
        stations = with_speed_and_direction(as_station_data(data, magnitude, crs), magnitude)
        # What a few cells do together is no fault of the whole network's.
        recording = Recording(**request["recording"] | {"exclude": False})
        observations = recording.applied(observations_in(stations, roles, quantity))
    observations = replace(observations, quantity=quantity or observations.quantity)
    designs, cells = Designs(model, observations.dataset, run["weather"]), observations.dataset[CELL].values

    def at_cells(name: str) -> np.ndarray:
        values = fit[name].variable.transpose("chain", "draw", ..., missing_dims="ignore").values
        return np.take(values.reshape(*values.shape[:-2], -1), cells, axis=-1).astype(float)

    of_tiles = [name for name, v in fit.items() if TILE in v.dims]
    posterior = fit[of_tiles].isel({TILE: np.bincount(tiles[filled]).argmax()}).copy(deep=True)
    posterior = posterior.drop_vars(set(posterior.coords) - set(posterior.dims))
    posterior = posterior.assign_coords({dim: posterior[dim].values.tolist() for dim in posterior.dims})
    posterior = posterior.assign(
        {name: (("chain", "draw", "station"), at_cells(name), fit[name].attrs) for name in fields}
    )
    ids = observations.dataset["station"].values
    posterior = posterior.assign_coords(chain=fit["chain"].values, draw=fit["draw"].values, station=ids)
    _centre_regressions(model, designs, posterior)
    blend = run["blend"] and dict(zip(("width", "neighbours"), run["blend"], strict=True))
    blend = blend and blend | {name.removeprefix("blend_"): at_cells(name) for name in BLEND_SHARES}
    dataset = observations.dataset.assign({name: ("station", at_cells(name)) for name in run["exposure"]})
    return Region(
        observations,
        model,
        designs,
        posterior,
        run | {"blend": blend, "stations": ids, "tiles_in_region": len(np.unique(tiles[filled]))},
        dataset.assign(posterior),
    )


def _centre_regressions(model: Model, designs: Designs, posterior: xr.Dataset) -> None:
    """Move each intercept to the region's own mean, which kriging reverts to. The tile's may lie far off."""
    some = slice(None, None, -(-posterior.sizes["station"] // _MOST_AVERAGED))
    for name in FIELDS:
        if "Intercept" in (design := designs[name]).labels:
            beta = posterior[f"{name}_beta"].values
            left = linked(model, name, posterior[name].values[..., some]) - beta @ design.at_stations[some].T
            if name in designs.varying:
                slope = posterior["mu_slope" if has_one_slope(model) else f"{name}_slope"]
                left -= designs.centred_time(name) * slope.values[..., some]
            beta[..., design.labels.index("Intercept")] += left.mean(axis=-1)
