"""Simulated maxima whose truth is known, with or without storms that the stations share."""

import numpy as np
import xarray as xr
from scipy import special, stats
from scipy.spatial.distance import cdist

#: The kinds of dependence within a year.
KINDS = ("independent", "gaussian", "storms")


def stormy_stations(kind, stations=30, years=30, seed=0, *, missing=0.0, trend=0.0):
    """Return maxima in a square of 800 km, with the last year's parameters in `true_mu` and so on.

    With "gaussian", normal scores correlate at 0.6 exp(−distance / 400 km). With "storms", each value is the
    highest of eight storms, which share a heavy-tailed strength over a footprint of some 300 km.
    """
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 800, (stations, 2))
    distances = cdist(points, points)

    def field(reach, share, *shape):
        covariance = share * np.exp(-distances / reach) + (1 - share) * np.eye(stations)
        return rng.standard_normal((*shape, stations)) @ np.linalg.cholesky(covariance).T

    mu, sigma, xi = 28 + 2.5 * field(200, 0.7), 3 * np.exp(0.15 * field(200, 0.7)), 0.04 * field(200, 0.7)
    if kind == "storms":
        storms = field(300, 0.7, years, 8) / np.sqrt(rng.chisquare(8, (years, 8, 1)) / 8)
        probability = stats.t.cdf(storms.max(axis=1), 8) ** 8
    else:
        probability = special.ndtr(field(400, {"independent": 0, "gaussian": 0.6}[kind], years))
    year = np.arange(2021 - years, 2021)
    speed = stats.genextreme.ppf(probability, -xi, mu + trend * (year[:, None] - 2020), sigma)
    speed[rng.random(speed.shape) < missing] = np.nan
    truth = {"true_mu": mu, "true_sigma": sigma, "true_xi": xi}
    return xr.Dataset(
        {"speed": (("year", "station"), speed)} | {name: ("station", v) for name, v in truth.items()},
        coords={
            "year": year,
            "station": [f"S{index:03d}" for index in range(stations)],
            "x": ("station", points[:, 0]),
            "y": ("station", points[:, 1]),
        },
        attrs={"source": "simulated"},
    )
