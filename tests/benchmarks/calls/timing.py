"""Time one set of calls in this process, with whichever version of the package it imports."""

import json
import os
import re
import sys
import time
import warnings
from pathlib import Path

from matplotlib import pyplot
from numba.core import event

from tests.benchmarks.calls import public, real, scaling

SETS = {
    "small": lambda: public.calls(public.Simulated(stations=30, years=20, metres=8000)),
    "large": lambda: public.calls(public.Simulated(stations=800, years=30, metres=2000)),
    "real": real.calls,
    "sizes": scaling.sizes,
    "threads": scaling.threads,
}


def cpu_seconds():
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def seconds(prepare, clock):
    """Return the least time of a call, which is repeated on new inputs if it was short or compiled."""
    found = []
    while len(found) < 3 and sum(found) < 1.5:
        call = prepare()
        with event.install_recorder("numba:compile") as compiled:
            start = clock()
            public.finish(call)
            took = clock() - start
        pyplot.close("all")
        if not compiled.buffer:
            found.append(took)
    return min(found)


def main(name, only):
    warnings.simplefilter("ignore")
    pyplot.switch_backend("agg")
    found = {}
    for call, prepare in SETS[name]():
        if re.search(only, call):
            try:
                found[call] = seconds(prepare, time.perf_counter if name == "threads" else cpu_seconds)
                print(f"{call}: {found[call]:.3g} s", file=sys.stderr)
            except Exception as error:  # An earlier commit lacks some calls.
                found[call] = None
                print(f"{call} FAILED: {getattr(error, 'stderr', error)!r:.300}", file=sys.stderr)
    Path("seconds.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
