"""The user's points: read from a table or a vector file, and written back with their results."""

from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.paths import existing_path, is_vector_file
from xextang.core.text import listing
from xextang.gis.shapes import open_shapes
from xextang.metadata.geometry import LONLAT, crs_text
from xextang.metadata.names import role_of
from xextang.readers.layouts import read_variables
from xextang.readers.positions import station_sheets
from xextang.readers.roles import Roles, find_roles
from xextang.readers.variables import ColumnReader, Spelling
from xextang.readers.vocabulary import POSITION_ROLES


def read_points(path: Path, crs: Any) -> xr.Dataset:
    """Return the sites along the dim `point`, with the units of their covariates."""
    crs = None if crs is None else crs_text(crs)
    return _read_shapes(path, crs) if is_vector_file(path) else _read_table(path, crs)


def label_results(results: xr.Dataset, points: xr.Dataset) -> xr.Dataset:
    """Return results with the points' own columns as coordinates."""
    _refuse_taken(points, results.data_vars)
    return results.assign_coords(
        {name: v for name, v in points.variables.items() if name not in results.variables}
    )


def join_results(results: pd.DataFrame, points: xr.Dataset) -> pd.DataFrame:
    """Return the points' own columns, followed by the results."""
    own = pd.DataFrame({name: variable.values for name, variable in points.variables.items()})
    repeated = own.columns.intersection(["name", "lon", "lat", "x", "y"])
    results = results.reset_index(drop=True).drop(columns=repeated, errors="ignore")
    _refuse_taken(points, results.columns)
    return pd.concat([own, results], axis=1)


def _refuse_taken(points: xr.Dataset, names: Any) -> None:
    if taken := [name for name in names if name in points.variables]:
        raise InputError(f"The points already have the column {listing(taken)}. Drop or rename it.")


def _read_shapes(path: Path, crs: str | None) -> xr.Dataset:
    shapes = open_shapes(path)
    if shapes.crs is not None:
        if crs is not None:
            raise InputError(f"{path} has its own CRS. Leave --crs out.")
        crs = crs_text(shapes.crs)
    if ((shapes.geom_type != "Point") | shapes.geometry.is_empty).any():
        raise InputError(f"Some shapes in {path} are not points. Give an area with --region.")
    axes = ("lon", "lat") if crs == LONLAT else ("x", "y")
    # The geometry overrules columns of positions, which go stale when a point is moved.
    # X goes as well as x, because a GeoPackage cannot hold both.
    columns = {
        name: column
        for name, column in shapes.drop(columns=shapes.geometry.name).items()
        if name.casefold() not in axes and not (crs and role_of(name) in ("lon", "lat"))
    }
    columns |= dict(zip(axes, (shapes.geometry.x, shapes.geometry.y), strict=True))
    variables = {name: ("point", column.to_numpy()) for name, column in columns.items()}
    return xr.Dataset(variables, attrs={"crs": None if axes[0] == "lon" else crs})


def _read_table(path: Path, crs: str | None) -> xr.Dataset:
    """Read a table however it was saved, as `read_table` does."""
    sheet, *others = station_sheets(existing_path(path))
    if others or not len(sheet.lines):
        raise InputError(f"{path} must hold one table, with a row for each point.")
    found = find_roles(sheet, {})
    index = {name: at for name, at in found.index.items() if name in ("station", "name", *POSITION_ROLES)}
    reader = ColumnReader(sheet, Roles(found.headings, index), Spelling())
    ids = reader.stations() if "station" in index else pd.Categorical(np.zeros(len(sheet.lines)))
    records = read_variables(reader, ids)
    has_ids = index.get("station") not in (None, index.get("name"))
    columns = ({sheet.names[index["station"]] or "id": ids} if has_ids else {}) | records.values
    variables = {
        name: ("point", np.asarray(values), records.attrs.get(name)) for name, values in columns.items()
    }
    return xr.Dataset(variables, attrs={"crs": crs})


def save_layer(table: pd.DataFrame, path: Path, crs: str | None) -> None:
    """Save a table of results as points, in a GeoPackage or GeoJSON. `crs` is that of its x and y."""
    # Each point goes where it was predicted: x and y win if they have a CRS.
    x, y = "x", "y"
    if {"lon", "lat"} <= set(table) and not (crs and {x, y} <= set(table)):
        x, y, crs = "lon", "lat", LONLAT
    layer = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table[x], table[y]), crs=crs)
    layer = layer.to_crs(LONLAT) if crs else layer
    try:
        layer.to_file(path)
    except RuntimeError as error:
        raise InputError(
            f"{path.name} cannot be written ({error}). Rename that column, or write a .csv."
        ) from None
