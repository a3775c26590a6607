"""What all tiles share: the model's terms and links, which a first fit of a spread of cells settles."""

import ast
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xextang.core import history
from xextang.core.errors import Argument, InputError
from xextang.core.nested import as_task
from xextang.engines.approximate.limits import draws_per_chain, task_memory
from xextang.engines.base import Settings
from xextang.fitting.in_memory import fit_in_memory
from xextang.fitting.tiled.store import Store
from xextang.fitting.tiled.tiles import Shape, cut_into_tiles
from xextang.fitting.tiled.trend import pivots, time_terms, with_shared_prior
from xextang.fitting.trend import Default
from xextang.model.expression import called_name, checked_names
from xextang.model.hyperprior import Prior
from xextang.model.parameters import FIELDS
from xextang.model.serial import to_json
from xextang.model.spec import Field, Model
from xextang.posterior.fitted import Fitted
from xextang.posterior.region import UNFINISHED_ATTR
from xextang.stations.as_recorded import Recording
from xextang.stations.observations import StatedRoles

#: The most that a tile's fit may take, in bytes and in cells. A larger one would save little overlap.
TILE_BYTES, MOST_CELLS = 1.15e9, 170**2
_FEWEST_CELLS, _PILOT_CELLS, _PILOT_DRAWS = 36**2, 1200, 60
# With fewer, the bounds of a 90% interval would err by over a tenth of a standard deviation.
_FEWEST_DRAWS = 400


@dataclass(frozen=True)
class Job:
    """What every task reads."""

    store: Store
    dims: tuple[str, ...]
    variables: list[str]  # of the data
    roles: StatedRoles
    recording: Recording

    def data(self, *indices: np.ndarray | slice) -> xr.Dataset:
        """Return some rows and columns of the data."""
        data = self.store.opened()[self.variables].isel(dict(zip(self.dims, indices, strict=True))).load()
        data.attrs.pop(UNFINISHED_ATTR, None)
        return data

    def fit(self, data: xr.Dataset, model: Model | None, settings: Settings) -> tuple[Fitted, list[Warning]]:
        """Return a fit of some of the data, and its warnings."""
        with as_task() as held, history.step("fit"):  # A worker is within no public call.
            return fit_in_memory(data, model, self.roles, self.recording, "approximate", settings)[1], held


def spread_of_cells(filled: np.ndarray) -> int:
    """Return the longest step along rows and columns that meets enough filled cells."""
    step = max(int(np.sqrt(filled.sum() / _PILOT_CELLS)), 1)
    while step > 1 and filled[step // 2 :: step, step // 2 :: step].sum() < _PILOT_CELLS / 2:
        step -= 1
    return step


def make_plan(
    model: Model | None, settings: Settings, shape: Shape, cells: int, step: int, most_cells: int, job: Job
) -> dict[str, Any]:
    """Return the tiles' model, their size, and what the fit will record of the whole grid."""
    every = slice(step // 2, None, step)
    pilot, _ = job.fit(job.data(every, every), model, Settings(1, _PILOT_DRAWS, seed=settings.seed))
    _refuse_local_terms(pilot)
    draws = settings.draws or max(
        draws_per_chain(cells, settings.chains, None), -(-_FEWEST_DRAWS // settings.chains)
    )
    total, fields = settings.chains * draws, sum("station" in v.dims for v in pilot.posterior.values()) + 1
    # Beside its draws, a tile holds what a task needs, and one field's copies while it is saved.
    each = task_memory(1, len(pilot.designs.years), 0) + 8 * total * (fields + 0.5)
    most_cells = min(int(TILE_BYTES / each), most_cells)
    if TILE_BYTES / each < min(_FEWEST_CELLS, cells):
        raise InputError(
            f"With {total:,} draws over {len(pilot.designs.years):,} years, a tile would be too small. "
            "Keep fewer ",
            Argument("draws"),
            ", or fewer members.",
        )
    shared = _shared(model, pilot, len(cut_into_tiles(shape, most_cells)))
    run = {key: pilot.run[key] for key in ("trend", "quantity", "weather")}
    return {
        "model": to_json(shared),
        "draws": draws,
        "most_cells": most_cells,
        "pivots": {name: pivots(design) for name, design in pilot.designs.items() if design.changes},
        "run": json.loads(json.dumps(run)),
    }


def with_identity_link(given: Model | None) -> Model | None:
    """Return the model for a grid with a dry region that the spread of cells hid, if its link is free."""
    model = given or Default()
    if model.mu.link or model.scale:
        return None
    return replace(model, mu=replace(model.mu, link="identity"))


def _shared(given: Model | None, pilot: Fitted, tiles: int) -> Model:
    """Return the given model with the pilot's terms, links and coefficients' priors, and its T.

    Each tile scales the priors of its sills, ranges and nuggets to its own data.
    """
    stated = Model() if given is None else given.plain() if isinstance(given, Default) else given
    parts: dict[str, Any] = {"angle": False}
    for name in FIELDS:
        if isinstance(field := getattr(pilot.model, name), Field):
            taken = {key: getattr(field, key) for key in ("formula", "link", "varying", "nugget_beta")}
            beta = with_shared_prior(field.beta, time_terms(pilot.designs[name]), tiles)
            parts[name] = replace(getattr(stated, name), **taken, beta=beta)
    if pilot.trend and pilot.trend.added and tiles > 1:
        # One slope for so large a grid would understate the levels wherever the change is quickest.
        parts["mu"] = replace(parts["mu"], varying=pilot.trend.terms[-1])
    if angle := pilot.model.angle:
        means = {key: getattr(angle, key) for key in ("variance", "correlation")}
        means |= {
            key: float(pilot.posterior[f"angle_{key}"].mean())
            for key in means
            if isinstance(means[key], Prior)
        }
        parts["angle"] = replace(stated.angle, beta=angle.beta, **means)
    return replace(stated, **parts)


def _refuse_local_terms(pilot: Fitted) -> None:
    """Refuse terms that would mean something else in each tile."""
    for design in pilot.designs.values():
        of_sites = design.by_station.keys() | design.by_both.keys()
        for factor, level in (part for column in design.columns for part in column.parts):
            calls = (node for node in ast.walk(factor.tree) if isinstance(node, ast.Call))
            scaled = (node for node in calls if called_name(node) in ("center", "scale"))
            names = (
                factor.covariates if level is not None else [n for one in scaled for n in checked_names(one)]
            )
            if of_sites & set(names):
                raise InputError(
                    f"{factor.label} takes its categories or its scale from the cells, which differ "
                    "from tile to tile. Write it with numbers, as in I(cover == 3) or I(alt / 1000)."
                )
