"""Simulated yearly maxima on the sphere, with a known truth. Any part is made alone, and so lazily."""

import dask.array as da
import numpy as np
import xarray as xr
from scipy import special, stats

RADIUS = 6371.0


def on_sphere(lat, lon):
    lat, lon = np.radians(np.broadcast_arrays(np.asarray(lat)[:, None], np.asarray(lon)))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def waves(points, km, seed, count=48):
    """Return a smooth field of unit variance, as a sum of plane waves with a Matérn's spectrum."""
    rng = np.random.default_rng(seed)
    numbers = rng.normal(size=(3, count)) * np.sqrt(3 / rng.chisquare(3, count)) * RADIUS / km
    phases = (points @ numbers + rng.uniform(0, 2 * np.pi, count)).astype(np.float32)
    return np.cos(phases).sum(axis=-1, dtype=float) * np.sqrt(2 / count)


class Globe:
    """Gusts whose storms span `storms` km. μ gains `trend` m/s a year on average, and twice that at most."""

    def __init__(self, lat, lon, years=40, storms=150.0, trend=0.0, pattern=1500.0, seed=0):
        self.lat, self.lon, self.years = (
            np.asarray(lat, float),
            np.asarray(lon, float),
            np.arange(2024 - years, 2024),
        )
        self.storms, self.trend, self.pattern, self.seed = storms, trend, pattern, seed

    def parameters(self, lat, lon):
        """Return μ in the last year, σ, ξ and μ's slope."""
        a, b, c, d = (waves(on_sphere(lat, lon), self.pattern, [self.seed, 0, i]) for i in range(4))
        return (
            25 * np.exp(0.15 * a),
            3 * np.exp(0.1 * a + 0.1 * b),
            -0.08 + 0.04 * c,
            self.trend * (1 + np.tanh(d)),
        )

    def level(self, period):
        mu, sigma, xi, _ = self.parameters(self.lat, self.lon)
        return stats.genextreme(-xi, mu, sigma).isf(1 / period)

    def main_direction(self, lat, lon):
        return 250 + 40 * waves(on_sphere(lat, lon), self.pattern, [self.seed, 0, 4])

    def scores(self, lat, lon, stream):
        """Return normal scores (year, lat, lon): a year's storms, and a little of each cell's own."""
        points, shape = on_sphere(lat, lon), (len(self.years), len(lat), len(lon))
        own = np.random.default_rng(
            [self.seed, stream, int(1e3 * (lat[0] + 90)), int(1e3 * (lon[0] + 360))]
        ).normal(size=shape)
        if not self.storms:
            return own
        shared = np.array([waves(points, self.storms, [self.seed, stream, year]) for year in self.years])
        return np.sqrt(0.9) * shared + np.sqrt(0.1) * own

    def _speeds(self, lat, lon):
        mu, sigma, xi, slope = self.parameters(lat, lon)
        growth = ((-special.log_ndtr(self.scores(lat, lon, 1))) ** -xi - 1) / xi
        return (mu + slope * (self.years - self.years[-1])[:, None, None] + sigma * growth).astype(np.float32)

    def _directions(self, lat, lon):
        main = np.radians(self.main_direction(lat, lon))
        east, north = (
            2 * part(main) + self.scores(lat, lon, stream) for stream, part in ((2, np.sin), (3, np.cos))
        )
        return (np.degrees(np.arctan2(east, north)) % 360).astype(np.float32) % 360

    def dataset(self, directions=False, chunk=180):
        lat, lon = (da.from_array(axis, chunk) for axis in (self.lat, self.lon))
        made = {"speed": (self._speeds, "m/s")} | (
            {"direction": (self._directions, "degree")} if directions else {}
        )
        variables = {
            name: (
                ("year", "lat", "lon"),
                da.blockwise(
                    make,
                    "tyx",
                    lat,
                    "y",
                    lon,
                    "x",
                    new_axes={"t": len(self.years)},
                    meta=np.empty((0, 0, 0), "f4"),
                ),
                {"units": units},
            )
            for name, (make, units) in made.items()
        }
        coords = {"year": self.years, "lat": self.lat, "lon": self.lon}
        return xr.Dataset(variables, coords, {"title": "Simulated gusts"})
