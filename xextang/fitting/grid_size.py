"""A grid that is too large for one process, refused before it is loaded."""

from contextlib import suppress
from functools import partial

import xarray as xr

from xextang.core.errors import InputError
from xextang.core.nested import as_task, held_warnings
from xextang.engines.approximate.limits import refuse_too_large
from xextang.engines.base import Settings
from xextang.stations.dims import along_years
from xextang.stations.ensembles import MEMBER
from xextang.stations.grids import cell_dims, filled_cells, refuse_beyond_memory, without_other_dims
from xextang.stations.observations import StatedRoles


def refuse_large_grid(ds: xr.Dataset, roles: StatedRoles, settings: Settings) -> None:
    """Only filled cells count, so a grid that would be too large if it were full has one year read."""
    if held_warnings() is not None or not isinstance(ds, xr.Dataset) or "station" in ds.dims:
        return
    with as_task():  # The fit gives these warnings.
        dims = cell_dims(grid := along_years(ds, roles.magnitude), roles.crs)
    if not dims or not all(grid.sizes.values()):
        return
    refuse_beyond_memory(grid := without_other_dims(grid, dims))
    years = grid.sizes["year"] * grid.sizes.get(MEMBER, 1)
    refuse = partial(refuse_too_large, years=years, chains=settings.chains, draws=settings.draws)
    with suppress(InputError):
        return refuse(grid.sizes[dims[0]] * grid.sizes[dims[1]])
    one_year, filled = grid.isel({"year": [grid.sizes["year"] // 2], MEMBER: [0]}, missing_dims="ignore"), 1
    with suppress(InputError):  # That year may be empty.
        filled = int(filled_cells(one_year, dims, roles.magnitude).sum())
    return refuse(filled)
