import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.prediction.invented import invented_fit
from xextang import DataWarning, Field, InputError, Model

POINTS = pd.DataFrame({"lon": [0.0, 3.0], "lat": [45.0, 47.0]})


@pytest.fixture(scope="module")
def fit():
    return invented_fit(Model(mu="year"))


def below(fit, level, year=None):
    draws = fit.extang.predict_draws(POINTS, year=year)
    return stats.genextreme.cdf(level, -draws["xi"], draws["mu"], draws["sigma"])


def test_a_trend_in_mu_moves_every_level_by_as_much(fit):
    change = fit.extang.change(POINTS, start=2005, end=2025)
    expected = 20 * np.quantile(fit["mu_beta"].sel(mu_term="year"), [0.05, 0.5, 0.95])[:, None]
    assert change["return_level"].dims == ("return_period", "quantile", "point")
    assert np.allclose(change["return_level"], expected)
    assert np.allclose(change["mu"], expected)
    assert np.allclose(change["predictive_return_level"], expected[1], atol=0.02)
    assert (change["sigma"] == 0).all()
    assert (change["probability_of_increase"] == 1).all()


def test_a_stationary_model_says_that_nothing_changes():
    with pytest.warns(DataWarning, match="no time terms"):
        change = invented_fit().extang.change(start=2000, end=2050)
    assert (change["return_level"] == 0).all()
    with pytest.warns(DataWarning, match="no time terms") as caught:
        invented_fit().extang.predict(year=2050)
    assert caught[0].filename == __file__


def test_lifetime_risk_multiplies_the_years_within_each_draw(fit):
    expected = 1 - np.prod([below(fit, 36, year) for year in range(2021, 2026)], axis=0).mean(axis=0)
    for years in (5, range(2021, 2026)):
        risk = fit.extang.lifetime_risk(POINTS, thresholds=[36, 45], years=years)["lifetime_risk"]
        np.testing.assert_allclose(risk.sel(threshold=36), expected)


def test_lifetime_risk_of_a_stationary_model():
    fit = invented_fit()
    risk = fit.extang.lifetime_risk(POINTS, thresholds=38, years=50)["lifetime_risk"]
    np.testing.assert_allclose(risk[0], 1 - np.mean(below(fit, 38) ** 50, axis=0))


def test_a_far_extrapolation_warns_once(fit):
    with pytest.warns(DataWarning, match="'year' reaches 2120") as caught:
        fit.extang.lifetime_risk(thresholds=36, years=100)
    assert len(caught) == 1


@pytest.mark.parametrize("years", [0, 2050, 50.5, 50.0, (2030, 2080), [], [2030, 2030, 2031], True, None])
def test_an_unclear_life_is_refused(fit, years):
    with pytest.raises(InputError, match="years"):
        fit.extang.lifetime_risk(thresholds=36, years=years)


def test_a_scale_that_falls_through_zero_warns():
    fit = invented_fit(Model(sigma=Field("year", link="identity")))
    with warnings.catch_warnings(action="error"):
        fit.extang.predict(year=2020)
    with pytest.warns(DataWarning, match="below 0"):
        fit.extang.predict(year=1985)
