"""Run every benchmark of speed, one after another, on a machine that does nothing else.

python -m tests.benchmarks [--nuts PYTHON] [--rscript RSCRIPT]
"""

import subprocess
import sys

from tests.benchmarks.bench_scaling import PARTS

COMMANDS = [
    ["bench_gains"],
    ["bench_maps"],
    ["bench_approximate"],
    ["bench_sampler", *sys.argv[1:]],
    *(["bench_scaling", part] for part in PARTS),
    *([f"bench_{name}"] for name in ("sectors", "terrain", "report", "reading")),
]

for name, *arguments in COMMANDS:
    subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}", *arguments], check=True)
