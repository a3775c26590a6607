from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from xextang.likelihoods import gev, projected_normal
from xextang.prediction.directions import AngleDraws
from xextang.prediction.levels import GevDraws, level_draws, predictive_levels, sample_quantiles
from xextang.prediction.sectors import sector_levels

PERIODS = np.array([1.01, 2, 50, 1e4])


def one(*values):
    return [np.full((1, 1), float(value)) for value in values]


def edges_of(count):
    return 2 * np.pi * (np.arange(count + 1) - 0.5) / count


def scattered(xi, spread, count=40):
    noise = spread * np.random.default_rng(0).normal(size=(3, 1, count))
    return GevDraws(25 + 3 * noise[0], 3 * np.exp(0.5 * noise[1]), xi + 0.2 * noise[2])


@pytest.mark.parametrize("xi", [-0.4, 0, 1e-12, 0.3])
def test_levels_and_their_quantiles_match_scipy(xi):
    draws, quantiles = replace(scattered(0, 1), xi=np.full((1, 40), float(xi))), np.array([0, 0.05, 0.5, 1])
    expected = np.quantile(stats.genextreme.isf(1 / 50, -xi, draws.mu, draws.sigma), quantiles, axis=1)
    np.testing.assert_allclose(sample_quantiles(level_draws(draws, 50), quantiles), expected, rtol=1e-7)


# SciPy loses its digits where xi is subnormal.
@given(st.floats(-1, 1, allow_subnormal=False), st.floats(0, 3), st.sampled_from([1, 3, 40]))
def test_the_mixture_passes_its_predictive_level_once_a_period(xi, spread, count):
    draws = scattered(xi, spread, count)
    for period, (level,) in zip(PERIODS, predictive_levels(draws, PERIODS), strict=True):
        margin = np.array([[-1e-4], [1e-4]]) * abs(level)
        more, less = stats.genextreme.sf(level + margin, -draws.xi, draws.mu, draws.sigma).mean(axis=1)
        assert more >= 1 / period >= less


def test_sector_levels_reproduce_the_worked_values():
    draws, uniform = GevDraws(*one(25, 3, -0.1)), AngleDraws(*one(0, 0, 1, 0))
    for sectors, period, level in ((1, 50.0, 34.692), (4, 50.0, 31.672), (12, 594.5, 34.692)):
        levels = sector_levels(draws, uniform, edges_of(sectors), np.array([period]))
        np.testing.assert_allclose(levels, level, atol=5e-4)


@pytest.mark.parametrize("slope", [None, -0.3, 1.0])
@pytest.mark.parametrize("xi", [-0.1, 0.2])
def test_sector_levels_match_numerical_integration(xi, slope):
    draws, rng = scattered(xi, 0.3, 8), np.random.default_rng(1)
    east, north = rng.normal([[[-1.5]], [[0.5]]], 0.5, (2, 1, 8))
    slopes = () if slope is None else (np.full((1, 8), slope), np.full((1, 8), 0.2))
    angle, edges = AngleDraws(east, north, np.full((1, 8), 0.6), np.full((1, 8), -0.3), *slopes), edges_of(8)
    log_rates = np.linspace(-20, 12, 2001)
    events = stats.norm.isf(-np.expm1(-np.exp(np.minimum(log_rates, 3.4))))[:, None]
    shares = projected_normal.sector_probabilities(edges[:-1], *angle.parameters(events))
    density = np.exp(log_rates)[:, None, None] * shares
    counts = (np.cumsum(density, axis=0) - density / 2) * (log_rates[1] - log_rates[0])

    def miss(level, sector, period):
        at = -gev.to_gumbel(level, *draws)[0]
        rates = [np.interp(at[draw], log_rates, counts[:, draw, sector]) for draw in range(8)]
        return np.mean(-np.expm1(np.negative(rates))) - 1 / period

    periods, checked = np.array([10.0, 100.0]), 0
    for (index, sector, _), level in np.ndenumerate(sector_levels(draws, angle, edges, periods)):
        # Far below every annual maximum, the two hold the event's size at different limits.
        if slope is None or gev.rate(level, *draws).max() < 30:
            assert miss(level - 0.03, sector, periods[index]) > 0 > miss(level + 0.03, sector, periods[index])
            checked += 1
    assert checked >= 12


def test_sector_levels_match_a_simulation_of_all_of_a_years_events():
    rng, years, most = np.random.default_rng(0), 60_000, 8.0
    year = np.repeat(np.arange(years), rng.poisson(most, years))
    probability = np.exp(-rng.uniform(0, most, year.size))
    size, event = stats.genextreme.ppf(probability, 0.1, 25, 3), stats.norm.ppf(probability)
    direction = projected_normal.sample(rng, -0.7 - 0.6 * event, 0.2 + 0.3 * event, 0.6, -0.3)
    maxima = np.zeros((years, 4))
    np.maximum.at(maxima, (year, np.round(direction / (np.pi / 2)).astype(int) % 4), size)

    angle = AngleDraws(*one(-0.7, 0.2, 0.6, -0.3, -0.6, 0.3))
    periods = np.array([5.0, 50.0])
    levels = sector_levels(GevDraws(*one(25, 3, -0.1)), angle, edges_of(4), periods)[..., 0]
    for period, level in zip(periods, levels, strict=True):
        np.testing.assert_allclose(
            (maxima > level).sum(axis=0), years / period, atol=4 * np.sqrt(years / period)
        )
