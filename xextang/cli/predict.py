"""`xextang predict`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import dask
import pandas as pd
import xarray as xr

from xextang.cli import inputs, options, outputs, points
from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.core.workers import scheduler_function
from xextang.gis.grid import make_grid
from xextang.gis.raster import open_raster

_GEOTIFF = (".tif", ".tiff")
_SHARED = ("return_periods", "year", "draws", "seed")


def run(arguments: Namespace) -> None:
    out, overwrite, suffix = arguments.out, arguments.overwrite, arguments.out.suffix.lower()
    covariates = options.covariates(arguments)
    sources = [arguments.fit, arguments.grid, arguments.region, arguments.points, *covariates.values()]
    on_grid = bool(arguments.grid or arguments.region)
    if not on_grid:
        outputs.check_suffix(out, (*outputs.TABLES, *outputs.VECTORS, *inputs.NETCDF), "Values at points")
    elif suffix in (*_GEOTIFF, ".zarr", *outputs.TABLES, *outputs.VECTORS):
        raise InputError(
            f"Maps cannot be written as {out}. Name a folder, for a GeoTIFF per variable, or a .nc."
        )
    if not on_grid or suffix in inputs.NETCDF:
        outputs.check_targets([out], overwrite, sources)

    _refuse_wrong_kind(arguments)
    fit = inputs.read_fit(arguments.fit)
    where = _where(arguments, covariates)
    with scheduled(arguments.scheduler):
        if suffix in inputs.NETCDF:
            outputs.write(out, _maps(fit, where, arguments).to_netcdf, overwrite)
        elif on_grid:
            maps = _maps(fit, where, arguments)
            outputs.check_targets([out / f"{name}.tif" for name in maps], overwrite, sources)
            write_maps(maps, arguments)
        else:
            crs = None if where is None else where.attrs.get("crs")
            save = outputs.save_table if suffix in outputs.TABLES else partial(points.save_layer, crs=crs)
            outputs.write(out, partial(save, _table(fit, where, arguments)), overwrite)


@contextmanager
def scheduled(scheduler: str | None) -> Iterator[None]:
    """Send all of dask's work to this scheduler."""
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(dask.config.set(scheduler=scheduler_function(scheduler, stack)))
        yield


def write_maps(maps: xr.Dataset, arguments: Namespace) -> None:
    paths = maps.extang.to_geotiff(arguments.out, overwrite=arguments.overwrite, progress=arguments.progress)
    for path in paths:
        print(f"Wrote {path}")


def _refuse_wrong_kind(arguments: Namespace) -> None:
    """Name the right option, where a reader could only say that the file is not its format."""
    for option, wrong, kind, remedy in (
        ("grid", outputs.TABLES, "a table", "--points"),
        ("grid", (".geojson", ".shp"), "a vector file", "--region for an area, or --points"),
        ("region", _GEOTIFF, "a raster", "--grid"),
        ("points", _GEOTIFF, "a raster", "--grid"),
    ):
        if (path := getattr(arguments, option)) and path.suffix.lower() in wrong:
            raise InputError(f"{path} is {kind}, which --{option} does not take. Use {remedy}.")


def _where(arguments: Namespace, covariates: dict[str, Any]) -> xr.Dataset | None:
    if arguments.region:
        if arguments.resolution is None:
            raise InputError("--region needs --resolution, a cell's side in the CRS's units, such as 2000.")
        sites = make_grid(arguments.region, arguments.resolution, crs=arguments.crs)
    elif arguments.grid:
        options.refuse_unused(arguments, ("resolution", "crs"), "with --grid, whose own cells are kept")
        sites = open_raster(arguments.grid).dataset
    elif arguments.points:
        options.refuse_unused(arguments, ["resolution"], "with --points")
        sites = points.read_points(arguments.points, arguments.crs)
    else:
        options.refuse_unused(arguments, ("resolution", "crs", "covariate"), "at the fitted stations")
        return None
    return sites.extang.add_covariates(**covariates) if covariates else sites


def _maps(fit: xr.Dataset, where: Any, arguments: Namespace) -> xr.Dataset:
    options.refuse_unused(arguments, ["interval"], "for maps or netCDF, which take --quantiles")
    wanted = options.given(arguments, *_SHARED, "quantiles", "sectors", "thresholds")
    maps = fit.extang.predict(where, **wanted)
    if unknown := [name for name in arguments.only or () if name not in maps.data_vars]:
        raise InputError(f"--only names {listing(unknown)}. Choose from {listing(maps, 20)}.")
    maps = maps[arguments.only] if arguments.only else maps
    return points.label_results(maps, where) if arguments.points else maps


def _table(fit: xr.Dataset, where: Any, arguments: Namespace) -> pd.DataFrame:
    options.refuse_unused(arguments, ("quantiles", "sectors", "only"), "for a table, only for maps or a .nc")
    shared = options.given(arguments, *_SHARED)
    table = fit.extang.table(where, **shared, **options.given(arguments, "interval"))
    if arguments.thresholds:
        maps = fit.extang.predict(where, thresholds=arguments.thresholds, **shared)
        for level, chances in zip(arguments.thresholds, maps["exceedance_probability"].values, strict=True):
            table[f"exceedance_probability_{level:.15g}"] = chances
    return table.reset_index() if where is None else points.join_results(table, where)
