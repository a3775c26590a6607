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
from xextang.model.crude import crude_parameters
from xextang.model.defaults import resolve
from xextang.model.design import Design
from xextang.model.designs import Designs
from xextang.model.link import default_link
from xextang.model.serial import from_json
from xextang.model.spec import Field
from xextang.stations.dims import as_station_data
from xextang.stations.observations import Observations


def check_tile(tile: Tile, model: str, has_free_link: bool, job: Job) -> bool:
    """Raise if the tile's data cannot be fitted, and say whether it is too often 0 for a free log link."""
    job.store.root()
    with room_for(TILE_BYTES), as_task():  # Its fit gives the warnings.
        try:
            cells = as_station_data(data_of(tile, job)[0], job.roles.magnitude, job.roles.crs)
            request = checked_request(
                cells, from_json(model), job.roles, job.recording, "approximate", Settings()
            )
            seen = request.observations
            stated = replace(request.model, angle=False) if seen.radians is None else request.model
            refuse_unknown_covariates(designs := Designs(stated, seen.dataset), seen)
            is_dry = stated.mu.link == "log" and _is_dry(seen)
            if is_dry and not has_free_link:
                resolve(stated, designs, seen)  # It refuses a μ that is not positive.
            return is_dry and has_free_link
        except InputError as error:
            raise InputError(f"In {place_of(tile)}: ", *error.args) from error


def _is_dry(seen: Observations) -> bool:
    # The whole grid has settled that the zero is true.
    seen = replace(seen, quantity=replace(seen.quantity, true_zero=True))
    crude = crude_parameters(seen.magnitudes, None)
    return default_link(Field(), Design("1", seen.dataset), crude["mu"], seen) == "identity"
