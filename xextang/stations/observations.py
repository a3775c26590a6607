"""Station data in the one checked form that the model reads."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import InputError
from xextang.core.text import listing
from xextang.likelihoods.recorded import Directions, Magnitudes
from xextang.metadata import conventions
from xextang.metadata.conventions import place
from xextang.metadata.geometry import Floats, Geometry, locate, positions_of
from xextang.metadata.names import find_variable
from xextang.stations import stored

DIMS = ("year", "station")
# Fewer equal values than this happen by chance in rounded records.
CONSTANT_RUN = 5


@dataclass(frozen=True, eq=False)
class Observations:
    """Checked block maxima, with their angles and the stations' positions.

    `dataset` has dims (year, station), sorted integer years, string ids, directions in degrees-from and
    every covariate. `maxima` and `radians` are (year, station), NaN where missing; a date's angle is its
    share of the year. `coordinates` is (station, 3), in km. `units` is empty if the data states none.
    `maxima` keeps the data's own sign, also where it holds minima.
    """

    dataset: xr.Dataset
    magnitude_name: str
    angle_name: str | None
    angle_kind: Literal["direction", "season"] | None
    units: str
    maxima: Floats
    radians: Floats | None
    geometry: Geometry
    coordinates: Floats

    @property
    def recorded(self) -> np.ndarray:
        """Whether each station has any maxima."""
        return np.asarray(np.isfinite(self.maxima).any(axis=0))

    @cached_property
    def magnitudes(self) -> Magnitudes:
        """The magnitudes as they were recorded."""
        return stored.magnitudes_of(self.dataset, self.maxima)

    @cached_property
    def directions(self) -> Directions | None:
        """The angles as they were recorded."""
        return None if self.radians is None else stored.directions_of(self.dataset, self.radians)

    @property
    def breaks(self) -> pd.DataFrame:
        """The `station` of each of the magnitudes' stretches, and the first `year` after it."""
        return stored.breaks_of(self.dataset)

    @property
    def sign(self) -> float:
        """−1 for minima, and otherwise 1."""
        return stored.sign_of(self.dataset)

    @property
    def floor(self) -> float | None:
        """The level below which none is predicted, if there is one."""
        return stored.floor_of(self.dataset)


def find_observations(
    ds: xr.Dataset, *, magnitude: str | None = None, angle: str | bool | None = None, crs: Any = None
) -> Observations:
    """Find and check the magnitude, the angle and the positions. `angle=False` leaves the angle out."""
    dataset = conventions.with_speed_and_direction(tidy(ds))
    magnitude_name = find_magnitude(dataset, magnitude)
    dataset[magnitude_name] = maxima = _numbers(dataset, magnitude_name)
    _refuse_empty(maxima, "Give the maxima, or name another variable with magnitude=.")
    constant = constant_stations(maxima)
    if constant.any():
        raise InputError(
            f"{magnitude_name!r} is constant at {place(constant)}, so it cannot be a series of maxima. "
            "Set a code for missing values to NaN, or leave the station out."
        )

    angle_name = _angle_name(dataset, angle, magnitude_name)
    kind: Literal["direction", "season"] | None = None
    radians = None
    if angle_name is not None:
        if conventions.is_date(_along_both(dataset, angle_name)):
            kind, radians = "season", 2 * np.pi * conventions.share_of_year(dataset[angle_name].values)
        else:
            direction = _numbers(dataset, angle_name)
            conventions.refuse_bad_directions(direction)
            dataset[angle_name] = conventions.to_degrees_from(direction)
            kind, radians = "direction", np.radians(dataset[angle_name].values)
        angles = maxima.copy(data=radians).rename(angle_name)
        _refuse_empty(angles, "Pass angle=False to fit the magnitudes alone.")

    dataset, geometry = locate(dataset, crs)
    return Observations(
        dataset=dataset,
        magnitude_name=magnitude_name,
        angle_name=angle_name,
        angle_kind=kind,
        units=conventions.units_of(maxima),
        maxima=np.ascontiguousarray(maxima.values),
        radians=None if radians is None else np.ascontiguousarray(radians),
        geometry=geometry,
        coordinates=geometry.coordinates(positions_of(dataset, geometry)),
    )


def choose_variable(dataset: xr.Dataset, role: str, name: object) -> str | None:
    """The variable that the user named, or else the one found in this role."""
    if name is None:
        series = {name: variable for name, variable in dataset.variables.items() if variable.ndim > 1}
        return find_variable(series, role) or find_variable(dataset, role)
    if not isinstance(name, str) or name not in dataset.variables:
        shown = repr(name) if isinstance(name, str | int) else f"given as a {type(name).__name__}"
        raise InputError(
            f"There is no variable {shown}. Give the name of one of {listing(_series(dataset))}."
        )
    return name


def find_magnitude(dataset: xr.Dataset, name: str | None) -> str:
    """The name of the magnitude, which every use of station data needs."""
    found = choose_variable(dataset, "speed", name)
    if found is None:
        raise InputError(
            "No variable has a usual name for the magnitude, such as 'speed'. Name one of "
            f"{listing(_series(dataset))} with magnitude=."
        )
    return found


def constant_stations(values: xr.DataArray, run: int = CONSTANT_RUN) -> xr.DataArray:
    """Which stations have one value only, at least `run` times."""
    along = [dim for dim in values.dims if dim != "station"]
    highest, lowest = values.fillna(-np.inf).max(along), values.fillna(np.inf).min(along)
    return (values.count(along) >= run) & (highest == lowest)


def with_station_ids(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with its stations labelled by distinct strings."""
    ids = pd.Index([_station_id(label) for label in dataset["station"].values])
    if ids.has_duplicates:
        raise InputError(
            f"Station {listing(ids[ids.duplicated()].unique())} appears more than once. "
            "Merge the records, or give each its own id."
        )
    if isinstance(dataset.indexes.get("station"), pd.MultiIndex):
        dataset = dataset.reset_index("station")
    return dataset.assign_coords(station=("station", ids.to_numpy(str), dataset["station"].attrs))


def _station_id(label: object) -> str:
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def tidy(ds: xr.Dataset) -> xr.Dataset:
    """A copy in memory, with plain labels and types, of all that lies along year and station."""
    if not isinstance(ds, xr.Dataset):
        raise InputError(
            f"Station data must be an xarray Dataset, not a {type(ds).__name__}. See read_table."
        )
    if not set(DIMS) <= set(ds.dims):
        remedy = (
            "Reduce the series to yearly maxima first, with ds.extang.block_maxima()."
            if {"time", "station"} <= set(ds.dims)
            else "Rename the dims with ds.rename(), or read a table with xextang.read_table()."
        )
        raise InputError(
            f"Station data needs the dims 'year' and 'station', not {listing(ds.dims)}. {remedy}"
        )
    for dim in DIMS:
        if ds.sizes[dim] == 0:
            raise InputError(f"The data has no {dim}. Check the selection that made it.")
    dataset = ds.drop_dims([dim for dim in ds.dims if dim not in DIMS]).compute().copy(deep=True)
    dataset = with_station_ids(dataset.drop_encoding()).assign_coords(year=_years(dataset["year"]))
    for name, variable in list(dataset.variables.items()):
        # Neither pandas' own types nor cftime dates with gaps can be saved to netCDF.
        if name not in DIMS and isinstance(variable.dtype, pd.api.extensions.ExtensionDtype):
            column = pd.Series(variable.data)
            numeric = pd.api.types.is_numeric_dtype(column)
            values = column.to_numpy(float if numeric else object, na_value=np.nan)
            dataset[name] = variable = xr.Variable(variable.dims, values, variable.attrs)
        if variable.dtype.kind == "O" and conventions.is_date(variable):
            dataset[name] = (variable.dims, conventions.to_datetime64(variable.values), variable.attrs)
    return dataset.sortby("year").transpose(*DIMS)


def _years(labels: xr.DataArray) -> xr.Variable:
    if conventions.is_date(labels):
        years = conventions.to_datetime64(labels.values).astype("datetime64[Y]").astype(np.int64) + 1970.0
        years[pd.isna(labels.values)] = np.nan
    else:
        years = np.asarray(pd.to_numeric(labels.values, errors="coerce"), float)
    bad = ~np.isfinite(years) | (years != np.round(years))
    if bad.any():
        raise InputError(f"'year' holds {listing(labels.values[bad])}. Label each block with a whole year.")
    index = pd.Index(years.astype(np.int64))
    if index.has_duplicates:
        raise InputError(
            f"Year {listing(index[index.duplicated()].unique())} appears more than once. "
            "Keep one maximum for each year, as ds.extang.block_maxima() does."
        )
    return xr.Variable("year", index.to_numpy())


def _series(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, variable in dataset.variables.items() if variable.ndim > 1]


def _angle_name(dataset: xr.Dataset, angle: str | bool | None, magnitude_name: str) -> str | None:
    if angle is False:
        return None
    name = choose_variable(dataset, "direction", None if angle is True else angle)
    if name is None:
        others = [other for other in _series(dataset) if other != magnitude_name]
        raise InputError(
            "No variable has a usual name for the angle, such as 'direction'. Pass angle=False to fit the "
            f"magnitudes alone, or name a direction or a date with angle= (there is {listing(others)})."
        )
    if name == magnitude_name:
        raise InputError(f"{name!r} is both the magnitude and the angle. Name another with angle=, or False.")
    return name


def _along_both(dataset: xr.Dataset, name: str) -> xr.DataArray:
    if dataset[name].dims != DIMS:
        raise InputError(
            f"{name!r} has dims {dataset[name].dims}. Give it a value for each year and station."
        )
    return dataset[name]


def as_numbers(values: xr.DataArray) -> xr.DataArray:
    """A variable as floats, unless it holds dates or text."""
    if values.dtype.kind in "iuf":
        return values.astype(float)
    if values.dtype.kind not in "OUST" or conventions.is_date(values):
        raise InputError(f"{values.name!r} holds {values.dtype} values. Name a variable that holds numbers.")
    cells = values.values.astype(object)
    numbers = np.asarray(pd.to_numeric(cells.ravel(), errors="coerce"), float).reshape(values.shape)
    text = np.isnan(numbers) & ~pd.isna(cells)
    if text.any():
        raise InputError(
            f"{values.name!r} is {cells[text][0]!r} at {place(values.copy(data=text))}, which is not a "
            "number. Use NaN for missing values; xextang.read_table() converts text and compass points."
        )
    return values.copy(data=numbers)


def _numbers(dataset: xr.Dataset, name: str) -> xr.DataArray:
    values = as_numbers(_along_both(dataset, name))
    infinite = values.copy(data=np.isinf(values.values))
    if infinite.any():
        raise InputError(f"{name!r} is infinite at {place(infinite)}. Correct the value, or set it to NaN.")
    return values


def _refuse_empty(values: xr.DataArray, remedy: str) -> None:
    present = values.values[~np.isnan(values.values)]
    if present.size == 0:
        raise InputError(f"{values.name!r} is missing everywhere. {remedy}")
    if present.size > 1 and np.ptp(present) == 0:
        first = place(values.notnull())
        raise InputError(f"{values.name!r} is constant: it has one value, at {first}. {remedy}")
