"""Maps to GeoTIFF, against plain per-draw NumPy kriging of the three GEV fields in the same run.

    python -m tests.benchmarks.bench_maps [--data FOLDER] [--resolution 1000] [--draws 1000] [--fit fit.nc]

FOLDER holds france_wind.csv, france_outline.geojson and france_relief.tif. Times are CPU seconds.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import xextang
from tests.benchmarks.common import DATA, MODEL, peak_gigabytes
from tests.prediction.plain import plain_kriging
from xextang.core.blas import one_blas_thread
from xextang.posterior.result import open_fit
from xextang.prediction.predictor import Predictor
from xextang.processes.kriging import ProcessDraws

HEADLINE = ["return_level", "predictive_return_level", "direction_mode", "direction_std"]


def cpu_seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def against_plain_kriging(predictor, sites):
    """Return plain kriging's seconds per site and draw, and print how far the tables are from it."""
    seconds, count = 0.0, 100
    for name in ("mu", "sigma", "xi"):
        parts = (
            predictor.draws[f"{name}_{part}"][:count] for part in ("sill", "range", "nugget", "smoothness")
        )
        process = ProcessDraws(predictor._station_process(name)[None, :count], "exponential", *parts)
        start = time.process_time()
        plain_mean, plain_variance = plain_kriging(predictor.stations.coordinates, process, sites)
        seconds += time.process_time() - start
        mean, variance = (values[..., :count] for values in predictor.kriging[name].conditional(sites))
        errors = (mean - plain_mean) / np.sqrt(plain_variance), np.sqrt(variance / plain_variance) - 1
        of_mean, of_deviation = (np.sqrt(np.mean(error**2)) for error in errors)
        print(f"{name}: rms error in standard deviations: mean {of_mean:.4f}, deviation {of_deviation:.4f}")
    return seconds / (count * len(sites))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--resolution", type=float, default=1000, help="in metres")
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--fit", type=Path, help="a saved fit, to skip the sampling")
    parser.add_argument("--all", action="store_true", help="write every variable")
    options = parser.parse_args()
    if options.fit:
        fit = xr.load_dataset(options.fit)
    else:
        fit = xextang.read_table(options.data / "france_wind.csv").extang.fit(MODEL, seed=1)

    def grid(resolution):
        relief = options.data / "france_relief.tif"
        return xextang.make_grid(options.data / "france_outline.geojson", resolution, crs=2154, alt=relief)

    def write(where):
        maps = fit.extang.predict(where, draws=options.draws)
        with tempfile.TemporaryDirectory() as folder:
            (maps if options.all else maps[HEADLINE]).extang.to_geotiff(folder)

    fitted, coarse = open_fit(fit), grid(16_000)
    write(coarse)  # Compiles.
    predictor, cells = Predictor(fitted, options.draws), int(grid(options.resolution)["alt"].count())
    land = coarse["alt"].to_series().dropna().reset_index()
    sites = fitted.observations.geometry.coordinates(land[["x", "y"]], 2154)
    with one_blas_thread():
        plain = against_plain_kriging(predictor, sites) * cells * predictor.count
    start = time.perf_counter()
    ours = cpu_seconds(write, grid(options.resolution))
    elapsed = time.perf_counter() - start
    peak = peak_gigabytes()
    print(f"{cells:,} cells, {predictor.count} draws: {ours:.0f} s, {elapsed:.0f} s elapsed, {peak:.2f} GB")
    print(
        f"plain kriging, scaled from {len(sites):,} cells: {plain:.0f} s, or {plain / ours:.1f} times as long"
    )
    print(f"the graph of 50 million cells: {cpu_seconds(fit.extang.predict, grid(150)):.1f} s")


if __name__ == "__main__":
    main()
