"""The approximate engine against MCMC, and against fits of each site alone.

    python -m tests.benchmarks.bench_approximate [PART ...] [--base CHECKOUT_OF_8c0014a]

Each part runs in a process of its own, since peak memory is the process's. Times are CPU seconds after
compilation. SciPy and xclim (pip install xclim) fit a random sample of the sites, and their times are scaled.
"""

import argparse
import os
import subprocess
import sys
import time
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats
from scipy.spatial import KDTree

import xextang
from tests.approximate import worlds
from tests.benchmarks.common import DATA, MODEL, peak_gigabytes
from tests.simulated import simulated_stations
from xextang import Field, Model
from xextang.likelihoods import gev
from xextang.stations.observations import find_observations

PEER_SITES = 200
BASE_FIT = """
import sys, time, xextang
data = xextang.read_table(sys.argv[1])
model = xextang.Model("alt", "lon + lat + alt", angle="lon + lat + alt")
data.extang.fit(model, chains=1, draws=10, warmup=20, scheduler="synchronous")
start = time.process_time()
data.extang.fit(model, seed=1, scheduler="synchronous")
print(time.process_time() - start)
"""


def timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def timed_fit(name, data, model, **options):
    fit, seconds = timed(worlds.approximate, data, model, **options)
    run = worlds.record(fit)
    print(
        f"{name}, {fit.sizes['station']:,} sites x {fit.sizes['year']} years: {seconds:.1f} s, "
        f"{peak_gigabytes():.2f} GB so far; {run['warning'] or 'no warning'}; {run['magnitudes']}"
    )
    return fit, seconds


def against_mcmc(name, data, model, **options):
    model = replace(model, shared_storms=False)
    fit, seconds = timed_fit(name, data, model, **options)
    found = worlds.differences(fit, worlds.approximate(data, model, method="mcmc", **options))
    print(
        f"  against MCMC: 50-year medians within {found['apart']:.2f} sd at 95% of stations; median ratio "
        f"of sds {found['spread']:.2f}; sectors' total variation {found.get('sectors', np.nan):.3f}"
    )
    return seconds


def france(base):
    seconds = against_mcmc("French gusts", xextang.read_table(DATA / "france_wind.csv"), MODEL)
    if base:
        command = [sys.executable, "-W", "ignore", "-c", BASE_FIT, DATA / "france_wind.csv"]
        environment = os.environ | {"PYTHONPATH": base}
        peer = float(
            subprocess.run(command, cwd=base, env=environment, capture_output=True, check=True).stdout
        )
        print(f"  the default fit of {base}: {peer:.0f} s, {peer / seconds:.1f} times as long")


def countries(_):
    days = pd.read_csv(DATA / "spain_north_daily.csv.gz").merge(
        pd.read_csv(DATA / "spain_north_stations.csv")
    )
    against_mcmc("Spanish gusts", xextang.read_table(days).extang.block_maxima(), MODEL)
    rain = xextang.read_table(DATA / "france_rain.csv.gz").isel(station=slice(None, None, 3))
    against_mcmc("French rain and its season", rain, Model(mu="alt"), angle="date")


def all_stations(_):
    data = xextang.read_table([DATA / "france_wind.csv", DATA / "france_wind_other_stations.csv"])
    timed_fit("French speeds", data, MODEL, angle=False)
    timed_fit("French speeds and directions", data, MODEL)


def australia(_):
    data = xr.load_dataset(DATA / "australia_rain.nc").drop_vars("alt").transpose("year", "station")
    model, rng = Model(mu=Field(link="log"), angle=False), np.random.default_rng(0)
    rain, order = data.rain.values, rng.permutation(data.sizes["station"])
    seconds = timed_fit("Australian rain", data, model, magnitude="rain")[1]
    _, peer = timed(lambda: [stats.genextreme.fit(x[~np.isnan(x)]) for x in rain.T[order[:PEER_SITES]]])
    peer *= len(order) / PEER_SITES
    print(f"  SciPy on each station: {peer:.0f} s, {peer / seconds:.1f} times as long")

    left, kept = np.sort(order[:700]), np.sort(order[700:])
    fit = worlds.approximate(data.isel(station=kept), model, magnitude="rain", draws=75)
    ours = fit.extang.score(data.isel(station=left), rounding=False, censor_below=False)
    places = find_observations(data, magnitude="rain", angle=False, crs=None).coordinates
    distances, near = KDTree(places[kept]).query(places[left], 15)
    weights = 1 / np.maximum(distances, 0.1)
    moments = (worlds.l_moments(rain[:, kept])[:, near] * weights).sum(axis=2) / weights.sum(axis=1)
    theirs = gev.logpdf(rain[:, left], *worlds.l_moment_gev(*moments))
    possible = np.isfinite(theirs)
    print(
        f"  at {len(left)} stations left out: log score {ours.log_score_magnitude.item():.4f}, 90% intervals "
        f"cover {ours.coverage.values.ravel()[1]:.1%}; L-moments score {theirs[possible].mean():.4f}, "
        f"without the {np.isinf(theirs).sum()} values that they rule out"
    )


def uk(_):
    from xclim.indices.stats import fit as xclim_fit

    data, model = xr.load_dataset(DATA / "uk_rain_grid.nc"), Model(angle=False)
    seconds = timed_fit("UK grid", data, model, magnitude="precip")[1]
    rain = data.precip.values.reshape(data.sizes["year"], -1)
    sample = rain[:, np.random.default_rng(0).permutation(rain.shape[1])[:PEER_SITES]]
    peer = timed(xclim_fit, xr.DataArray(sample, dims=("time", "cell")), "genextreme", "ML")[1]
    peer *= rain.shape[1] / PEER_SITES
    print(f"  xclim on each cell: {peer:.0f} s, {peer / seconds:.1f} times as long")

    fit = worlds.approximate(data.isel(year=slice(None, None, 2)), model, magnitude="precip", draws=50)
    ours, own = np.median(worlds.levels(fit), axis=0), own_levels(rain[::2], 50)
    losses = [np.mean((rain[1::2] - level) * (0.98 - (rain[1::2] < level))) for level in (ours, own)]
    print(
        f"  pinball loss on the other years: {losses[0]:.4f}, {losses[0] / losses[1]:.3f} of each cell's own"
    )


def own_levels(values, period):
    return gev.return_level(period, *worlds.l_moment_gev(*worlds.l_moments(values)))


def growth(_):
    grids = (worlds.simulated_grid("smooth", side, 50) for side in (100, 317))
    small, large = (timed_fit("Simulated grid", data, Model(angle=False))[1] for data in grids)
    print(f"  {large / small:.1f} times as long")


PARTS = {part.__name__: part for part in (france, countries, all_stations, australia, uk, growth)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--base", default="", help="a checkout whose default fit of France is timed too")
    arguments = parser.parse_args()
    if len(arguments.parts) != 1:
        for part in arguments.parts or PARTS:
            subprocess.run([sys.executable, "-m", __spec__.name, part, "--base", arguments.base], check=True)
        return
    warnings.simplefilter("ignore")
    worlds.approximate(simulated_stations(40), draws=5)
    PARTS[arguments.parts[0]](arguments.base)


if __name__ == "__main__":
    main()
