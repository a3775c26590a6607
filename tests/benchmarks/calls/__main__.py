"""Time every public call and command, and compare each with an earlier commit in the same run.

    python -m tests.benchmarks.calls [SET ...] [--base COMMIT] [--only PATTERN]

`small` and `large` are simulated, `real` reads the folder `shared` beside the checkout, `sizes` grows a
network from 30 to 7,000 stations, and `threads` gives wall time on one thread and on two. All else is
CPU time.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import pandas as pd

SETS = ("small", "large", "real", "sizes", "threads")
CHECKOUT = Path(__file__).parents[3]


def measured(package, name, only):
    """Return each call's seconds with the package in this folder. One that fails has NaN."""
    # A second BLAS thread would only add to the CPU seconds.
    settings = {"PYTHONPATH": os.pathsep.join(map(str, [package, CHECKOUT])), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "tests.benchmarks.calls.timing", name, only]
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(command, cwd=folder, env=os.environ | settings, check=True)
        return pd.Series(json.loads(Path(folder, "seconds.json").read_text()), dtype=float)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", help=f"any of {', '.join(SETS)}; all by default")
    parser.add_argument("--base", help="a commit to compare with")
    parser.add_argument("--only", default="", help="a regular expression that a call's name must hold")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as base:
        if arguments.base:
            archive = subprocess.check_output(["git", "archive", arguments.base, "xextang"], cwd=CHECKOUT)
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(base, filter="data")
        for name in arguments.sets or SETS:
            table = measured(CHECKOUT, name, arguments.only).to_frame("seconds")
            if arguments.base:
                table[arguments.base] = measured(base, name, arguments.only)
                table["times as fast"] = table[arguments.base] / table["seconds"]
            print(f"\n{name}\n{table.to_string(float_format='{:.3g}'.format, na_rep='none')}", flush=True)


if __name__ == "__main__":
    main()
