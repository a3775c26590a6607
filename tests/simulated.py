"""Simulated station data for tests."""

import numpy as np
import xarray as xr
from scipy import stats


def simulated_stations(stations=12, years=20, seed=0, *, missing=0.0, trend=0.0, xi=-0.05):
    """Return independent simulated maxima and directions, with the truth in `true_mu` and `true_sigma`.

    `missing` is the share of speeds, and apart from them of directions, set to NaN. `trend` is mu's change
    per year; the truth is that of the last year, 2020. `terrain` is a category and `warming` lies along year.
    """
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-2, 6, stations), rng.uniform(44, 50, stations)
    alt = rng.uniform(0, 900, stations)
    year = np.arange(2021 - years, 2021)
    mu = 25 + 0.004 * alt + 1.5 * np.sin(lon / 2) + rng.normal(0, 0.5, stations)
    sigma = 3 * np.exp(0.05 * (lat - 47))
    location = mu + trend * (year[:, None] - 2020)
    speed = stats.genextreme.rvs(-xi, location, sigma, size=location.shape, random_state=rng)
    east, north = rng.normal(size=(2, years, stations))
    direction = np.degrees(np.arctan2(east - 1.5, north + 0.2 * (lat - 47))) % 360
    for values in (speed, direction):
        values[rng.random(values.shape) < missing] = np.nan
    return xr.Dataset(
        {
            "speed": (("year", "station"), speed, {"units": "m/s"}),
            "direction": (("year", "station"), direction, {"units": "degree"}),
            "warming": ("year", 0.02 * (year - 1980) + rng.normal(0, 0.1, years)),
            "true_mu": ("station", mu),
            "true_sigma": ("station", sigma),
        },
        coords={
            "year": year,
            "station": [f"S{index:02d}" for index in range(stations)],
            "lon": ("station", lon),
            "lat": ("station", lat),
            "alt": ("station", alt, {"units": "m"}),
            "terrain": ("station", np.resize(["coast", "hill", "plain"], stations)),
        },
        attrs={"source": "simulated"},
    )


def simulated_grid(rows=4, columns=5, years=20, seed=0, *, change=0.0):
    """Return simulated maxima on a grid. mu rises by up to `change` per unit of warming, most in the east."""
    rng = np.random.default_rng(seed)
    lon, lat, warming = 1 + 0.25 * np.arange(columns), 46 + 0.25 * np.arange(rows), np.linspace(0, 2, years)
    mu = 25 + (lat[:, None] - 46) + change * warming[:, None, None] * np.linspace(0, 1, columns)
    speed = ("year", "lat", "lon"), rng.gumbel(mu, 3), {"units": "m/s"}
    coords = {"year": np.arange(2021 - years, 2021), "lat": lat, "lon": lon}
    return xr.Dataset({"speed": speed, "warming": ("year", warming)}, coords, {"source": "simulated"})


def simulated_days(stations=8, years=12, seed=0):
    """Return independent daily gusts and directions from 2001, at the places of `simulated_stations`."""
    rng, time = np.random.default_rng(seed), xr.date_range("2001", f"{2000 + years}-12-31")
    dims, shape = ("time", "station"), (len(time), stations)
    variables = {
        "speed": (dims, 11 * rng.weibull(2, shape), {"units": "m/s"}),
        "direction": (dims, rng.uniform(0, 360, shape), {"units": "degree"}),
    }
    places = simulated_stations(stations)[["lon", "lat"]].coords
    return xr.Dataset(variables, {"time": time, **places}, {"source": "simulated"})
