"""Simulated grids and networks with known truth, and ways to judge a fit of them."""

import json

import numpy as np
import xarray as xr
from scipy import ndimage, special, stats
from scipy.spatial.distance import cdist

from xextang.likelihoods import gev, projected_normal

CELL = 5.0  # km


def _strongest_storms(side, years, rng):
    """Return Smith's max-stable process on the Gumbel scale, and which round storm set each value."""
    margin, width, axis = 15, 4.5, np.arange(side)
    count = (side + 2 * margin) ** 2 // 6
    levels = np.log((side + 2 * margin) ** 2 / (2 * np.pi * width**2))
    levels = levels - np.log(rng.exponential(size=(years, count)).cumsum(axis=1))
    down, across = -0.5 * ((rng.uniform(-margin, side + margin, (2, years, count, 1)) - axis) / width) ** 2
    each_year = (
        z[:, None, None] + a[..., None] + b[:, None] for z, a, b in zip(levels, down, across, strict=True)
    )
    highest, which = zip(*((storms.max(axis=0), storms.argmax(axis=0)) for storms in each_year), strict=True)
    return np.reshape(highest, (years, -1)), np.reshape(which, (years, -1))


def _dependent_normals(kind, points, years, rng):
    """Return standard normal fields, (year, site), whose neighbouring cells correlate at 0.96 or more."""
    side = round(points.max()) + 1
    if kind == "smooth":
        normal = rng.standard_normal((years, side + 20, side + 20))
        normal = ndimage.gaussian_filter(normal, (0, 2.5, 2.5)) * np.sqrt(4 * np.pi) * 2.5
        return normal[:, 10:-10, 10:-10].reshape(years, -1)
    apart = cdist(points, points)
    alike = {
        "rough": 0.96**apart,
        # Like a heat wave's, these are nearly alike over the whole grid.
        "broad": 0.998 * np.exp(-np.square(apart / (2.5 * side))),
        "network": 0.7 * np.exp(-2 * apart / side),
    }[kind]
    return rng.standard_normal((years, len(points))) @ np.linalg.cholesky(np.where(apart > 0, alike, 1)).T


def _dependent_gumbels(kind, points, years, rng):
    if kind == "storms":
        return _strongest_storms(round(points.max()) + 1, years, rng)[0]
    return -np.log(-special.log_ndtr(_dependent_normals(kind, points, years, rng)))


def _sites(kind, side, rng):
    """Return (site, 2), north and east in cells: a whole grid, or 60 stations in the same square."""
    if kind == "network":
        return np.vstack([[side // 2, side // 3], rng.uniform(0, side - 1, (59, 2))])
    return np.indices((side, side)).reshape(2, -1).T


def simulated_grid(kind="smooth", side=36, years=40, seed=0, xi=0.05):
    """Return cells as stations, with the truth in `true_*`. `kind` is smooth, rough or storms."""
    rng = np.random.default_rng(seed)
    north, east = (points := _sites(kind, side, rng)).T
    phases = rng.uniform(0, 2 * np.pi, 3)
    mu = 25 + 3 * np.sin(east / 8 + phases[0]) + 2 * np.cos(north / 6 + phases[1])
    sigma = 3.5 * np.exp(0.12 * np.sin((east + north) / 20 + phases[2]))
    values = gev.from_gumbel(_dependent_gumbels(kind, points, years, rng), mu, sigma, xi)
    truth = {"true_mu": mu, "true_sigma": sigma, "true_xi": np.full(side**2, xi)}
    return _dataset(values, CELL * east, CELL * north, truth)


def _shapes(east, north, side):
    """Return patterns that no Gaussian process would draw, each about 1 in size, and waves that one might."""
    radius = np.hypot(east - (side - 1) / 2, north - (side - 1) / 2)
    dome = -np.square(radius / radius.max())
    return {
        "flat": 0.0 * east,
        "waves": 0.6 * np.sin(east / 8 + 1) + 0.4 * np.cos(north / 6 + 2),
        "dome": dome - dome.mean(),
        "bowl": dome.mean() - dome,
        "peak": np.exp(-np.square(np.hypot(east - side // 3, north - side // 2) / 0.8)),
        "coast": 1.0 * (east + 2 * np.sin(north / 3) < 0.35 * side),
        "gradient": east / (side - 1),
    }


#: The log of the factor by which each pattern multiplies the maxima.
SIZES = {
    "flat": 0,
    "waves": 0.15,
    "dome": 0.2,
    "peak": np.log(1.8),
    "coast": np.log(1.4),
    "gradient": np.log(10),
}


def misfit_world(kind, pattern="flat", trend=None, *, side=16, years=40, seed=0):
    """Return maxima whose level follows `pattern`, and whose trend in `warming` is shaped as `trend`.

    `kind` is a grid's kind of errors, or "network" for 60 stations in the same square that share storms.
    With a trend the maxima are heat, and otherwise rain.
    """
    rng, xi = np.random.default_rng(seed), (-0.1, 0.0, 0.1)[seed % 3]
    north, east = (points := _sites(kind, side, rng)).T
    gumbels = _dependent_gumbels(kind, points, years, rng)
    shapes, warming = _shapes(east, north, side), 1.3 * np.linspace(0, 1, years) ** 2
    # Every second world has one shape throughout.
    xi = xi + 0.08 * (seed % 2) * _shapes(north, east, side)["waves"]
    factor = np.exp(SIZES[pattern] * shapes[pattern])
    slope = 4 + 2 * shapes[trend] if trend else 0 * factor
    mu, sigma = 25 * factor + warming[:, None] * slope, (2 if trend else 3.5) * factor
    truth = {"true_mu": mu[-1], "true_sigma": sigma, "true_xi": xi, "true_slope": slope}
    data = _dataset(gev.from_gumbel(gumbels, mu, sigma, xi), CELL * east, CELL * north, truth)
    name, units = ("heat", "degC") if trend else ("rain", "mm")
    return data.drop_vars("speed").assign(
        {name: data.speed.assign_attrs(units=units), "warming": ("year", warming)}
    )


def misfit_directions(kind, pattern="waves", *, side=16, years=40, seed=0):
    """Return maxima whose directions turn by up to 50° along `pattern`, about `true_direction`."""
    rng = np.random.default_rng(seed)
    north, east = (points := _sites(kind, side, rng)).T
    if kind == "storms":  # Each storm has one direction.
        which = _strongest_storms(side, years, rng)[1]
        noise = rng.standard_normal((2, years, which.max() + 1))[:, np.arange(years)[:, None], which]
    else:
        noise = [_dependent_normals(kind, points, years, rng) for _ in range(2)]
    truth = np.radians(250 + 50 * _shapes(east, north, side)[pattern])
    mean = (1.5, 2.5, 5)[seed % 3] * np.array([np.sin(truth), np.cos(truth)])
    data = _dataset(
        rng.gumbel(25, 3, (years, len(east))), CELL * east, CELL * north, {"true_direction": truth}
    )
    return data.assign(direction=(data.speed.dims, np.degrees(np.arctan2(*(mean[:, None] + noise))) % 360))


def direction_errors(fit, data):
    """Return how far each draw's mean vector is turned from the truth, (sample, station), in radians."""
    mean = samples(fit, "angle_north") + 1j * samples(fit, "angle_east")
    return np.angle(mean * np.exp(-1j * data.true_direction.values))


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
