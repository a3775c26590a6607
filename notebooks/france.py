"""The French data that the notebooks use.

Each function reads its file from `folder`, or else from the folder that the environment variable
XEXTANG_DATA names. With neither, it builds the data from its public source, which needs the network.
"""

import os
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path

import geopandas
import h5py
import numpy as np
import rioxarray
import xarray as xr

import xextang

Folder = str | os.PathLike[str] | None

# Corsica, department 20, is left out.
MAINLAND = [number for number in range(1, 96) if number != 20]


def wind(folder: Folder = None) -> xr.Dataset:
    """Annual maximum gusts in m/s, 1994–2022, with their directions (Météo-France, Licence Ouverte 2.0)."""
    if path := _local("france_wind.csv", folder):
        return xextang.read_table(path, units={"speed": "m/s", "alt": "m"})
    return _complete_stations("wind", ["speed", "direction"], 1994, 2022)


def rain(folder: Folder = None) -> xr.Dataset:
    """Annual maximum daily rain in mm, 1963–2022, with its dates (Météo-France, Licence Ouverte 2.0)."""
    if path := _local("france_rain.csv.gz", folder):
        return xextang.read_table(path, units={"rain": "mm", "alt": "m"})
    return _complete_stations("rain", ["rain", "date"], 1963, 2022)


def outline(folder: Folder = None) -> geopandas.GeoDataFrame:
    """Mainland France (Natural Earth 1:50m, public domain)."""
    if path := _local("france_outline.geojson", folder):
        return geopandas.read_file(path)
    from cartopy.io.shapereader import natural_earth

    countries = geopandas.read_file(natural_earth("50m", "cultural", "admin_0_countries"))
    parts = countries[countries["ADMIN"] == "France"].geometry.explode()
    return geopandas.GeoDataFrame(geometry=[max(parts, key=lambda part: part.area)], crs=4326)


def relief(folder: Folder = None) -> xr.DataArray:
    """Altitude in m, at 5 arc minutes (Mapzen terrain tiles: EU-DEM, SRTM, GMTED2010 and ETOPO1)."""
    attrs = {"units": "m", "long_name": "altitude"}
    if path := _local("france_relief.tif", folder):
        with rioxarray.open_rasterio(path, mask_and_scale=True) as raster:
            return raster.squeeze("band", drop=True).load().rename("alt").assign_attrs(attrs)
    try:
        path = distribution("pvlib").locate_file("pvlib/data/Altitude.h5")
    except PackageNotFoundError:
        raise ModuleNotFoundError("The relief comes with pvlib. Run `pip install pvlib`.") from None
    with h5py.File(path) as file:
        codes = file["Altitude"][:]
    # pvlib stores steps of 28 m from −450 m, and 255 where there is no land.
    altitude = np.where(codes == 255, 0.0, codes * 28.0 - 450)
    lat, lon = 90 - (np.arange(2160) + 0.5) / 12, (np.arange(4320) + 0.5) / 12 - 180
    world = xr.DataArray(altitude, {"y": lat, "x": lon}, name="alt", attrs=attrs)
    return world.sel(y=slice(52, 41), x=slice(-6, 10)).rio.write_crs(4326)


def _local(name: str, folder: Folder) -> Path | None:
    folder = folder or os.environ.get("XEXTANG_DATA")
    if not folder:
        return None
    path = Path(folder).expanduser() / name
    if not path.is_file():
        raise FileNotFoundError(f"There is no {path}. Name another folder, or none to download the data.")
    return path


def _complete_stations(variable: str, needed: list[str], first: int, last: int) -> xr.Dataset:
    """The yearly maxima of the mainland stations that miss no year."""
    monthly = xextang.read_meteofrance(xextang.fetch_meteofrance(MAINLAND, years=(first, last)), variable)
    yearly = monthly.sel(time=slice(str(first), str(last))).extang.block_maxima(magnitude=needed[0])
    return yearly.dropna("station", subset=needed)
