"""Positions and their CRS, and the Cartesian space in which every distance is Euclidean."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing
from xextang.metadata.conventions import METRES, km_per_unit, known_units, place, units_of
from xextang.metadata.names import find_variable

if TYPE_CHECKING:
    import pyproj

EARTH_RADIUS = 6371.0  # km
LONLAT = "EPSG:4326"
POSITION_ATTRS = {
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
}

Floats = NDArray[np.float64]


def parse_crs(crs: Any) -> "pyproj.CRS":
    """A horizontal CRS from anything that pyproj reads."""
    import pyproj

    try:
        parsed = pyproj.CRS.from_user_input(crs.item() if isinstance(crs, np.generic) else crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"{crs!r} is not a CRS. Give an EPSG code, as in ", Argument("crs", 2154), ", or WKT."
        ) from None
    if not (parsed.is_geographic or parsed.is_projected):
        raise InputError(f"The CRS {parsed.name!r} is neither geographic nor projected. Give one that is.")
    return parsed


def crs_text(crs: Any) -> str:
    """A CRS as text that loses nothing: its code if it has one, else WKT."""
    parsed = parse_crs(crs)
    authority = parsed.to_authority(min_confidence=100)
    return ":".join(authority) if authority else parsed.to_wkt()


def is_lonlat(crs: Any) -> bool:
    """Whether a CRS's coordinates are true longitudes and latitudes, which a rotated pole's are not."""
    parsed = parse_crs(crs)
    return parsed.is_geographic and not parsed.is_derived and parsed.prime_meridian.longitude == 0  # type: ignore[union-attr]


def metres_per_unit(crs: Any) -> float:
    """The length of a projected CRS's unit."""
    return parse_crs(crs).axis_info[0].unit_conversion_factor


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> "pyproj.Transformer":
    import pyproj

    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def transform(x: ArrayLike, y: ArrayLike, source: str, target: str) -> tuple[Floats, Floats]:
    """Positions in another CRS, NaN where they have none. Longitude always comes first."""
    x, y = np.broadcast_arrays(np.asarray(x, float), np.asarray(y, float))
    if source == target:
        return x, y
    # Lists, because pyproj takes an array of one element for a scalar.
    pair = (x.ravel().tolist(), y.ravel().tolist()) if x.size == 1 else (x.ravel(), y.ravel())
    moved = np.reshape(_transformer(source, target).transform(*pair), (2, *x.shape))
    moved = np.where(np.isfinite(moved).all(axis=0), moved, np.nan)
    return moved[0], moved[1]


def wrap_longitude(lon: Any, centre: float) -> Any:
    """The same longitudes, written within 180° of a centre."""
    return lon - 360 * np.floor((lon - centre + 180) / 360)


def continuous_longitude(lon: Floats) -> Floats:
    """A region's longitudes without a jump at 0° or 180°, so that they can be a covariate."""
    options = (wrap_longitude(lon, centre) for centre in (0, 180))
    return lon if np.ptp(lon) <= 180 else next((one for one in options if np.ptp(one) <= 180), lon)


def lonlat_crs(crs: str | None) -> str:
    """The CRS of lon and lat in data that states `crs`, from whose meridian they may count."""
    if crs is None:
        return LONLAT
    parsed = parse_crs(crs)
    return crs if parsed.is_geographic and not parsed.is_derived else LONLAT


def cf_mapping(crs: Any) -> dict[str, Any]:
    """The attributes of a CRS's grid mapping, which rioxarray, GDAL and CF readers understand."""
    parsed = parse_crs(crs)
    with warnings.catch_warnings():
        # CF cannot spell every projection, but the WKT beside it can.
        warnings.simplefilter("ignore", UserWarning)
        return parsed.to_cf() | {"spatial_ref": parsed.to_wkt()}


def is_mapping(variable: xr.Variable) -> bool:
    """Whether a variable is a CF grid mapping."""
    return bool({"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(variable.attrs))


def stated_crs(dataset: xr.Dataset) -> str | None:
    """The CRS that a dataset carries: as a CF grid mapping (rioxarray's way), or in a `crs` attribute."""
    mappings = {str(name): v for name, v in dataset.variables.items() if is_mapping(v)}
    if len(mappings) > 1:
        # A variable names its mapping, or several, as in "national: x y global: lat lon".
        links = (
            v.attrs.get("grid_mapping", v.encoding.get("grid_mapping", ""))
            for v in dataset.variables.values()
        )
        named = {word.rstrip(":") for link in links for word in str(link).split()}
        mappings = {name: v for name, v in mappings.items() if name in named} or mappings
    found = {_mapped_crs(dataset, variable.attrs): name for name, variable in mappings.items()}
    if len(found) > 1 and _plane_axes(dataset):
        found = {crs: name for crs, name in found.items() if not is_lonlat(crs)} or found
    elif len(found) > 1:
        found = {crs: name for crs, name in found.items() if lonlat_crs(crs) == crs} or found
    first = next(iter(found), None)
    if first and not all(parse_crs(first).equals(other, ignore_axis_order=True) for other in found):
        raise InputError(
            f"The grid mappings {listing(found.values())} state different CRSs, and nothing says which "
            "holds. Drop the wrong one."
        )
    for attrs in (*(variable.attrs for variable in dataset.variables.values()), dataset.attrs):
        if not first and attrs.get("crs") is not None:
            return crs_text(attrs["crs"])
    return first


def _mapped_crs(dataset: xr.Dataset, attrs: Mapping[Any, Any]) -> str:
    import pyproj

    if wkt := attrs.get("crs_wkt", attrs.get("spatial_ref")):
        return crs_text(wkt)
    # CF gives a false origin in the coordinates' units, and pyproj takes it in metres.
    axes = _plane_axes(dataset)
    metres = METRES.get(known_units(units_of(dataset[axes[0]])) or "", 1.0) if axes else 1.0
    try:
        origin = {
            key: float(attrs[key]) * metres for key in ("false_easting", "false_northing") if key in attrs
        }
        return crs_text(pyproj.CRS.from_cf({**attrs, **origin}))
    except (pyproj.exceptions.CRSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"The grid mapping is not valid ({error}). Set attrs['crs'].") from None


def _plane_axes(dataset: xr.Dataset) -> tuple[str, str] | None:
    """The names of a rotated pole's coordinates, or else of x and y."""
    by_standard_name = {v.attrs.get("standard_name"): str(name) for name, v in dataset.variables.items()}
    rotated = by_standard_name.get("grid_longitude", "rlon"), by_standard_name.get("grid_latitude", "rlat")
    return rotated if set(rotated) <= set(dataset.variables) else find_pair(dataset, ("x", "y"))


def find_axes(dataset: xr.Dataset, crs: Any = None) -> tuple[str, str] | None:
    """The names of the two variables that place a grid's cells: its CRS's, or else lon and lat."""
    plane, lonlat = _plane_axes(dataset), find_pair(dataset, ("lon", "lat"))
    has_crs = crs is not None or stated_crs(dataset) is not None
    if plane and lonlat and not (has_crs and not is_lonlat(crs if crs is not None else stated_crs(dataset))):
        return lonlat
    if plane and not has_crs and plane != find_pair(dataset, ("x", "y")):
        raise InputError(
            f"{listing(plane)} lie on a rotated pole, and the data does not say where that is. Keep its grid "
            "mapping variable, or add 'lon' and 'lat'."
        )
    return plane or lonlat


@dataclass(frozen=True)
class Geometry:
    """How a set of stations measures distance. `Geometry(**asdict(geometry))` survives JSON.

    `kind` is "lonlat" (chords of the sphere), "projected" (the plane of `crs`) or "plane" (x and y with
    no CRS). `central_longitude` settles whether 10° W is written −10 or 350, as at the stations.
    """

    kind: Literal["lonlat", "projected", "plane"]
    crs: str | None = None
    km_per_unit: float = 1.0
    central_longitude: float = 0.0

    @property
    def axes(self) -> tuple[str, str]:
        """The names of the position's variables in a located dataset."""
        return ("lon", "lat") if self.kind == "lonlat" else ("x", "y")

    def coordinates(self, positions: ArrayLike, crs: Any = None) -> Floats:
        """Cartesian km, (n, 3), of (n, 2) positions (x, y or lon, lat) in `crs`, by default the stations'."""
        x, y = np.asarray(positions, float).reshape(-1, 2).T
        if crs is not None and self.crs is not None:
            x, y = transform(x, y, crs if isinstance(crs, str) else crs_text(crs), self.crs)
        if self.kind != "lonlat":
            return self.km_per_unit * np.column_stack([x, y, np.zeros_like(x)])
        lon, lat = np.radians(x), np.radians(y)
        ring = np.cos(lat)
        return EARTH_RADIUS * np.column_stack([ring * np.cos(lon), ring * np.sin(lon), np.sin(lat)])


def find_pair(dataset: xr.Dataset, roles: tuple[str, str]) -> tuple[str, str] | None:
    """The names of the variables in two roles, if both exist."""
    first, second = (find_variable(dataset, role) for role in roles)
    return None if first is None or second is None else (first, second)


def in_crs_units(axis: xr.DataArray, crs: str) -> xr.DataArray:
    """An x or y in its CRS's unit, which climate files often replace with km."""
    stated = METRES.get(known_units(units_of(axis)) or "")
    if stated is None or not parse_crs(crs).is_projected:
        return axis
    factor = stated / metres_per_unit(crs)
    # The tolerance takes a survey foot for a foot.
    if abs(factor - 1) < 1e-4:
        return axis
    return (axis * factor).assign_attrs(units=parse_crs(crs).axis_info[0].unit_name)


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
        outside = (axis < low) | (axis > high)
        if outside.any():
            raise InputError(
                f"{axis.name!r} is {axis.values[outside.values][0]:g} at {place(outside)}, outside {low} to "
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
            dataset, text = _without_crs(dataset), LONLAT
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
        dataset = _without_crs(dataset)
    if projected:
        return _assign(dataset, **added), Geometry("projected", text, metres_per_unit(text) / 1000, centre)
    return _assign(dataset, **added), Geometry("lonlat", LONLAT, central_longitude=centre)


def _without_crs(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.drop_vars([name for name, v in dataset.variables.items() if is_mapping(v)]).copy()
    for attrs in (dataset.attrs, *(variable.attrs for variable in dataset.variables.values())):
        attrs.pop("crs", None)
        attrs.pop("grid_mapping", None)
    return dataset


def _assign(dataset: xr.Dataset, **positions: xr.Variable) -> xr.Dataset:
    return dataset.drop_vars(list(positions), errors="ignore").assign_coords(positions)


def positions_of(located: xr.Dataset, geometry: Geometry) -> Floats:
    """The (n, 2) positions of a located dataset, in its geometry's CRS."""
    return np.column_stack([located[name].values for name in geometry.axes])


def grid_north(dataset: xr.Dataset) -> xr.DataArray | float | None:
    """The true bearing of the y axis at each site, in degrees; None if the data does not tell it."""
    import pyproj

    crs, plane, lonlat = stated_crs(dataset), _plane_axes(dataset), find_pair(dataset, ("lon", "lat"))
    if crs and lonlat_crs(crs) != crs and plane:
        x, y = xr.broadcast(
            *(in_crs_units(dataset[name].reset_coords(drop=True), crs).compute() for name in plane)
        )
    elif crs and lonlat_crs(crs) != crs and lonlat:
        lon, lat = xr.broadcast(*(dataset[name].reset_coords(drop=True) for name in lonlat))
        x, y = (lon.copy(data=values) for values in transform(lon, lat, LONLAT, crs))
    else:
        is_regular = lonlat and all(name in dataset.dims for name in lonlat)
        return 0.0 if is_regular else None
    step = 1e-4 if parse_crs(crs).is_geographic else 10.0
    here, ahead = (transform(x, y + shift, crs, LONLAT) for shift in (-step, step))
    return xr.DataArray(pyproj.Geod(ellps="WGS84").inv(*here, *ahead)[0], dims=x.dims)
