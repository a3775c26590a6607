"""`xextang predict`."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask
import pandas as pd
import xarray as xr

from xextang.cli import inputs, options, outputs
from xextang.errors import InputError
from xextang.fitting.result import open_fit
from xextang.fitting.workers import _get_function
from xextang.gis.grid import make_grid
from xextang.gis.raster import open_raster
from xextang.gis.shapes import is_shapes
from xextang.stations.geometry import crs_text, locate, positions_of
from xextang.stations.names import listing

_SHARED = ("return_periods", "year", "draws", "seed")


def run(arguments: Namespace) -> None:
    out, overwrite, suffix = arguments.out, arguments.overwrite, arguments.out.suffix.lower()
    covariates = options.covariates(arguments)
    sources = [arguments.fit, arguments.grid, arguments.region, arguments.points, *covariates.values()]
    on_grid = bool(arguments.grid or arguments.region)
    if not on_grid:
        outputs.check_suffix(out, (*outputs.TABLES, *outputs.VECTORS, *inputs.NETCDF), "Values at points")
    elif suffix in (".tif", ".tiff", ".zarr", *outputs.TABLES, *outputs.VECTORS):
        raise InputError(
            f"Maps cannot be written as {out}. Name a folder, for a GeoTIFF per variable, or a .nc."
        )
    if not on_grid or suffix in inputs.NETCDF:
        outputs.check_targets([out], overwrite, sources)

    fit = inputs.read_fit(arguments.fit)
    where = _grid(arguments, covariates) if on_grid else _points(arguments, covariates)
    with scheduled(arguments.scheduler):
        if suffix in inputs.NETCDF:
            outputs.write(out, _maps(fit, where, arguments).to_netcdf, overwrite)
        elif on_grid:
            maps = _maps(fit, where, arguments)
            outputs.check_targets([out / f"{name}.tif" for name in maps], overwrite, sources)
            write_maps(maps, arguments)
        else:
            outputs.write(out, partial(_save, _table(fit, where, arguments), fit), overwrite)


@contextmanager
def scheduled(scheduler: str | None) -> Iterator[None]:
    """Send all of dask's work to this scheduler."""
    with ExitStack() as stack:
        if scheduler is not None:
            stack.enter_context(dask.config.set(scheduler=_get_function(scheduler, stack)))
        yield


def write_maps(maps: xr.Dataset, arguments: Namespace) -> None:
    paths = maps.extang.to_geotiff(arguments.out, overwrite=arguments.overwrite, progress=arguments.progress)
    for path in paths:
        print(f"Wrote {path}")


def _grid(arguments: Namespace, covariates: dict[str, Any]) -> Any:
    if arguments.grid:
        options.refuse_unused(arguments, ("resolution", "crs"), "with --grid, whose own cells are kept")
        grid = arguments.grid
        return open_raster(grid).dataset.extang.add_covariates(**covariates) if covariates else grid
    if arguments.resolution is None:
        raise InputError("--region needs --resolution, a cell's side in the CRS's units, such as 2000.")
    return make_grid(arguments.region, arguments.resolution, crs=arguments.crs).extang.add_covariates(
        **covariates
    )


def _points(arguments: Namespace, covariates: dict[str, Any]) -> pd.DataFrame | None:
    options.refuse_unused(arguments, ["resolution"], "without --region")
    if arguments.points is None:
        options.refuse_unused(arguments, ("crs", "covariate"), "at the fitted stations")
        return None
    points = inputs.read_points(arguments.points, arguments.crs and crs_text(arguments.crs))
    if covariates:
        added = _as_dataset(points).extang.add_covariates(**covariates)
        points = points.assign(**{name: added[name].values for name in covariates})
    return points


def _as_dataset(points: Any) -> xr.Dataset:
    """Return the points' positions along the dim `point`."""
    if is_shapes(points):
        if (points.geom_type != "Point").any():
            raise InputError("Some of the shapes are not points. Give an area with --region.")
        columns, crs = {"x": points.geometry.x, "y": points.geometry.y}, points.crs
    else:
        columns, crs = dict(points.items()), points.attrs.get("crs")
    variables = {name: ("point", column.to_numpy()) for name, column in columns.items() if name != "point"}
    return xr.Dataset(variables, attrs={"crs": crs})


def _maps(fit: xr.Dataset, where: Any, arguments: Namespace) -> xr.Dataset:
    options.refuse_unused(arguments, ["interval"], "for maps or netCDF, which take --quantiles")
    maps = fit.extang.predict(
        where, **options.given(arguments, *_SHARED, "quantiles", "sectors", "thresholds")
    )
    if unknown := [name for name in arguments.only or () if name not in maps.data_vars]:
        raise InputError(f"--only names {listing(unknown)}. Choose from {listing(maps, 20)}.")
    return maps[arguments.only] if arguments.only else maps


def _table(fit: xr.Dataset, where: Any, arguments: Namespace) -> pd.DataFrame:
    options.refuse_unused(arguments, ("quantiles", "sectors", "only"), "for a table, only for maps or a .nc")
    shared = options.given(arguments, *_SHARED)
    table = fit.extang.table(where, **shared, **options.given(arguments, "interval"))
    if arguments.thresholds:
        chances = fit.extang.predict(where, thresholds=arguments.thresholds, **shared)[
            "exceedance_probability"
        ]
        for threshold, values in zip(arguments.thresholds, chances.values, strict=True):
            table[f"exceedance_probability_{threshold:.15g}"] = values
    table = table.reset_index(drop=where is not None)
    table.attrs = {} if where is None else where.attrs
    return table


def _save(table: Any, fit: xr.Dataset, path: Path) -> None:
    import geopandas

    has_shapes = is_shapes(table)
    if path.suffix.lower() in outputs.TABLES:
        if has_shapes:
            names = ("lon", "lat") if table.crs and table.crs.is_geographic else ("x", "y")
            position = dict(zip(names, table.geometry.get_coordinates().to_numpy().T, strict=True))
            table = pd.DataFrame(table.drop(columns=table.geometry.name))
            table = table.assign(**{name: values for name, values in position.items() if name not in table})
        outputs.save_table(table, path)
        return
    if not has_shapes:
        points, own = _as_dataset(table), open_fit(fit).observations.geometry
        # Bare x and y are in the stations' CRS, as they are for the prediction.
        bare = own.kind == "projected" and not points.attrs["crs"] and "lon" not in points
        located, geometry = locate(points, own.crs if bare else None, "point")
        shapes = geopandas.points_from_xy(*positions_of(located, geometry).T)
        table = geopandas.GeoDataFrame(table, geometry=shapes, crs=geometry.crs)
    # GeoJSON's standard allows longitude and latitude only.
    (table.to_crs(4326) if path.suffix.lower() == ".geojson" and table.crs else table).to_file(path)
