"""`areal_risk`: the highest value in a region, and how much of the region one year hits."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xextang.core.blas import one_blas_thread
from xextang.core.errors import Argument, InputError
from xextang.hazards.hazard import Hazard, gumbel_of
from xextang.posterior.fitted import open_fit
from xextang.prediction.arguments import labelled, numbers, period_axis, quantile_axis
from xextang.prediction.output import climate, published
from xextang.processes.sparse.fields import FieldSampler
from xextang.simulation.dependence import pair_counts
from xextang.simulation.joint_draws import MOST_VALUES, checked_seed, joint_draws
from xextang.simulation.records import QuickNormals, count_above, raise_years, top_years

_LONGEST_PERIOD = 10_000
# A record has this many years, or enough for each site to pass its rarest level this many times.
_LEAST_YEARS, _LEAST_EXCEEDANCES = 2000, 25
# A level rests on at most this many exceedances at each site; more would only take time.
_MOST_EXCEEDANCES = 50
# The number of records, each with its own estimate of the dependence. Large regions take the fewest.
_RECORDS = (10, 40)
# The draws for each record where years are of several kinds, whose levels take long to solve.
_MIXED_DRAWS = 5
_VALUES_AT_ONCE = 2**17


def areal_risk(
    fit: xr.Dataset,
    where: Any = None,
    *,
    return_periods: ArrayLike = (10, 50, 100),
    shares: ArrayLike = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    quantiles: ArrayLike = (0.05, 0.5, 0.95),
    year: float | None = None,
    covariates: Mapping[str, Any] | None = None,
    draws: int = 400,
    seed: int | None = 0,
) -> xr.Dataset:
    """Give the return levels of a region's highest value, and the share of its sites that one year hits.

    Both concern years, not single storms: two sites count together even if their maxima fall months apart.

    Parameters
    ----------
    where
        The region's sites, as in `predict`. Each counts alike, and more sites give a higher highest value.
    return_periods
        In years, up to 10,000.
    shares
        Shares of the sites, from 0 up to but not including 1.
    quantiles, year, covariates, draws, seed
        As in `predict`.

    Returns
    -------
    xarray.Dataset
        ``highest_predictive_return_level`` (return_period) is the design value: at least one site exceeds it
        with probability 1/T in a year. ``highest_return_level`` (return_period, quantile) is the estimate
        and its interval. ``share_probability`` (return_period, share, quantile) is the probability
        that, in one year, more than that share of the sites exceed their own T-year levels. The quantiles
        hold the uncertainty of the margins and of the dependence. For minima, they are the level of the
        region's lowest value, and the sites that fall below their levels.
    """
    fitted, seed = open_fit(fit), checked_seed(seed)
    periods, axis = period_axis(return_periods), quantile_axis(quantiles)
    if periods.max() > _LONGEST_PERIOD:
        raise InputError(
            Argument("return_periods"),
            f" has {periods.values.max():g}, which would take too many synthetic years. "
            f"Give at most {_LONGEST_PERIOD:,}.",
        )
    shares = numbers(shares, "shares", lambda v: (v >= 0) & (v < 1), "A share lies in [0, 1), as 0.25 does.")
    (time, stated), rng = climate(fitted, year, covariates), QuickNormals(np.random.PCG64([seed, 2]))
    years = max(_LEAST_YEARS, int(np.ceil(_LEAST_EXCEEDANCES * periods.values.max())))
    highest, probabilities, regional = [], [], []
    with one_blas_thread():
        at = joint_draws(fitted, where, draws, seed, years)
        pairs, sampler = pair_counts(fitted), FieldSampler(at.coordinates)
        extremes = at.predictor.extremes(at.margins, time)
        records = np.clip(MOST_VALUES // (years * len(at.coordinates)), *_RECORDS)
        order = np.resize(rng.permutation(at.predictor.sample.count), max(at.predictor.sample.count, records))
        for samples in np.array_split(order, records):
            gumbel = pairs.resample(rng).gumbel(sampler, years, rng, mirrored=True)
            some = extremes.hazard.at(samples=samples)
            each = some.at(samples=np.resize(np.arange(len(samples)), years)) if some.is_mixture else some
            regional.append(each.unmixed(rng).highest(gumbel))
            gumbel = _with_weather(gumbel, some, rng) if some.is_mixture else gumbel
            highest.append([_highest_level(gumbel, period, some, rng) for period in periods.values])
            probabilities.append([_share_probability(gumbel, period, shares) for period in periods.values])

    extreme, verb = ("highest", "exceed") if fitted.observations.sign > 0 else ("lowest", "fall below")
    level = labelled(f"return level of the region's {extreme} value", fitted.observations.units)
    share = labelled(f"probability that more than the share of sites {verb} their own level in a year", "1")
    design = labelled(f"predictive return level of the region's {extreme} value", fitted.observations.units)
    variables = {
        "highest_predictive_return_level": (
            "return_period",
            extremes.restored(np.quantile(regional, 1 - 1 / periods.values)),
            design,
        ),
        "highest_return_level": (
            ("return_period", "quantile"),
            np.quantile(extremes.restored(np.hstack(highest)), axis.values, axis=1).T,
            level,
        ),
        "share_probability": (
            ("return_period", "share", "quantile"),
            np.moveaxis(np.quantile(probabilities, axis.values, axis=0), 0, -1),
            share,
        ),
    }
    coords = {"return_period": periods, "quantile": axis}
    coords["share"] = xr.Variable("share", shares, labelled("share of the sites", "1"))
    attrs = stated | {"sites": len(at.coordinates), "simulated_years": int(records * years)}
    attrs |= {f"dependence_{name}": value for name, value in asdict(pairs.estimate()).items()}
    return published(xr.Dataset(variables, coords, attrs), fitted, at.predictor.sample.count)


def _with_weather(gumbel: np.ndarray, hazard: Hazard, rng: np.random.Generator) -> np.ndarray:
    """Return a record's Gumbel scores by rank, after each of its years has taken some year's weather."""
    count = gumbel.shape[1]
    values = hazard.at(samples=np.zeros(count, int)).unmixed(rng).level(gumbel)
    return -np.log(-np.log((values.argsort(axis=1).argsort(axis=1) + 0.5) / count))


def _highest_level(gumbel: np.ndarray, period: float, hazard: Hazard, rng: np.random.Generator) -> np.ndarray:
    """Return, for each draw, the return level of the highest value over the sites.

    The record, (site, year), says only in which years each site has its highest values. Those values are
    drawn anew, one from each equal slice of probability, which takes out most of the noise for few sites.
    """
    count = min(int(gumbel.shape[1] / period), _MOST_EXCEEDANCES)
    length = min(round(count * period), gumbel.shape[1])
    years = top_years(gumbel, length, count)
    ranked = gumbel_of(length / (np.arange(1, count + 1)[:, None] - rng.random(years.shape)))
    hazard = hazard.at(samples=slice(_MIXED_DRAWS)) if hazard.is_mixture else hazard
    highest = np.full((length, hazard.shape[1]), -np.inf)
    step = max(_VALUES_AT_ONCE // math.prod(hazard.shape), 1)
    for ranks in (slice(first, first + step) for first in range(0, count, step)):
        raise_years(np.ascontiguousarray(hazard.level(ranked[ranks, :, None])), years[ranks], highest)
    return np.partition(highest, -count, axis=0)[-count]


def _share_probability(gumbel: np.ndarray, period: float, shares: np.ndarray) -> np.ndarray:
    hit = count_above(gumbel, float(gumbel_of(period))) / len(gumbel)
    return np.mean(hit > shares[:, None], axis=1)
