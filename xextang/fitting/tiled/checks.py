"""What a tile's fit would refuse, sought in every tile before the first is fitted."""

from dataclasses import replace

from xextang.core.errors import InputError
from xextang.core.nested import as_task
from xextang.core.worker_memory import room_for
from xextang.engines.base import Settings
from xextang.fitting.problem import refuse_unknown_covariates
from xextang.fitting.request import checked_request
from xextang.fitting.tiled.pieces import data_of, place_of
from xextang.fitting.tiled.plan import TILE_BYTES, Job
from xextang.fitting.tiled.tiles import Tile
from xextang.model.designs import Designs
from xextang.model.serial import from_json
from xextang.stations.dims import as_station_data


def check_tile(tile: Tile, model: str, job: Job) -> None:
    """Raise if the tile's data cannot be fitted. Its fit gives the warnings."""
    job.store.root()
    with room_for(TILE_BYTES), as_task():
        try:
            cells = as_station_data(data_of(tile, job)[0], job.roles.magnitude, job.roles.crs)
            request = checked_request(
                cells, from_json(model), job.roles, job.recording, "approximate", Settings()
            )
            seen = request.observations
            stated = replace(request.model, angle=False) if seen.radians is None else request.model
            refuse_unknown_covariates(Designs(stated, seen.dataset), seen)
        except InputError as error:
            raise InputError(f"In {place_of(tile)}: ", *error.args) from error
