"""Simulated networks with a known truth, to be rounded, censored or broken."""

import numpy as np
import xarray as xr
from scipy import stats
from scipy.spatial.distance import cdist

DIMS = ("year", "station")


def network(values, direction=None, *, units="m/s", seed=0):
    """Return (year, station) values as station data that ends in 2020, scattered over 500 km."""
    years, size = values.shape
    x, y = positions(size, seed).T
    data = xr.Dataset(
        {"speed": (DIMS, values, {"units": units})},
        {"year": np.arange(2021 - years, 2021), "station": [f"S{i:02d}" for i in range(size)]},
        {"source": "simulated"},
    ).assign_coords(x=("station", x, {"units": "km"}), y=("station", y, {"units": "km"}))
    return data if direction is None else data.assign(direction=(DIMS, direction % 360, {"units": "degrees"}))


def positions(size, seed=0):
    return np.random.default_rng([seed, 1]).uniform(0, 500, (size, 2))


def gusts(years=30, size=12, seed=0, *, storms=0.0, trend=0.0):
    """Return GEV maxima near 25 ± 3. `storms` is close stations' correlation, and `trend` is per year."""
    rng, places = np.random.default_rng(seed), positions(size, seed)
    correlation = storms * np.exp(-cdist(places, places) / 300) + (1 - storms) * np.eye(size)
    uniform = stats.norm.cdf(rng.normal(size=(years, size)) @ np.linalg.cholesky(correlation).T)
    mu = rng.normal(25, 1.5, size) + trend * (np.arange(years)[:, None] - years / 2)
    return stats.genextreme.ppf(uniform, 0.05, mu, 3 * rng.lognormal(0, 0.1, size))


def winds(concentration, years=30, size=12, seed=0, mean=255):
    return (
        np.degrees(np.random.default_rng(seed).vonmises(np.radians(mean), concentration, (years, size))) % 360
    )


def rounded(values, step):
    return step * np.round(values / step)
