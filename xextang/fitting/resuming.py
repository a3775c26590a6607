"""Which fit a checkpoint belongs to."""

from typing import Any

from xextang.engines.base import Settings
from xextang.engines.mcmc.checkpoint import Checkpoint, digest
from xextang.metadata.geometry import positions_of
from xextang.model.design import Designs
from xextang.model.serial import to_json
from xextang.model.spec import Model
from xextang.stations.observations import Observations


def checkpoint_of(
    path: Any, observations: Observations, model: Model, designs: Designs, settings: Settings
) -> Checkpoint:
    """Return the checkpoint at `path`, for this data, this model as it was stated, and these settings."""
    identity = {"data": _data_digest(observations, designs), "model": to_json(model)}
    lengths = {"chains": settings.chains, "draws": settings.draws, "warmup": settings.warmup}
    return Checkpoint(path, identity | lengths)


def _data_digest(observations: Observations, designs: Designs) -> str:
    covariates = [
        values
        for design in designs.values()
        for values in (design.by_station | design.by_year | design.by_both).values()
    ]
    labels = [observations.dataset[dim].values for dim in ("year", "station")]
    positions = positions_of(observations.dataset, observations.geometry), observations.geometry.crs
    return digest(observations.maxima, observations.radians, *positions, *labels, *covariates)
