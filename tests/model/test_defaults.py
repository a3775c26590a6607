import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.simulated import simulated_stations
from xextang import Angle, Field, InputError, Model
from xextang.model.crude import crude_columns, crude_gev, event_scores
from xextang.model.defaults import resolve
from xextang.model.designs import Designs
from xextang.model.parameters import hyperparameters
from xextang.model.serial import from_json, to_json
from xextang.stations.observations import find_observations


def resolved(model, data):
    observations = find_observations(data)
    designs = Designs(model, observations.dataset)
    return resolve(model, designs, observations), designs, observations


def prior_of_regression(prior, columns):
    mean, covariance = prior.arrays()
    return columns @ mean, np.linalg.norm(columns @ np.linalg.cholesky(covariance), axis=1)


@settings(max_examples=15)
@given(st.floats(-4, 4), st.floats(-300, 300), st.floats(-3, 3), st.floats(-3, 3))
def test_priors_follow_any_change_of_units(log_factor, shift, log_alt, log_distance):
    factor, stretch = 10**log_factor, 10**log_distance
    data = simulated_stations(missing=0.1).rename(lon="x", lat="y")
    other = data.assign(speed=(data.speed + shift) * factor).assign_coords(
        alt=(data.alt - 100) * 10**log_alt, x=data.x * stretch, y=data.y * stretch, year=data.year - 2000
    )
    model = Model(
        mu=Field("alt * year", link="identity"), sigma="alt", angle="q(0.95) + q(0.99) + event + alt"
    )
    regressions, models = [], []
    for one in (data, other):
        filled, designs, observations = resolved(model, one)
        crude = crude_gev(observations.maxima)
        priors = {"mu": filled.mu.beta, "sigma": filled.sigma.beta, "east": filled.angle.beta[0]}
        columns = {name: crude_columns(designs[name], crude, observations.maxima) for name in priors}
        regressions.append({name: prior_of_regression(priors[name], columns[name]) for name in priors})
        models.append(filled)
    (first, second), close = regressions, {"rtol": 1e-5, "atol": 1e-6}
    np.testing.assert_allclose(second["mu"][0] / factor - shift, first["mu"][0], **close)
    np.testing.assert_allclose(second["mu"][1] / factor, first["mu"][1], **close)
    np.testing.assert_allclose(second["sigma"][0] - np.log(factor), first["sigma"][0], **close)
    np.testing.assert_allclose(second["sigma"][1], first["sigma"][1], **close)
    np.testing.assert_allclose(second["east"], first["east"], **close)
    first, second = map(hyperparameters, models)
    for name, prior in first.items():
        ratio = stretch if "range" in name else factor**2 if name in ("mu_sill", "mu_nugget") else 1
        if not isinstance(prior, float):
            assert second[name].scale == pytest.approx(ratio * prior.scale)


def test_resolving_states_every_prior_and_keeps_those_given():
    model = Model(mu=Field("alt", range=30, beta=stats.norm(1, 2)), sigma=Field(covariance="matern"))
    filled, designs, observations = resolved(model, simulated_stations(5, 10))
    assert None not in hyperparameters(filled).values()
    assert (filled.mu.range, filled.mu.link, filled.sigma.link) == (30, "identity", "log")
    assert filled.mu.beta.covariance == ((4, 0), (0, 4))
    assert resolve(from_json(to_json(filled)), designs, observations) == filled


def test_nearly_collinear_terms_are_not_pinched():
    model = Model(mu=Field("year * lat", link="identity"), angle="q(0.95) + q(0.99)")
    filled, _, _ = resolved(model, simulated_stations(40, 30))
    # A trend that changes by 1 m/s a decade per degree, and Model 3's coefficients.
    assert filled.mu.beta.covariance[3][3] > 0.1**2
    assert np.diag(filled.angle.beta[0].covariance)[1:].min() > 2**2


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Model(mu="alt + I(alt / 1000)"), "collinear with 'alt'"),
        (Model(sigma="I(0 * alt + 3)"), "collinear with 'Intercept'"),
        (Model(mu="I(0 * alt)"), "is 0"),
        (Model(mu="lon * lat * alt"), "collinear.*6 stations"),
        (Model(xi=0, angle="mu + sigma + q(0.9)"), r"'q\(0.9\)' is collinear"),
        (Model(xi=0.1, angle="xi"), "'xi' is collinear"),
        (Model(sigma=Field("0", link="identity", sill=0, nugget=0)), "would be 0"),
        (Model(mu=Field("alt", beta=stats.norm([0, 0, 0], 1))), "3 values.*'Intercept', 'alt'"),
        (Model(angle=Angle("alt", "1", beta=stats.norm([0, 0], 1))), "2 values"),
    ],
)
def test_terms_are_checked_against_the_data(model, message):
    with pytest.raises(InputError, match=message):
        resolved(model, simulated_stations(6))


def test_gev_terms_are_not_refused_where_crude_estimates_agree():
    data = simulated_stations(6, 10)
    data.speed.values[:] = data.speed.values[:, :1]
    filled, _, _ = resolved(Model(angle="mu + sigma + xi"), data)
    assert np.linalg.eigvalsh(filled.angle.beta[0].covariance).min() > 0


def test_crude_estimates_approach_the_truth():
    sigma, years = np.array([1.0, 10.0]), 20_000
    maxima = stats.genextreme.rvs(-0.2, 50, sigma, (years, 2), random_state=np.random.default_rng(0))
    crude, error = crude_gev(maxima), 5 / np.sqrt(years)
    np.testing.assert_allclose((crude["mu"] - 50) / sigma, 0, atol=error)
    np.testing.assert_allclose(crude["sigma"], sigma, rtol=error)
    np.testing.assert_allclose(crude["xi"], 0.2, atol=error)


@pytest.mark.filterwarnings("error")
def test_short_tied_and_empty_records_get_estimates():
    maxima = np.full((4, 5), np.nan)
    maxima[:, 0], maxima[:2, 1], maxima[:1, 2], maxima[:3, 3] = [3, 5, 4, 9], [2, 3], 7, 4
    crude = crude_gev(maxima)
    assert np.isfinite(list(crude.values())).all() and (crude["sigma"] > 0).all()


def test_event_is_the_normal_score_of_the_mid_rank():
    maxima = np.array([[3, 1, np.nan, 3, 9], [np.nan] * 5]).T
    expected = stats.norm.ppf([0.5, 0.125, 0.5, 0.5, 0.875])
    np.testing.assert_allclose(event_scores(maxima), np.column_stack([expected, np.zeros(5)]))


def test_event_judges_a_maximum_in_its_own_years_climate():
    flat, rising = (simulated_stations(missing=0.2, trend=trend) for trend in (0.0, 2.0))
    _, designs, _ = resolved(Model(mu="alt + year * lat"), flat)
    scores = [event_scores(data["speed"].values, designs["mu"]) for data in (flat, rising)]
    np.testing.assert_allclose(*scores)
    assert np.corrcoef(scores[0].ravel(), event_scores(flat["speed"].values).ravel())[0, 1] > 0.9


def test_what_the_formula_explains_does_not_widen_the_sill_or_the_nugget():
    data = simulated_stations(6, 30)
    steep, steeper = (data.assign(speed=data.speed - lapse * data.alt) for lapse in (0.05, 0.5))
    first, second = (resolved(Model(mu="alt"), one)[0].mu for one in (steep, steeper))
    assert (second.sill.scale, second.nugget.scale) == pytest.approx((first.sill.scale, first.nugget.scale))
    assert resolved(Model(), steep)[0].mu.nugget.scale > 5 * first.nugget.scale
