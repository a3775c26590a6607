"""Maps, the sampler and its compilation, each against commit 8c0014a in the same run.

    python -m tests.benchmarks.bench_gains [--peer CHECKOUT] [--seeds 3] [PART ...]

The two trees take turns, each in a process of its own, and times are CPU seconds. ESS is the worst
parameter's, in whole fits: warm-up and the search for modes count. Compilation starts from an empty cache.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks.common import DATA

ROOT, PEER = Path(__file__).parents[2], "8c0014a"


class Part(NamedTuple):
    work: str
    target: float  # how many times as fast as the peer
    is_random: bool = False


PARTS = {
    "fit": Part("The default model on France, until it converges", 1, is_random=True),
    "map": Part("France at 1 km: levels, main direction and spread", 3.5),
    "every": Part("Every variable, for each cell", 4),
    "france": Part("The default model on France: ESS per second", 1.5, is_random=True),
    "third": Part("Configuration III: ESS per second", 5, is_random=True),
    "compilation": Part("The first fit after installing", 68 / 45),
}


def run(tree, fit, part, seed):
    command = [sys.executable, "-P", Path(__file__).with_name("timed.py"), DATA, fit, part, str(seed)]
    variables = os.environ | {"PYTHONPATH": str(tree)}
    with tempfile.TemporaryDirectory() as empty:
        if part == "compilation":
            variables |= {"NUMBA_CACHE_DIR": empty}
            variables.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
        return json.loads(subprocess.check_output(command, cwd=tree, env=variables))


def ratios(part, seeds, peer, fit):
    """Yield our rate over the peer's, for each seed."""
    if part in ("map", "every") and not fit.exists():
        run(peer, fit, "fit", 1)
    for seed in range(1, 1 + (seeds if PARTS[part].is_random else 1)):
        # The peer goes last, so that the saved fit is one that both trees can open.
        (ours, our_words), (theirs, their_words) = (run(tree, fit, part, seed) for tree in (ROOT, peer))
        print(f"{part}, seed {seed}: {our_words}; {PEER}: {their_words}", flush=True)
        yield ours / theirs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", default=list(PARTS), help=", ".join(PARTS))
    parser.add_argument("--peer", type=Path, help=f"a checkout of {PEER} (default: taken from git)")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.peer is None:
            archive = subprocess.check_output(["git", "archive", PEER], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        peer, fit = (options.peer or Path(folder)).resolve(), Path(folder, "fit.nc")
        found = {part: list(ratios(part, options.seeds, peer, fit)) for part in options.parts}
    print(f"\n{'Work':<52} Times as fast as {PEER}, and the target")
    for name, values in found.items():
        ratio, part = statistics.geometric_mean(values), PARTS[name]
        spread = f" ({min(values):.1f} to {max(values):.1f})" * (len(values) > 1)
        print(f"{part.work:<52} {ratio:.1f}{spread}; {part.target:.1f}{' MISSED' * (ratio < part.target)}")


if __name__ == "__main__":
    main()
