"""How time grows with a network's size, and falls with a second thread."""

from functools import cache, partial

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xextang
from tests.benchmarks.calls.public import finish, method, saved

POINT = pd.DataFrame({"lon": [3.1], "lat": [46.2]})


def network(count, seed=0):
    """Return 30 years of simulated gusts and their directions."""
    rng, dims = np.random.default_rng([count, seed]), ("year", "station")
    lon, lat = rng.uniform(0, 8, count), rng.uniform(43, 49, count)
    level = 26 + 2 * np.sin(lon) + np.cos(2 * lat) + rng.normal(0, 0.7, count)
    return xr.Dataset(
        {
            "speed": (dims, level + 3 * rng.gumbel(size=(30, count)), {"units": "m/s"}),
            "direction": (dims, np.degrees(rng.vonmises(4 + lon / 8, 2, (30, count))) % 360),
        },
        {
            "year": np.arange(1994, 2024),
            "station": np.arange(count) + 10_000 * seed,
            "lon": ("station", lon),
            "lat": ("station", lat),
        },
    )


def grid(metres):
    return xextang.make_grid((0, 43, 8, 49), metres / 95_000)


def sizes():
    """Yield each call at each size."""
    counts = (30, 100, 200, 300, 500, 700, 1000, 1500, 3000, 7000)
    fits = {count: saved(f"{count}.nc", partial(network(count).extang.fit, seed=0)) for count in counts}
    for count in counts:
        yield f"fit, {count}", method("fit", partial(network, count), seed=0)
    for label, name, *arguments in (
        ("summary", "summary"),
        ("waic", "waic"),
        ("score", "score", network(100, 1)),
        ("point", "predict", POINT),
        ("map", "predict", partial(grid, 10_000)),
    ):
        for count in counts:
            yield f"{label}, {count}", method(name, fits[count], *arguments)


def _on(count, prepare):
    call = prepare()

    def work():
        with dask.config.set(num_workers=count):
            finish(call)

    return work


def threads():
    """Yield each call on one thread, and on two."""
    fit = saved("fit.nc", partial(network(800).extang.fit, seed=0))
    for name, prepare in {
        "MCMC of 120 stations": method("fit", partial(network, 120), method="mcmc", draws=1000, seed=0),
        "fit of 7,000 stations": method("fit", cache(partial(network, 7000)), seed=0),
        "map of 65,000 cells": method("predict", fit, partial(grid, 2500)),
    }.items():
        for count in (1, 2):
            yield f"{name}, {count}", partial(_on, count, prepare)
