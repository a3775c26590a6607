"""The points and the grid that a command's options name, with their covariates."""

from argparse import Namespace

import dask.array as da
import numpy as np
import xarray as xr

from xextang.cli.flags import given_to, refuse_unused
from xextang.core.errors import InputError
from xextang.gis.export.tables import TABLES
from xextang.gis.grid import grid_around, make_grid
from xextang.gis.raster import INSIDE, open_raster
from xextang.gis.sites.point_file import PointFile, read_points
from xextang.metadata.names import find_variable
from xextang.plot.station_data import site_names
from xextang.posterior.fitted import open_fit
from xextang.posterior.region import is_tiled

GEOTIFF = (".tif", ".tiff")


def refuse_wrong_kind(arguments: Namespace) -> None:
    """Name the right option, where a reader could only say that the file is not its format."""
    for option, wrong, kind, remedy in (
        ("grid", TABLES, "a table", "--points"),
        ("grid", (".geojson", ".shp"), "a vector file", "--region for an area, or --points"),
        ("region", GEOTIFF, "a raster", "--grid"),
        ("points", GEOTIFF, "a raster", "--grid"),
    ):
        if (path := getattr(arguments, option)) and path.suffix.lower() in wrong:
            raise InputError(f"{path} is {kind}, which --{option} does not take. Use {remedy}.")


def with_covariates(sites: xr.Dataset, arguments: Namespace) -> xr.Dataset:
    """Add what --covariate and --relief name. The terrain comes last: it builds on a site's altitude."""
    if arguments.covariate:
        sites = sites.extang.add_covariates(**arguments.covariate)
    if not arguments.relief:
        refuse_unused(arguments, arguments.takes["add_terrain"], "without --relief")
        return sites
    return sites.extang.add_terrain(arguments.relief, **given_to(arguments, "add_terrain"))


def named_points(arguments: Namespace) -> PointFile | None:
    """Return the sites of --points."""
    if not arguments.points:
        return None
    points = read_points(arguments.points, arguments.crs)
    sites = points.sites
    # Messages name a site by this label: its name, or else its row.
    labels = site_names(sites) if "name" in sites else np.arange(1, sites.sizes["point"] + 1)
    return points.with_sites(with_covariates(sites.assign_coords(point=labels), arguments))


def named_grid(fit: xr.Dataset, arguments: Namespace, cells: int) -> xr.Dataset | None:
    """Return the grid of --grid or --region, or one of about `cells` cells around the stations."""
    grid: xr.Dataset | None
    if arguments.grid:
        unused = ["resolution"] if arguments.points else ["resolution", "crs"]
        refuse_unused(arguments, unused, "with --grid, whose own cells are kept")
        grid = open_raster(arguments.grid).dataset
    elif arguments.region:
        if arguments.resolution is None:
            raise InputError("--region needs --resolution, a cell's side in the CRS's units, such as 2000.")
        grid = make_grid(arguments.region, arguments.resolution, crs=arguments.crs)
    elif arguments.relief or arguments.resolution is not None:
        if is_tiled(fit):
            raise InputError("A fit in tiles is mapped at its own cells, or else at --grid or --region.")
        grid = grid_around(open_fit(fit).observations.dataset, cells, arguments.resolution, arguments.crs)
    else:
        return None
    if grid is None:
        return None
    if arguments.relief and not (
        arguments.region or find_variable(grid, "alt") or (arguments.grid and INSIDE in grid)
    ):
        # The relief fills gaps in the altitude on land alone, which keeps the maps off the sea.
        raster = open_raster(grid)
        blank = raster.dims, da.full(raster.shape, np.nan, chunks=raster.chunks([])), {"units": "m"}
        grid = grid.assign(alt=blank).drop_vars(INSIDE, errors="ignore")
    return with_covariates(grid, arguments)


def named_sites(
    fit: xr.Dataset, arguments: Namespace, cells: int | None
) -> tuple[xr.Dataset | None, PointFile | None]:
    """Return where to predict (None is the fit's own sites), and any points. No `cells` means no grid."""
    if arguments.points:
        refuse_unused(arguments, ["resolution"], "with --points")
    if points := named_points(arguments):
        return points.sites, points
    grid = None if cells is None else named_grid(fit, arguments, cells)
    if grid is None:
        refuse_unused(
            arguments, ("resolution", "crs", "covariate", "relief", "bathymetry"), "at the fitted stations"
        )
    return grid, None
