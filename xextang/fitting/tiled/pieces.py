"""A tile's fit, saved in pieces that each lie in one chunk of the store, and each chunk's pieces joined.

On its link's scale, a cell's draw is

    Σ wₖ mₖ + Σ √wₖ (xₖ − mₖ),

over the tiles k that hold it, with their weights w, their draws x and those draws' means m. The tiles' draws
are independent and Σ w = 1, so mean and variance both pass smoothly from one tile's to the next's. The rule
is our own; such blending is a partition of unity, as in Shepard (1968).
"""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
import zarr

from xextang.core.errors import InputError
from xextang.core.worker_memory import room_for
from xextang.engines.base import Settings
from xextang.fitting.tiled.plan import TILE_BYTES, Job
from xextang.fitting.tiled.store import save_array
from xextang.fitting.tiled.tiles import Tile
from xextang.fitting.tiled.trend import TileTrend
from xextang.model.exposure import EXPOSURE_NAMES
from xextang.model.parameters import linked, unlinked
from xextang.model.serial import from_json
from xextang.model.spec import Model
from xextang.posterior.compact import round_draws
from xextang.posterior.fitted import MODEL_ATTR, Fitted
from xextang.posterior.region import BLEND_SHARES, BLOCK, CHECKSUM, cell_sums
from xextang.stations.grids import CELL

#: What a cell has besides its draws, and the value that it has where its tile gives none.
EXTRAS = {name: float(name.endswith("factor")) for name in (*EXPOSURE_NAMES, *BLEND_SHARES)}


def fit_tile(number: int, tile: Tile, model: str, settings: Settings, job: Job) -> None:
    """Fit one tile and save it. Its draws depend on the seed and its number alone."""
    work = job.store.work()
    if str(number) in work and work[str(number)].attrs:  # A worker was lost after it had finished.
        return
    seed = int(np.random.SeedSequence([settings.seed or 0, number]).generate_state(1, np.uint64)[0] >> 1)
    with room_for(TILE_BYTES):
        data, rows, columns = data_of(tile, job)
        try:
            fitted, held = job.fit(
                data, from_json(model), Settings(settings.chains, settings.draws, seed=seed)
            )
        except InputError as error:
            raise InputError(f"In {place_of(tile)}: ", *error.args) from error
        group, trend = job.store.work().require_group(str(number)), TileTrend(fitted)
        blocks = _save_pieces(group, fitted, tile, np.ix_(rows, columns), trend)
    posterior = fitted.posterior
    record = {
        "blocks": blocks,
        "cells": posterior.sizes["station"],
        "warnings": [(type(one).__name__, str(one)) for one in held],
        "model": fitted.dataset.attrs[MODEL_ATTR],
        "run": fitted.run
        | {"stations": None, "blend": fitted.blend and [fitted.blend.width, fitted.blend.neighbours]},
        "fields": _fields(fitted),
        "attrs": {name: fitted.dataset[name].attrs for name in posterior},
        "posterior": posterior.drop_dims("station").to_dict(),
        "time_terms": trend.terms,
        "time_means": trend.means(),
        "trend": trend.draws.tolist(),
        "anomalies": trend.anomalies().tolist(),
    }
    group.attrs.put(record)


def data_of(tile: Tile, job: Job) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """Return what a tile's fit reads, with its rows and its columns."""
    rows, columns, taken = tile.with_halo()
    data, mask = job.data(rows, columns), xr.Variable(job.dims, taken)
    yearly = {name: v.where(mask) for name, v in data.items() if {"year", *job.dims} <= set(v.dims)}
    return data.assign(yearly), rows, columns


def place_of(tile: Tile) -> str:
    """Return where a tile lies, in words."""
    rows, columns = (f"{span.indices[0]} to {span.indices[-1]}" for span in tile)
    return f"the tile of rows {rows} and columns {columns}"


def _fields(fitted: Fitted) -> list[str]:
    return [str(name) for name, draws in fitted.posterior.items() if "station" in draws.dims]


def _on_link(model: Model, name: str, values: np.ndarray, *, back: bool = False) -> np.ndarray:
    return (unlinked if back else linked)(model, name, values) if hasattr(model, name) else values


def _save_pieces(
    group: zarr.Group, fitted: Fitted, tile: Tile, window: tuple[np.ndarray, ...], trend: TileTrend
) -> list[list[int]]:
    """Save the draws without the tile's own trend, as standard scores. Returns their chunks."""
    cells = fitted.observations.dataset[CELL].values
    rows, columns = (indices.ravel()[cells] for indices in np.broadcast_arrays(*window))
    weights, names = tile.rows.weight_of(rows) * tile.columns.weight_of(columns), _fields(fitted)
    extras = fitted.exposure.named()
    extras |= (
        dict(zip(BLEND_SHARES, (fitted.blend.own, fitted.blend.nearby), strict=True)) if fitted.blend else {}
    )
    added = [np.broadcast_to(extras.get(name, usual), len(cells)) for name, usual in EXTRAS.items()]
    levers = [trend.lever(name) for name in names]
    homes = np.c_[rows, columns] // BLOCK
    blocks = np.unique(homes[weights > 0], axis=0)
    for block in blocks:
        at = np.flatnonzero((homes == block).all(axis=1) & (weights > 0))
        scores, sds, means = np.empty((len(names), len(trend.draws), len(at)), np.float16), [], []
        for name, lever, out in zip(names, levers, scores, strict=True):
            own = np.take(fitted.posterior[name].values.reshape(len(out), -1), at, axis=1)
            own = _on_link(fitted.model, name, own)
            if lever.any():
                own -= trend.draws @ lever[at].T
            means += [mean := own.mean(axis=0), *lever[at].T]
            own -= mean
            sds.append(sd := np.sqrt(np.einsum("ds,ds->s", own, own) / len(own)))
            own /= np.where(sd > 0, sd, 1)
            out[:] = own
        table = [rows[at] % BLOCK, columns[at] % BLOCK, *(np.sqrt(weights[at]) * sds)]
        table += [weights[at] * values for values in (*means, *(one[at] for one in added))]
        for part, values in (("scores", scores), ("table", np.array(table))):
            save_array(group, _piece(block, part), values)
    return blocks.tolist()


def _piece(block: Any, part: str) -> str:
    return f"{block[0]}_{block[1]}_{part}"


class Joining(NamedTuple):
    """What every chunk is joined with."""

    model: str
    fields: list[str]
    trend: np.ndarray  # (draw, term)
    summed: list[str]  # the variables that the checksum covers


def join_block(block: tuple[int, int], tiles: list[int], joining: Joining, job: Job) -> None:
    """Write one chunk of the fit, from the pieces of these tiles."""
    window = tuple(slice(at * BLOCK, (at + 1) * BLOCK) for at in block)
    data, work, model = job.data(*window), job.store.work(), from_json(joining.model)
    shape, count, (total, terms) = (
        [data.sizes[dim] for dim in job.dims],
        len(joining.fields),
        joining.trend.shape,
    )
    draws = np.zeros((count, total, np.prod(shape)), np.float32)
    sums, filled = (
        np.zeros((count * (1 + terms) + len(EXTRAS), np.prod(shape))),
        np.zeros(np.prod(shape), bool),
    )
    for number in tiles:
        scores, table = (np.asarray(work[f"{number}/{_piece(block, part)}"]) for part in ("scores", "table"))
        places = np.ravel_multi_index(table[:2].astype(int), shape)
        at = slice(None) if np.array_equal(places, np.arange(len(filled))) else places
        for own, sd, out in zip(scores, table[2:].astype(np.float32), draws, strict=False):
            out[:, at] += own * sd
        sums[:, at] += table[2 + count :]
        filled[at] = True
    sums[:, ~filled] = np.nan

    root = job.store.root()
    weights = np.c_[np.ones(total), joining.trend]
    for name, own, means in zip(joining.fields, draws, np.split(sums[: -len(EXTRAS)], count), strict=True):
        own += weights @ means if means[1:, filled].any() else means[0].astype(np.float32)
        round_draws((own := _on_link(model, name, own, back=True))[None])
        data[name] = ("chain", "draw", *job.dims), own.reshape(*root[name].shape[:2], *shape)
    data = data.assign(
        {name: (job.dims, own.reshape(shape)) for name, own in zip(EXTRAS, sums[-len(EXTRAS) :], strict=True)}
    )
    data[CHECKSUM] = cell_sums(data, joining.summed, job.dims)
    for name in (*joining.fields, *EXTRAS, CHECKSUM):
        if name in root:
            root[name][(..., *window)] = data[name].values
