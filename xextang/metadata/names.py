"""The usual names of variables, and how a variable is found by its role."""

from collections.abc import Hashable, Mapping

import xarray as xr

from xextang.core.errors import Argument, InputError
from xextang.core.text import listing, simplify

# Each role's spellings, as `simplify` leaves them. The first is the name that the package gives it.
USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "speed": (
        *("speed", "wind_speed", "windspeed", "wspd", "ws", "sfcwind", "sfcwindmax", "magnitude"),
        *("gust", "gust_speed", "wind_gust", "windgust", "wind_gust_speed", "wind_speed_of_gust"),
        *("max_gust", "peak_gust", "max_speed", "max_wind_speed", "wsgsmax", "fg10", "i10fg"),
    ),
    "direction": (
        *("direction", "wind_direction", "winddirection", "wind_dir", "winddir", "wdir", "wd", "dir"),
        *("gust_direction", "gust_dir", "wind_gust_direction", "angle"),
        *("wind_from_direction", "wind_to_direction"),
    ),
    "u": ("u", "u10", "u10m", "uas", "ua", "uwnd", "u_wind", "eastward_wind"),
    "v": ("v", "v10", "v10m", "vas", "va", "vwnd", "v_wind", "northward_wind"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
    "x": ("x", "easting"),
    "y": ("y", "northing"),
    "alt": ("alt", "altitude", "elevation", "elev"),
}

STANDARD_NAMES: dict[str, tuple[str, ...]] = {
    "speed": ("wind_speed", "wind_speed_of_gust"),
    "direction": ("wind_from_direction", "wind_to_direction", "wind_gust_from_direction"),
    "u": ("eastward_wind", "grid_eastward_wind", "x_wind"),
    "v": ("northward_wind", "grid_northward_wind", "y_wind"),
    "lon": ("longitude",),
    "lat": ("latitude",),
    "x": ("projection_x_coordinate",),
    "y": ("projection_y_coordinate",),
    "alt": ("surface_altitude", "altitude"),
}

# The argument that settles an ambiguity. In the other roles, the package's own name settles it.
_ARGUMENTS = {"speed": "magnitude", "direction": "angle"}


def role_of(name: object) -> str | None:
    """The role of which this is a usual name, if any."""
    simple = simplify(name)
    return next((role for role, names in USUAL_NAMES.items() if simple in names), None)


def find_variable(variables: xr.Dataset | Mapping[Hashable, xr.Variable], role: str) -> str | None:
    """The name of the variable in this role: by CF standard name, then by usual name."""
    if isinstance(variables, xr.Dataset):
        variables = variables.variables
    if role not in _ARGUMENTS and role in variables:
        return role
    found = [
        name
        for name, variable in variables.items()
        if str(variable.attrs.get("standard_name", "")).strip() in STANDARD_NAMES[role]
    ] or [name for name in variables if simplify(name) in USUAL_NAMES[role]]
    if len(found) > 1:
        doubt = f"Several variables could be the {role}: {listing(found)}."
        if role in _ARGUMENTS:
            raise InputError(f"{doubt} Choose one, as in ", Argument(_ARGUMENTS[role], found[0]), ".")
        raise InputError(f"{doubt} Rename the right one to {role!r}.")
    return str(found[0]) if found else None
