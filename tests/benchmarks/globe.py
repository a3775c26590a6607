"""Fits in tiles of simulated gusts, on a local cluster whose workers have 2 GB each.

    python -m tests.benchmarks.globe [whole] [scaling]

`whole` fits 721 × 1,440 cells × 40 years, and needs 10 GB of disk. `scaling` fits 80,000 cells.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from distributed import Client, get_task_stream

from tests.benchmarks.common import peak_gigabytes, timed
from tests.simulated_globe import Globe
from xextang import Model

MODEL = Model(angle=False)


def cluster(workers):
    client = Client(n_workers=workers, threads_per_worker=1, memory_limit="2GB", dashboard_address=None)
    client.run(_load_kernels)
    return client


def _load_kernels():
    data = Globe(np.arange(30.0), np.arange(30.0)).dataset().compute(scheduler="synchronous")
    data.extang.fit(MODEL, draws=10, scheduler="synchronous")


def fitted(client, data, store):
    """Return the fit, its wall time, and the CPU seconds of the workers and of this process."""
    before, start = sum(client.run(time.process_time).values()), time.perf_counter()
    fit, own = timed(data.extang.fit, MODEL, store=store, seed=1)
    return fit, time.perf_counter() - start, sum(client.run(time.process_time).values()) - before, own


def memory(client):
    return f"a worker {max(client.run(peak_gigabytes).values()):.2f} GB, the client {peak_gigabytes():.2f} GB"


def whole(folder):
    truth = Globe(np.linspace(90, -90, 721), np.arange(1440) / 4, pattern=800)
    with cluster(2) as client:
        truth.dataset().to_zarr(folder / "data.zarr")
        with get_task_stream() as stream:
            fit, wall, work, own = fitted(client, xr.open_zarr(folder / "data.zarr"), folder / "fit.zarr")
        print(f"{fit.sizes['tile']} tiles, {fit.sizes['chain'] * fit.sizes['draw']} draws: {wall:.0f} s")
        print(f"CPU seconds: workers {work:.0f}; client and scheduler {own:.0f}, or {own / (own + work):.1%}")
        size = sum(file.stat().st_size for file in (folder / "fit.zarr").rglob("*")) / 1e9
        print(f"The store has {size:.2f} GB. At most, {memory(client)}")
        print(f"Expected on 100 workers: {expected(stream.data, wall, 100):.0f} s", flush=True)

        start, maps = time.perf_counter(), fit.extang.predict(return_periods=[50])
        maps = maps[["predictive_return_level", "return_level"]].persist()
        maps.extang.to_geotiff(folder / "maps")
        print(f"GeoTIFFs: {time.perf_counter() - start:.0f} s. At most, {memory(client)}")
        (low, _, high), level = maps["return_level"].squeeze().values, truth.level(50)
        print(f"90% intervals of the 50-year level cover {np.mean((low < level) & (level < high)):.1%}")


def expected(tasks, wall, workers):
    """Return the time in which no task ran, the longest task's, and all the work shared evenly."""
    spans = np.array(sorted((one["start"], one["stop"]) for task in tasks for one in task["startstops"]))
    ends = np.maximum.accumulate(spans[:, 1])
    busy = np.sum(ends - np.maximum(spans[:, 0], np.append(-np.inf, ends[:-1])))
    lengths = spans[:, 1] - spans[:, 0]
    print(f"No task ran for {wall - busy:.0f} s. The longest took {lengths.max():.0f} s")
    return wall - busy + lengths.max() + lengths.sum() / workers


def scaling(folder):
    data, walls = Globe(np.arange(200) / 4, np.arange(400) / 4, pattern=800).dataset().compute(), []
    data.chunk(100).to_zarr(folder / "data.zarr", mode="w")
    for workers in (1, 2):
        with cluster(workers) as client:
            _, wall, work, own = fitted(
                client, xr.open_zarr(folder / "data.zarr"), folder / f"{workers}.zarr"
            )
        walls.append(wall)
        print(f"{workers} workers: {wall:.0f} s, and {work + own:.0f} CPU seconds", flush=True)
    _load_kernels()
    alone = timed(data.extang.fit, MODEL, seed=1, scheduler="synchronous")[1]
    print(f"Two are {walls[0] / walls[1]:.2f} times as fast")
    print(f"A cell costs {(work + own) / alone:.2f} times an untiled one")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in sys.argv[1:] or ("whole", "scaling"):
        with tempfile.TemporaryDirectory() as folder:
            {"whole": whole, "scaling": scaling}[part](Path(folder))
