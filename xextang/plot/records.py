"""One station's record, found by its id or its name. Unlike a fit, it needs no position."""

from difflib import get_close_matches
from typing import TypeAlias

import pandas as pd
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.text import listing, simplify
from xextang.metadata import conventions
from xextang.plot.style import literal
from xextang.posterior.result import is_fit, open_fit
from xextang.stations.observations import as_numbers, choose_variable, find_magnitude, with_station_ids

#: A station's id or name, or a table of one row with a position and the model's covariates.
Place: TypeAlias = str | int | pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray | None
# The columns that may name a site, the best first.
_LABELS = ("name", "site", "site_name", "label", "station", "id", "site_id", "point")


def one_row(place: Place) -> pd.DataFrame | xr.Dataset | None:
    """Return a site given as a table, or None where `place` is a station's id or name."""
    if isinstance(place, pd.Series):
        place = pd.DataFrame([place])
    if isinstance(place, xr.Dataset):
        count = place.sizes.get("point", place.sizes.get("station", 0))
    elif isinstance(place, pd.DataFrame):
        count = len(place)
    else:
        return None
    if count != 1:
        raise InputError(f"This plot shows one site, and the table has {count}. Give a table of one row.")
    return place


def site_names(sites: pd.DataFrame | xr.Dataset) -> list[str]:
    """Return what the user calls each site: its name, its id or its label in the index, or else its number."""
    if isinstance(sites, xr.Dataset):
        dim = "station" if "station" in sites.dims else "point"
        columns = {name: v.values for name, v in sites.variables.items() if v.dims == (dim,)}
        sites = pd.DataFrame(columns, pd.RangeIndex(sites.sizes[dim]))
    headings = {simplify(heading): heading for heading in sites.columns}
    choices = [sites[headings[name]] for name in _LABELS if name in headings]
    choices += [] if pd.api.types.is_integer_dtype(sites.index) else [sites.index]
    choices += [column for _, column in sites.items() if pd.api.types.infer_dtype(column) == "string"][:1]
    names = [f"Site {number + 1}" for number in range(len(sites))]
    for choice in reversed(choices):
        for row, label in enumerate(choice):
            if pd.isna(label) is not True and str(label).strip():
                names[row] = str(label)
    return names


def find_station(ds: xr.Dataset, station: object) -> int:
    """Return the index of the station with this id or, failing that, this name in any letter case."""
    ids = with_station_ids(ds)["station"].values.tolist()
    if station is None and len(ids) == 1:
        return 0
    wanted = str(station.values if isinstance(station, xr.DataArray) else station)
    if wanted in ids:
        return ids.index(wanted)
    names = [name.casefold() for name in _names(ds)]
    found = [index for index, name in enumerate(names) if name == wanted.casefold()]
    if len(found) > 1:
        raise InputError(f"Stations {listing(ids[i] for i in found)} are all called {wanted!r}. Give the id.")
    if not found:
        labels = [*ids, *_names(ds)]
        close = [label for label in labels if wanted.casefold() in label.casefold()]
        close = close or get_close_matches(wanted, labels) or ids
        problem = "No station was given" if station is None else f"There is no station {wanted!r}"
        raise InputError(f"{problem}. Give an id or a name, such as {listing(close, 4)}.")
    return found[0]


def _names(ds: xr.Dataset) -> list[str]:
    if "name" not in ds.variables or ds["name"].dims != ("station",):
        return []
    return [name if isinstance(name, str) else "" for name in ds["name"].values.tolist()]


def station_title(ds: xr.Dataset, index: int) -> str:
    """Return a title such as "Calais (62548002)"."""
    label, names = with_station_ids(ds)["station"].values[index], _names(ds)
    named = names and names[index] not in ("", label)
    return literal(f"{names[index]} ({label})" if named else f"Station {label}")


def station_data(ds: xr.Dataset) -> xr.Dataset:
    """Return the records in station data or in a fit, with a dim `station`."""
    if is_fit(ds):
        return open_fit(ds).observations.dataset
    if "station" in ds.coords and "station" not in ds.dims:
        labels = [name for name in ("name",) if name in ds.coords and ds[name].ndim == 0]
        ds = ds.reset_coords(labels).expand_dims("station").set_coords(labels)
    if "station" not in ds.dims:
        raise InputError(
            f"This plot needs station data, but the dims are {listing(ds.dims)}. See read_table."
        )
    return conventions.with_speed_and_direction(ds)


def magnitude_of(ds: xr.Dataset, name: str | None) -> xr.DataArray:
    """Return the magnitude, as (year or time, station). A fit knows which variable it was made on."""
    if name is None and is_fit(ds):
        name = open_fit(ds).observations.magnitude_name
    data = station_data(ds)
    return _over_time(data[find_magnitude(data, name)])


def angle_of(ds: xr.Dataset, name: str | None) -> xr.DataArray | None:
    """Return the direction or the date, as (year or time, station), if there is one."""
    if name is None and is_fit(ds):
        name = open_fit(ds).observations.angle_name
    data = station_data(ds)
    found = choose_variable(data, "direction", name)
    return None if found is None else _over_time(data[found])


def _over_time(variable: xr.DataArray) -> xr.DataArray:
    if variable.ndim != 2 or "station" not in variable.dims:
        raise InputError(
            f"{variable.name!r} has dims {variable.dims}. Name a variable along year (or time) and station."
        )
    return variable.transpose(..., "station")


def in_degrees(direction: xr.DataArray) -> xr.DataArray:
    """Return checked directions, in degrees from north."""
    direction = as_numbers(direction.compute())
    conventions.refuse_bad_directions(direction)
    return conventions.to_degrees_from(direction)


def refuse_empty(values: xr.DataArray) -> None:
    """Refuse one station's record if there is nothing in it to draw."""
    if values.isnull().all():
        label = str(values["station"].values.ravel()[0]) if "station" in values.coords else ""
        raise InputError(
            f"{values.name!r} is missing throughout at station {label!r}. Choose another station."
        )
