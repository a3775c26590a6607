"""Covariates from maps, at stations and on grids."""

import uuid
from numbers import Real
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from xextang.core.errors import InputError, warn
from xextang.core.paths import is_path
from xextang.gis.raster import BAND, open_raster
from xextang.gis.resampling import METHODS, RasterSampler
from xextang.gis.shapes import is_shapes, open_shapes
from xextang.gis.sites import INSIDE
from xextang.metadata.conventions import km_per_unit, place
from xextang.metadata.geometry import Floats, locate, positions_of
from xextang.metadata.names import role_of


def add_covariates(ds: xr.Dataset, /, **covariates: Any) -> xr.Dataset:
    """Add covariates from maps to stations, points or a grid, as `make_grid` does for its cells.

    Parameters
    ----------
    **covariates
        Each name takes one of these, and replaces a variable of the same name:

        - a raster in any CRS (file, DataArray or Dataset), read at each site. It is interpolated
          bilinearly, unless it holds classes: text, CF flags, or at most 64 whole-number codes. To choose,
          pass ``(raster, "bilinear")`` or ``(raster, "nearest")``;
        - points, lines or polygons (file, GeoDataFrame or GeoSeries), giving the distance to the nearest
          in km; for polygons, to the boundary of their union;
        - a number, the same everywhere.

    Returns
    -------
    xarray.Dataset
        A copy with the new variables. A station that a raster does not cover gets NaN, with a warning.

    Examples
    --------
    >>> import xextang
    >>> stations = xextang.demo.stations().extang.add_covariates(coast=xextang.demo.outline())
    >>> stations["coast"].attrs["units"]
    'km'
    """
    dim = next((dim for dim in ("station", "point") if dim in ds.dims), None)
    if dim is None:
        return _add_to_grid(ds, covariates)
    located, geometry = locate(ds, dim=dim)
    x, y = positions_of(located, geometry).T
    result = ds.copy()
    for name, source in covariates.items():
        sampler = _sampler(ds, name, source, geometry.crs, geometry.km_per_unit)
        values = sampler(x, y)
        if pd.isna(values).any():
            warn(
                f"The raster for {name!r} has no value at {place(ds[dim].copy(data=pd.isna(values)))}, which "
                "gets NaN. Check its extent, nodata and CRS; then fill the value or leave the site out."
            )
        variable = {name: (dim, values, sampler.attrs)}
        result = result.assign(variable) if name in ds.data_vars else result.assign_coords(variable)
    return result


class _Constant:
    dtype = np.dtype(float)

    def __init__(self, value: float) -> None:
        self.value = value
        self.attrs: dict[str, Any] = {}

    def __call__(self, x: Floats, y: Floats) -> Floats:
        return np.full(x.size, self.value)


def _sampler(ds: xr.Dataset, name: str, source: Any, crs: str | None, km_per_unit: float) -> Any:
    """A function of positions in `crs`, with the `dtype` and `attrs` of its values."""
    if name in (*ds.dims, INSIDE, BAND, "spatial_ref") or role_of(name) in ("lon", "lat", "x", "y"):
        raise InputError(
            f"{name!r} is the name of a position, a dim or the mask. Give the covariate another."
        )
    if isinstance(source, Real):
        return _Constant(float(source))
    if is_shapes(source):
        from xextang.gis.distance import ShapeDistance

        return ShapeDistance(open_shapes(source), name, crs, km_per_unit)
    method = None
    if isinstance(source, tuple) and len(source) == 2 and isinstance(source[1], str):
        source, method = source
        if method not in METHODS:
            raise InputError(f"{method!r} is no way to resample {name!r}. Use 'bilinear' or 'nearest'.")
    if not (is_path(source) or isinstance(source, xr.DataArray | xr.Dataset)):
        raise InputError(
            f"The covariate {name!r} is a {type(source).__name__}. Give a raster, shapes or a number."
        )
    try:
        raster = open_raster(source)
    except InputError as error:
        raise InputError(f"Covariate {name!r}: {error}") from None
    return RasterSampler(raster, name, method, crs)


def _add_to_grid(ds: xr.Dataset, covariates: dict[str, Any]) -> xr.Dataset:
    grid = open_raster(ds)
    chunks = grid.chunks([grid.layer(INSIDE)] if INSIDE in grid.layers else [])
    x, y = grid.cover(grid.x, chunks).data, grid.cover(grid.y, chunks).data
    inside = grid.cover(grid.layer(INSIDE), chunks).data if INSIDE in grid.layers else da.ones_like(x, bool)
    result = ds.copy()
    for name, source in covariates.items():
        sampler = _sampler(ds, name, source, grid.crs, km_per_unit(grid.x))
        values = da.map_blocks(
            _sample_block, shared(sampler), x, y, inside, meta=np.empty((0, 0), sampler.dtype)
        )
        result[name] = xr.Variable(grid.dims, values, sampler.attrs, grid.grid_mapping)
    return result


def shared(value: Any) -> Any:
    """One node of a dask graph for a large object, so that it goes to each worker once."""
    return dask.delayed(value, name=f"{type(value).__name__}-{uuid.uuid4().hex}", traverse=False)


def _sample_block(sampler: Any, x: Floats, y: Floats, inside: NDArray[Any]) -> NDArray[Any]:
    inside = inside == 1
    values = np.full(x.shape, np.nan, sampler.dtype)
    values[inside] = sampler(x[inside], y[inside])
    return values
