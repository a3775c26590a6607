"""Station data in the one checked form that the model reads."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xextang.core.errors import Argument, InputError, Part
from xextang.core.text import listing
from xextang.likelihoods.recorded import Directions, Magnitudes
from xextang.metadata import conventions
from xextang.metadata.components import with_speed_and_direction
from xextang.metadata.conventions import place
from xextang.metadata.crs import Floats
from xextang.metadata.geometry import Geometry, is_lone_series, locate, positions_of
from xextang.metadata.names import find_variable, is_climate_index
from xextang.metadata.pairing import find_direction
from xextang.metadata.quantity import Quantity, read_quantity
from xextang.stations.blocks.reduction import MONTH_COVERAGE, MONTH_MAXIMUM, has_months
from xextang.stations.blocks.ties import season_dates
from xextang.stations.dims import DIMS, as_station_data, refuse_extra_dims, refuse_other_dims, whole_years
from xextang.stations.grids import GRID_DIMS, is_grid
from xextang.stations.peaks.layout import STORM, TYPE, has_peaks
from xextang.stations.recording import stored
from xextang.stations.recording.steps import scales
from xextang.stations.recording.ties import constant_stations
from xextang.stations.standard.record import refuse_joined

# This many σ from zero, as in kelvins or hectopascals, a factor is an offset in awkward units.
_FAR_FROM_ZERO = 40
# Packing leaves zeros below 0 by up to this share of the values' range.
_PACKING_ERROR = 1e-4


class StatedRoles(NamedTuple):
    """The user's word on the variables and the CRS, as `fit` takes it. None leaves each to be found."""

    magnitude: str | None = None
    angle: str | bool | None = None
    crs: object = None


@dataclass(frozen=True, eq=False)
class Observations:
    """Checked block maxima, with their angles and the stations' positions.

    `dataset` has dims (year, station), sorted integer years, string ids, directions in degrees-from and
    every covariate. `maxima` and `radians` are (year, station), NaN where missing; a date's angle is its
    share of the year. `coordinates` is (station, 3), in km. `quantity` says what the magnitude is.
    `maxima` keeps the data's own sign, also where it holds minima.
    """

    dataset: xr.Dataset
    magnitude_name: str
    angle_name: str | None
    angle_kind: Literal["direction", "season"] | None
    quantity: Quantity
    maxima: Floats
    radians: Floats | None
    geometry: Geometry
    coordinates: Floats
    #: Directions as they were written, if in degrees, where 0 and 360 may differ.
    written: Floats | None = None

    @property
    def units(self) -> str:
        """The magnitude's units; empty if the data states none."""
        return self.quantity.units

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
        return 0.0 if self.quantity.true_zero else stored.floor_of(self.dataset)

    def at(self, stations: np.ndarray) -> "Observations":
        """Return the observations of some stations, recorded as they are here."""
        return replace(
            self,
            dataset=self.dataset.isel(station=stations),
            maxima=np.ascontiguousarray(self.maxima[:, stations]),
            radians=None if self.radians is None else np.ascontiguousarray(self.radians[:, stations]),
            coordinates=self.coordinates[stations],
            written=None,
        )

    def with_values(self, maxima: np.ndarray, has_angle: np.ndarray) -> "Observations":
        """Return the observations with these magnitudes, and with angles only where `has_angle`."""
        changed = {self.magnitude_name: self.dataset[self.magnitude_name].copy(data=maxima)}
        if self.angle_name and not has_angle.all():
            angles = self.dataset[self.angle_name]
            changed[self.angle_name] = angles.copy(data=angles.where(has_angle).values)
        radians = None if self.radians is None else np.where(has_angle, self.radians, np.nan)
        return replace(self, dataset=self.dataset.assign(changed), maxima=maxima, radians=radians)


def find_observations(
    ds: xr.Dataset, *, magnitude: str | None = None, angle: str | bool | None = None, crs: object = None
) -> Observations:
    """Find and check the magnitude, the angle and the positions. `angle=False` leaves the angle out."""
    # A fit's data is decoded already, and must stay as it was fitted.
    if "xextang_format" not in getattr(ds, "attrs", ()):
        ds = as_station_data(ds, magnitude, crs)
    return observations_in(ds, StatedRoles(magnitude, angle, crs))


def observations_in(
    stations: xr.Dataset, roles: StatedRoles, quantity: Quantity | None = None
) -> Observations:
    """Do as `find_observations` on what `as_station_data` gave. With a `quantity`, nothing is guessed."""
    magnitude, angle, crs = roles
    dataset = tidy(stations, {"speed": magnitude, "direction": angle})
    dataset = dataset if quantity else with_speed_and_direction(dataset, magnitude)
    magnitude_name = find_magnitude(dataset, magnitude)
    maxima = _numbers(dataset, magnitude_name)
    dataset[magnitude_name] = maxima.variable
    _refuse_empty(maxima, "Give the maxima, or name another variable with ", Argument("magnitude"), ".")
    if not quantity:
        refuse_joined(dataset, maxima)
    constant = constant_stations(maxima)
    if constant.any() and not has_peaks(dataset):  # A type's calm years all stand at its threshold.
        raise InputError(
            f"{magnitude_name!r} is constant at {place(constant)}, so it cannot be a series of maxima. "
            "Set a code for missing values to NaN, or leave the station out."
        )

    angle_name = _angle_name(dataset, angle, magnitude_name)
    kind: Literal["direction", "season"] | None = None
    radians = written = None
    if angle_name is not None:
        refuse_extra_dims(dataset[angle_name])
        if conventions.is_date(dataset[angle_name]):
            kind, radians = "season", 2 * np.pi * conventions.share_of_year(season_dates(dataset, angle_name))
        else:
            direction = _numbers(dataset, angle_name)
            conventions.refuse_bad_directions(direction)
            written = direction.values if conventions.direction_limits(direction)[1] == 360 else None
            dataset[angle_name] = conventions.to_degrees_from(direction).variable
            kind, radians = "direction", np.radians(dataset[angle_name].values)
        if not (quantity and is_grid(dataset)):  # A region of a fitted grid may have no angles.
            angles = maxima.copy(data=radians).rename(angle_name)
            _refuse_empty(angles, "Pass ", Argument("angle", False), " to fit the magnitudes alone.")

    dataset, geometry = (dataset, Geometry("series")) if is_lone_series(dataset) else locate(dataset, crs)
    # Months are left behind until they are checked, as those of a known quantity have been.
    if quantity and has_months(stations) and MONTH_COVERAGE in stations:
        months = stations[[MONTH_MAXIMUM, MONTH_COVERAGE]].sortby(["year", "month"]).transpose(*DIMS, ...)
        dataset = dataset.assign({name: months.variables[name] for name in (*months.data_vars, "month")})
    return Observations(
        dataset=dataset,
        magnitude_name=magnitude_name,
        angle_name=angle_name,
        angle_kind=kind,
        quantity=quantity or quantity_of(maxima, stored.sign_of(dataset)),
        maxima=np.ascontiguousarray(maxima.values),
        radians=None if radians is None else np.ascontiguousarray(radians),
        geometry=geometry,
        coordinates=geometry.coordinates(positions_of(dataset, geometry)),
        written=written,
    )


def quantity_of(maxima: xr.DataArray, sign: float) -> Quantity:
    """Return what the attributes say of the magnitude, with a true zero only if the values bear it out."""
    stated, values = read_quantity(maxima), maxima.values
    if stated.kind == "unknown":
        possible = changes_by_ratios(values)
    else:
        possible = np.nanmin(values) >= -_PACKING_ERROR * np.nanmax(values)
    true_zero = stated.true_zero and bool(possible)
    return replace(stated, tail="upper" if sign > 0 else "lower", true_zero=true_zero)


def changes_by_ratios(values: np.ndarray) -> bool:
    """Say whether values (year, station) are never negative, and near enough to 0 for that to matter."""
    return bool(np.nanmin(values) >= 0 and np.nanmedian(values) <= _FAR_FROM_ZERO * np.median(scales(values)))


def choose_variable(dataset: xr.Dataset, role: str, name: object) -> str | None:
    """The variable that the user named, or else the one found in this role."""
    if name is None:
        series = {name: variable for name, variable in dataset.variables.items() if variable.ndim > 1}
        series = {name: variable for name, variable in series.items() if STORM not in variable.dims}
        return find_variable(series, role) or find_variable(dataset, role)
    if not isinstance(name, str) or name not in dataset.variables:
        shown = repr(name) if isinstance(name, str | int) else f"given as a {type(name).__name__}"
        raise InputError(
            f"There is no variable {shown}. Give the name of one of {listing(_series(dataset))}."
        )
    return name


def find_angle(
    dataset: xr.Dataset, angle: str | bool | None, magnitude: str | None, *, quiet: bool = False
) -> str | None:
    """The name of the magnitude's angle, unless there is none or `angle` is False."""
    if angle is False:
        return None
    named = None if angle is True else angle
    if named is None and magnitude:
        return find_direction(dataset, magnitude, quiet=quiet)
    return choose_variable(dataset, "direction", named)


def find_magnitude(dataset: xr.Dataset, name: str | None) -> str:
    """The name of the magnitude, which every use of station data needs."""
    found = choose_variable(dataset, "speed", name)
    if found is None and is_lone_series(dataset):
        numbers = [key for key in _series(dataset) if dataset[key].dtype.kind in "iuf"]
        numbers = [key for key in numbers if not is_climate_index(key) and "coverage" not in key]
        numbers = [key for key in numbers if dataset[key].ndim == len(DIMS)]
        # Beside what a reduction adds, the extremes are those that it labelled.
        numbers = [
            key for key in numbers if "cell_methods" in dataset[key].attrs and "coverage" in dataset
        ] or numbers
        found = numbers[0] if len(numbers) == 1 else None
    if found is None:
        raise InputError(
            "No variable has a usual name for the magnitude, such as 'speed'. Name one of "
            f"{listing(_series(dataset))} with ",
            Argument("magnitude"),
            ".",
        )
    return found


def with_station_ids(dataset: xr.Dataset) -> xr.Dataset:
    """The dataset with its stations labelled by distinct strings."""
    ids = pd.Index([station_id(label) for label in dataset["station"].values])
    if ids.has_duplicates:
        raise InputError(
            f"Station {listing(ids[ids.duplicated()].unique())} appears more than once. "
            "Merge the records, or give each its own id."
        )
    if isinstance(dataset.indexes.get("station"), pd.MultiIndex):
        dataset = dataset.reset_index("station")
    return dataset.assign_coords(station=("station", ids.to_numpy(str), dataset["station"].attrs))


def station_id(label: object) -> str:
    """A station's label as text."""
    if isinstance(label, bytes):
        return label.decode(errors="replace")
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    return str(label)


def tidy(ds: xr.Dataset, roles: Mapping[str, object] | None = None) -> xr.Dataset:
    """A copy in memory, with plain labels and types, of all that lies along year and station.

    `roles` gives the user's word on each role that matters, whose variable must not be left behind.
    """
    refuse_other_dims(ds)
    for role, name in (roles or {}).items():
        _refuse_left_behind(ds, role, name)
    kept = (*DIMS, *GRID_DIMS, *[STORM, TYPE] * has_peaks(ds))
    dataset = ds.drop_dims([dim for dim in ds.dims if dim not in kept]).compute().copy(deep=True)
    dataset = with_station_ids(dataset.drop_encoding()).assign_coords(year=whole_years(dataset))
    for name, variable in list(dataset.variables.items()):
        # Neither pandas' own types nor cftime dates with gaps can be saved to netCDF.
        if name not in DIMS and isinstance(variable.dtype, pd.api.extensions.ExtensionDtype):
            column = pd.Series(variable.data)
            numeric = pd.api.types.is_numeric_dtype(column)
            values = column.to_numpy(float if numeric else object, na_value=np.nan)
            dataset[name] = variable = xr.Variable(variable.dims, values, variable.attrs)
        if variable.dtype.kind == "O" and conventions.is_date(variable):
            dataset[name] = (variable.dims, conventions.to_datetime64(variable.values), variable.attrs)
    in_order = dataset if dataset.indexes["year"].is_monotonic_increasing else dataset.sortby("year")
    return in_order.transpose(*DIMS, ...)


def _refuse_left_behind(ds: xr.Dataset, role: str, name: object) -> None:
    if isinstance(name, str) and name in ds.variables:
        refuse_extra_dims(ds[name])
    elif name is None or name is True:
        series = [str(key) for key, variable in ds.variables.items() if set(DIMS) <= set(variable.dims)]
        found = [
            key for key in series if any(find_variable({key: ds.variables[key]}, r) for r in (role, "u"))
        ]
        if found and all(ds[key].ndim > len(DIMS) for key in found):
            refuse_extra_dims(ds[found[0]])


def _series(dataset: xr.Dataset) -> list[str]:
    return [
        str(name)
        for name, variable in dataset.variables.items()
        if variable.ndim > 1 and variable.dims != GRID_DIMS
    ]


def _angle_name(dataset: xr.Dataset, angle: str | bool | None, magnitude_name: str) -> str | None:
    name = find_angle(dataset, angle, magnitude_name)
    if name is None and angle is not False and (angle is True or not is_lone_series(dataset)):
        others = [other for other in _series(dataset) if other != magnitude_name]
        raise InputError(
            "No variable has a usual name for the angle, such as 'direction'. Pass ",
            Argument("angle", False),
            " to fit the magnitudes alone, or name a direction or a date with ",
            Argument("angle"),
            f" (there is {listing(others)}).",
        )
    if name == magnitude_name:
        raise InputError(
            f"{name!r} is both the magnitude and the angle. Name another with ",
            Argument("angle"),
            ", or pass ",
            Argument("angle", False),
            ".",
        )
    return name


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
    refuse_extra_dims(dataset[name])
    values = as_numbers(dataset[name])
    if (flagged := np.isinf(values.values)).any():
        infinite = values.copy(data=flagged)
        raise InputError(f"{name!r} is infinite at {place(infinite)}. Correct the value, or set it to NaN.")
    return values


def _refuse_empty(values: xr.DataArray, *remedy: Part) -> None:
    present = values.values[~np.isnan(values.values)]
    if present.size == 0:
        raise InputError(f"{values.name!r} is missing everywhere. ", *remedy)
    if present.size > 1 and np.ptp(present) == 0:
        first = place(values.notnull())
        raise InputError(f"{values.name!r} is constant: it has one value, at {first}. ", *remedy)
