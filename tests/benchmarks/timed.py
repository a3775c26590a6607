"""One timed piece of work, printed as JSON. `bench_gains` runs this file in each tree that it compares.

    python timed.py DATA FIT PART SEED

So it uses only what commit 8c0014a has too. The part "fit" saves FIT, and the maps read it.
"""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from arviz_stats.base import array_stats

import xextang
from tests.benchmarks.common import MODEL, peak_gigabytes
from xextang.paper.replicate import study_model

HEADLINE = ["return_level", "predictive_return_level", "direction_mode", "direction_std"]
# In cells from the point below, near Lyon: plains, the Alps and a border, at the usual density of stations.
WINDOW, CORNER = (128, 256), {"x": 790_000, "y": 6_540_000}


def cpu_seconds(work):
    start = time.process_time()
    return work(), time.process_time() - start


def timed_map(folder, fit, variables):
    """All of France for some `variables`, or a window of it for all."""
    relief = folder / "france_relief.tif"
    grid = xextang.make_grid(folder / "france_outline.geojson", 1000.0, crs=2154, alt=relief)
    row, column = (int(abs(grid[axis] - CORNER[axis]).argmin(axis)) for axis in "yx")

    def window(rows, columns):
        return grid.isel(y=slice(row, row + rows), x=slice(column, column + columns))

    def write(where):
        maps = fit.extang.predict(where, draws=1000)
        with tempfile.TemporaryDirectory() as out:
            (maps[variables] if variables else maps).extang.to_geotiff(out, progress=False)

    write(window(8, 8))  # Compiles.
    where = grid if variables else window(*WINDOW)
    seconds, cells = cpu_seconds(lambda: write(where))[1], int(where["alt"].count())
    words = (
        f"{cells:,} cells in {seconds:.0f} s, {1e6 * seconds / cells:.0f} µs each, {peak_gigabytes():.2f} GB"
    )
    return cells / seconds, words


def timed_fit(data, model, seed, **lengths):
    options = {"seed": seed, "scheduler": "synchronous", "progress": False}
    return cpu_seconds(lambda: data.extang.fit(model, **options, **lengths))


def first_fit(data, model):
    """This compiles, or loads the machine code."""
    seconds = timed_fit(data, model, 1, chains=1, draws=10, warmup=20)[1]
    return 1 / seconds, f"{seconds:.0f} s"


def effective_draws(data, model, seed, draws):
    first_fit(data, model)
    fit, seconds = timed_fit(data, model, seed, chains=2, draws=draws)
    sizes = {
        name: np.min(array_stats.ess(values.values, chain_axis=0, draw_axis=1, method="bulk"))
        for name, values in fit.items()
        if "draw" in values.dims
    }
    worst = min(sizes, key=sizes.get)
    rate = sizes[worst] / seconds
    return rate, f"{rate:.1f} ESS/s ({worst}: {sizes[worst]:.0f} in {seconds:.0f} s)"


def whole_fit(data, seed, path):
    first_fit(data, MODEL)
    fit, seconds = timed_fit(data, MODEL, seed)
    fit.to_netcdf(path)
    return 1 / seconds, f"{seconds:.0f} s"


def main(folder, fit, part, seed):
    """Return a rate, of which more is better, and the figures behind it."""
    if part in ("map", "every"):
        return timed_map(folder, xr.load_dataset(fit), HEADLINE if part == "map" else None)
    if part == "third":
        return effective_draws(
            xextang.paper.simulate("III", 25, 50, seed=seed), study_model("III"), seed, 6000
        )
    data = xextang.read_table(folder / "france_wind.csv")
    if part == "fit":
        return whole_fit(data, seed, fit)
    return first_fit(data, MODEL) if part == "compilation" else effective_draws(data, MODEL, seed, 1500)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(main(Path(sys.argv[1]), *sys.argv[2:4], int(sys.argv[4]))))
