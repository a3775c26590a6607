"""From a lazy grid to a finished store: copy the data, plan, fit the tiles, and join them."""

import hashlib
import json
import secrets
from collections.abc import Hashable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xextang.core import errors
from xextang.core.errors import Argument, InputError, warn
from xextang.core.history import stamped
from xextang.core.progress import progress_bar
from xextang.core.workers import scheduled, workers
from xextang.engines.base import Settings
from xextang.fitting.methods import Method, choose_method
from xextang.fitting.tiled import plan as planning
from xextang.fitting.tiled.layout import gathered_warnings, lay_out
from xextang.fitting.tiled.pieces import fit_tile, join_block
from xextang.fitting.tiled.store import Store
from xextang.fitting.tiled.tiles import Shape, cut_into_tiles, shape_of
from xextang.fitting.trend import Default
from xextang.gis.cf import described
from xextang.metadata.crs import crs_text
from xextang.model.serial import to_json
from xextang.model.spec import Model
from xextang.posterior.fitted import RUN_ATTR
from xextang.posterior.layout import plain_attributes, plain_text
from xextang.posterior.region import BLOCK, TILES_ATTR, UNFINISHED_ATTR
from xextang.stations.as_recorded import Recording
from xextang.stations.dims import along_years, whole_years
from xextang.stations.ensembles import without_copies
from xextang.stations.grids import IN_WHOLE, cell_dims, filled_cells, without_other_dims
from xextang.stations.observations import StatedRoles

#: The client holds a few bytes for each cell, and a record for each tile.
MOST_GRID_CELLS = 10_000_000
# Joining a chunk takes about this share of the time that fitting a tile does.
_JOINING = 0.02


def fit_in_tiles(
    ds: xr.Dataset,
    model: Model | None,
    roles: StatedRoles,
    recording: Recording,
    method: Method,
    settings: Settings,
    place: Any,
) -> xr.Dataset:
    """Fit a grid into a store, or go on with the same fit there, and return it opened lazily."""
    store = Store.at(place)
    _refuse_settings(model, recording, method, settings)
    roles = roles._replace(crs=None if roles.crs is None else crs_text(roles.crs))
    data, dims, shape = _grid_to_store(ds, roles)
    job = planning.Job(store, dims, list(map(str, data.variables)), roles, recording)
    request = {
        "model": model and to_json(model.plain() if isinstance(model, Default) else model),
        "roles": roles,
        "recording": asdict(recording),
        "draws": [settings.chains, settings.draws],
    }
    request = json.loads(json.dumps(request, default=lambda value: np.asarray(value).tolist()))
    with scheduled(settings.scheduler):
        state, is_finished = store.state()
        if not state:
            store.begin(data, state := {"data": _digest(data, dims)})
        elif state["data"] != _digest(data, dims) or not _holds(store, data, dims):
            raise store.taken("a fit of other data")
        if state.get("request") != request or settings.seed not in (None, state["seed"]):
            if is_finished or store.finished_tiles():
                raise store.taken("a fit of this data with another model, seed or settings")
            seed = secrets.randbits(63) if settings.seed is None else settings.seed
            store.work().attrs.put(state := {"data": state["data"], "request": request, "seed": seed})
        if is_finished:
            return store.finish()
        filled = filled_cells(store.opened(lazily=True)[job.variables], dims, roles.magnitude)
    return _run(job, model, replace(settings, seed=state["seed"]), state, shape, filled)


def _run(
    job: planning.Job,
    model: Model | None,
    settings: Settings,
    state: dict[str, Any],
    shape: Shape,
    filled: np.ndarray,
) -> xr.Dataset:
    store, width = job.store, filled.size // planning.MOST_CELLS + 1
    bar = progress_bar(
        settings.progress, desc="Planning", bar_format="{l_bar}{bar}| {elapsed}<{remaining}", total=1
    )
    with bar, workers(job, settings.scheduler, width, planning.TILE_BYTES) as run_all:
        if not (plan := state.get("plan")):
            sizes = shape, int(filled.sum()), planning.spread_of_cells(filled), planning.MOST_CELLS
            asked = Settings(settings.chains, settings.draws, seed=settings.seed)
            (plan,) = run_all([partial(planning.make_plan, model, asked, *sizes)])
            store.work().attrs.put(state | {"plan": plan})
        tiles, done = cut_into_tiles(shape, plan["most_cells"]), store.finished_tiles()
        counts = {number: count for number, tile in enumerate(tiles) if (count := filled[tile.cells].sum())}
        asked = Settings(settings.chains, plan["draws"], seed=settings.seed)
        # The largest go first, so that the workers end together.
        left = sorted(counts.keys() - done.keys(), key=lambda number: -counts[number])
        joining_share = _JOINING * filled.size / BLOCK**2
        bar.total = len(counts) + joining_share + 1e-6
        bar.set_description(f"Fitting {len(counts)} tiles")
        bar.update(len(done))
        run_all(
            [partial(fit_tile, number, tiles[number], plan["model"], asked) for number in left], bar.update
        )

        records = dict(sorted(store.finished_tiles().items()))
        joining, attrs = lay_out(job, plan, tiles, records, filled)
        blocks: dict[tuple[int, int], list[int]] = {}
        for number, record in records.items():
            for row, column in record["blocks"]:
                blocks.setdefault((row, column), []).append(number)
        bar.set_description("Joining the tiles")
        tasks = [partial(join_block, block, numbers, joining) for block, numbers in blocks.items()]
        run_all(tasks, partial(bar.update, joining_share / len(tasks)))

    attrs[RUN_ATTR] = json.dumps(attrs[RUN_ATTR] | {"seed": settings.seed})
    kept = {key: state[key] for key in ("data", "request", "seed")}
    names = {"dims": job.dims, "variables": job.variables, "fields": joining.fields, "summed": joining.summed}
    own = {key: value for key, value in store.root().attrs.items() if key != UNFINISHED_ATTR}
    titled = stamped(described(xr.Dataset(attrs=own), "A fit by xextang"))
    fit = store.finish(titled.attrs | attrs | {TILES_ATTR: json.dumps(kept | names)})
    for category, text in gathered_warnings(tiles, records):
        warn(text, category=getattr(errors, category))
    return fit


def _refuse_settings(model: Any, recording: Recording, method: Method, settings: Settings) -> None:
    if not isinstance(model, Model | None):
        raise InputError(f'model must be a Model, as in xextang.Model(mu="alt"), not {model!r}.')
    given = [name for name in ("breaks", "exclude") if not isinstance(getattr(recording, name), bool | None)]
    given += [name for name in ("warmup", "checkpoint") if getattr(settings, name) is not None]
    for name in [*given, *["method"] * (method == "mcmc")]:
        raise InputError(
            "With a ",
            Argument("store"),
            ", a grid is fitted by the approximation, in tiles. Leave out ",
            Argument(name),
            ".",
        )
    choose_method("approximate" if method == "auto" else method, model or Model(), settings, suits_mcmc=False)


def _grid_to_store(ds: xr.Dataset, roles: StatedRoles) -> tuple[xr.Dataset, tuple[str, ...], Shape]:
    """Return the data as the store will hold it, still lazy, with its cells' dims and its shape."""
    data = along_years(ds, roles.magnitude)
    if not (own_dims := cell_dims(data, roles.crs)):
        raise InputError(
            Argument("store"),
            " is for a grid of yearly extremes. Reduce a series with block_maxima first, and fit "
            "stations without it.",
        )
    if (cells := data.sizes[own_dims[0]] * data.sizes[own_dims[1]]) > MOST_GRID_CELLS:
        raise InputError(
            f"This grid's {cells:,} cells are over the limit of {MOST_GRID_CELLS:,}. Fit each region apart."
        )
    if "sector" in data.dims:
        raise InputError(
            "Levels by sector cannot be fitted in tiles. Leave them out, with ds.drop_dims('sector')."
        )
    data = without_other_dims(data, own_dims)
    dims, shape = shape_of(data, own_dims)
    data = without_copies(data).assign_coords(year=whole_years(data)).transpose(..., *dims).drop_encoding()
    data = data.assign_coords(
        {name: (dim, np.arange(data.sizes[dim])) for name, dim in zip(IN_WHOLE, dims, strict=True)}
    )
    data.attrs = {key: value for key, value in data.attrs.items() if not str(key).startswith("xextang_")}
    chunks = dict.fromkeys(data.dims, -1) | dict.fromkeys(dims, BLOCK)
    stored = {
        name: v.chunk({dim: chunks[dim] for dim in v.dims}) if set(dims) <= set(v.dims) else v.compute()
        for name, v in data.variables.items()
        if name not in data.xindexes
    }
    for variable in stored.values():  # Chunks of unlike sizes along one dim would trip xarray later.
        variable.encoding["chunks"] = (
            tuple(min(BLOCK, n) if dim in dims else n for dim, n in variable.sizes.items()) or None
        )
    data = data.assign(stored).set_coords(list(data.coords))
    return plain_text(plain_attributes(data)), tuple(map(str, dims)), shape


def _digest(data: xr.Dataset, dims: tuple[Hashable, ...]) -> str:
    """Return a fingerprint of all but the values on the grid."""
    said = {
        str(name): [v.dims, v.shape, v.attrs, None if set(dims) <= set(v.dims) else v.values.tolist()]
        for name, v in data.variables.items()
    }
    return hashlib.sha256(
        json.dumps([said, data.attrs.get("crs")], default=str, sort_keys=True).encode()
    ).hexdigest()


def _holds(store: Store, data: xr.Dataset, dims: tuple[Hashable, ...]) -> bool:
    stored = store.opened(lazily=True).variables
    return all(v.equals(stored[name]) for name, v in data.variables.items() if set(dims) <= set(v.dims))
