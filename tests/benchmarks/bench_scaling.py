"""Whole fits with no settings, two cores against one, large networks, and the time to start.

    python -m tests.benchmarks.bench_scaling {france,paper,cores,all-stations,large,growth,start}

Run each part in a process of its own, since peak memory is the process's.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings

import xextang
from tests.benchmarks.common import DATA, MODEL, peak_gigabytes
from tests.simulated import simulated_stations

TINY_FIT = "import xextang; xextang.demo.stations().extang.fit(chains=1, draws=10, warmup=20)"
TIMED_IMPORT = "import time, xarray; t = time.perf_counter(); import xextang; print(time.perf_counter() - t)"


def timed_fit(ds, model=MODEL, **options):
    """Return a fit's record, and its elapsed and CPU seconds."""
    start = time.perf_counter(), time.process_time()
    fit = ds.extang.fit(model, seed=1, progress=False, **options)
    return (
        json.loads(fit.attrs["xextang_run"]),
        time.perf_counter() - start[0],
        time.process_time() - start[1],
    )


def report(ds, model=MODEL, **options):
    run, elapsed, cpu = timed_fit(ds, model, **options)
    print(
        f"{ds.sizes['station']} stations x {ds.sizes['year']} years {options or 'with no settings'}: "
        f"{elapsed:.0f} s elapsed, {cpu:.0f} CPU s, {peak_gigabytes():.2f} GB; "
        f"R-hat {run['rhat']:.3f}, ESS {run['ess']:.0f}"
    )


def france():
    report(xextang.read_table(DATA / "france_wind.csv"))


def all_stations():
    report(xextang.read_table([DATA / "france_wind.csv", DATA / "france_wind_other_stations.csv"]))


def paper():
    ds = xextang.read_table(DATA / "france_wind.csv")
    for n in range(6):
        print(f"Model {n}", end=", ")
        report(ds, xextang.paper.model(n))


def large():
    report(simulated_stations(1500, 50), chains=2, warmup=40, draws=20)


def cores():
    ds = xextang.read_table(DATA / "france_wind.csv")
    one, two = (timed_fit(ds, chains=2, draws=1500, scheduler=name)[1] for name in ("synchronous", "threads"))
    print(f"Two chains: {one:.1f} s on one core, {two:.1f} s on two; ratio {one / two:.2f}")


def growth():
    for stations, years in [(40, 30), (150, 30), (150, 120), (600, 30)]:
        ds, options = simulated_stations(stations, years), {"chains": 1, "warmup": 100}
        sweeps = 150_000 // stations if stations < 600 else 100
        short, long = (timed_fit(ds, draws=draws, **options)[2] for draws in (10, 10 + sweeps))
        print(f"{stations} stations x {years} years: {1000 * (long - short) / sweeps:.1f} ms a sweep")


def start():
    def seconds(code, **variables):
        began = time.perf_counter()
        subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=True, env=os.environ | variables)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as cache:
        first, *later = (seconds(TINY_FIT, NUMBA_CACHE_DIR=cache) for _ in range(4))
    beyond = float(subprocess.check_output([sys.executable, "-c", TIMED_IMPORT]))
    print(f"A tiny fit in a new process: {first:.0f} s at first, then {min(later):.1f} s")
    print(f"import xextang: {beyond:.3f} s beyond xarray's own")


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (france, paper, cores, all_stations, large, growth, start)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=PARTS)
    part = PARTS[parser.parse_args().part]
    warnings.simplefilter("ignore", xextang.ConvergenceWarning)
    timed_fit(simulated_stations(), chains=1, draws=10, warmup=20)  # Compiles.
    part()
