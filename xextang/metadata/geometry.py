"""Checked positions, and the Cartesian space in which every distance is Euclidean."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.metadata.conventions import km_per_unit, place, units_of
from xextang.metadata.crs import (
    EARTH_RADIUS,
    LONLAT,
    Floats,
    continuous_longitude,
    crs_text,
    is_lonlat,
    lonlat_crs,
    nominal_km,
    parse_crs,
    transform,
)
from xextang.metadata.grid_mapping import compare_positions, find_pair, in_crs_units, stated_crs, without_crs

POSITION_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}


@dataclass(frozen=True)
class Geometry:
    """How a set of stations measures distance. `Geometry(**asdict(geometry))` survives JSON.

    `kind` is "lonlat" (chords of the sphere), "projected" (the plane of `crs`), "plane" (x and y with
    no CRS) or "series" (one station with no position). `central_longitude` settles whether 10° W is written
    −10 or 350, as at the stations.
    """

    kind: Literal["lonlat", "projected", "plane", "series"]
    crs: str | None = None
    km_per_unit: float = 1.0
    central_longitude: float = 0.0

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the position's variables in a located dataset."""
        if self.kind == "series":
            return ()
        return ("lon", "lat") if self.kind == "lonlat" else ("x", "y")

    def coordinates(self, positions: ArrayLike, crs: Any = None) -> Floats:
        """Cartesian km, (n, 3), of (n, 2) positions (x, y or lon, lat) in `crs`, by default the stations'.

        On the sphere they are R (cos φ cos λ, cos φ sin λ, sin φ), so that a distance is a chord. A
        covariance that is valid in three dimensions is then valid on the sphere (Yadrenko, 1983).
        """
        x, y = np.asarray(positions, float).reshape(-1, 2).T
        if crs is not None:
            x, y = transform(x, y, crs if isinstance(crs, str) else crs_text(crs), self.crs)
        if self.kind != "lonlat":
            return self.km_per_unit * np.column_stack([x, y, np.zeros_like(x)])
        lon, lat = np.radians(x), np.radians(y)
        ring = np.cos(lat)
        return EARTH_RADIUS * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


def _axis(dataset: xr.Dataset, name: str, dim: str) -> xr.DataArray:
    axis = dataset[name]
    if axis.dims != (dim,):
        raise InputError(f"{name!r} has dims {axis.dims}. Give one position for each {dim}, along {dim!r}.")
    try:
        axis = axis.astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name!r} is not numeric ({error}). Give positions as decimal numbers.") from None
    missing = ~np.isfinite(axis.values)
    if missing.any():
        raise InputError(
            f"{name!r} is missing or infinite at {place(axis.copy(data=missing))}. "
            f"Give the position, or leave that {dim} out."
        )
    return axis


def _refuse_out_of_range(lon: xr.DataArray, lat: xr.DataArray) -> None:
    for axis, low, high in ((lat, -90, 90), (lon, -360, 360)):
        if (beyond := (axis.values < low) | (axis.values > high)).any():
            outside = axis.copy(data=beyond)
            raise InputError(
                f"{axis.name!r} is {axis.values[beyond][0]:g} at {place(outside)}, outside {low} to "
                f"{high} degrees. Check that longitude and latitude are not swapped; name projected "
                "positions x and y, and give their CRS."
            )


def look_like_degrees(x: xr.DataArray, y: xr.DataArray) -> bool:
    """Whether an x and a y are in degrees, or have no units and lie as a region's lon and lat would.

    An invented plane lies at or around its origin, so a region near 0° N, 0° E passes for one.
    """
    if units := units_of(x).casefold():
        return units.startswith(("deg", "°"))
    points = np.column_stack([x, y])
    low, high = points.min(axis=0), points.max(axis=0)
    on_earth = (low >= (-180, -90)).all() and (high <= (360 if low[0] >= 0 else 180, 90)).all()
    from_origin = np.linalg.norm(np.clip(0, low, high))
    return bool(on_earth and (points % 1).any() and from_origin > max(0.75 * (high - low).max(), 10))


def is_lone_series(dataset: xr.Dataset) -> bool:
    """Whether station data, or a fit of it, is one series with no position."""
    if dataset.sizes.get("station") != 1:
        return False
    site = dataset.drop_dims([dim for dim in dataset.dims if dim != "station"])
    return not (find_pair(site, ("lon", "lat")) or find_pair(site, ("x", "y")))


def locate(dataset: xr.Dataset, crs: Any = None, dim: str = "station") -> tuple[xr.Dataset, Geometry]:
    """Check the positions along `dim`, and give them their usual names.

    The result has `lon` and `lat` wherever they can be known, and `x` and `y`, marked with their CRS,
    wherever distances are measured on them. Locating it again changes nothing.
    """
    lonlat, xy = find_pair(dataset, ("lon", "lat")), find_pair(dataset, ("x", "y"))
    text = crs_text(crs) if crs is not None else stated_crs(dataset) if xy else None
    if crs is None and not xy:
        with suppress(InputError):  # Beside longitudes, a `crs` attribute may be any remark.
            text = lonlat_crs(stated_crs(dataset))
    if xy and (not lonlat or (text and not is_lonlat(text))):
        x, y = (_axis(dataset, name, dim) for name in xy)
    elif lonlat:
        x, y = (_axis(dataset, name, dim) for name in lonlat)
        _refuse_out_of_range(x, y)
        if text and not is_lonlat(text) and lonlat_crs(text) == text:  # From another prime meridian.
            x, y = (xr.DataArray(values, dims=dim) for values in transform(x, y, text, LONLAT))
            dataset, text = without_crs(dataset), LONLAT
        elif text and not is_lonlat(text):
            x, y = (xr.DataArray(values, dims=dim) for values in transform(x, y, LONLAT, text))
        else:
            text = LONLAT
    else:
        raise InputError(
            f"The {dim}s have no position: there is {listing(dataset.variables, 12)}. Add 'lon' and 'lat', "
            "or 'x' and 'y' with a CRS; read_table takes them from a second table, with ",
            Argument("stations"),
            ".",
        )

    if text is None:
        return _assign(dataset, x=x.variable, y=y.variable), Geometry("plane", km_per_unit=km_per_unit(x))

    x, y = in_crs_units(x, text), in_crs_units(y, text)
    if is_lonlat(text):
        _refuse_out_of_range(x, y)
    lon, lat = transform(x, y, text, LONLAT)
    if np.isnan(lon).any():
        raise InputError(
            f"The position at {place(dataset[dim].copy(data=np.isnan(lon)))} is not on the Earth in the "
            f"CRS {parse_crs(text).name!r}. Check the CRS and the units of x and y."
        )
    if xy and (x.name, y.name) == xy:
        compare_positions(dataset, x, y, text)
    lon = continuous_longitude(lon)
    centre = float(lon.min() + lon.max()) / 2
    added = {
        name: xr.Variable(dim, values, POSITION_ATTRS[name]) for name, values in (("lon", lon), ("lat", lat))
    }
    if lonlat and lonlat != ("lon", "lat"):
        added |= {name: added[role] for name, role in zip(lonlat, ("lon", "lat"), strict=True)}
    projected = parse_crs(text).is_projected
    if projected or (xy and (x.name, y.name) == xy):
        added |= {"x": x.assign_attrs(crs=text).variable, "y": y.assign_attrs(crs=text).variable}
        # The marks on x and y replace any other statement of the CRS, which `crs` may have overruled.
        dataset = without_crs(dataset)
    if projected:
        return _assign(dataset, **added), Geometry("projected", text, nominal_km(text), centre)
    return _assign(dataset, **added), Geometry("lonlat", LONLAT, central_longitude=centre)


def _assign(dataset: xr.Dataset, **positions: xr.Variable) -> xr.Dataset:
    return dataset.drop_vars(list(positions), errors="ignore").assign_coords(positions)


def positions_of(located: xr.Dataset, geometry: Geometry) -> Floats:
    """The (n, 2) positions of a located dataset, in its geometry's CRS. A series lies at the origin."""
    if geometry.kind == "series":
        return np.zeros((1, 2))
    return np.column_stack([located[name].values for name in geometry.axes])
