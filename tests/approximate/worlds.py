"""Simulated grids and networks with known truth, and ways to judge a fit of them."""

import json

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats
from scipy.spatial.distance import cdist

from xextang.likelihoods import gev, projected_normal

CELL = 5.0  # km


def _dependent_gumbels(kind, side, years, rng):
    """Return standard Gumbel fields, (year, side, side), whose neighbouring cells correlate at about 0.96."""
    if kind == "storms":
        # Smith's max-stable process: each year's strongest of many round storms.
        margin, width, axis = 15, 4.5, np.arange(side)
        count = (side + 2 * margin) ** 2 // 6
        levels = np.log((side + 2 * margin) ** 2 / (2 * np.pi * width**2))
        levels = levels - np.log(rng.exponential(size=(years, count)).cumsum(axis=1))
        down, across = (
            -0.5 * ((rng.uniform(-margin, side + margin, (2, years, count, 1)) - axis) / width) ** 2
        )
        return np.array(
            [
                (z[:, None, None] + a[..., None] + b[:, None]).max(0)
                for z, a, b in zip(levels, down, across, strict=True)
            ]
        )
    if kind == "rough":
        cells = np.indices((side, side)).reshape(2, -1).T
        root = np.linalg.cholesky(0.96 ** cdist(cells, cells))
        normal = (rng.standard_normal((years, side**2)) @ root.T).reshape(years, side, side)
    else:
        normal = rng.standard_normal((years, side + 20, side + 20))
        normal = ndimage.gaussian_filter(normal, (0, 2.5, 2.5)) * np.sqrt(4 * np.pi) * 2.5
        normal = normal[:, 10:-10, 10:-10]
    return -np.log(-special.log_ndtr(normal))


def simulated_grid(kind="smooth", side=36, years=40, seed=0, xi=0.05):
    """Return cells as stations, with the truth in `true_*`. `kind` is smooth, rough or storms."""
    rng = np.random.default_rng(seed)
    north, east = np.indices((side, side)).reshape(2, -1)
    phases = rng.uniform(0, 2 * np.pi, 3)
    mu = 25 + 3 * np.sin(east / 8 + phases[0]) + 2 * np.cos(north / 6 + phases[1])
    sigma = 3.5 * np.exp(0.12 * np.sin((east + north) / 20 + phases[2]))
    values = gev.from_gumbel(_dependent_gumbels(kind, side, years, rng).reshape(years, -1), mu, sigma, xi)
    truth = {"true_mu": mu, "true_sigma": sigma, "true_xi": np.full(side**2, xi)}
    return _dataset(values, CELL * east, CELL * north, truth)


def process_draw(rng, points, sill, range_, nugget):
    """Draw an exponential Gaussian process. `nugget` may differ by point."""
    covariance = sill * np.exp(-cdist(points, points) / range_) + np.eye(len(points)) * nugget
    return np.linalg.cholesky(covariance) @ rng.standard_normal(len(points))


def simulated_network(points, mu, sigma, xi, years, rng, **covariates):
    """Return independent maxima at points, where the parameters broadcast against (year, station)."""
    values = stats.genextreme.rvs(-np.asarray(xi), mu, sigma, (years, len(points)), random_state=rng)
    truth = {"true_mu": mu, "true_sigma": sigma, "true_xi": xi}
    truth = {name: np.broadcast_to(value, values.shape)[-1] for name, value in truth.items()}
    return _dataset(values, *points.T, truth | covariates)


def _dataset(values, x, y, by_station):
    return xr.Dataset(
        {"speed": (("year", "station"), values, {"units": "m/s"})}
        | {name: ("station", each) for name, each in by_station.items()},
        {
            "year": np.arange(2021 - len(values), 2021),
            "station": np.arange(len(x)),
            "x": ("station", x, {"units": "km"}),
            "y": ("station", y, {"units": "km"}),
        },
        {"source": "simulated"},
    )


def approximate(data, model=None, **options):
    """Fit with the approximation, in this thread."""
    return data.extang.fit(
        model, **{"method": "approximate", "seed": 1, "scheduler": "synchronous"} | options
    )


def record(fit):
    """Return what the fit says of its run."""
    return json.loads(fit.attrs["xextang_run"])


def samples(fit, name):
    """Return a variable's draws, (sample, ...)."""
    return fit[name].values.reshape(-1, *fit[name].shape[2:])


def levels(fit, period=50):
    """Return draws of the return level, (sample, station)."""
    return gev.return_level(period, *(samples(fit, name) for name in ("mu", "sigma", "xi")))


def true_levels(data, period=50):
    return gev.return_level(period, data.true_mu.values, data.true_sigma.values, data.true_xi.values)


def coverage(draws, truth):
    """Return how often the central 90% intervals of (sample, ...) hold the truth."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.mean((low <= truth) & (truth <= high))


def sector_shares(fit, sectors=12):
    """Return each station's posterior mean probability of each sector."""
    names = ("angle_east", "angle_north", "angle_variance", "angle_correlation")
    count = fit.sizes["chain"] * fit.sizes["draw"]
    draws = [samples(fit, name).reshape(count, -1)[:: max(count // 250, 1)] for name in names]
    edges = 2 * np.pi * (np.arange(sectors) - 0.5) / sectors
    return projected_normal.sector_probabilities(edges, *draws).mean(axis=0)


def differences(fit, exact):
    """Return how a fit differs from one by MCMC, in the 50-year level and in sectors."""
    ours, theirs = levels(fit), levels(exact)
    apart = np.abs(np.median(ours, axis=0) - np.median(theirs, axis=0)) / theirs.std(axis=0)
    found = {"apart": np.quantile(apart, 0.95), "spread": np.median(ours.std(axis=0) / theirs.std(axis=0))}
    if "angle_east" in fit:
        found["sectors"] = np.abs(sector_shares(fit) - sector_shares(exact)).sum(axis=1).mean() / 2
    return found


def l_moment_gev(mean, scale, skewness):
    """Return the μ, σ and ξ that have these L-moments, by Hosking's approximation."""
    c = 2 / (3 + skewness) - np.log(2) / np.log(3)
    xi = -7.859 * c - 2.9554 * c**2
    sigma = scale * xi / ((2**xi - 1) * special.gamma(1 - xi))
    return mean - sigma * (special.gamma(1 - xi) - 1) / xi, sigma, xi


def l_moments(values):
    """Return the mean, L-scale and L-skewness of each column of (year, station)."""
    return stats.lmoment(values, [1, 2, 3], axis=0, nan_policy="omit")
