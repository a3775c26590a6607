"""From the layouts in which yearly values come to the dims (year, station)."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Action, InputError
from xextang.core.text import listing
from xextang.metadata import conventions
from xextang.metadata.cf import decoded
from xextang.metadata.grid_mapping import is_mapping
from xextang.metadata.names import role_of
from xextang.stations.ensembles import MEMBER, member_dims, with_one_member_dim
from xextang.stations.grids import as_stations
from xextang.stations.peaks.layout import STORM, TYPE

DIMS = ("year", "station")
_OF_A_SITE = ("sector", "month", MEMBER, STORM, TYPE)
_SHORTEST_YEAR = np.timedelta64(355, "D")


def is_yearly(time: xr.DataArray) -> bool:
    """Whether the labels of a time axis are years, or dates that are at least a year apart."""
    if not conventions.is_date(time):
        return time.dtype.kind in "iuf" and bool(((time >= 1000) & (time <= 9999) & (time % 1 == 0)).all())
    dates = np.sort(conventions.to_datetime64(time.values))
    return len(dates) > 1 and bool((np.diff(dates) >= _SHORTEST_YEAR).all())


def as_station_data(ds: xr.Dataset, magnitude: Any = None, crs: Any = None) -> xr.Dataset:
    """Return decoded data, with yearly values along `year`, and cells or a lone station along `station`."""
    return _with_one_site_dim(as_stations(along_years(ds, magnitude), magnitude, crs))


def along_years(ds: xr.Dataset, magnitude: Any = None) -> xr.Dataset:
    """Return decoded data, with yearly values along `year`. It stays lazy."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"Station data must be an xarray Dataset, not a {type(ds).__name__}. See read_table."
        )
    ds = decoded(with_one_member_dim(decoded(ds)))
    if lies_along_time(ds, magnitude):
        given, ds = ds, ds.drop_dims("year", errors="ignore")
        if is_yearly(ds["time"]):
            ds = with_year_covariates(ds.drop_vars("year", errors="ignore").rename(time="year"), given)
    return ds


def lies_along_time(ds: xr.Dataset, magnitude: Any = None) -> bool:
    """Whether the magnitude lies along `time`, so that anything along `year` is a covariate."""
    if "time" not in ds.dims or "year" not in ds.dims:
        return "time" in ds.dims
    named = [
        v
        for name, v in ds.items()
        if (name == magnitude if isinstance(magnitude, str) else role_of(name) == "speed")
    ]
    members = set(member_dims(ds))
    by_time, by_year = (
        max((len(set(v.dims) - members) for v in named or ds.values() if dim in v.dims), default=0)
        for dim in ("time", "year")
    )
    return by_time > by_year or by_time == by_year == 1


def with_year_covariates(yearly: xr.Dataset, source: xr.Dataset) -> xr.Dataset:
    """Add what lies along the source's dim `year`, in the years that `yearly` has."""
    shared = {"year", *yearly.dims}
    names = [
        name
        for name, variable in source.variables.items()
        if "year" in variable.dims and set(variable.dims) <= shared and name not in yearly.variables
    ]
    if not names:
        return yearly
    if "year" not in source.indexes:
        raise InputError(f"{listing(names)} lies along 'year', which has no labels. Give it its years.")
    found = source[names].assign_coords(year=whole_years(source)).reindex(year=whole_years(yearly).values)
    return yearly.assign({name: found.variables[name] for name in names})


def _with_one_site_dim(ds: xr.Dataset) -> xr.Dataset:
    along = "year" if "year" in ds.dims else "time"
    others = {dim for variable in ds.variables.values() if along in variable.dims for dim in variable.dims}
    others -= {along, "station", "month", STORM, TYPE}
    ds = ds.squeeze([dim for dim in others if ds.sizes[dim] == 1])
    if "station" in ds.dims or along not in ds.dims or set(ds.dims) - {along, *_OF_A_SITE}:
        return ds
    # Everything but a CRS describes the one station.
    label = ds["station"].values.reshape(1) if "station" in ds.variables and not ds["station"].ndim else ["1"]
    ds = ds.drop_vars("station", errors="ignore")
    own = {
        name: variable.set_dims((*variable.dims, "station"))
        for name, variable in ds.variables.items()
        if name not in ds.dims and not is_mapping(variable) and (name, variable.dims) != (MEMBER, ("year",))
    }
    return ds.assign(own).assign_coords(station=label)


def refuse_other_dims(ds: xr.Dataset) -> None:
    """Raise unless the data has both dims, and something along each."""
    if not set(DIMS) <= set(ds.dims):
        remedy = (
            (
                "Reduce the series to yearly maxima first, with ",
                Action("block_maxima", "ds.extang.block_maxima()"),
                ".",
            )
            if "time" in ds.dims
            else (
                "Rename the dims with ds.rename(): sites to 'station', and runs of one climate to 'member'. "
                "Or read a table with xextang.read_table().",
            )
        )
        raise InputError(
            f"Station data needs the dims 'year' and 'station', not {listing(ds.dims)}. ", *remedy
        )
    for dim in DIMS:
        if ds.sizes[dim] == 0:
            raise InputError(f"The data has no {dim}. Check the selection that made it.")


def refuse_extra_dims(variable: xr.DataArray, dims: tuple[str, str] = DIMS) -> None:
    """Raise unless a variable lies along just these dims."""
    if extra := [str(dim) for dim in variable.dims if dim not in dims]:
        raise InputError(f"{variable.name!r} also lies along {listing(extra)}. {_advice_on(extra[0])}")
    if len(variable.dims) < len(dims):
        raise InputError(
            f"{variable.name!r} has dims {variable.dims}. Give it a value for each {dims[0]} and station."
        )


def _advice_on(dim: str) -> str:
    """Say what to do with an extra dim. Only parts of one year have a maximum that is that year's."""
    if dim.casefold() in ("month", "season", "day", "hour", "sector"):
        return (
            f"Take the year's extreme over it, as in ds.max({dim!r}), or select one, as in ds.isel({dim}=0)."
        )
    return (
        f"Select one, as in ds.isel({dim}=0). If they are runs of one climate, pool their years with "
        f"ds.rename({dim}='member')."
    )


def whole_years(dataset: xr.Dataset) -> xr.Variable:
    """Return the labels of `year` as integers. They may repeat only in different members of an ensemble."""
    labels = dataset["year"]
    if conventions.is_date(labels):
        years = conventions.to_datetime64(labels.values).astype("datetime64[Y]").astype(np.int64) + 1970.0
        years[pd.isna(labels.values)] = np.nan
    else:
        years = np.asarray(pd.to_numeric(labels.values, errors="coerce"), float)
    bad = ~np.isfinite(years) | (years != np.round(years))
    if bad.any():
        raise InputError(f"'year' holds {listing(labels.values[bad])}. Label each block with a whole year.")
    blocks = pd.DataFrame({"year": years.astype(np.int64)})
    if MEMBER in dataset.variables and dataset[MEMBER].dims == ("year",):
        blocks[MEMBER] = dataset[MEMBER].values
    if blocks.duplicated().any():
        raise InputError(
            f"Year {listing(blocks['year'][blocks.duplicated()].unique())} appears more than once. "
            "Keep one maximum for each year, as ds.extang.block_maxima() does."
        )
    attrs = {key: value for key, value in labels.attrs.items() if key == "start_month"}
    return xr.Variable("year", blocks["year"].to_numpy(), attrs)
