"""Measure the tables of docs/skill.md: whether levels, trends and directions have their stated risk.

python -m tests.benchmarks.calibration {levels,trends,directions} [--records 60] [--side 20]
python -m tests.benchmarks.calibration france
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from tests.approximate import worlds
from tests.benchmarks.common import DATA
from tests.benchmarks.validation import MODELS, network
from xextang import Angle, Field, Model
from xextang.engines.approximate import engine
from xextang.likelihoods import gev

#: Each kind of errors, and the engine that fits it.
SETTINGS = [("network", "mcmc")] + [
    (kind, "approximate") for kind in ("network", "smooth", "storms", "rough", "broad")
]
PATTERNS = ("waves", "dome", "peak", "coast", "gradient")
PERIODS = (10, 20, 50, 100, 200)
PLAIN = Field(sill=0, nugget=0)


def quick_fit(data, model, method, **options):
    lengths = {"chains": 1, "draws": 300, "warmup": 200} if method == "mcmc" else {"draws": 40}
    return worlds.approximate(data, model, method=method, **lengths, **options)


def levels(kind, method, seed, side):
    """The 100-year level. The contrast is the error in the highest tenth of the sites, less the lowest's."""
    data = worlds.misfit_world(kind, PATTERNS[seed % len(PATTERNS)], side=side, seed=seed)
    draws = worlds.levels(quick_fit(data, Model(angle=False), method, magnitude="rain"), 100)
    truth, own = worlds.true_levels(data, 100), worlds.l_moment_gev(*worlds.l_moments(data.rain.values))
    errors, (low, high) = np.median(draws, axis=0) / truth - 1, np.quantile(truth, [0.1, 0.9])
    return {
        "coverage": worlds.coverage(draws, truth),
        "bias": errors.mean(),
        "contrast": errors[truth >= high].mean() - errors[truth <= low].mean(),
        "square": np.mean(errors**2),
        "own_square": np.mean((gev.return_level(100, *own) / truth - 1) ** 2),
    }


def trends(kind, method, seed, side):
    """A dome or a bowl: its mean from one common trend, and each site's from a trend that varies."""
    data = worlds.misfit_world(kind, trend=("dome", "bowl")[seed // 2 % 2], side=side, years=60, seed=seed)
    truth, found = data.true_slope.values, {}
    for name, varying in [("common", None), ("varying", "warming")][: 1 if method == "mcmc" else 2]:
        fit = quick_fit(data, Model(Field("warming", varying=varying), angle=False), method, magnitude="heat")
        draws = worlds.samples(fit, "mu_beta")[:, 1:] + (worlds.samples(fit, "mu_slope") if varying else 0)
        found[f"{name}_coverage"] = worlds.coverage(draws, truth if varying else truth.mean())
        found[f"{name}_bias"] = draws.mean() / truth.mean() - 1
    return found


def directions(kind, method, seed, side):
    """The direction of the mean vector. The bias is in degrees."""
    data = worlds.misfit_directions(kind, PATTERNS[seed % len(PATTERNS)], side=side, seed=seed)
    errors = worlds.direction_errors(quick_fit(data, Model(PLAIN, PLAIN, 0, Angle()), method), data)
    return {"coverage": worlds.coverage(errors, 0), "bias": np.degrees(errors.mean())}


def simulated(measure, options):
    """Yield each setting's means over the records, with their standard errors."""
    engine._FEWEST_GROUPS = engine._FEWEST_AMONG_FEW = 10  # More would take most of a small fit's time.
    for kind, method in (each for each in SETTINGS if each[0] in options.kinds):
        rows = pd.DataFrame(
            measure(kind, method, seed, options.side) for seed in range(1000, 1000 + options.records)
        )
        means = {name: f"{rows[name].mean():.3f} ± {stats.sem(rows[name]):.3f}" for name in rows}
        if "square" in rows:
            del means["square"], means["own_square"]
            means["rmse_over_own"] = f"{np.sqrt(rows.square.mean() / rows.own_square.mean()):.2f}"
        yield f"{kind}, {method}", means


def france():
    """Yield how often stations that were left out pass their levels, over the stated rate."""
    data = network(DATA, "france").drop_vars("direction")
    for name, model in ("no model", None), ("altitude", MODELS["default"]), ("wind", MODELS["wind"]):
        scores = data.extang.cross_validate(model, angle=False, return_periods=PERIODS)
        rates = dict(zip(PERIODS, (scores["exceedance_rate"].values * PERIODS).round(2), strict=True))
        covered, log_score = scores["coverage"].sel(interval=0.9).item(), scores["log_score_magnitude"].item()
        yield name, rates | {"coverage": f"{covered:.3f}", "log_score": f"{log_score:.4f}"}


def main():
    measures = {measure.__name__: measure for measure in (levels, trends, directions)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=[*measures, "france"])
    parser.add_argument("--records", type=int, default=60)
    parser.add_argument("--side", type=int, default=20)
    parser.add_argument("--kinds", nargs="+", default=[kind for kind, _ in SETTINGS])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for name, row in france() if options.table == "france" else simulated(measures[options.table], options):
        print(f"{name}: " + "; ".join(f"{key} {value}" for key, value in row.items()), flush=True)


if __name__ == "__main__":
    main()
