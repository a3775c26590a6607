"""What the benchmarks share."""

import resource
import sys
from pathlib import Path

import xextang

DATA = Path(__file__).parents[3] / "shared" / "data"
MODEL = xextang.Model(mu="alt", sigma="lon + lat + alt", angle="lon + lat + alt")


def peak_gigabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
