"""`xextang predict`."""

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.cli import outputs, places
from xextang.cli.flags import given, given_to, refuse_unused
from xextang.cli.signatures import parameters
from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.core.workers import scheduled
from xextang.gis.export.netcdf import save_netcdf
from xextang.gis.export.tables import TABLES, VECTORS, as_layer, save_shapes, save_table
from xextang.gis.sites.point_file import PointFile
from xextang.plot.station_data import site_names
from xextang.posterior.files import NETCDF, read_fit
from xextang.posterior.fitted import open_fit
from xextang.posterior.region import is_tiled
from xextang.prediction.arguments import interval_bounds
from xextang.prediction.attribution import attribution_table
from xextang.prediction.design_wind import code_of, design_table, design_values, leading_period
from xextang.prediction.drawing.by_type import predictor_of
from xextang.prediction.maps import predicted
from xextang.prediction.reach import length_units
from xextang.prediction.sectors.factor_table import factor_table
from xextang.report.terminal import attribution_text, design_text, levels_text
from xextang.stations.grids import is_grid

_ROWS = (*TABLES, *VECTORS)
# The functions that take the place of `predict`, and the flag that asks for each.
_KINDS = {"factors": "factors", "change": "change", "attribute": "counterfactual"}
_CELLS = 50_000
_OF_DESIGN = ("height", "terrain", "result_units")
# Maps up to this size are computed once for all the files that they go to.
_KEPT_BYTES = 1e9


def run(arguments: Namespace) -> None:
    out = arguments.out
    places.refuse_wrong_kind(arguments)
    suffix = None if out is None else out.suffix.lower()
    as_rows = suffix is None or suffix in _ROWS
    if ((arguments.grid or arguments.region) and as_rows) or suffix in (*places.GEOTIFF, ".zarr"):
        what = f"written as {out}" if out else "printed"
        raise InputError(f"Maps cannot be {what}. Name a folder, for a GeoTIFF per variable, or a .nc.")
    _refuse_misfits(arguments, as_rows)
    if suffix in (*_ROWS, *NETCDF):
        outputs.check_targets([out], arguments)

    fit = read_fit(arguments.fit)
    if given(arguments, *_OF_DESIGN):
        code_of(open_fit(fit, lazily=True))
    resampling = {} if as_rows or suffix in NETCDF else _resampling(fit, arguments)
    arguments = Namespace(**vars(arguments) | dict.fromkeys(resampling))
    where, points = places.named_sites(fit, arguments, None if as_rows else _CELLS)
    if as_rows or points or (where is None and not _is_gridded(fit)):
        refuse_unused(arguments, ("arrows", "zonal", *_of_geotiffs(arguments)), "for values at points")
        if out is not None:
            outputs.check_suffix(out, (*_ROWS, *NETCDF), "Values at points")
    with scheduled(arguments.scheduler):
        if as_rows:
            _give_table(fit, points, arguments)
        else:
            design = _design(fit, arguments)
            maps = _with_winds(fit, where, arguments, design) if design else _maps(fit, where, arguments)
            _write_layers(points.label(maps) if points else maps, arguments, resampling)


def _is_gridded(fit: xr.Dataset) -> bool:
    return is_grid(fit) or is_tiled(fit)


def _refuse_misfits(arguments: Namespace, as_rows: bool) -> None:
    takes = arguments.takes
    for kind, flag in _KINDS.items():
        if getattr(arguments, flag) is not None:
            others = takes["predict"] - takes[kind] - ({"return_periods"} if kind == "factors" else set())
            refuse_unused(arguments, (*others, *_OF_DESIGN, "arrows"), f"with --{flag}")
        else:
            refuse_unused(arguments, takes[kind] - takes["predict"], f"without --{flag}")
    if arguments.factors and len(arguments.return_periods or ()) > 1:
        raise InputError("--factors takes one return period. Give one, as in --return-periods 50.")
    if as_rows:
        others = takes["predict"] - takes["table"] - {"thresholds"}
        refuse_unused(arguments, (*others, "only", "change"), "for a table, only for maps or a .nc")
        for moment in given(arguments, "covariates", "factual", "counterfactual").values():
            if isinstance(moment, dict) and any(isinstance(value, list) for value in moment.values()):
                raise InputError("A table is for one climate. Give one value, or write maps or a .nc.")
    else:
        others = takes["table"] - takes["predict"]
        refuse_unused(arguments, others, "for maps or netCDF, which take --quantiles")
    if not arguments.arrows:
        refuse_unused(arguments, takes["arrows"], "without --arrows")


def _resampling(fit: xr.Dataset, arguments: Namespace) -> dict[str, Any]:
    """Return --crs and --resolution where they shape the GeoTIFFs, and not a new grid to predict on."""
    on_own_grid = _is_gridded(fit) and not given(arguments, "points", "region", "relief", "resolution")
    return given(arguments, "crs", "resolution") if arguments.grid or on_own_grid else {}


def _of_geotiffs(arguments: Namespace) -> set[str]:
    return arguments.takes["to_geotiff"] - {"overwrite", "progress"}


def _maps(fit: xr.Dataset, where: xr.Dataset | None, arguments: Namespace, **more: Any) -> xr.Dataset:
    if arguments.factors:
        more |= {"return_period": arguments.return_periods[0]} if arguments.return_periods else {}
        return fit.extang.factors(where, **given_to(arguments, "factors"), **more)
    if arguments.counterfactual is not None:
        settings = given_to(arguments, "attribute") | more
        return fit.extang.attribute(where, counterfactual=arguments.counterfactual, **settings)
    if arguments.change:
        start, end = arguments.change
        return fit.extang.change(where, start=start, end=end, **given_to(arguments, "change"))
    return fit.extang.predict(where, **given_to(arguments, "predict"))


def _with_winds(
    fit: xr.Dataset, where: xr.Dataset | None, arguments: Namespace, design: dict[str, Any]
) -> xr.Dataset:
    """Return the maps of `predict` and of `design_wind`, which share each tile's kriging."""
    fitted = open_fit(fit, lazily=where is not None)
    predictor = predictor_of(fitted, **given(arguments, "draws", "seed"))
    maps = predicted(fitted, predictor, where, **given_to(arguments, "predict"))
    winds = design_values(fitted, where, predictor=predictor, **design)[0]
    return maps.assign({name: one.variable for name, one in winds.items() if name not in maps})


def _design(fit: xr.Dataset, arguments: Namespace) -> dict[str, Any]:
    """Return the arguments of `design_wind`, or none where it is not given."""
    fitted = open_fit(fit, lazily=True)
    if given(arguments, *_KINDS.values()) or not fitted.observations.quantity.code:
        return {}
    periods = arguments.return_periods
    return given_to(arguments, "design_wind") | {
        "return_period": leading_period(code_of(fitted), periods) if periods else None,
        "units": arguments.result_units or fitted.observations.units,
    }


def write_maps(maps: xr.Dataset, folder: Path, **settings: Any) -> None:
    for path in maps.extang.to_geotiff(folder, **settings):
        print(f"Wrote {path}")


def _write_layers(maps: xr.Dataset, arguments: Namespace, resampling: dict[str, Any]) -> None:
    """Write maps as GeoTIFFs in a folder, or as netCDF, with the vector layers that were asked for."""
    out, overwrite = arguments.out, arguments.overwrite
    one_file = out.suffix.lower() in NETCDF
    if one_file:
        refuse_unused(arguments, _of_geotiffs(arguments), "for netCDF")
    if unknown := [name for name in arguments.only or () if name not in maps.data_vars]:
        raise InputError(f"--only names {listing(unknown)}. Choose from {listing(maps, 20)}.")
    if arguments.arrows and "direction_mode" not in maps:
        raise InputError("--arrows needs a fit with a direction. Leave it out.")
    names = arguments.only or list(maps.data_vars)
    homes = {
        name: out.with_name(f"{out.stem}_{name}.gpkg") if one_file else out / f"{name}.gpkg"
        for name in ("arrows", "zonal")
    }
    vectors = {name: homes[name] for name in given(arguments, *homes)}
    rasters = [] if one_file or arguments.split_bands else [out / f"{name}.tif" for name in names]
    outputs.check_targets([*rasters, *vectors.values()], arguments)

    if vectors and maps[names].nbytes < _KEPT_BYTES:
        maps = maps.assign(maps[names].compute().data_vars)
    layers = {}
    if arguments.zonal:
        layers["zonal"] = maps[names].extang.zonal(arguments.zonal)
    if arguments.arrows:
        layers["arrows"] = maps.extang.arrows(**given_to(arguments, "arrows"))
    if one_file:
        outputs.write(out, partial(save_netcdf, maps[names], progress=arguments.progress), overwrite)
    else:
        write_maps(maps[names], out, **given_to(arguments, "to_geotiff"), **resampling)
    for name, layer in layers.items():
        outputs.write(vectors[name], partial(save_shapes, layer), overwrite)
    left = [path for name, path in homes.items() if name not in vectors and path.exists()]
    if overwrite and left:
        warn(f"{listing(left)} stays as an earlier run wrote it. Delete it, or write it again.")


def _give_table(fit: xr.Dataset, points: PointFile | None, arguments: Namespace) -> None:
    if points is None and _is_gridded(fit) and given(arguments, "factors", "thresholds", "counterfactual"):
        raise InputError("On a grid these results are maps. Name a folder or a .nc, or give --points.")
    out, observations = arguments.out, open_fit(fit, lazily=True).observations
    to_layer = out is not None and out.suffix.lower() in VECTORS
    where = points.sites if points else None
    results, wind = _table(fit, where, arguments, wide=to_layer), None
    if design := _design(fit, arguments):
        fitted = open_fit(fit, lazily=where is not None)
        wind = design_table(where, *design_values(fitted, where, **design, on_own_grid=False))
    if out is None:
        labels = results.reset_index().filter(["sector"] if points else ["station", "name", "sector"])
        if points:
            labels.insert(0, "site", np.repeat(site_names(points.sites), len(results) // len(points.columns)))
        if arguments.counterfactual is not None:
            print(attribution_text(results, labels))
            return
        print(levels_text(results, labels, observations.quantity, length_units(observations)))
        if wind is not None:
            print(f"\n{design_text(wind, labels)}")
        return
    if wind is not None:
        attrs = results.attrs
        results = pd.concat([results, wind.drop(columns=results.columns, errors="ignore")], axis=1)
        results.attrs = attrs
    table = points.join(results) if points else results.reset_index()
    save = partial(save_shapes, as_layer(table, results)) if to_layer else partial(save_table, table)
    outputs.write(out, save, arguments.overwrite)


def _table(fit: xr.Dataset, where: xr.Dataset | None, arguments: Namespace, wide: bool) -> pd.DataFrame:
    interval = given(arguments, "interval").get("interval", parameters("table")["interval"].default)
    if arguments.counterfactual is not None:
        return attribution_table(_maps(fit, where, arguments, quantiles=interval_bounds(interval)), interval)
    if arguments.factors:
        factors = _maps(fit, where, arguments, quantiles=interval_bounds(interval))
        return factor_table(factors, interval, wide=wide)
    table = fit.extang.table(where, **given_to(arguments, "table"))
    if arguments.thresholds:
        chances = _maps(fit, where, arguments)["exceedance_probability"].values
        for level, chance in zip(arguments.thresholds, chances, strict=True):
            table[f"exceedance_probability_{level:.15g}"] = chance
    return table
