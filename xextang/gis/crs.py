"""What a CRS means on the ground, and what to say when one is lacking."""

import numpy as np

from xextang.core.errors import Action, InputError
from xextang.metadata.geometry import EARTH_RADIUS, LONLAT, Floats, parse_crs, transform

_SET_CRS = {"raster": ".rio.write_crs()", "shapes": ".set_crs()", "points": ".set_crs() or attrs['crs']"}


def set_crs(what: str) -> Action:
    """The remedy for a "raster", "shapes" or "points" with no CRS, or with the wrong one."""
    return Action("set_crs", _SET_CRS[what], {"what": what})


def unrelated(subject: str, what: str, *, sites_have_crs: bool) -> InputError:
    """The error for a map and sites of which only one has a CRS. `subject` is as "The raster has"."""
    if sites_have_crs:
        return InputError(f"{subject} no CRS. Set it with ", set_crs(what), ".")
    return InputError(
        f"{subject} a CRS, but the sites' x and y have none. Give theirs with ", set_crs("points"), "."
    )


def nominal_km(crs: str) -> float:
    """The length of a CRS's unit where it is true to scale."""
    parsed = parse_crs(crs)
    return parsed.axis_info[0].unit_conversion_factor * (EARTH_RADIUS if parsed.is_geographic else 1e-3)


def local_axes(x: Floats, y: Floats, crs: str) -> Floats:
    """The km east and north (rows) of one unit of x and of y (columns) at each position, (n, 2, 2)."""
    step = 0.01 / nominal_km(crs)
    lon, lat = transform(np.stack([x, x + step, x]), np.stack([y, y, y + step]), crs, LONLAT)
    turn, lat = np.radians(lon[1:] - lon[0]), np.radians(lat)
    # The steps as seen from above the position, which holds at a pole too.
    east = np.cos(lat[1:]) * np.sin(turn)
    north = np.sin(lat[1:] - lat[0]) + 2 * np.sin(lat[0]) * np.cos(lat[1:]) * np.sin(turn / 2) ** 2
    return np.moveaxis(np.stack([east, north]), -1, 0) * EARTH_RADIUS / step
