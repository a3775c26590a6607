"""Write one map of France to GeoTIFF, and print its cost as JSON. `bench_maps` runs this file.

It uses only the public interface, so that it runs against any commit:

    python timed_map.py DATA FIT RESOLUTION DRAWS headline|all whole|window
"""

import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import xarray as xr

import xextang

HEADLINE = ["return_level", "predictive_return_level", "direction_mode", "direction_std"]
# In cells from the point below, near Lyon: plains, the Alps and a border, at the usual density of stations.
WINDOW, CORNER = (128, 256), {"x": 790_000, "y": 6_540_000}


def main(data, fit, resolution, draws, variables, extent):
    fit, data = xr.load_dataset(fit), Path(data)
    relief = data / "france_relief.tif"
    grid = xextang.make_grid(data / "france_outline.geojson", float(resolution), crs=2154, alt=relief)
    row, column = (int(abs(grid[axis] - CORNER[axis]).argmin(axis)) for axis in "yx")

    def window(rows, columns):
        return grid.isel(y=slice(row, row + rows), x=slice(column, column + columns))

    def write(where):
        maps = fit.extang.predict(where, draws=int(draws))
        with tempfile.TemporaryDirectory() as folder:
            (maps[HEADLINE] if variables == "headline" else maps).extang.to_geotiff(folder, progress=False)

    write(window(8, 8))  # Compiles.
    where = grid if extent == "whole" else window(*WINDOW)
    start = time.process_time(), time.perf_counter()
    write(where)
    cost = {"cpu": time.process_time() - start[0], "elapsed": time.perf_counter() - start[1]}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
    print(json.dumps(cost | {"gigabytes": peak, "cells": int(where["alt"].count())}))


if __name__ == "__main__":
    main(*sys.argv[1:])
