"""Time and memory of add_terrain on a simulated relief of 30 m, as large as a country's.

python -m tests.benchmarks.bench_terrain [--km 1000]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio
from rasterio.windows import Window

import xextang
from tests.benchmarks.common import peak_gigabytes

WEST, NORTH, CELL, STRIP = 100_000, 7_100_000, 30, 256


def write_relief(path, cells):
    """Ridges with a sea to their west, written a strip at a time."""
    km = np.arange(cells, dtype="float32") * CELL / 1000
    ridges = np.where(km < 40, -9999, 700 + 400 * np.sin(km / 7) + 60 * np.sin(3 * km)).astype("int16")
    place = {"crs": 2154, "transform": rasterio.transform.from_origin(WEST, NORTH, CELL, CELL)}
    layout = {"width": cells, "height": cells, "count": 1, "dtype": "int16", "tiled": True, "bigtiff": "yes"}
    with rasterio.Env(GDAL_CACHEMAX=2**26), rasterio.open(path, "w", nodata=-9999, **place, **layout) as file:
        for row in range(0, cells, STRIP):
            strip = np.tile(ridges, (min(STRIP, cells - row), 1))
            file.write(strip, 1, window=Window(0, row, cells, len(strip)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--km", type=int, default=1000, help="the relief's side")
    side = 1000 * parser.parse_args().km
    with tempfile.TemporaryDirectory() as folder:
        relief, cells = Path(folder) / "relief.tif", side // CELL
        write_relief(relief, cells)
        start = time.process_time()
        grid = xextang.make_grid((WEST, NORTH - side, WEST + side, NORTH), 1000, crs=2154)
        terrain = xextang.add_terrain(grid, relief).compute()
        print(
            f"{cells**2:.3g} cells of relief, {int(terrain['ruggedness'].count())} of the grid: "
            f"{time.process_time() - start:.0f} CPU s, {peak_gigabytes():.2f} GB"
        )


if __name__ == "__main__":
    main()
