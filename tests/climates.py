"""Networks whose years share storms, drift, or follow the weather."""

import numpy as np
import xarray as xr
from scipy import stats

QUICK = {"angle": False, "method": "approximate", "seed": 1}


def noise(rng, years, stations, shared=0.5, persistence=0.0):
    """Standard Gumbel maxima, of which all stations have the share `shared` in common."""
    normal = rng.normal(size=(years, stations + 1))
    for year in range(1, years):
        normal[year] = persistence * normal[year - 1] + np.sqrt(1 - persistence**2) * normal[year]
    return -np.log(-stats.norm.logcdf(np.sqrt(shared) * normal[:, :1] + np.sqrt(1 - shared) * normal[:, 1:]))


def network(values, name="speed", units="m/s", **covariates):
    years, stations = values.shape
    lon, lat = np.random.default_rng(0).uniform([0, 45], [4, 48], (stations, 2)).T
    dims = ("year", "station")
    return xr.Dataset(
        {name: (dims, values, {"units": units})}
        | {key: (dims[: v.ndim], v) for key, v in covariates.items()},
        {
            "year": 2021 - years + np.arange(years),
            "station": [f"S{index:02d}" for index in range(stations)],
            "lon": ("station", lon),
            "lat": ("station", lat),
        },
    )
