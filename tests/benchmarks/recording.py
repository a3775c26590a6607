"""How well fits of rounded, censored, partial and broken records find a known truth. All data is simulated.

python -m tests.benchmarks.recording levels --method approximate --networks 60
python -m tests.benchmarks.recording sectors --method mcmc
python -m tests.benchmarks.recording breaks --networks 100
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist

import xextang
from tests.stations.networks import DIMS, gusts, network, positions, rounded, winds
from xextang.likelihoods import gev

CASES = ("exact", "steps of 2.5 σ", "40% zeros", "part years", "known breaks")
_AS_EXACT = {"rounding": False, "censor_below": False}


def simulated_case(case, seed, size=30, years=30):
    """Return a network, the arguments that its fit needs, and each station's true 50-year level."""
    rng, places = np.random.default_rng(seed), positions(size, seed)
    root = np.linalg.cholesky(0.8 * np.exp(-cdist(places, places) / 200) + 0.2 * np.eye(size))
    mu, sigma, xi = (root @ rng.normal(size=(size, 3))).T
    mu, sigma, xi = 25 + 2 * mu, 3 * np.exp(0.15 * sigma), rng.normal(0, 0.07) + 0.03 * xi
    exposure = rng.uniform(0.4, 1, (years, size)) if case == "part years" else np.ones((years, size))
    values = gev.from_gumbel(rng.gumbel(np.log(exposure)), mu, sigma, xi)
    truth, options = gev.return_level(50, mu, sigma, xi), {}
    if case == "steps of 2.5 σ":
        values = rounded(values, 7.5)
    elif case == "40% zeros":
        zero = np.quantile(values, 0.4)
        values, truth = np.maximum(values - zero, 0), truth - zero
    elif case == "part years":
        options = {"part_years": True}
    elif case == "known breaks":
        rows = rng.integers(years // 4, 3 * years // 4, size // 2)
        for station, row in enumerate(rows):
            values[:row, station] *= 1.3 ** rng.choice([-1, 1])
        stations = [f"S{station:02d}" for station in range(len(rows))]
        options = {"breaks": {"station": stations, "year": 2021 - years + rows}}
    return network(values, units="", seed=seed).assign(coverage=(DIMS, exposure)), options, truth


def _fit(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return data.extang.fit(
            xextang.Model(shared_storms=False), scheduler="synchronous", progress=False, **options
        )


def level_coverage(case, networks, as_exact=False, size=30, **settings):
    """Return, for each network, the share of 90% intervals that hold the truth, and the median error."""
    rows = []
    for seed in range(networks):
        data, options, truth = simulated_case(case, seed, size)
        fit = _fit(data, angle=False, seed=seed, **settings, **(_AS_EXACT if as_exact else options))
        levels = fit.extang.predict(return_periods=50, quantiles=(0.05, 0.5, 0.95))
        low, middle, high = levels["return_level"].squeeze("return_period").transpose("quantile", ...).values
        rows.append((np.mean((low < truth) & (truth < high)), np.median(middle / truth - 1)))
    return pd.DataFrame(rows, columns=["covered", "error"])


def sector_error(points, concentration, seed=0, mean=262, **settings):
    """Return the largest error of the network's mean share of any of the compass's own sectors."""
    step = 360 / points
    # A century of years leaves the sample's own shares an error of at most 0.014.
    true = winds(concentration, years=100, seed=seed, mean=mean)
    data = network(gusts(years=100, seed=seed), rounded(true, step), seed=seed)
    shares = _fit(data, seed=seed, **settings).extang.predict(sectors=points)["sector_probability"]
    turn = (shares["sector"].values - mean + 180) % 360 - 180
    low, high = (stats.vonmises.cdf(np.radians(turn + half), concentration) for half in (-step / 2, step / 2))
    return float(np.abs(shares.mean("station").values - (high - low)).max())


def break_rates(networks, planted, size=40, **climate):
    """Return the shares of 30% steps found, of clean stations flagged, and of networks with a false alarm."""
    rows = []
    for seed in range(networks):
        values, rng = gusts(45, size, seed, **climate), np.random.default_rng(seed)
        for station in range(planted):
            values[: rng.integers(8, 38), station] *= 1.3 ** rng.choice([-1, 1])
        flagged = network(values, seed=seed).extang.find_breaks()["station"].str[1:].astype(int).unique()
        false = (flagged >= planted).sum()
        rows.append(
            ((len(flagged) - false) / planted if planted else np.nan, false / (size - planted), false > 0)
        )
    return np.mean(rows, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=["levels", "sectors", "breaks"])
    parser.add_argument("--method", default="approximate")
    parser.add_argument("--networks", type=int, default=60)
    parser.add_argument("--stations", type=int, default=30)
    parser.add_argument("--draws", type=int)
    parser.add_argument("--as-exact", action="store_true", help="ignore how the values were recorded")
    arguments = parser.parse_args()
    settings = {"method": arguments.method} | (
        {"chains": 1, "draws": arguments.draws} if arguments.draws else {}
    )
    if arguments.table == "levels":
        for case in CASES[arguments.as_exact :]:
            found = level_coverage(
                case, arguments.networks, arguments.as_exact, arguments.stations, **settings
            )
            covered, error = found["covered"], found["error"].mean()
            print(
                f"{case}: covered {covered.mean():.1%} ± {covered.sem():.1%}, error {error:+.1%}", flush=True
            )
    elif arguments.table == "sectors":
        settings |= _AS_EXACT if arguments.as_exact else {}
        for points in (8, 16):
            errors = {kappa: round(sector_error(points, kappa, **settings), 3) for kappa in (1, 6, 30, 100)}
            print(f"{points} points, by von Mises concentration: {errors}", flush=True)
    else:
        for climate in ({}, {"storms": 0.9}, {"storms": 0.5, "trend": 0.1}):
            for planted in (0, 8):
                rates = break_rates(arguments.networks, planted, **climate)
                print(
                    "{}, {} planted: found {:.1%}, flagged {:.2%}, networks {:.0%}".format(
                        climate, planted, *rates
                    )
                )


if __name__ == "__main__":
    main()
