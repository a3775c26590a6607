"""Levels by sector where the fit adds a trend, or averages weather."""

import numpy as np
import pytest
from scipy import stats

from tests.sectors.simulated import XI, fitted, simulated_network
from xextang import Model

pytestmark = pytest.mark.filterwarnings("ignore::xextang.DataWarning")


def test_sectors_hold_for_the_last_year_of_an_added_trend():
    network = simulated_network(years=40, trend=0.15)
    found = fitted(network.data).extang.factors()
    assert found.attrs["year"] == 2020
    assert 0.01 < network.risk(found["equal_risk_level"].values.T).mean() < 0.03


def test_sectors_keep_their_risk_over_the_years_of_weather():
    network, index = simulated_network(years=40), np.random.default_rng(1).normal(size=40)
    data, factor = network.data.assign(index=("year", index)), np.exp(0.15 * index)
    for name in ("speed", "sector_maximum"):
        data[name] = data[name].copy(data=(data[name].values.T * factor).T)
    levels = fitted(data, Model("index", "index")).extang.predict(return_periods=20)["sector_return_level"]
    scaled = levels.values[0].T / factor[:, None, None]
    assert 0.035 < stats.genextreme.sf(scaled, -XI, network.mu, network.sigma).mean() < 0.065
