"""From a lazy grid to a finished store: copy the data, plan, check and fit the tiles, and join them."""

import json
import secrets
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xextang.core import errors
from xextang.core.errors import Argument, InputError, warn
from xextang.core.history import stamped
from xextang.core.progress import progress_bar
from xextang.core.worker_memory import room_for
from xextang.core.workers import RunAll, scheduled, workers
from xextang.engines.approximate.limits import DEFAULT_DRAWS, task_memory
from xextang.engines.base import Settings
from xextang.fitting.methods import Method, choose_method
from xextang.fitting.tiled import plan as planning
from xextang.fitting.tiled.checks import check_tile
from xextang.fitting.tiled.layout import gathered_warnings, lay_out
from xextang.fitting.tiled.pieces import fit_tile, join_block
from xextang.fitting.tiled.source import digest, grid_to_store, holds, years_of
from xextang.fitting.tiled.store import Store
from xextang.fitting.tiled.tiles import Shape, cut_into_tiles
from xextang.fitting.trend import Default
from xextang.gis.cf import described
from xextang.metadata.crs import crs_text
from xextang.model.serial import to_json
from xextang.model.spec import Model
from xextang.posterior.fitted import RUN_ATTR
from xextang.posterior.region import TILES_ATTR, UNFINISHED_ATTR
from xextang.stations.as_recorded import Recording
from xextang.stations.grids import filled_cells
from xextang.stations.observations import StatedRoles

# Each stage's share of the progress bar, in thousandths.
_COPYING, _PLANNING, _CHECKING, _FITTING, _JOINING = _SHARES = 10, 10, 10, 920, 50
_BAR = "{l_bar}{bar}| {elapsed}<{remaining}"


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
    request = {
        "model": model and to_json(model.plain() if isinstance(model, Default) else model),
        "default": isinstance(model, Default),
        "roles": roles,
        "recording": asdict(recording),
        "draws": [settings.chains, settings.draws],
    }
    request = json.loads(json.dumps(request, default=lambda value: np.asarray(value).tolist()))
    with scheduled(settings.scheduler):
        data, dims, shape = grid_to_store(ds, roles)
        state, is_finished = _state_for(store, data, dims, request, settings.seed)
        if is_finished:
            return store.finish()
        store = replace(store, run=state["run"])
        job = planning.Job(store, dims, list(map(str, data.variables)), roles, recording)
        cells, draws = shape.rows * shape.columns, settings.chains * (settings.draws or 0) or DEFAULT_DRAWS
        needed = min(task_memory(cells, years_of(data), 8 * draws), planning.TILE_BYTES)
        with (
            workers(job, None, cells // planning.MOST_CELLS + 1, needed) as run_all,
            progress_bar(
                settings.progress, desc="Copying the data", total=sum(_SHARES), bar_format=_BAR, smoothing=0
            ) as bar,
        ):
            store.record(state)
            try:
                if not state.get("copied"):
                    run_all([_reach])
                    store.copy(data)
                    store.record(state := state | {"copied": True})
                bar.update(_COPYING)
                return _run(job, model, replace(settings, seed=state["seed"]), state, shape, run_all, bar)
            except InputError:
                if store.state()[0].get("run") == store.run and not store.has_tiles():
                    store.record({})  # Nothing here is worth keeping from the corrected call.
                raise


def _state_for(
    store: Store, data: xr.Dataset, dims: tuple[str, ...], request: dict[str, Any], seed: int | None
) -> tuple[dict[str, Any], bool]:
    """Return the state to go on from, and whether it is finished. Refuse another fit's store."""
    (state, is_finished), own = store.state(), digest(data, dims)
    if state.get("data", own) != own:
        raise store.taken("a fit of other data")
    is_same = state.get("request") == request and seed in (None, state["seed"])
    if state and not is_same and (is_finished or replace(store, run=state["run"]).has_tiles()):
        raise store.taken("a fit with another model, seed or settings")
    if (is_finished or state.get("copied")) and not holds(store, data, dims):
        raise store.taken("a fit of other data")
    if not is_same:
        state = {"data": own, "copied": state.get("copied"), "request": request, "run": secrets.token_hex(8)}
        state["seed"] = secrets.randbits(63) if seed is None else seed
    return state, is_finished


def _reach(job: planning.Job) -> None:
    job.store.root()


def _with_room(task: Callable[[planning.Job], None], job: planning.Job) -> None:
    with room_for(planning.TILE_BYTES):
        task(job)


def _run(
    job: planning.Job,
    model: Model | None,
    settings: Settings,
    state: dict[str, Any],
    shape: Shape,
    run_all: RunAll,
    bar: Any,
) -> xr.Dataset:
    def stage(name: str, share: int, tasks: list[Any], done: int = 0) -> list[Any]:
        start, steps = bar.n, len(tasks) + done
        marks = (start + share * step // steps for step in range(done, steps + 1))
        bar.update(next(marks) - start if tasks else share)
        bar.set_description(name)
        return run_all(tasks, lambda: bar.update(next(marks) - bar.n))

    store = job.store
    filled = filled_cells(store.opened(lazily=True)[job.variables], job.dims, job.roles.magnitude)
    sizes = shape, int(filled.sum()), planning.spread_of_cells(filled), planning.MOST_CELLS
    given = Settings(settings.chains, settings.draws, seed=settings.seed)
    plans = [] if "plan" in state else [partial(planning.make_plan, model, given, *sizes)]
    for plan in stage("Planning", _PLANNING, plans):
        store.record(state := state | {"plan": plan})
    plan = state["plan"]

    tiles, done = cut_into_tiles(shape, plan["most_cells"]), set(store.finished_tiles())
    counts = {number: count for number, tile in enumerate(tiles) if (count := filled[tile.cells].sum())}
    # The largest go first, so that the workers end together.
    left = sorted(counts.keys() - done, key=lambda number: -counts[number])
    linear = planning.with_identity_link(model)
    checks = [partial(check_tile, tiles[number], plan["model"], linear is not None) for number in left]
    if any(stage("Checking the tiles", _CHECKING, [] if done or len(left) == 1 else checks)):
        (plan,) = run_all([partial(planning.make_plan, linear, given, *sizes)])
        store.record(state | {"plan": plan})
    asked = Settings(settings.chains, plan["draws"], seed=settings.seed)
    fits = [partial(fit_tile, number, tiles[number], plan["model"], asked) for number in left]
    stage(f"Fitting {len(counts)} tile{'s' * (len(counts) > 1)}", _FITTING, fits, len(done))

    records = dict(sorted(store.finished_tiles().items()))
    joining, attrs = lay_out(job, plan, tiles, records, filled)
    blocks: dict[tuple[int, int], list[int]] = {}
    for number, record in records.items():
        for row, column in record["blocks"]:
            blocks.setdefault((row, column), []).append(number)
    joins = [partial(_with_room, partial(join_block, *block, joining)) for block in blocks.items()]
    stage("Joining the tiles", _JOINING, joins)

    attrs[RUN_ATTR] = json.dumps(attrs[RUN_ATTR] | {"seed": settings.seed})
    kept = {key: state[key] for key in ("data", "request", "seed")}
    names = {"dims": job.dims, "variables": job.variables, "fields": joining.fields, "summed": joining.summed}
    own = {key: value for key, value in store.root().attrs.items() if key != UNFINISHED_ATTR}
    titled = stamped(described(xr.Dataset(attrs=own), "A fit by xextang"))
    fit = store.finish(titled.attrs | attrs | {TILES_ATTR: json.dumps(kept | names)})
    bar.close()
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
