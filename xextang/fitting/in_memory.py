"""A fit that one process holds whole."""

import xarray as xr

from xextang.core.errors import Argument, ConvergenceWarning, warn
from xextang.core.history import stamped
from xextang.engines.base import Settings
from xextang.fitting.estimate import estimate
from xextang.fitting.grid_size import refuse_large_grid
from xextang.fitting.lone_values import LoneValues, with_effect_of_lone_values
from xextang.fitting.methods import Method
from xextang.fitting.request import checked_request
from xextang.fitting.sectors import sectors_to_fit, with_sectors, without_earlier_sectors
from xextang.gis.cf import described
from xextang.model.spec import Model
from xextang.posterior import latest
from xextang.posterior.exceedances import warn_of_contradictions
from xextang.posterior.fitted import Fitted, open_fit
from xextang.stations.as_recorded import Recording
from xextang.stations.checks.sector_directions import refuse_lost_directions
from xextang.stations.dims import as_station_data
from xextang.stations.grids import IN_WHOLE
from xextang.stations.observations import StatedRoles


def fit_in_memory(
    ds: xr.Dataset,
    model: Model | None,
    roles: StatedRoles,
    recording: Recording,
    method: Method,
    settings: Settings,
) -> tuple[xr.Dataset, Fitted]:
    """Return the fit, as a Dataset and opened, after any warnings about it."""
    magnitude, angle, crs = roles
    refuse_large_grid(ds, roles, settings)
    stations = without_earlier_sectors(as_station_data(ds, magnitude, crs))
    refuse_lost_directions(stations, angle if getattr(model, "angle", True) else False)
    request = checked_request(stations, model, roles, recording, method, settings)
    refuse_lost_directions(request.observations.dataset, request.observations.angle_name or False)
    sectors = sectors_to_fit(request.observations, stations, as_they_are=recording.exclude is False)
    before = latest.snapshot(ds)
    result, complaint = estimate(request)
    result = with_effect_of_lone_values(result, request)
    if sectors is not None:
        result = with_sectors(result, sectors, progress=settings.progress)
    result = stamped(described(result, "A fit by xextang"))
    latest.remember(ds, before, result)
    if complaint:
        warn(*complaint, category=ConvergenceWarning)
    fitted = open_fit(result)
    if fitted.trend and not fitted.trend.added:
        remedy = " Give no model, or add ", Argument("mu", " + ".join(fitted.trend.terms)), " to it."
        if IN_WHOLE[0] in ds.coords:  # The rest of the grid may have no trend.
            remedy = " Let the trend vary in space, with ", Argument("varying", "year"), " in mu's Field."
        warn(fitted.climate()["trend"], *remedy)
    if spread := fitted.spread:
        warn(spread.in_words(), *spread.remedy())
    if lone := LoneValues.of(fitted):
        warn(*lone.message())
    warn_of_contradictions(fitted)
    return result, fitted
