"""`xextang predict`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xextang.cli import factors, inputs, options, outputs, places, points
from xextang.cli.tables import print_levels
from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.plot.records import site_names
from xextang.posterior.result import open_fit
from xextang.prediction.reach import length_units
from xextang.stations.grids import is_grid

_ROWS = (*outputs.TABLES, *outputs.VECTORS)
_LAYERS = ("arrows", "spacing", "zonal")
_CELLS = 50_000
# Maps up to this size are computed once for all the files that they go to.
_KEPT_BYTES = 1e9


def run(arguments: Namespace) -> None:
    out = arguments.out
    places.refuse_wrong_kind(arguments)
    _refuse_misfits(arguments)
    suffix = None if out is None else out.suffix.lower()
    as_rows = suffix is None or suffix in _ROWS
    if ((arguments.grid or arguments.region) and as_rows) or suffix in (*places.GEOTIFF, ".zarr"):
        what = f"written as {out}" if out else "printed"
        raise InputError(f"Maps cannot be {what}. Name a folder, for a GeoTIFF per variable, or a .nc.")
    if suffix in (*_ROWS, *inputs.NETCDF):
        outputs.check_targets([out], arguments.overwrite, options.input_files(arguments))

    fit = inputs.read_fit(arguments.fit)
    where = places.named_sites(fit, arguments, None if as_rows else _CELLS)
    on_grid = not arguments.points and (where is not None or is_grid(fit))
    if as_rows or not on_grid:
        options.refuse_unused(arguments, (*_LAYERS, "styles", "split_bands"), "for values at points")
        if out is not None:
            outputs.check_suffix(out, (*_ROWS, *inputs.NETCDF), "Values at points")
    with places.scheduled(arguments.scheduler):
        if as_rows:
            _give_table(fit, where, arguments)
        else:
            _write_layers(_maps(fit, where, arguments), arguments)


def _refuse_misfits(arguments: Namespace) -> None:
    if arguments.factors:
        options.refuse_unused(arguments, ("thresholds", "sectors", "arrows"), "with --factors")
        if len(arguments.return_periods or ()) > 1:
            raise InputError("--factors takes one return period. Give one, as in --return-periods 50.")
    else:
        options.refuse_unused(arguments, ["group"], "without --factors")
    if arguments.change:
        options.refuse_unused(arguments, ("thresholds", "sectors", "arrows", "year"), "with --change")
    if not arguments.arrows:
        options.refuse_unused(arguments, ["spacing"], "without --arrows")


def write_maps(maps: xr.Dataset, folder: Path, **settings: Any) -> None:
    for path in maps.extang.to_geotiff(folder, **settings):
        print(f"Wrote {path}")


def _write_layers(maps: xr.Dataset, arguments: Namespace) -> None:
    """Write maps as GeoTIFFs in a folder, or as netCDF, with the vector layers that were asked for."""
    out, overwrite = arguments.out, arguments.overwrite
    one_file = out.suffix.lower() in inputs.NETCDF
    if one_file:
        options.refuse_unused(arguments, ("styles", "split_bands"), "for netCDF")
    if unknown := [name for name in arguments.only or () if name not in maps.data_vars]:
        raise InputError(f"--only names {listing(unknown)}. Choose from {listing(maps, 20)}.")
    if arguments.arrows and "direction_mode" not in maps:
        raise InputError("--arrows needs a fit with a direction. Leave it out.")
    names = arguments.only or list(maps.data_vars)
    homes = {
        name: out.with_name(f"{out.stem}_{name}.gpkg") if one_file else out / f"{name}.gpkg"
        for name in ("arrows", "zonal")
    }
    vectors = {name: homes[name] for name in options.given(arguments, *homes)}
    rasters = [] if one_file or arguments.split_bands else [out / f"{name}.tif" for name in names]
    outputs.check_targets([*rasters, *vectors.values()], overwrite, options.input_files(arguments))

    if vectors and maps[names].nbytes < _KEPT_BYTES:
        maps = maps.assign(maps[names].compute().data_vars)
    layers = {}
    if arguments.zonal:
        layers["zonal"] = maps[names].extang.zonal(arguments.zonal)
    if arguments.arrows:
        layers["arrows"] = maps.extang.arrows(arguments.spacing)
    if one_file:
        outputs.write_netcdf(out, maps[names], overwrite, arguments.progress)
    else:
        write_maps(
            maps[names], out, **options.given(arguments, "styles", "split_bands", "overwrite", "progress")
        )
    for name, layer in layers.items():
        outputs.write(vectors[name], partial(outputs.save_shapes, layer), overwrite)
    if overwrite and (
        left := [path for name, path in homes.items() if name not in vectors and path.exists()]
    ):
        warn(f"{listing(left)} stays as an earlier run wrote it. Delete it, or write it again.")


def _maps(fit: xr.Dataset, where: Any, arguments: Namespace) -> xr.Dataset:
    options.refuse_unused(arguments, ["interval"], "for maps or netCDF, which take --quantiles")
    wanted = options.scenario(arguments) | options.given(arguments, "quantiles")
    if arguments.factors:
        maps = fit.extang.factors(where, **wanted, **factors.settings(arguments))
    elif arguments.change:
        start, end = map(_time, arguments.change)
        maps = fit.extang.change(
            where, start=start, end=end, **wanted, **options.given(arguments, "return_periods")
        )
    else:
        maps = fit.extang.predict(
            where, **wanted, **options.given(arguments, "return_periods", "sectors", "thresholds")
        )
    return _labelled(maps, where) if arguments.points else maps


def _labelled(results: xr.Dataset, where: xr.Dataset) -> xr.Dataset:
    numbered = results.assign_coords(point=range(where.sizes["point"]))
    return points.label_results(numbered, where.drop_vars("point"))


def _time(text: str) -> float | dict[str, float]:
    """Return a year, or covariates along year from "warming=2" or "warming=2,year=2050"."""
    if "=" not in text:
        return options.number(text, "--change")
    pairs = [part.partition("=")[::2] for part in text.split(",")]
    return options.numbers_by_name(pairs, "--change")


def _give_table(fit: xr.Dataset, where: xr.Dataset | None, arguments: Namespace) -> None:
    unused = ("quantiles", "sectors", "only", "change")
    options.refuse_unused(arguments, unused, "for a table, only for maps or a .nc")
    if where is None and is_grid(fit) and (arguments.factors or arguments.thresholds):
        raise InputError("On a grid these results are maps. Name a folder or a .nc, or give --points.")
    out, observations = arguments.out, open_fit(fit).observations
    as_layer = out is not None and out.suffix.lower() in outputs.VECTORS
    by_sector = None
    if not arguments.factors:
        results = _table(fit, where, arguments)
    elif as_layer:
        results = factors.side_by_side(*factors.tables(fit, where, arguments))
    else:
        results, by_sector = factors.tables(fit, where, arguments)
    if where is None:
        table = results.reset_index()
    else:
        table = (
            points.join_results(results, where.drop_vars("point"))
            if out
            else results.assign(site=site_names(where))
        )
    if by_sector is not None:
        table = factors.in_rows(table, by_sector)

    if out is None:
        labels = ["station", "name"] if where is None else ["site"]
        print_levels(
            table, table.filter([*labels, "sector"]), observations.quantity, length_units(observations)
        )
    else:
        crs = observations.geometry.crs if where is None else where.attrs.get("crs")
        save = partial(points.save_layer, crs=crs) if as_layer else outputs.save_table
        outputs.write(out, partial(save, table), arguments.overwrite)


def _table(fit: xr.Dataset, where: Any, arguments: Namespace) -> pd.DataFrame:
    wanted = options.scenario(arguments) | options.given(arguments, "return_periods")
    table = fit.extang.table(where, **wanted, **options.given(arguments, "interval"))
    if arguments.thresholds:
        maps = fit.extang.predict(where, thresholds=arguments.thresholds, **wanted)
        for level, chances in zip(arguments.thresholds, maps["exceedance_probability"].values, strict=True):
            table[f"exceedance_probability_{level:.15g}"] = chances
    return table
