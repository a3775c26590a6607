"""The sampler against its peers in the same run: the worst parameter's bulk ESS per CPU second.

    python -m tests.benchmarks.bench_sampler [--nuts PYTHON] [--rscript RSCRIPT]

Warm-up counts and compilation does not. PYTHON needs numpyro and pandas; RSCRIPT needs SpatialExtremes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from arviz_stats.base import array_stats

import xextang
from tests.benchmarks.common import DATA
from tests.reference import MODEL_0, MODEL_3, draws_of

REFERENCE = DATA.parent / "reference"


def worst_ess(draws):
    """Return the lowest bulk ESS in an array of (chain, draw, parameter)."""
    return array_stats.ess(draws, chain_axis=0, draw_axis=1, method="bulk").min()


def ours(table, model, answers, draws, **options):
    ds = xextang.read_table(REFERENCE / table)
    options |= {"crs": 2154, "seed": 1, "scheduler": "synchronous", "progress": False}
    with warnings.catch_warnings(action="ignore", category=xextang.ConvergenceWarning):
        ds.extang.fit(MODEL_0, chains=1, draws=10, warmup=20, **options)  # Compiles.
    start = time.process_time()
    fit = ds.extang.fit(model, draws=draws, **options)
    seconds = time.process_time() - start
    names = [name for name in pd.read_csv(REFERENCE / answers)["parameter"] if name.split("[")[0] in fit]
    return worst_ess(np.stack([draws_of(fit, name) for name in names], axis=-1)), seconds


def peer(command, table, *lengths):
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "draws.csv"
        arguments = map(str, [*command, REFERENCE / table, out, 1, *lengths])
        # A second BLAS thread would only add to the peer's CPU seconds.
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        printed = subprocess.check_output(list(arguments), text=True, env=one_thread)
        return worst_ess(pd.read_csv(out).to_numpy()[None]), float(printed.split()[-1])


def report(work, our_run, peer_name, peer_run):
    our_rate, peer_rate = (ess / seconds for ess, seconds in (our_run, peer_run))
    print(
        f"{work}: {our_rate:.1f} ESS/s ({our_run[0]:.0f} in {our_run[1]:.0f} s); {peer_name} {peer_rate:.2f} "
        f"({peer_run[0]:.0f} in {peer_run[1]:.0f} s); ratio {our_rate / peer_rate:.0f}",
        flush=True,
    )


def model_0(nuts):
    layers = [peer([*nuts, layer], "france.csv", 500, 1000) for layer in ("speed", "angle")]
    both = min(ess for ess, _ in layers), sum(seconds for _, seconds in layers)
    report("Model 0", ours("france.csv", MODEL_0, "posterior_model0.csv", 3000), "NUTS", both)


def model_3(nuts):
    our_run = ours("france_small.csv", MODEL_3, "posterior_model3_small.csv", 5000)
    report("Model 3, 37 stations", our_run, "NUTS", peer([*nuts, "model3"], "france_small.csv", 700, 1500))


def speed_layer(latent):
    our_run = ours("france.csv", MODEL_0, "posterior_model0.csv", 3000, angle=False)
    report("Speed layer", our_run, "SpatialExtremes", peer(latent, "france.csv", 5000, 50_000, 10))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["model0", "model3", "speed"])
    parser.add_argument("--nuts", default=sys.executable)
    parser.add_argument("--rscript", default="Rscript")
    options = parser.parse_args()
    nuts, latent = [options.nuts, REFERENCE / "nuts.py"], [options.rscript, REFERENCE / "latent.R"]
    for part in options.parts:
        measure, command = {
            "model0": (model_0, nuts),
            "model3": (model_3, nuts),
            "speed": (speed_layer, latent),
        }[part]
        measure(command)


if __name__ == "__main__":
    main()
