"""A report for ten sites, with a map, against its limits of 30 CPU seconds and 5 MB.

    python -m tests.benchmarks.bench_report [--data FOLDER] [--fit fit.nc] [--keep report.html]

FOLDER holds spain_north_daily.csv.gz, spain_north_stations.csv and relief_1min.tif.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xextang
from tests.benchmarks.common import DATA, peak_gigabytes

MOST_SECONDS, MOST_MEGABYTES = 30, 5


def fit_spain(folder):
    daily = xextang.read_table(
        folder / "spain_north_daily.csv.gz", stations=folder / "spain_north_stations.csv"
    )
    annual = daily.extang.block_maxima(sectors=12).extang.add_terrain(folder / "relief_1min.tif")
    return annual.extang.fit(xextang.wind_model(), method="approximate", seed=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA)
    parser.add_argument("--keep", type=Path, help="where to leave the report")
    parser.add_argument("--fit", type=Path, help="a saved fit of that data")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", xextang.DataWarning)
    fit = xr.load_dataset(arguments.fit) if arguments.fit else fit_spain(arguments.data)
    relief = arguments.data / "relief_1min.tif"
    sites = xextang.add_terrain(
        pd.DataFrame({"lon": np.linspace(-8, 2, 10), "lat": [41.7, 42.5] * 5}), relief
    )
    grid = xextang.add_terrain(xextang.make_grid((-9.5, 40.2, 3.5, 44), 0.05), relief)

    with tempfile.TemporaryDirectory() as folder:
        # The first one compiles the kernels, if they are not cached yet.
        fit.extang.report(Path(folder) / "first.html", sites[:1], draws=20)
        start = time.process_time()
        path = fit.extang.report(arguments.keep or Path(folder) / "report.html", sites, grid=grid)
        seconds, megabytes = time.process_time() - start, path.stat().st_size / 1e6
    print(f"Ten sites, 12 sectors and a map of {grid['alt'].size:,} cells")
    print(f"  {seconds:.1f} CPU s (limit {MOST_SECONDS}), {megabytes:.2f} MB (limit {MOST_MEGABYTES})")
    print(f"  peak memory {peak_gigabytes():.2f} GB")
    if seconds > MOST_SECONDS or megabytes > MOST_MEGABYTES:
        raise SystemExit("The report passes a limit.")


if __name__ == "__main__":
    main()
