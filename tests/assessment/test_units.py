"""A change of units changes no result beyond Monte Carlo error."""

import numpy as np
import pytest
from arviz_stats.base import array_stats

import xextang

KM_H = 3.6
# Each of about 100 comparisons passes this many standard errors once in 100,000 times.
LIMIT = 4.5


def converted(data):
    speed = (KM_H * data["speed"]).assign_attrs(units="km/h")
    return data.assign(speed=speed).assign_coords(alt=(data["alt"] / 1000).assign_attrs(units="km"))


@pytest.fixture(scope="module")
def fits(data, quick_fit):
    model = xextang.Model(mu=xextang.Field("alt", link="identity"), sigma="lat + alt", angle="alt")
    return [quick_fit(one, model, draws=800) for one in (data, converted(data))]


def assert_same_mean(first, second):
    """Compare two sets of draws (chain, draw, ...) by their Monte Carlo errors."""
    errors = [array_stats.mcse(one, chain_axis=0, draw_axis=1) for one in (first, second)]
    gap = np.abs(first.mean(axis=(0, 1)) - second.mean(axis=(0, 1)))
    np.testing.assert_array_less(gap, LIMIT * np.hypot(*errors))


def test_the_posterior_follows_the_units(fits):
    factors = {"mu": KM_H, "sigma": KM_H, "mu_beta": [KM_H, 1000 * KM_H], "east_beta": [1, 1000]}
    for name, factor in (factors | {"xi": 1, "angle_north": 1}).items():
        assert_same_mean(fits[0][name].values * factor, fits[1][name].values)
    factors = {"mu_sill": KM_H**2, "mu_nugget": KM_H**2, "sigma_sill": 1, "mu_range": 1, "site_sill": 1}
    for name, factor in factors.items():
        assert_same_mean(np.log(fits[0][name].values * factor), np.log(fits[1][name].values))


def test_levels_and_scores_at_new_sites_follow_the_units(fits, held_out):
    def results(fit, sites, factor):
        """One row for each of eight stretches of the chains, whose spread gives the Monte Carlo error."""
        for start in range(0, 800, 100):
            stretch = fit.isel(draw=slice(start, start + 100))
            maps = stretch.extang.predict(sites, return_periods=50, seed=start).isel(station=0)
            scores = stretch.extang.score(sites, seed=start)
            levels = [*maps["return_level"].values.ravel(), maps["predictive_return_level"].item()]
            yield [
                *np.divide([*levels, scores["crps"]], factor),
                maps["direction_mean"],
                scores["log_score_magnitude"] + np.log(factor),
                scores["log_score_angle"],
            ]

    first = np.array(list(results(fits[0], held_out, 1)), float)
    second = np.array(list(results(fits[1], converted(held_out), KM_H)), float)
    error = np.sqrt((first.var(axis=0, ddof=1) + second.var(axis=0, ddof=1)) / len(first))
    np.testing.assert_array_less(np.abs(first.mean(axis=0) - second.mean(axis=0)), LIMIT * error)
