"""Levels by sector: their skill on real daily gusts.

python -m tests.benchmarks.bench_sectors [spain] [us] [--splits 4] [--method approximate]

Each split fits a random half of the years, and scores each sector's real yearly maxima in the others. A year
in which a sector held no maximum has no value to score.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xextang
from tests.benchmarks.common import DATA
from xextang.fitting import sectors as fitting
from xextang.posterior.fitted import open_fit

FILES = {"spain": "spain_north", "us": "us"}
PERIODS = xr.DataArray([10, 50], {"return_period": [10, 50]})
# A station needs this many fitted years to be scored, so that it has a Gumbel of its own.
FEWEST_YEARS = 4


def with_sectors(fit, data):
    return fitting.with_sectors(fit, fitting.sectors_to_fit(open_fit(fit).observations, data))


def pinball(observed, levels):
    miss = observed - levels
    return (miss * ((miss > 0) - 1 / PERIODS)).mean(observed.dims)


def passed(observed, levels):
    return (observed > levels).where(observed.notnull()).mean(observed.dims)


def gumbels(maxima):
    """Return each station's and sector's own levels, by maximum likelihood and by moments."""

    def likeliest(values):
        values = values[np.isfinite(values)]
        usable = len(values) >= FEWEST_YEARS and np.ptp(values) > 0
        return stats.gumbel_r.fit(values) if usable else (np.nan, np.nan)

    mu, sigma = xr.apply_ufunc(
        likeliest, maxima, input_core_dims=[["year"]], output_core_dims=[[], []], vectorize=True
    )
    variate = -np.log(-np.log1p(-1 / PERIODS))
    scale = maxima.std("year", ddof=1) * np.sqrt(6) / np.pi
    return {"ML": mu + sigma * variate, "moments": maxima.mean("year") + scale * (variate - np.euler_gamma)}


def by_period(name, values):
    return {f"{name}, T = {period}": float(values.sel(return_period=period)) for period in PERIODS.values}


def score_own(fit, data, years, left_out=None):
    """Score the levels that rest on sector maxima, at the fitted stations or at those left out."""
    data = data.sel(station=fit["station"].values if left_out is None else left_out)
    where = None if left_out is None else data.drop_dims(["year", "sector"])
    levels = fit.extang.predict(where, return_periods=PERIODS.values)["sector_return_level"]
    equal = fit.extang.factors(where, return_period=10)["equal_risk_level"]
    if left_out is not None:
        levels, equal = (
            v.rename({v.dims[-1]: "station"}).assign_coords(station=left_out) for v in (levels, equal)
        )
    maxima, own = data["sector_maximum"].drop_sel(year=years), gumbels(data["sector_maximum"].sel(year=years))
    scored = maxima.where(own["ML"].notnull().all("return_period"))
    rare = (data["sector_maximum"] == data["speed"]).sum("year") < 0.02 * data["speed"].count("year")
    result = {}
    for name, peer in own.items():
        result |= by_period(f"pinball / Gumbel by {name}", pinball(scored, levels) / pinball(scored, peer))
    result |= by_period("passed", passed(scored, levels))
    result["passed in rare sectors, T = 10"] = float(passed(scored.where(rare), levels)[0])
    in_any = (maxima > equal).any("sector").where(maxima.notnull().any("sector"))
    return result | {"equal risk passed in any, T = 10": float(in_any.mean())}


def score_safe(fit, data, years):
    """Score the levels that rest on annual maxima alone."""
    maps = fit.extang.predict(return_periods=PERIODS.values, sectors=data.sizes["sector"])
    maxima = data["sector_maximum"].sel(station=fit["station"].values).drop_sel(year=years)
    levels, rare = maps["sector_return_level"], maxima.where(maps["sector_probability"] < 0.01)
    ratio = pinball(maxima, levels) / pinball(maxima, maps["predictive_return_level"])
    return (
        by_period("passed", passed(maxima, levels))
        | by_period("passed in rare sectors", passed(rare, levels))
        | {"pinball / overall level, T = 10": float(ratio[0])}
    )


def skill(country, splits, method):
    name = FILES[country]
    daily = xextang.read_table(DATA / f"{name}_daily.csv.gz", stations=DATA / f"{name}_stations.csv")
    daily = daily[["speed", "direction"]]
    compass = daily.assign(direction=daily["direction"].copy(data=np.round(daily["direction"] / 22.5) * 22.5))
    twelve, months = (daily.extang.block_maxima(sectors=sectors) for sectors in (12, "month"))
    points = {count: compass.extang.block_maxima(sectors=count) for count in (16, 12)}

    def fit_on(data, years, **options):
        data = (
            data.sel(year=years).drop_dims("sector").dropna("station", thresh=FEWEST_YEARS, subset=["speed"])
        )
        return data.extang.fit(method=method, seed=0, scheduler="synchronous", progress=False, **options)

    def own(fit, data, years, left_out=None):
        sectors = data.sel(year=years, station=fit["station"].values)
        return score_own(with_sectors(fit, sectors), data, years, left_out)

    rows = []
    for split in range(splits):
        rng = np.random.default_rng(split)
        half = np.sort(rng.permutation(twelve["year"])[: twelve.sizes["year"] // 2])
        fit = fit_on(twelve, half)
        left_out = fit["station"].values[split % 4 :: 4]
        others = fit_on(twelve.drop_sel(station=left_out), half, angle=False)
        recent = twelve["year"].values[-21:]
        seven = np.sort(rng.permutation(recent)[:7])
        short = fit_on(points[16], seven)
        cases = {
            "12 sectors": own(fit, twelve, half),
            "months": own(fit, months, half),
            "left out": own(others, twelve, half, left_out),
            "7 years, 16 points": own(short, points[16].sel(year=recent), seven),
            "the same in 12": own(short, points[12].sel(year=recent), seven),
            "annual": score_safe(fit, twelve, half),
            "annual, 7 years": score_safe(short, points[16].sel(year=recent), seven),
        }
        rows.append(pd.DataFrame(cases))
    table = pd.concat(rows).groupby(level=0, sort=False).mean()
    print(f"\n{country}, mean of {splits} splits\n{table.round(3).to_string(na_rep='')}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(FILES))
    parser.add_argument("--splits", type=int, default=4)
    parser.add_argument("--method", default="approximate")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in arguments.parts:
        skill(part, arguments.splits, arguments.method)


if __name__ == "__main__":
    main()
