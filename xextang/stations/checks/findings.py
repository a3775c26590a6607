"""The rules by which station data looks wrong. Each yields what it finds, and changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from xextang.core.errors import Action, Argument, Part
from xextang.metadata import conventions
from xextang.metadata.geometry import Geometry, look_like_degrees, positions_of
from xextang.metadata.names import find_variable
from xextang.metadata.quantity import read_quantity
from xextang.stations.checks.outliers import (
    LENGTH_RATIOS,
    SPEED_RATIOS,
    grade_stations,
    grade_values,
    quantiles,
)
from xextang.stations.faults.magnitudes import IMPOSSIBLE_SPEED
from xextang.stations.recording import stored
from xextang.stations.recording.ties import constant_stations

Severity = Literal["error", "warning", "note"]

# These can be real values too, of rain in mm for one.
_SMALL_CODES = (99, 99.9, 99.99)
_DOUBTFUL_SPEED = 80.0
# In hPa: the lowest and the highest ever measured at sea level.
_AIR_PRESSURES = (870, 1085)
SHORT_RECORD, FEW_STATIONS = 10, 5
LONE_VALUE = "outlier against neighbours"
#: Problems that only the user can judge, and the remedy where they are none.
FOR_THE_USER = _CODES, _RADIANS, LONG_BLOCKS = (
    "directions look like codes",
    "directions look like radians",
    "blocks of several years",
)
AS_THEY_ARE = "If they are right, take all values as they are with ", Argument("exclude", False), "."
_SAME_POSITION_KM = 1e-6
_MARK_MISSING = Action("mark_missing", "ds[name].where(ds[name] != code)")
_GRADES: tuple[tuple[int, Severity], ...] = ((2, "warning"), (1, "note"))


@dataclass(frozen=True, eq=False)
class Finding:
    """A problem with `values`, wherever `flagged` is true."""

    severity: Severity
    problem: str
    values: xr.DataArray
    flagged: xr.DataArray
    advice: str | tuple[Part, ...]

    @property
    def parts(self) -> tuple[Part, ...]:
        """The advice, as the parts of a message."""
        return (self.advice,) if isinstance(self.advice, str) else self.advice

    def message(self) -> tuple[Part, ...]:
        """Return the problem, its first value and place, and the advice."""
        value = self.values.values[self.flagged.values][0]
        where = f" at {conventions.place(self.flagged)}" if self.flagged.ndim else ""
        return f"{self.problem.capitalize()}: {self.values.name!r} is {value:g}{where}. ", *self.parts


def _is_code(values: np.ndarray, codes: tuple[float, ...]) -> np.ndarray:
    # Rounded, because float32 does not hold 999.9.
    size = np.abs(values)
    found = size > min(codes) - 1
    found[found] = np.isin(size[found].round(3), codes)
    return found


def _is_rare(values: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Which of the chosen values occur only once or twice, as a true extreme does and a code seldom."""
    if not chosen.any():
        return chosen
    distinct, counts = np.unique(values[chosen], return_counts=True)
    return np.isin(values, distinct[counts < 3])


def _is_air_pressure(values: xr.DataArray, median: float, sign: float) -> np.ndarray:
    """Which values the air can have, in kPa, hPa, tenths of those or Pa, if the usual value is such a one."""
    unit = 10 ** np.round(np.log10(max(median, 1) / 1000))
    low, high = (unit * hectopascals for hectopascals in _AIR_PRESSURES)
    may_be = read_quantity(values).kind in ("pressure", "unknown") and low < median < high
    # A year's highest is never far under the other years'.
    beyond = (sign * (values.values - median) > 0) | ("time" in values.dims)
    return (values.values > low) & (values.values < high) & may_be & beyond


def impossible_magnitudes(values: xr.DataArray, sign: float) -> Iterator[Finding]:
    """Values that are codes or beyond nature. No value is found twice."""

    def finding(severity: Severity, problem: str, flagged: np.ndarray, advice: Any) -> Finding:
        return Finding(severity, problem, values, values.copy(deep=False, data=flagged), advice)

    infinite = np.isinf(values.values)
    yield finding("error", "infinite value", infinite, "Correct it, or set it to NaN.")
    finite = np.where(infinite, np.nan, values.values)
    unit = conventions.metres_per_second(conventions.units_of(values))
    large, small = _is_code(finite, conventions.LARGE_CODES), _is_code(finite, _SMALL_CODES)
    size = np.abs(finite)
    fill = (size >= conventions.FILL_VALUES_FROM) & (size > 1e9 * size.min(where=size > 0, initial=np.inf))
    rest = finite[~np.isnan(finite) & ~large & ~small & ~fill]
    if rest.size == 0:
        return
    # A number is a code only where it stands well clear of all the others.
    low, fifth, median, high = np.quantile(rest, [0, 0.05, 0.5, 1])
    apart = (finite > 2 * high - median) | (finite < low - (high - low) / 2)
    sure = large | (small & ((finite < 0) | (finite * (unit or 0) > _DOUBTFUL_SPEED)))
    reached = _is_rare(finite, apart & (large | small)) & _is_air_pressure(values, median, sign)
    # A wind's bounds are known, but a flood or a surge may pass its record by far.
    possible = _is_rare(finite, apart & large) & (finite > high) & (finite < 3 * high - 2 * low) & (not unit)
    code = fill | (sure & apart & ~reached & ~possible)
    marking = "It looks like a code for a missing value. Mark it as missing with ", _MARK_MISSING, "."
    yield finding("error", "sentinel code", code, marking)
    doubtful = (small | large) & apart & ~code & ~reached
    yield finding("warning", "sentinel code", doubtful, marking)

    if unit is None:
        return
    speed = np.where(code | doubtful, np.nan, finite) * unit
    advice = (
        f"Check the value, and that the units are {conventions.units_of(values)!r} and not tenths or km/h."
    )
    yield finding("error", "implausible speed", speed > IMPOSSIBLE_SPEED, advice)
    doubtful = (speed > _DOUBTFUL_SPEED) & (speed <= IMPOSSIBLE_SPEED)
    yield finding("warning", "implausible speed", doubtful, advice)
    # Values that are mostly negative are negated minima, and those around zero may be anomalies.
    if median > 0:
        clear = fifth > median / 4
        advice = "A speed cannot be negative. Correct it, or set it to NaN."
        yield finding("error" if clear else "warning", "negative speed", speed < 0, advice)
        if clear and "year" in values.dims and sign > 0:
            advice = "A whole year is never calm. If it means a missing value, set it to NaN."
            yield finding("warning", "zero speed", speed == 0, advice)


def odd_directions(values: xr.DataArray) -> Iterator[Finding]:
    """Directions that are out of range, in other units than they seem, or stuck."""
    low, high = conventions.direction_limits(values)
    outside = (values < low) | (values > high)
    code = values.copy(deep=False, data=_is_code(values.values, conventions.LARGE_CODES))
    advice = "Set codes for missing, calm or variable wind to NaN."
    yield Finding("error", "sentinel code", values, code, advice)
    yield Finding(
        "error", "direction out of range", values, outside & ~code, f"Keep it in {low:g}–{high:g}. {advice}"
    )
    valid = values.where(~outside)
    if not valid.count():
        return
    highest = valid.max(keep_attrs=True)
    if conventions.looks_like_radians(valid):
        # Only a few true directions can all be so near north.
        severity: Severity = "warning" if conventions.units_of(values) and valid.count() < 30 else "error"
        stating = Action("set_angle_units", "attrs['units'] = 'radians'")
        parts = (
            "No value is beyond 2π. If they are radians, state the units with ",
            stating,
            ". ",
            *AS_THEY_ARE,
        )
        yield Finding(severity, _RADIANS, highest, highest.notnull(), parts)
    elif high == 360 and highest <= 36 and valid.count() >= 30 and (valid.fillna(0) % 1 == 0).all():
        codes = (
            "All are whole numbers up to 36. If they are tens of degrees or compass points, convert them. "
        )
        yield Finding("error", _CODES, highest, highest.notnull(), (codes, *AS_THEY_ARE))
    stuck = constant_stations(valid, SHORT_RECORD)
    advice = "The vane may be stuck, or the value a code. If so, set the directions to NaN."
    yield Finding("warning", "constant direction", _per_station(valid), stuck, advice)


def _per_station(values: xr.DataArray) -> xr.DataArray:
    return values.fillna(-np.inf).max([dim for dim in values.dims if dim != "station"])


def odd_records(maxima: xr.DataArray, is_series: bool = False) -> Iterator[Finding]:
    """Constant, short and too few records of (year, station) maxima."""
    advice = "Set a code for missing values to NaN, or leave the station out."
    yield Finding("error", "constant series", _per_station(maxima), constant_stations(maxima), advice)
    count = maxima.count()
    naming = "Give the maxima, or name another variable with ", Argument("magnitude"), "."
    yield Finding("error", "no values", count, count == 0, naming)
    years = maxima.count("year").rename("years")
    if is_series:
        advice = f"With under {SHORT_RECORD} years, return levels rest mostly on the priors. Add years."
        yield Finding("warning", "short records", years.max(), years.max() < SHORT_RECORD, advice)
        return
    advice = f"Under {SHORT_RECORD} years. The station is used, but its results rest mostly on the others."
    yield Finding("note", "short record", years, years < SHORT_RECORD, advice)
    longest, stations = years.max(), (years > 0).sum().rename("stations")
    advice = f"No station has {SHORT_RECORD} years, so return levels rest mostly on the priors. Add years."
    yield Finding("warning", "short records", longest, longest < SHORT_RECORD, advice)
    advice = f"With under {FEW_STATIONS} stations, maps rest mostly on the priors. Add stations."
    yield Finding("warning", "few stations", stations, stations < FEW_STATIONS, advice)


def value_grades(maxima: xr.DataArray, sign: float, data: xr.Dataset, coordinates: np.ndarray) -> np.ndarray:
    """Return `grade_values`, with each value no more severe than it would be after its station's breaks."""
    severity = sign * maxima.values
    if stored.COMPARABLE in data:
        comparable = data[stored.COMPARABLE].sel(station=maxima["station"].values).transpose(*maxima.dims)
        severity = np.minimum(severity, sign * comparable.fillna(sign * np.inf).values)
    quantity = read_quantity(maxima)
    return grade_values(severity, coordinates, sign > 0 and quantity.is_wind and bool(quantity.units))


def outliers(
    maxima: xr.DataArray, data: xr.Dataset, located: xr.Dataset, coordinates: np.ndarray
) -> Iterator[Finding]:
    """Extremes, and whole stations, that stand far from their neighbours."""
    by_value = maxima.copy(data=abs(value_grades(maxima, stored.sign_of(data), data, coordinates)))
    name = find_variable(
        {key: v for key, v in located.variables.items() if v.dtype.kind in "iuf" and v.ndim}, "alt"
    )
    units = conventions.units_of(maxima)
    ratios = LENGTH_RATIOS if units and not conventions.metres_per_second(units) else SPEED_RATIOS
    grades, around = grade_stations(
        maxima.values, coordinates, located[name].values if name else None, ratios
    )
    median = quantiles(maxima.values, 0.5)[0]
    has_ratio = (median[grades > 0] > 0).all() and (around[grades > 0] > 0).all()
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = maxima["station"].copy(data=(median / around if has_ratio else median - around).round(2))
    gap = gap.rename(f"{maxima.name} {'/' if has_ratio else '-'} neighbours")
    for grade, severity in _GRADES:
        advice = "It is far from the station's other years, unlike its neighbours'. Check it at the source."
        yield Finding(severity, LONE_VALUE, maxima, by_value == grade, advice)
        advice = (
            "Check the station's units. If it is just exposed or high, give the model a covariate for that."
        )
        yield Finding(severity, "station unlike its neighbours", gap, gap.copy(data=grades == grade), advice)


def odd_positions(located: xr.Dataset, geometry: Geometry) -> Iterator[Finding]:
    """Stations at one position, or far from the rest."""
    positions = positions_of(located, geometry)
    points = geometry.coordinates(positions)
    first, second = geometry.axes
    values = located[first]
    shared = KDTree(points).query_ball_point(points, _SAME_POSITION_KM, return_length=True) > 1
    advice = "Another station is here. The default model allows it; make sure that they are not one record."
    yield Finding("note", "same position", values, values.copy(data=shared), advice)

    centre = np.median(points, axis=0)
    distance = np.linalg.norm(points - centre, axis=1)
    radius = np.quantile(distance, 0.7, method="lower")
    if len(points) < FEW_STATIONS or radius == 0:
        return
    far = distance > 4 * radius
    swapped = far & (np.linalg.norm(geometry.coordinates(positions[:, ::-1]) - centre, axis=1) < 2.5 * radius)
    advice = f"The station is far from the others, but among them if {first} and {second} are swapped."
    yield Finding("warning", f"swapped {first} and {second}", values, values.copy(data=swapped), advice)
    origin = far & ~swapped & (positions == 0).all(axis=1)
    advice = "The station is at (0, 0), far from the others. Give its true position."
    yield Finding("warning", "position at zero", values, values.copy(data=origin), advice)
    remote = (distance > 8 * radius) & ~swapped & ~origin
    advice = "The station is far from the others. Check its position, signs included."
    yield Finding("note", "remote station", values, values.copy(data=remote), advice)


def unstated_degrees(located: xr.Dataset, geometry: Geometry) -> Iterator[Finding]:
    """An x and a y with no CRS that seem to be longitudes and latitudes."""
    if geometry.kind == "plane" and look_like_degrees(located["x"], located["y"]):
        advice = (
            "With no CRS, x and y are taken as lengths. If they are longitudes and latitudes, say so with ",
            Argument("crs", 4326),
            ". If not, give them units, such as km.",
        )
        highest = located["y"].max()
        yield Finding("warning", "positions look like degrees", highest, highest.notnull(), advice)


def coded_covariates(dataset: xr.Dataset) -> Iterator[Finding]:
    """Codes for missing values among the stations' covariates."""
    for name, variable in dataset.variables.items():
        if variable.dims == ("station",) and variable.dtype.kind in "if":
            if not conventions.is_gap_code(variable.values.astype(float)).any():
                continue
            values = dataset[name].astype(float)
            code = _is_code(values.values, conventions.LARGE_CODES) & ((values < 0) | (values >= 9999))
            rest = values.where(~code).fillna(0)
            code = code & ((values < 2 * rest.min()) | (values > 2 * rest.max()))
            advice = "It looks like a code for a missing value. Correct it before a formula uses it."
            yield Finding("warning", "sentinel code", values, code, advice)
