"""The approximate engine's distance from MCMC: python -m tests.benchmarks.bench_approximate"""

import warnings
from dataclasses import replace

import numpy as np

import xextang
from tests.approximate import worlds
from tests.benchmarks.common import DATA, MODEL


def against_mcmc(name, data, model, **options):
    model = replace(model, shared_storms=False)
    fit = worlds.approximate(data, model, **options)
    found = worlds.differences(fit, worlds.approximate(data, model, method="mcmc", **options))
    print(
        f"{name}: 50-year medians within {found['apart']:.2f} sd at 95% of stations; median ratio "
        f"of sds {found['spread']:.2f}; sectors' total variation {found.get('sectors', np.nan):.3f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    against_mcmc("French gusts", xextang.read_table(DATA / "france_wind.csv"), MODEL)
