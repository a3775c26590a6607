"""Maps as Cloud-Optimized GeoTIFFs: which files, bands and georeference, and what may be replaced."""

import itertools
import os
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import rasterio
import xarray as xr
from rasterio.transform import Affine

from xextang.core.errors import InputError, warn
from xextang.core.text import listing
from xextang.gis.cog import SOFTWARE, Layer, write_cogs
from xextang.gis.raster import Chunks, Raster, as_slice, open_raster, spacing
from xextang.metadata.conventions import units_of
from xextang.metadata.geometry import is_lonlat, wrap_longitude

# The mean of 359° and 1° is not 180°, so overviews of these pick a cell instead of averaging.
_CIRCULAR = ("direction_mode", "direction_mean", "season_mode", "season_mean")
_MOST_BANDS = 65_535


def to_geotiff(
    maps: xr.Dataset,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool | None = None,
    progress: bool | None = None,
) -> list[Path]:
    """Write each variable as a Cloud-Optimized GeoTIFF, ``<variable>.tif``.

    The files are float32 and north up, with NaN as nodata, the CRS, the units, and a description for each
    band, such as ``return_period=100 quantile=0.5``. Lazy maps are computed once, chunk by chunk, on the
    active dask client if there is one. Only this process writes, and no file is replaced until all are
    complete, so an interruption or a full disk leaves the earlier maps as they were.

    Parameters
    ----------
    folder
        Made if it does not exist. To write fewer maps, select first: ``maps[["return_level"]]``.
    overwrite
        By default, maps that xextang wrote earlier are replaced, with a warning, and any other file of
        the same name is an error. True replaces any file, quietly; False replaces none.
    progress
        Whether to show a progress bar. By default, in terminals and notebooks.

    Returns
    -------
    list of pathlib.Path
        The files, in the order of the variables.
    """
    if {"point", "station"} & set(maps.dims):
        raise InputError(
            "These results are at points, and a GeoTIFF needs a grid. Predict on xextang.make_grid(...), "
            "or save the points with .to_dataframe().to_csv()."
        )
    raster = open_raster(maps)
    names = _writable(raster)
    rows, columns, transform = _north_up(raster)
    chunks = raster.chunks(raster.dataset[name] for name in names)
    layers, arrays = zip(*(_layer(raster, name, chunks) for name in names), strict=True)
    # One array, so that the variables of a chunk share their work and leave memory together.
    bands = da.concatenate(arrays).rechunk({0: -1})[:, rows][:, :, columns]

    folder = Path(folder).expanduser()
    paths = [folder / f"{name}.tif" for name in names]
    _check_targets(folder, paths, overwrite)
    if raster.crs is None:
        message = "The maps have no CRS, so a GIS cannot place them. Set one with .rio.write_crs()."
        warn(message)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".xextang-", dir=folder) as scratch:
        finished = write_cogs(bands, layers, raster.crs, transform, Path(scratch), progress)
        for source, path in zip(finished, paths, strict=True):
            source.replace(path)
            # A GIS would go on showing the earlier map's statistics and overviews.
            for suffix in (".aux.xml", ".ovr"):
                path.with_name(path.name + suffix).unlink(missing_ok=True)
    return paths


def _writable(raster: Raster) -> list[str]:
    names = [name for name in raster.layers if raster.dataset[name].dtype.kind in "biuf"]
    if not names:
        raise InputError("No variable holds numbers over the grid. Write the result of predict on a raster.")
    others = [name for name, value in raster.dataset.data_vars.items() if name not in names and value.ndim]
    if others:
        message = f"{listing(others)} not written: a GeoTIFF holds only numbers over the grid."
        warn(message)
    folded = [name.casefold() for name in names]
    for name in names:
        if re.search(r'^\.|[\x00-\x1f/\\:*?"<>|]', name) or not 0 < len(name.encode()) <= 240:
            raise InputError(f"The variable {name!r} cannot be a file's name. Rename it.")
        if folded.count(name.casefold()) > 1:
            raise InputError(
                f"{name!r} differs from another variable only in case, as files may not. Rename it."
            )
    return names


def _north_up(raster: Raster) -> tuple[Any, Any, Affine]:
    """The order of rows and of columns that runs south and east, and the transform of that image."""
    if raster.x.ndim > 1:
        raise InputError("The grid is curved, which a GeoTIFF cannot be. Use make_grid, or .to_netcdf().")
    x, y = raster.x.values.astype(float), raster.y.values.astype(float)
    if raster.crs and is_lonlat(raster.crs):
        # A GIS expects −180 to 180. Only a grid that lies across 180° goes beyond it.
        options = (wrap_longitude(x, centre) for centre in (0, 180))
        x = next((lon for lon in options if lon.size == 1 or spacing(np.sort(lon))), x)
    rows, columns = np.argsort(-y), np.argsort(x)
    x, y = x[columns], y[rows]
    width, height = (_cell_size(raster, *axis) for axis in ((x, raster.x.name, 1), (y, raster.y.name, 5)))
    transform = Affine(width, 0, x[0] - width / 2, 0, -height, y[0] + height / 2)
    return as_slice(rows), as_slice(columns), transform


def _cell_size(raster: Raster, centres: np.ndarray, name: object, place_in_transform: int) -> float:
    if centres.size == 1 and raster.geotransform:
        return abs(float(raster.geotransform.split()[place_in_transform]))
    step = spacing(centres)
    if step is None:
        raise InputError(
            f"A GeoTIFF needs two or more evenly spaced cells along {name!r}. "
            "Predict on xextang.make_grid(...), or save these maps with .to_netcdf()."
        )
    return abs(step)


def _label(value: Any) -> str:
    if isinstance(value, np.floating):
        return np.format_float_positional(value, precision=10, fractional=False, trim="-")
    return str(value)


def _layer(raster: Raster, name: str, chunks: Chunks) -> tuple[Layer, da.Array]:
    """A variable's metadata, and its values as (band, y, x)."""
    variable = raster.dataset[name].transpose(..., *raster.dims)
    dims = variable.dims[:-2]
    count = int(np.prod(variable.shape[:-2]))
    if not 0 < count <= _MOST_BANDS:
        raise InputError(f"{name!r} would have {count} bands. Select between 1 and {_MOST_BANDS:,}.")
    labels = ([f"{dim}={_label(value)}" for value in variable[dim].values] for dim in dims)
    descriptions = tuple(" ".join(parts) or name for parts in itertools.product(*labels))
    selected = {
        str(key): _label(coord.values[()])
        for key, coord in variable.coords.items()
        if coord.ndim == 0 and "crs_wkt" not in coord.attrs and key != "spatial_ref"
    }
    notes = {key: raster.dataset.attrs.get(key) for key in ("title", "source")} | variable.attrs
    tags = {key: value for key, value in notes.items() if isinstance(value, str) and key != "grid_mapping"}
    sizes = dict.fromkeys(dims, -1) | dict(zip(raster.dims, chunks, strict=True))
    values = variable.variable.chunk(sizes).data.astype(np.float32).reshape(count, *raster.shape)
    if name in _CIRCULAR[:2]:
        # Just under 360 rounds up to it in float32.
        values = values % np.float32(360)
    blend = name not in _CIRCULAR and variable.dtype.kind == "f" and tags.get("resampling") != "nearest"
    return Layer(descriptions, units_of(variable), tags | selected, "average" if blend else "nearest"), values


def _check_targets(folder: Path, paths: list[Path], overwrite: bool | None) -> None:
    blocked = [path for path in (folder, *folder.parents) if path.exists() and not path.is_dir()]
    if blocked:
        raise InputError(
            f"{str(blocked[0])!r} is a file. Give a folder, which gets a GeoTIFF for each variable."
        )
    existing = [path for path in paths if path.exists()]
    if folders := [path for path in existing if path.is_dir()]:
        raise InputError(
            f"{listing(folders)} is a folder, where a map would go. Move it, or write elsewhere."
        )
    if overwrite or not existing:
        return
    kept = [path for path in existing if overwrite is not None or not _is_ours(path)]
    if kept:
        raise InputError(
            f"{str(folder)!r} already holds {listing(path.name for path in kept)}"
            f"{', which xextang did not write' if overwrite is None else ''}. "
            "Choose another folder, or pass overwrite=True."
        )
    warn(
        f"Replacing the earlier {listing(path.name for path in existing)} in {str(folder)!r}. "
        "Pass overwrite=True to do so quietly, or False to refuse."
    )


def _is_ours(path: Path) -> bool:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as file:
                return file.tags().get("TIFFTAG_SOFTWARE") == SOFTWARE
    except rasterio.errors.RasterioError:
        return False
