"""Measure every figure of docs/performance.md, one after another, on a machine that does nothing else.

python -m tests.benchmarks [--nuts PYTHON] [--rscript RSCRIPT]
"""

import subprocess
import sys

from tests.benchmarks.bench_scaling import PARTS

COMMANDS = [
    ["bench_sampler", *sys.argv[1:]],
    *(["bench_scaling", part] for part in PARTS),
    ["bench_maps"],
    ["bench_maps", "--resolution", "316", "--draws", "100"],
    ["bench_reading"],
]

for name, *arguments in COMMANDS:
    subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}", *arguments], check=True)
