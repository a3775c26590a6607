"""Units, and the ways of writing a direction or a date as an angle."""

import re
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xextang.core.errors import Action, Argument, InputError, warn
from xextang.core.text import simplify
from xextang.metadata.names import standard_name
from xextang.metadata.vocabulary import ABOVE_SEA, ALTITUDE_UNITS, COMING_FROM, GOING_TO, UNITS

METRES_PER_SECOND = {
    "m/s": 1.0,
    "km/h": 1 / 3.6,
    "knots": 1852 / 3600,
    "mph": 0.44704,
    "ft/s": 0.3048,
    "cm/s": 0.01,
}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048}

GAP_CODES = (-999, -999.9, -9999, -9999.9, -99999, -32767, -32768)
#: Codes for a gap that few quantities can reach, with either sign.
LARGE_CODES = (990, 999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 32768, 65535)
FILL_VALUES_FROM = 9e19
DIRECTION_ATTRS = {"standard_name": "wind_from_direction", "units": "degrees"}
# Radians are often saved rounded, as 6.2832 or 6.3.
_FULL_TURN = 6.3


def _squeeze(text: object) -> str:
    return re.sub(r"[\s_.*^·()]", "", str(text).casefold().replace("⁻¹", "-1")).replace("per", "/")


def known_units(text: object) -> str | None:
    """The package's spelling of a unit ("m s-1" gives "m/s"), or None if it does not know the unit."""
    squeezed = _squeeze(text)
    return next((unit for unit, pattern in UNITS.items() if re.fullmatch(pattern, squeezed)), None)


def units_of(variable: xr.DataArray | xr.Variable) -> str:
    """A variable's units as it states them; empty if it states none."""
    return str(variable.attrs.get("units") or "").strip()


def metres_per_second(units: object) -> float | None:
    """One of these units in m/s, or None if they are not those of a speed."""
    return METRES_PER_SECOND.get(known_units(units) or "")


def metres_of_altitude(units: object) -> float | None:
    """One of these units in metres, or None if they are not those of an altitude."""
    bare = re.sub(rf"(?<=.)(?:{ABOVE_SEA})", "", _squeeze(units))
    others = (metres for pattern, metres in ALTITUDE_UNITS.items() if re.fullmatch(pattern, bare))
    return METRES.get(known_units(bare) or "") or next(others, None)


def km_per_unit(axis: xr.DataArray) -> float:
    """The length of the unit of an x or y that has no CRS. Unitless ones are taken as they are."""
    return METRES.get(known_units(units_of(axis)) or "", 1000.0) / 1000


def place(flagged: xr.DataArray) -> str:
    """Where a mask is first true, as "station 'A', year 1999 (and 2 more)"."""
    found = np.argwhere(flagged.values)
    first = flagged.isel(dict(zip(flagged.dims, found[0], strict=True)))
    parts = [
        f"{dim} {str(first[dim].values)!r}" if dim == "station" else f"{dim} {first[dim].values}"
        for dim in sorted(flagged.dims, key=lambda dim: dim != "station")
        if dim in first.coords
    ]
    more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
    return (", ".join(parts) or f"index {found[0].tolist()}") + more


def direction_limits(direction: xr.DataArray) -> tuple[float, float]:
    """The lowest and highest value that a direction can have in its own units."""
    units = units_of(direction)
    if known_units(units) == "radians":
        return -_FULL_TURN / 2, _FULL_TURN
    if known_units(units) == "degrees" or not units:
        return 0.0, 360.0
    raise InputError(
        f"{direction.name!r} has units {units!r}, which are not those of a direction. State the units with ",
        _angle_units(direction),
        ", or name another variable with ",
        Argument("angle"),
        ".",
    )


def _angle_units(direction: xr.DataArray) -> Action:
    return Action("set_angle_units", f"ds[{direction.name!r}].attrs['units'], as 'radians' or 'degrees'")


def looks_like_radians(direction: xr.DataArray) -> bool:
    """Whether all values, taken as degrees, would lie within a few degrees of north."""
    return (
        known_units(units_of(direction)) != "radians"
        and 0 < float(abs(direction.variable).max()) <= _FULL_TURN
    )


def refuse_unstated_radians(direction: xr.DataArray) -> None:
    """Raise if directions with no units look like radians."""
    if not units_of(direction) and looks_like_radians(direction):
        raise InputError(
            f"{direction.name!r} has no units and no value beyond 2π, so it looks like radians. "
            "State the units with ",
            _angle_units(direction),
            ".",
        )


def refuse_bad_directions(direction: xr.DataArray) -> None:
    """Raise unless every value can be a direction, in units that leave no doubt."""
    low, high = direction_limits(direction)
    refuse_unstated_radians(direction)
    if (flagged := (direction.values < low) | (direction.values > high)).any():
        outside = direction.copy(data=flagged)
        raise InputError(
            f"{direction.name!r} is {direction.values[outside.values][0]:g} at {place(outside)}, outside "
            f"{low:g}–{high:g} {units_of(direction) or 'degrees'}. Set codes for missing, calm or variable "
            "wind to NaN, and write negative directions modulo 360."
        )


def wrap_degrees(degrees: Any) -> Any:
    """Degrees in [0, 360). One step is not enough: it rounds a tiny negative number to 360."""
    turned = degrees - 360 * np.floor(degrees / 360)
    return turned * ((turned > 0) & (turned < 360)) + 0.0


def to_degrees_from(direction: xr.DataArray) -> xr.DataArray:
    """A direction as degrees clockwise from north, where it comes from, in [0, 360). Stays lazy.

    Values that cannot be directions are left as they are, so that no code is wrapped into a valid value.
    """
    low, high = direction_limits(direction)
    attrs = {**direction.attrs, "units": "degrees"}
    given = direction.variable  # Arithmetic on a DataArray would align its coordinates at each step.
    degrees = given.astype(float)
    if known_units(units_of(direction)) == "radians":
        degrees = degrees * (180 / np.pi)
    label = simplify(standard_name(direction.variable) or direction.name)
    words = str(attrs.get("long_name", ""))
    goes_to = re.search(GOING_TO, words) and not re.search(COMING_FROM, words)
    if label.endswith("to_direction"):
        degrees = degrees + 180
        attrs["standard_name"] = label.removesuffix("to_direction") + "from_direction"
        attrs.pop("long_name", None)
    elif goes_to and label.endswith("from_direction"):
        warn(
            f"{direction.name!r} is taken as {label!r}, but its long name is {words!r}. If it is where the "
            "flow goes to, set its standard_name to 'wind_to_direction'; if not, delete that long name."
        )
    elif goes_to:
        degrees = degrees + 180
        attrs["long_name"] = re.sub(GOING_TO, "coming from", words)
    kept = wrap_degrees(degrees).where((given >= low) & (given <= high), given)
    result = direction.copy(deep=False, data=kept.data)
    result.attrs, result.encoding = attrs, {}
    return result


def is_gap_code(values: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each value is one of the large codes, or a fill value."""
    size = np.abs(values)
    found = size >= FILL_VALUES_FROM
    # Rounded, because float32 does not hold 999.9.
    if (large := size >= min(LARGE_CODES)).any():
        found[large] |= np.isin(size[large].round(3), LARGE_CODES)
    return found


def is_date(variable: xr.DataArray | xr.Variable) -> bool:
    """Whether a variable holds dates: NumPy's, Python's or cftime's."""
    if variable.dtype.kind != "O":
        return variable.dtype.kind == "M"
    return any(hasattr(value, "timetuple") for value in variable.values.flat)


def to_datetime64(dates: NDArray[Any]) -> NDArray[np.datetime64]:
    """Dates as NumPy's. One of another calendar goes to the same share of the same year."""
    if dates.dtype.kind == "M":
        return dates
    result = np.full(dates.shape, np.datetime64("NaT", "s"))
    for index, date in np.ndenumerate(dates):
        if not hasattr(date, "timetuple") or date != date:
            continue
        clock = ("hour", "minute", "second", "microsecond")
        start = date.replace(month=1, day=1, **{part: 0 for part in clock if hasattr(date, part)})
        share = (date - start) / (start.replace(year=date.year + 1) - start)
        first, last = (np.datetime64(date.year - 1970, "Y") + np.arange(2)).astype("datetime64[s]")
        result[index] = first + np.timedelta64(round(share * (last - first).astype(int)), "s")
    return result


def share_of_year(dates: NDArray[Any]) -> NDArray[np.float64]:
    """How much of its own year, leap or not, has passed at each date: in [0, 1), NaN where missing."""
    seconds = to_datetime64(dates).astype("datetime64[s]")
    # Days without a time stand at noon. At midnight, the first of a month would lie on its edge.
    if not (seconds > seconds.astype("datetime64[D]")).any():
        seconds = seconds + np.timedelta64(12, "h")
    year = seconds.astype("datetime64[Y]")
    start, end = year.astype("datetime64[s]"), (year + np.timedelta64(1, "Y")).astype("datetime64[s]")
    return (seconds - start) / (end - start)
