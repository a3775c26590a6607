"""The sampler against that of commit 8c0014a, in the same run: compilation, and ESS per CPU second.

    python -m tests.benchmarks.bench_gains [--peer CHECKOUT] [--seeds 3] [PART ...]

ESS is the worst parameter's, in whole fits: warm-up and the search for modes count. The two trees take turns,
each in a process of its own. Compilation starts from an empty cache.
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

ROOT = Path(__file__).parents[2]
PEER_COMMIT = "8c0014a"


def measure(part, seed):
    """Print one run's figure. This runs in either tree, so it uses only what both have."""
    from arviz_stats.base import array_stats

    import xextang
    from tests.benchmarks.common import MODEL
    from xextang.paper.replicate import study_model

    warnings.simplefilter("ignore")
    if part == "third":
        data, model = xextang.paper.simulate("III", 25, 50, seed=seed), study_model("III")
    else:
        data, model = xextang.read_table(ROOT.parent / "shared" / "data" / "france_wind.csv"), MODEL

    def fit(data, model, **options):
        start = time.process_time()
        result = data.extang.fit(model, seed=seed, scheduler="synchronous", progress=False, **options)
        return result, time.process_time() - start

    # The first fit compiles, or loads the machine code.
    seconds = fit(data, model, chains=1, draws=10, warmup=20)[1]
    if part == "compilation":
        print(seconds, "CPU s")
        return
    result, seconds = fit(data, model, chains=2, draws=6000 if part == "third" else 1500)
    sizes = {
        name: np.min(array_stats.ess(draws.values, chain_axis=0, draw_axis=1, method="bulk"))
        for name, draws in result.items()
        if "draw" in draws.dims
    }
    worst = min(sizes, key=sizes.get)
    print(sizes[worst] / seconds, f"ESS/s ({worst}: {sizes[worst]:.0f} in {seconds:.0f} s)")


def run(tree, part, seed):
    code = f"import runpy; runpy.run_path({__file__!r})['measure']({part!r}, {seed})"
    variables = os.environ | {"PYTHONPATH": str(tree)}
    variables.pop("NUMBA_CACHE_LOCATOR_CLASSES", None)
    with tempfile.TemporaryDirectory() as empty:
        variables |= {"NUMBA_CACHE_DIR": empty} if part == "compilation" else {}
        printed = subprocess.check_output([sys.executable, "-c", code], cwd=tree, env=variables, text=True)
    figure, words = printed.strip().split(" ", 1)
    return float(figure), f"{float(figure):.1f} {words}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["compilation", "france", "third"])
    parser.add_argument("--peer", type=Path, help=f"a checkout of {PEER_COMMIT} (default: taken from git)")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.peer is None:
            archive = subprocess.check_output(["git", "archive", PEER_COMMIT], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for part in options.parts:
            ratios = []
            for seed in range(1, 1 + (1 if part == "compilation" else options.seeds)):
                ours, theirs = (run(tree, part, seed) for tree in (ROOT, options.peer or folder))
                ratios.append(ours[0] / theirs[0])
                print(f"{part}, seed {seed}: {ours[1]}; {PEER_COMMIT} {theirs[1]}", flush=True)
            print(f"{part}: ratio {np.exp(np.mean(np.log(ratios))):.2f}", flush=True)


if __name__ == "__main__":
    main()
