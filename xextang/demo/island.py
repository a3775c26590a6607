"""The demo's geography: a real outline, and an invented relief."""

from importlib.resources import files
from typing import TYPE_CHECKING

import numpy as np
import shapely
import xarray as xr

from xextang.gis.grid import make_grid

if TYPE_CHECKING:
    import geopandas

CRS = "EPSG:2157"  # Irish Transverse Mercator
# Longitude, latitude, height in m and radius in km.
_HILLS = (
    (-9.65, 51.95, 620, 24),
    (-6.45, 53.00, 560, 22),
    (-9.70, 53.65, 430, 20),
    (-8.00, 54.90, 440, 22),
    (-8.00, 52.35, 380, 26),
    (-6.95, 54.80, 320, 20),
    (-6.15, 54.20, 380, 12),
    (-8.05, 54.15, 230, 18),
    (-8.65, 52.95, 170, 20),
)


def coastline() -> shapely.Polygon:
    return shapely.from_geojson(files(__package__).joinpath("ireland.geojson").read_text())


def outline() -> "geopandas.GeoDataFrame":
    """The outline of the island of Ireland, from Natural Earth (public domain)."""
    import geopandas

    return geopandas.GeoDataFrame({"name": ["Ireland"]}, geometry=[coastline()], crs=4326)


def relief() -> xr.DataArray:
    """A simulated relief of Ireland, in cells of about 1 km, with no data at sea.

    Examples
    --------
    >>> import xextang
    >>> xextang.demo.relief().attrs["long_name"]
    'simulated altitude'
    """
    height, coast = hills(), coastline()
    shapely.prepare(coast)
    return height.where(shapely.intersects_xy(coast, *np.meshgrid(height["lon"], height["lat"])))


def hills() -> xr.DataArray:
    """Invented altitudes, which go on beyond the coast: smooth hills, roughened by a few waves."""
    lon, lat = np.linspace(-11, -5, 401), np.linspace(51, 56, 501)
    east, north = 66.0 * lon[None, :], 111.0 * lat[:, None]
    height = 45 + sum(
        top * np.exp(-((east - 66 * x) ** 2 + (north - 111 * y) ** 2) / (2 * radius**2))
        for x, y, top, radius in _HILLS
    )
    # Bearings a golden angle apart never line up into stripes.
    waves = sum(
        np.sin((east * np.cos(2.4 * k) + north * np.sin(2.4 * k)) * (0.08 + 0.025 * k) + k**2) / (4 + k)
        for k in range(16)
    )
    height = height * np.exp(0.55 * waves)
    # Worn summits, not much above the highest station.
    height = np.minimum(height, 560 + (height - 560) / 4)
    attrs = {"units": "m", "long_name": "simulated altitude"}
    return xr.DataArray(height, {"lat": lat, "lon": lon}, name="alt", attrs=attrs)


def grid(resolution: float = 4000) -> xr.Dataset:
    """A grid over Ireland with a simulated altitude, `alt`, to predict on.

    Parameters
    ----------
    resolution
        The side of a cell, in metres. The default gives about 5,000 cells on land.

    Examples
    --------
    >>> import xextang
    >>> xextang.demo.grid()["alt"].attrs["long_name"]
    'simulated altitude'
    """
    return make_grid(outline(), resolution, crs=CRS, alt=hills()).assign_attrs(
        title="Simulated relief on the outline of Ireland",
        source="The altitudes are simulated. Outline: Natural Earth, public domain.",
    )
